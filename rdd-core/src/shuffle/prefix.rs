//! A key's first 64 bits, so that most of a sort compares integers.

use std::any::TypeId;
use std::sync::Arc;

use serde::Serialize;

use crate::storage::probe::{self, Probe, Scalar};

/// The first number or string in `key`, as an integer that sorts the way that part does.
///
/// For most types this agrees with `Ord`, because a derived `Ord` and a derived `Serialize` both go
/// field by field. Nothing guarantees it, so the sorter checks unless [`is_known_to_agree`].
#[inline(always)]
pub(super) fn prefix_of<K: Serialize>(key: &K) -> u64 {
    let mut first = First(None);
    probe::walk(key, &mut first);
    first.0.unwrap_or(0)
}

#[inline(always)]
pub(super) fn is_known_to_agree<K: 'static>() -> bool {
    macro_rules! any_of {
        ($($known:ty),*) => { $(TypeId::of::<K>() == TypeId::of::<$known>())||* };
    }
    any_of!(String, Box<str>, Arc<str>, char, u8, u16, u32, u64, usize, i8, i16, i32, i64, isize)
}

struct First(Option<u64>);

const SIGN: u64 = 1 << 63;

impl Probe for First {
    const SAMPLE: usize = 1;

    #[inline(always)]
    fn scalar(&mut self, value: Scalar, _: &'static str, _: usize) {
        self.0.get_or_insert(match value {
            Scalar::Unsigned(number) => number,
            Scalar::Signed(number) => number as u64 ^ SIGN,
            Scalar::Float(number) if number.is_sign_negative() => !number.to_bits(),
            Scalar::Float(number) => number.to_bits() ^ SIGN,
        });
    }

    #[inline(always)]
    fn text(&mut self, bytes: &[u8]) {
        self.0.get_or_insert_with(|| match bytes.first_chunk() {
            Some(&eight) => u64::from_be_bytes(eight),
            None => bytes
                .iter()
                .zip(0..)
                .fold(0, |prefix, (&byte, nth)| prefix | u64::from(byte) << (56 - 8 * nth)),
        });
    }

    /// Enums are mostly one variant at a time, so their contents say more than their tag.
    fn variant(&mut self, _: u32, _: &'static str) {}

    fn child(&self) -> Self {
        Self(None)
    }

    fn end_collection(&mut self, first_element: Self, _: usize, _: usize) {
        self.0.get_or_insert(first_element.0.unwrap_or(0));
    }
}
