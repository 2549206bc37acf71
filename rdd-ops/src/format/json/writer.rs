//! Writing JSON Lines.

use std::io::Write;

use rdd_core::internal::probe::{self, Probe, Scalar};
use rdd_core::internal::{self, Stream, Task};
use rdd_core::{Data, Error, Result};

use crate::format::fields::Without;

pub(crate) fn write<T: Data>(
    task: &Task,
    records: Stream<T>,
    omitted: &[String],
    out: &mut dyn Write,
) -> Result<()> {
    let (mut lines, mut floats) = (Vec::new(), Floats { are_finite: true });
    internal::for_each_batch(records, |batch| {
        lines.clear();
        for record in &*batch {
            serde_json::to_writer(&mut lines, &Without { record, omitted }).map_err(Error::other)?;
            lines.push(b'\n');
        }
        if floats.are_finite && memchr::memmem::find(&lines, b"null").is_some() {
            probe::walk(batch, &mut floats);
        }
        Ok(out.write_all(&lines)?)
    })?;
    if !floats.are_finite {
        task.warn(
            "not finite".into(),
            0,
            "JSON has no NaN or infinity, so those were written as null".into(),
        );
    }
    Ok(())
}

struct Floats {
    are_finite: bool,
}

impl Probe for Floats {
    const SAMPLE: usize = usize::MAX;

    fn scalar(&mut self, value: Scalar, _: &'static str, _: usize) {
        self.are_finite &= !matches!(value, Scalar::Float(number) if !number.is_finite());
    }

    fn text(&mut self, _: &[u8]) {}

    fn variant(&mut self, _: u32, _: &'static str) {}

    fn child(&self) -> Self {
        Self { are_finite: true }
    }

    fn end_collection(&mut self, child: Self, _: usize, _: usize) {
        self.are_finite &= child.are_finite;
    }
}
