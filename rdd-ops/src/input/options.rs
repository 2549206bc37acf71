//! How files are read.

use encoding_rs::Encoding;
use rdd_core::{Accumulator, format_size};

/// Eight times the largest page that Wikipedia allows.
pub(crate) const DEFAULT_MAX_RECORD_BYTES: u64 = 16 << 20;

#[derive(Clone)]
pub(crate) struct Options {
    pub encoding: Option<&'static Encoding>,
    pub delimiter: Option<String>,
    pub min_partitions: Option<usize>,
    pub max_record_bytes: u64,
    /// What else a record past that size may mean.
    pub too_long_hint: Option<&'static str>,
    pub skip_lines: usize,
    pub skip_bad: Option<Accumulator<u64>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            encoding: None,
            delimiter: None,
            min_partitions: None,
            max_record_bytes: DEFAULT_MAX_RECORD_BYTES,
            too_long_hint: None,
            skip_lines: 0,
            skip_bad: None,
        }
    }
}

impl Options {
    pub fn too_long(&self) -> String {
        format!(
            "the record is larger than the limit of {} (--max-record-size, or `max_record_bytes`, raises it){}",
            format_size(self.max_record_bytes),
            self.too_long_hint.map(|hint| format!("; {hint}")).unwrap_or_default()
        )
    }
}
