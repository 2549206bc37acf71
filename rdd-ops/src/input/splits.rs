//! Dealing files out to partitions: large ones are cut, and small ones share.

use std::ops::Range;
use std::sync::Arc;

use super::listing::InputFile;
use crate::compression::Compression;

/// The most work for one partition, in bytes of plain text. Fewer, larger partitions combine better.
const PARTITION_BYTES: u64 = 128 << 20;
/// Less than this is not worth a task of its own.
const SMALL_BYTES: u64 = 1 << 20;
/// What opening a file costs, in bytes that could be read meanwhile.
const OPENING_BYTES: u64 = 16 << 10;

/// A stretch of a file. Its borders fall anywhere; the reader moves them to the ends of records.
#[derive(Clone)]
pub(crate) struct Split {
    pub file: Arc<InputFile>,
    pub bytes: Range<u64>,
}

impl Split {
    pub fn whole(file: &Arc<InputFile>) -> Self {
        Self { file: file.clone(), bytes: 0..file.status.bytes }
    }

    pub fn is_first(&self) -> bool {
        self.bytes.start == 0
    }

    pub fn is_last(&self) -> bool {
        self.bytes.end == self.file.status.bytes
    }
}

/// Where files may be cut.
#[derive(Clone, Copy)]
pub(crate) enum Cuts {
    Nowhere,
    /// Anywhere in text, but for this many bytes at the start.
    InText {
        after: u64,
    },
    /// Between records of this length.
    Every(u64),
}

/// Lays the files end to end, and cuts that into partitions of equal work.
pub(crate) fn plan(
    files: &[Arc<InputFile>],
    cuts: Cuts,
    parallelism: usize,
    at_least: Option<usize>,
) -> Vec<Vec<Split>> {
    let opening = if files.len() > 1 { OPENING_BYTES } else { 0 };
    let work = |file: &InputFile| match Compression::of_name(&file.name) {
        None => (file.status.bytes + opening).max(1),
        Some(_) => file.status.bytes * 5 + OPENING_BYTES,
    };
    let total: u64 = files.iter().map(|file| work(file)).sum();
    let parallelism = parallelism as u64;
    let count = match at_least {
        Some(count) => (count as u64).max(total.div_ceil(PARTITION_BYTES)),
        // Whole rounds, so that no thread is idle in the last.
        None if total > parallelism * SMALL_BYTES => {
            total.div_ceil(PARTITION_BYTES).next_multiple_of(parallelism)
        }
        None => (total / SMALL_BYTES).max(2).min(parallelism),
    }
    .clamp(1, total.max(1));
    let partition_at = |position: u64| (u128::from(position) * u128::from(count) / u128::from(total)) as u64;
    let start_of = |partition: u64| (u128::from(partition) * u128::from(total)).div_ceil(count.into()) as u64;

    let mut splits: Vec<(u64, Split)> = Vec::new();
    let mut position = 0;
    for file in files {
        let (length, weight) = (file.status.bytes, work(file));
        let is_small = weight < total / count / 2;
        let (mut partition, mut start) = (partition_at(position), 0);
        for next in partition + 1..=partition_at(position + weight - 1) {
            let offset =
                (u128::from(start_of(next) - position) * u128::from(length) / u128::from(weight)) as u64;
            let border = match (cuts, Compression::of_name(&file.name)) {
                (Cuts::InText { after }, None | Some(Compression::Bzip2)) if offset >= after => offset,
                (Cuts::Every(record), _) => offset / record * record,
                _ => 0,
            };
            if border > start && !is_small {
                splits.push((partition, Split { file: file.clone(), bytes: start..border }));
                (partition, start) = (next, border);
            }
        }
        splits.push((partition, Split { file: file.clone(), bytes: start..length }));
        position += weight;
    }
    splits
        .chunk_by(|a, b| a.0 == b.0)
        .map(|shared| shared.iter().map(|(_, split)| split.clone()).collect())
        .collect()
}
