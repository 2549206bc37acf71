//! The order that sorts and extremes use.

use std::any::Any;
use std::cmp::Ordering;

use rdd_core::Data;
use rdd_core::internal::codec::tagged::with_nan_as_largest;

/// `PartialOrd`, with NaN after every number as in Spark, so that floats can be sorted as they are.
/// In a tuple, a struct or a list, a NaN is the largest at its own position.
#[inline(always)]
pub(crate) fn natural<T: Data + PartialOrd>(a: &T, b: &T) -> Ordering {
    a.partial_cmp(b).unwrap_or_else(|| with_nan(a, b))
}

#[cold]
fn with_nan<T: Data + PartialOrd>(a: &T, b: &T) -> Ordering {
    let has_nan = |value: &T| value.partial_cmp(value).is_none();
    let is_float = (a as &dyn Any).is::<f64>() || (a as &dyn Any).is::<f32>();
    // Only the type's own `PartialOrd` knows which parts count, and which way round.
    let by_parts = || with_nan_as_largest(a)?.partial_cmp(&with_nan_as_largest(b)?);
    if is_float { None } else { by_parts() }.unwrap_or_else(|| has_nan(a).cmp(&has_nan(b)))
}
