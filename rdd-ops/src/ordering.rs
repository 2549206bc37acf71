//! The order that sorts and extremes use.

use std::cmp::Ordering;

/// `PartialOrd`, with NaN after every number as in Spark, so that floats can be sorted as they are.
#[inline(always)]
pub(crate) fn natural<T: PartialOrd>(a: &T, b: &T) -> Ordering {
    let is_nan = |value: &T| value.partial_cmp(value).is_none();
    a.partial_cmp(b).unwrap_or_else(|| is_nan(a).cmp(&is_nan(b)))
}
