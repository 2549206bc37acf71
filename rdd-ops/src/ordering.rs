//! The order that sorts and extremes use.

use std::any::{Any, type_name};
use std::cmp::Ordering;

use ordered_float::OrderedFloat;
use rdd_core::Data;
use rdd_core::internal::catch;
use rdd_core::internal::codec::short_type_name;
use rdd_core::internal::codec::tagged::with_nan_as_largest;
use rdd_core::internal::probe::{self, Probe, Scalar};

/// `PartialOrd`, with NaN after every number as in Spark, so that floats can be sorted as they are.
/// In a tuple, a struct or a list, a NaN is the largest at its own position.
#[inline(always)]
pub(crate) fn natural<T: Data + PartialOrd>(a: &T, b: &T) -> Ordering {
    a.partial_cmp(b).unwrap_or_else(|| with_nan(a, b))
}

#[cold]
fn with_nan<T: Data + PartialOrd>(a: &T, b: &T) -> Ordering {
    let has_nan = |value: &T| value.partial_cmp(value).is_none();
    let by_presence = || has_nan(a).cmp(&has_nan(b));
    if (a as &dyn Any).is::<f64>() || (a as &dyn Any).is::<f32>() {
        return by_presence();
    }
    // Only the type's own `PartialOrd` knows which parts count, and which way round.
    let copy = |value: &T| catch(|| Ok(with_nan_as_largest(value))).ok().flatten();
    if let Some((a, b)) = copy(a).zip(copy(b)) {
        return a.partial_cmp(&b).unwrap_or_else(by_presence);
    }
    assert!(
        !type_name::<T>().contains("::Reverse<"),
        "keys of the type `{}` hold a NaN and do not survive encoding, so they cannot be ordered; use a tuple of plain values",
        short_type_name(type_name::<T>())
    );
    Parts::of(a).cmp(&Parts::of(b))
}

/// A value's numbers and texts in the order of its fields. They compare as a derived `PartialOrd` does.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Parts(Vec<Part>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Integer(i128),
    Float(OrderedFloat<f64>),
    Text(Vec<u8>),
    Collection(Parts),
}

impl Parts {
    fn of(value: &impl Data) -> Self {
        let mut parts = Self::default();
        probe::walk(value, &mut parts);
        parts
    }
}

impl Probe for Parts {
    const SAMPLE: usize = usize::MAX;

    fn scalar(&mut self, value: Scalar, _: &'static str, _: usize) {
        self.0.push(match value {
            Scalar::Unsigned(number) => Part::Integer(number.into()),
            Scalar::Signed(number) => Part::Integer(number.into()),
            Scalar::Float(number) => Part::Float(OrderedFloat(number)),
        });
    }

    fn text(&mut self, bytes: &[u8]) {
        self.0.push(Part::Text(bytes.into()));
    }

    fn variant(&mut self, index: u32, _: &'static str) {
        self.0.push(Part::Integer(index.into()));
    }

    fn child(&self) -> Self {
        Self::default()
    }

    fn end_collection(&mut self, child: Self, _: usize, _: usize) {
        self.0.push(Part::Collection(child));
    }
}
