//! The one hash that places keys, orders them and finds them in a table.

use std::hash::{Hash, Hasher};

use rapidhash::quality::RapidHasher;

/// A key's hash. The seed is fixed, so every process that runs the same binary agrees on it.
///
/// The high bits choose the partition and the order. The table takes its slots from the low bits, or it
/// would crawl on input that comes from another shuffle, and so in hash order.
#[inline(always)]
pub fn hash_of<K: Hash + ?Sized>(key: &K) -> u64 {
    let mut hasher = RapidHasher::default_const();
    key.hash(&mut hasher);
    hasher.finish()
}

/// Partitions are ranges of hashes, so the order of a whole RDD does not depend on how many it has.
#[inline]
pub(crate) fn partition_of_hash(hash: u64, partitions: usize) -> usize {
    ((u128::from(hash) * partitions as u128) >> 64) as usize
}
