//! Finding a bucket's runs without asking every map task for them.

use std::sync::Arc;

use super::output::MapOutput;
use crate::storage::Run;

/// The runs of all map tasks, by bucket. With many partitions most tasks have nothing for most buckets, so
/// this keeps the cost of a shuffle in proportion to its runs, not to mappers times reducers.
pub(crate) struct RunIndex {
    outputs: Vec<Arc<MapOutput>>,
    /// Where each bucket's entries end.
    ends: Vec<usize>,
    /// The map tasks that have runs for each bucket, in order.
    maps: Vec<u32>,
}

impl RunIndex {
    pub fn new(outputs: Vec<Arc<MapOutput>>, buckets: usize) -> Self {
        let for_each_entry = |visit: &mut dyn FnMut(usize, u32)| {
            for (map, output) in (0..).zip(&outputs) {
                output.buckets().into_iter().for_each(|bucket| visit(bucket, map));
            }
        };
        let mut next = vec![0; buckets];
        for_each_entry(&mut |bucket, _| next[bucket] += 1);
        let total = next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        let mut maps = vec![0; total];
        for_each_entry(&mut |bucket, map| {
            maps[next[bucket]] = map;
            next[bucket] += 1;
        });
        Self { outputs, ends: next, maps }
    }

    /// A bucket's runs, in map order.
    pub fn runs(&self, bucket: usize) -> Vec<Run> {
        let start = bucket.checked_sub(1).map_or(0, |before| self.ends[before]);
        let maps = &self.maps[start..self.ends[bucket]];
        maps.iter().flat_map(|&map| self.outputs[map as usize].runs(bucket)).collect()
    }
}
