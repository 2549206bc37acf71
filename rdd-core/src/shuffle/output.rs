//! What a map task leaves for the reducers.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use crate::data::Data;
use crate::events::Volume;
use crate::storage::{Run, Stored};

/// Runs, each addressed to a bucket. A bucket is usually one reducer's share.
#[derive(Default)]
pub(crate) struct MapOutput {
    parts: Vec<Part>,
    /// What the task put in, before any combining.
    pub offered: Volume,
    pub written: Volume,
}

/// Consecutive stretches of one block. Empty buckets are left out, since a large shuffle has millions.
struct Part {
    block: Arc<dyn Stored>,
    start: u64,
    /// Each bucket in ascending order, and where its records end.
    ends: Vec<(usize, u64)>,
}

impl Part {
    fn end(&self) -> u64 {
        self.ends.last().map_or(self.start, |last| last.1)
    }

    fn range_of(&self, bucket: usize) -> Option<Range<u64>> {
        let nth = self.ends.binary_search_by_key(&bucket, |entry| entry.0).ok()?;
        Some(nth.checked_sub(1).map_or(self.start, |before| self.ends[before].1)..self.ends[nth].1)
    }
}

impl MapOutput {
    /// Adds a run to a bucket, after those that it has.
    pub fn add<T: Data>(&mut self, bucket: usize, run: Run<T>) {
        if run.len() == 0 {
            return;
        }
        self.written += Volume { records: run.len(), bytes: run.bytes() as u64 };
        let (block, range) = run.into_parts();
        let continues = |part: &&mut Part| {
            std::ptr::addr_eq(Arc::as_ptr(&part.block), Arc::as_ptr(&block))
                && part.end() == range.start
                && part.ends.last().is_some_and(|last| last.0 < bucket)
        };
        match self.parts.last_mut().filter(continues) {
            Some(part) => part.ends.push((bucket, range.end)),
            None => self.parts.push(Part { block, start: range.start, ends: vec![(bucket, range.end)] }),
        }
    }

    /// A bucket's runs, in the order in which they were added.
    pub fn runs<T: Data>(&self, bucket: usize) -> impl Iterator<Item = Run<T>> {
        self.parts.iter().filter_map(move |part| {
            let range = part.range_of(bucket)?;
            let block: Arc<dyn Any + Send + Sync> = part.block.clone();
            Some(Run::new(block.downcast().expect("a bucket has one record type"), range))
        })
    }

    pub fn is_intact(&self) -> bool {
        self.parts.iter().all(|part| part.block.is_intact())
    }

    pub fn audit(&self) {
        self.parts.iter().for_each(|part| part.block.audit());
    }
}
