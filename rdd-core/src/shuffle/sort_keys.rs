//! Sorting records by sorting one integer for each: its bucket, the top of its rank, and its position.
//!
//! Records are seen only through callbacks, so this is compiled once, whatever their types.

use std::cmp::Ordering;

use super::order::Rank;
use super::radix::sort_integers;

/// Sorts by bucket, then by `compare`, then by position. `ranks` has each record's rank.
pub(super) fn sorted_keys(
    mut ranks: Vec<u64>,
    reliability: Rank,
    (buckets, bucket_of): (usize, &dyn Fn(usize, u64) -> usize),
    compare: &dyn Fn(usize, usize) -> Ordering,
) -> (Vec<u64>, KeyLayout) {
    let flip = if reliability == Rank::Guess && look_reversed(&ranks, compare) { u64::MAX } else { 0 };
    let layout = KeyLayout::new(buckets, ranks.iter().map(|rank| rank ^ flip));
    for (position, rank) in ranks.iter_mut().enumerate() {
        *rank = layout.key(if buckets == 1 { 0 } else { bucket_of(position, *rank) }, *rank ^ flip, position);
    }
    let mut keys = sort_integers(ranks);

    let compare = |a: &u64, b: &u64| {
        let (a, b) = (layout.position(*a), layout.position(*b));
        compare(a, b).then(a.cmp(&b))
    };
    if reliability != Rank::Total || !layout.holds_whole_rank() {
        let ties = keys.chunk_by_mut(|&a, &b| layout.is_tie(a, b));
        ties.filter(|tie| tie.len() > 1).for_each(|tie| tie.sort_by(compare));
    }
    if reliability == Rank::Guess {
        // One pass if the guess was right, and an ordinary sort if it was not.
        keys.chunk_by_mut(|&a, &b| layout.bucket(a) == layout.bucket(b)).for_each(|all| all.sort_by(compare));
    }
    (keys, layout)
}

/// As ranks do for `Reverse` keys and descending comparisons.
fn look_reversed(ranks: &[u64], compare: &dyn Fn(usize, usize) -> Ordering) -> bool {
    let lowest = (0..ranks.len()).min_by_key(|&at| ranks[at]).unwrap_or(0);
    let highest = (0..ranks.len()).max_by_key(|&at| ranks[at]).unwrap_or(0);
    compare(lowest, highest) == Ordering::Greater
}

/// How a bucket, a rank and a position share 64 bits, in that order from the top.
#[derive(Clone, Copy)]
pub(super) struct KeyLayout {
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
    pub fn bucket(self, key: u64) -> usize {
        (key >> (self.position_bits + self.rank_bits)) as usize
    }

    #[inline(always)]
    pub fn position(self, key: u64) -> usize {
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
