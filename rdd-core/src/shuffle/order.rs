//! The orders that a run can be in.

use std::cmp::Ordering;
use std::hash::Hash;
use std::sync::Arc;

use super::hash::hash_of;
use super::prefix::{is_known_to_agree, prefix_of};
use crate::data::Data;

/// How far [`Order::rank`] can be relied on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rank {
    /// It is the order: records of equal rank are equal.
    Total,
    /// A lower rank comes first, and equal ranks need a comparison.
    Prefix,
    /// It may be a prefix, the reverse of one, or nothing. It can change the time, never the result.
    Guess,
}

/// An order of records, with an integer that stands in for most comparisons.
pub(crate) trait Order<T>: Clone + 'static {
    fn reliability(&self) -> Rank;
    fn rank(&self, record: &T) -> u64;
    fn compare(&self, a: &T, b: &T) -> Ordering;
}

/// Records stay as they came.
#[derive(Clone)]
pub(crate) struct ArrivalOrder;

impl<T> Order<T> for ArrivalOrder {
    fn reliability(&self) -> Rank {
        Rank::Total
    }

    fn rank(&self, _: &T) -> u64 {
        0
    }

    fn compare(&self, _: &T, _: &T) -> Ordering {
        Ordering::Equal
    }
}

/// By the key's hash, which brings equal keys together without needing `Ord`. Different keys with one
/// hash stay interleaved as they came, and readers tell them apart.
#[derive(Clone)]
pub(crate) struct HashOrder;

impl<K: Hash, V> Order<(K, V)> for HashOrder {
    fn reliability(&self) -> Rank {
        Rank::Total
    }

    #[inline(always)]
    fn rank(&self, record: &(K, V)) -> u64 {
        hash_of(&record.0)
    }

    fn compare(&self, a: &(K, V), b: &(K, V)) -> Ordering {
        self.rank(a).cmp(&self.rank(b))
    }
}

/// By a comparison of keys.
pub(crate) struct KeyOrder<F> {
    compare: Arc<F>,
    /// Whether `compare` is the key's own `Ord`.
    natural: bool,
}

impl<F> KeyOrder<F> {
    pub fn new(compare: F, natural: bool) -> Self {
        Self { compare: Arc::new(compare), natural }
    }

    pub fn compare_keys(&self) -> &F {
        &self.compare
    }
}

impl<F> Clone for KeyOrder<F> {
    fn clone(&self) -> Self {
        Self { compare: self.compare.clone(), natural: self.natural }
    }
}

impl<K: Data, V, F: Fn(&K, &K) -> Ordering + 'static> Order<(K, V)> for KeyOrder<F> {
    #[inline(always)]
    fn reliability(&self) -> Rank {
        if self.natural && is_known_to_agree::<K>() { Rank::Prefix } else { Rank::Guess }
    }

    #[inline(always)]
    fn rank(&self, record: &(K, V)) -> u64 {
        prefix_of(&record.0)
    }

    #[inline(always)]
    fn compare(&self, a: &(K, V), b: &(K, V)) -> Ordering {
        (self.compare)(&a.0, &b.0)
    }
}
