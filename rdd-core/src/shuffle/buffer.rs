//! Sorting what is in memory into one run.

use std::cmp::Ordering;
use std::mem;

use super::order::{Order, Rank};
use super::output::MapOutput;
use super::prefetch::{AHEAD, prefetch};
use super::radix::sort_integers;
use crate::data::Data;
use crate::error::Result;
use crate::storage::{BlockWriter, Run, StorageLevel};
use crate::task::Task;

/// Where a task's records go.
pub(crate) struct Buckets<F> {
    pub count: usize,
    /// A record's bucket, from the record and its rank.
    pub of: F,
    /// Into how many pieces each run will be cut later. Chunks are made no longer than such a piece.
    pub later_cuts: usize,
}

/// Beyond this, a position would leave too few of a sort key's 64 bits for the rank.
pub(super) const MOST_RECORDS: usize = 1 << 28;
const PAGE: usize = 1024;

/// Records waiting to be sorted. They do not move: what is sorted is one integer for each, made of its
/// bucket, the top of its rank, and its position.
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
        match self.pages.last_mut() {
            Some(page) if page.len() < PAGE => page.push(Some(record)),
            _ => {
                let mut page = Vec::with_capacity(if self.pages.is_empty() { 1 } else { PAGE });
                page.push(Some(record));
                self.pages.push(page);
            }
        }
        self.ranks.push(rank);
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
        buckets: &Buckets<impl Fn(&T, u64) -> usize>,
        level: StorageLevel,
        output: &mut MapOutput,
    ) -> Result<()> {
        if self.ranks.is_empty() {
            return Ok(());
        }
        let (keys, layout) = self.sort(order, buckets);
        task.check_cancelled()?;

        let mut writer = BlockWriter::new(task.allowance(), level);
        let mut ends = Vec::new();
        let longest_chunk = (keys.len() / buckets.later_cuts).max(16);
        let mut written = 0;
        while let Some(&first) = keys.get(written) {
            let bucket = layout.bucket(first);
            let in_bucket = keys[written..].partition_point(|&key| layout.bucket(key) == bucket);
            for piece in keys[written..][..in_bucket].chunks(longest_chunk) {
                for (nth, &key) in piece.iter().enumerate() {
                    if let Some(ahead) = piece.get(nth + AHEAD).map(|&key| layout.position(key)) {
                        prefetch(self.pages[ahead / PAGE].as_ptr().wrapping_add(ahead % PAGE));
                    }
                    let position = layout.position(key);
                    writer.push(
                        self.pages[position / PAGE][position % PAGE].take().expect("each comes once"),
                    )?;
                }
                writer.end_chunk()?;
            }
            written += in_bucket;
            ends.push((bucket, written as u64));
        }

        let (block, _) = writer.finish()?.into_parts();
        let mut start = 0;
        for (bucket, end) in ends {
            output.add(bucket, Run::new(block.clone(), mem::replace(&mut start, end)..end));
        }
        Ok(())
    }

    fn sort(
        &mut self,
        order: &impl Order<T>,
        buckets: &Buckets<impl Fn(&T, u64) -> usize>,
    ) -> (Vec<u64>, KeyLayout) {
        let mut keys = mem::take(&mut self.ranks);
        let guessed = order.reliability() == Rank::Guess;
        let flip = if guessed && self.ranks_look_reversed(&keys, order) { u64::MAX } else { 0 };
        let layout = KeyLayout::new(buckets.count, keys.iter().map(|rank| rank ^ flip));
        for (position, key) in keys.iter_mut().enumerate() {
            *key = layout.key((buckets.of)(self.get(position), *key), *key ^ flip, position);
        }
        let mut keys = sort_integers(keys);

        let compare = |a: &u64, b: &u64| {
            let (a, b) = (layout.position(*a), layout.position(*b));
            order.compare(self.get(a), self.get(b)).then(a.cmp(&b))
        };
        if order.reliability() != Rank::Total || !layout.holds_whole_rank() {
            let ties = keys.chunk_by_mut(|&a, &b| layout.is_tie(a, b));
            ties.filter(|tie| tie.len() > 1).for_each(|tie| tie.sort_by(compare));
        }
        if guessed {
            // One pass if the guess was right, and an ordinary sort if it was not.
            keys.chunk_by_mut(|&a, &b| layout.bucket(a) == layout.bucket(b))
                .for_each(|all| all.sort_by(compare));
        }
        (keys, layout)
    }

    /// As they are for `Reverse` keys and descending comparisons.
    fn ranks_look_reversed(&self, ranks: &[u64], order: &impl Order<T>) -> bool {
        let lowest = (0..ranks.len()).min_by_key(|&at| ranks[at]).unwrap_or(0);
        let highest = (0..ranks.len()).max_by_key(|&at| ranks[at]).unwrap_or(0);
        order.compare(self.get(lowest), self.get(highest)) == Ordering::Greater
    }
}

/// How a bucket, a rank and a position share 64 bits, in that order from the top.
#[derive(Clone, Copy)]
struct KeyLayout {
    position_bits: u32,
    rank_bits: u32,
    lowest_rank: u64,
    /// Low bits of the rank that there is no room for.
    dropped_bits: u32,
}

impl KeyLayout {
    fn new(buckets: usize, ranks: impl ExactSizeIterator<Item = u64>) -> Self {
        let bits_for = |highest: u64| u64::BITS - highest.leading_zeros();
        let position_bits = bits_for(ranks.len() as u64 - 1);
        let (lowest, highest) =
            ranks.fold((u64::MAX, 0), |(low, high), rank| (low.min(rank), high.max(rank)));
        let room = 63 - position_bits - bits_for(buckets as u64 - 1);
        let rank_bits = bits_for(highest - lowest).min(room);
        Self {
            position_bits,
            rank_bits,
            lowest_rank: lowest,
            dropped_bits: bits_for(highest - lowest) - rank_bits,
        }
    }

    #[inline(always)]
    fn key(self, bucket: usize, rank: u64, position: usize) -> u64 {
        let rank = (rank - self.lowest_rank) >> self.dropped_bits;
        ((bucket as u64) << self.rank_bits | rank) << self.position_bits | position as u64
    }

    #[inline(always)]
    fn bucket(self, key: u64) -> usize {
        (key >> (self.position_bits + self.rank_bits)) as usize
    }

    #[inline(always)]
    fn position(self, key: u64) -> usize {
        (key & ((1 << self.position_bits) - 1)) as usize
    }

    #[inline(always)]
    fn is_tie(self, a: u64, b: u64) -> bool {
        (a ^ b) >> self.position_bits == 0
    }

    fn holds_whole_rank(self) -> bool {
        self.dropped_bits == 0
    }
}
