//! Sorting what is in memory into one run.

use std::mem;

use super::order::Order;
use super::output::MapOutput;
use super::sort_keys::{KeyLayout, sorted_keys};
use crate::data::Data;
use crate::error::Result;
use crate::prefetch::{AHEAD, prefetch};
use crate::storage::{BlockWriter, StorageLevel};
use crate::task::Task;

/// Where a task's records go.
pub(crate) struct Buckets<'a, T> {
    pub count: usize,
    /// A record's bucket, from the record and its rank. It is asked once a record, in order.
    pub of: &'a dyn Fn(&T, u64) -> usize,
    /// Into how many pieces each run will be cut later. Chunks are made no longer than such a piece.
    pub later_cuts: usize,
}

/// Beyond this, a position would leave too few of a sort key's 64 bits for the rank.
pub(super) const MOST_RECORDS: usize = 1 << 28;
const PAGE: usize = 1024;

/// Records waiting to be sorted. They stay where they are until they are written out in order.
pub(super) struct SortBuffer<T> {
    /// Pages, so that growing copies nothing. `None` marks a record that has been written.
    pages: Vec<Vec<Option<T>>>,
    ranks: Vec<u64>,
}

impl<T> Default for SortBuffer<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), ranks: Vec::new() }
    }
}

impl<T: Data> SortBuffer<T> {
    /// The record's place, its sort key, and the second copy of the key that sorting needs.
    pub const BYTES_PER_RECORD: usize = size_of::<Option<T>>() + 2 * size_of::<u64>();

    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// The memory that sorting takes, apart from what the records own on the heap.
    pub fn bytes(&self) -> usize {
        self.len() * Self::BYTES_PER_RECORD
    }

    #[inline(always)]
    pub fn push(&mut self, rank: u64, record: T) {
        if self.ranks.len().is_multiple_of(PAGE) {
            self.add_page();
        }
        self.pages.last_mut().expect("there is a page with room").push(Some(record));
        self.ranks.push(rank);
    }

    #[cold]
    fn add_page(&mut self) {
        self.pages.push(Vec::with_capacity(if self.pages.is_empty() { 1 } else { PAGE }));
    }

    #[inline(always)]
    fn get(&self, position: usize) -> &T {
        self.pages[position / PAGE][position % PAGE].as_ref().expect("records are taken only after sorting")
    }

    /// Sorts the records into one block, and adds each bucket's stretch of it to `output`.
    pub fn write(
        mut self,
        task: &Task,
        order: &impl Order<T>,
        buckets: &Buckets<'_, T>,
        level: StorageLevel,
        output: &mut MapOutput,
    ) -> Result<()> {
        if self.ranks.is_empty() {
            return Ok(());
        }
        let ranks = mem::take(&mut self.ranks);
        let bucket_of = |position, rank| (buckets.of)(self.get(position), rank);
        let compare = |a, b| order.compare(self.get(a), self.get(b));
        let (keys, layout) = sorted_keys(ranks, order.reliability(), (buckets.count, &bucket_of), &compare);
        task.check_cancelled()?;

        let mut writer = BlockWriter::new(task.allowance(), level);
        let ends = for_each_piece(&keys, layout, buckets.later_cuts, &mut |piece| {
            self.move_out(piece, layout, &mut writer)
        })?;
        let (all, mut start) = (writer.finish()?, 0);
        ends.into_iter()
            .for_each(|(bucket, end)| output.add(bucket, all.slice(mem::replace(&mut start, end)..end)));
        Ok(())
    }

    fn move_out(&mut self, keys: &[u64], layout: KeyLayout, writer: &mut BlockWriter<T>) -> Result<()> {
        for (nth, &key) in keys.iter().enumerate() {
            if let Some(ahead) = keys.get(nth + AHEAD).map(|&key| layout.position(key)) {
                prefetch(self.pages[ahead / PAGE].as_ptr().wrapping_add(ahead % PAGE));
            }
            let position = layout.position(key);
            writer.push(self.pages[position / PAGE][position % PAGE].take().expect("each comes once"))?;
        }
        writer.end_chunk_unless_tiny()
    }
}

/// Hands over sorted keys in pieces that no bucket's border falls in. Returns where each bucket ends.
fn for_each_piece(
    keys: &[u64],
    layout: KeyLayout,
    later_cuts: usize,
    write: &mut dyn FnMut(&[u64]) -> Result<()>,
) -> Result<Vec<(usize, u64)>> {
    let (mut ends, mut written) = (Vec::new(), 0);
    while let Some(&first) = keys.get(written) {
        let bucket = layout.bucket(first);
        let in_bucket = keys[written..].partition_point(|&key| layout.bucket(key) == bucket);
        keys[written..][..in_bucket].chunks((keys.len() / later_cuts).max(16)).try_for_each(&mut *write)?;
        written += in_bucket;
        ends.push((bucket, written as u64));
    }
    Ok(ends)
}
