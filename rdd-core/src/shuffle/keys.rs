//! A column of keys. Those that own strings are laid end to end in one buffer, so they cost no allocation to keep,
//! lie close together, and spill as they are.

use std::any::{Any, TypeId, type_name};
use std::mem::needs_drop;
use std::ops::Range;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::data::Key;
use crate::prefetch::prefetch;
use crate::storage::codec::{self, Bytes, compact};
use crate::storage::{prefetch_strings, record_bytes};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Keys<K> {
    /// Whether keys are in `encoded`. It needs a type whose values are equal just if their bytes are.
    is_encoded: bool,
    typed: Vec<K>,
    /// The keys, if they are strings.
    text: String,
    encoded: Bytes,
    /// Where each key ends in `text` or `encoded`.
    ends: Vec<u32>,
}

#[inline(always)]
fn is_text<K: Any>() -> bool {
    TypeId::of::<K>() == TypeId::of::<String>() || TypeId::of::<K>() == TypeId::of::<CompactString>()
}

#[inline(always)]
fn as_text<K: Any>(key: &K) -> Option<&str> {
    let key = key as &dyn Any;
    key.downcast_ref().map(String::as_str).or_else(|| key.downcast_ref().map(CompactString::as_str))
}

#[inline(always)]
fn from_text<K: Any>(text: &str) -> K {
    fn cast<S: Any, K: Any>(key: S) -> K {
        (&mut Some(key) as &mut dyn Any).downcast_mut().and_then(Option::take).expect("the keys are strings")
    }
    if TypeId::of::<K>() == TypeId::of::<String>() {
        cast(String::from(text))
    } else {
        cast(CompactString::from(text))
    }
}

/// Where the item `nth` is, given where each ends.
#[inline(always)]
pub(super) fn span(ends: &[u32], nth: usize) -> Range<usize> {
    ends.get(nth.wrapping_sub(1)).map_or(0, |&end| end as usize)..ends[nth] as usize
}

impl<K: Key> Keys<K> {
    pub fn new() -> Self {
        let can_encode =
            || codec::is_made_of(type_name::<K>(), &["String", "CompactString", "Option", "Vec", "Box"]);
        Self::empty(needs_drop::<K>() && !is_text::<K>() && can_encode())
    }

    fn empty(is_encoded: bool) -> Self {
        Self {
            is_encoded,
            typed: Vec::new(),
            text: String::new(),
            encoded: Bytes(Vec::new()),
            ends: Vec::new(),
        }
    }

    pub fn empty_like(&self) -> Self {
        Self::empty(self.is_encoded)
    }

    #[inline(always)]
    pub fn is_typed(&self) -> bool {
        !(is_text::<K>() || (needs_drop::<K>() && self.is_encoded))
    }

    #[inline(always)]
    fn buffer(&self) -> &[u8] {
        if is_text::<K>() { self.text.as_bytes() } else { &self.encoded.0 }
    }

    pub fn len(&self) -> usize {
        self.typed.len() + self.ends.len()
    }

    /// Positions in the buffer have 32 bits.
    pub fn is_full(&self) -> bool {
        self.buffer().len() >= 1 << 31
    }

    /// The keys, unless they are in a buffer.
    pub fn typed(&self) -> &[K] {
        &self.typed
    }

    /// The key as it would lie in a buffer, unless keys are kept as they are.
    #[inline(always)]
    pub fn bytes_of<'a>(&self, key: &'a K, scratch: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        if const { needs_drop::<K>() } && !is_text::<K>() && self.is_encoded {
            scratch.clear();
            compact::put(key, scratch);
            return Some(scratch);
        }
        as_text(key).map(str::as_bytes)
    }

    #[inline(always)]
    pub fn equals(&self, nth: usize, key: &K, scratch: &mut Vec<u8>) -> bool {
        match self.bytes_of(key, scratch) {
            Some(bytes) => self.buffer()[span(&self.ends, nth)] == *bytes,
            None => self.typed[nth] == *key,
        }
    }

    /// Adds a key, and returns the memory that it takes. `scratch` is as [`bytes_of`](Self::bytes_of) left it.
    #[inline(always)]
    pub fn push(&mut self, key: &K, scratch: &[u8]) -> usize {
        if self.is_typed() {
            self.typed.push(key.clone());
            return record_bytes(key);
        }
        self.push_bytes(as_text(key).unwrap_or_default(), if is_text::<K>() { &[] } else { scratch })
    }

    #[inline(always)]
    fn push_bytes(&mut self, text: &str, encoded: &[u8]) -> usize {
        self.text.push_str(text);
        self.encoded.0.extend_from_slice(encoded);
        self.ends.push(u32::try_from(self.buffer().len()).expect("no key has gigabytes"));
        text.len() + encoded.len() + size_of::<u32>()
    }

    /// Adds one of `other`'s keys, and returns the memory that it takes.
    #[inline(always)]
    pub fn push_from(&mut self, other: &Self, nth: usize) -> usize {
        if self.is_typed() {
            self.push(&other.typed[nth], &[])
        } else if is_text::<K>() {
            self.push_bytes(&other.text[span(&other.ends, nth)], &[])
        } else {
            self.push_bytes("", &other.encoded.0[span(&other.ends, nth)])
        }
    }

    #[inline(always)]
    pub fn get(&self, nth: usize) -> K {
        if const { !needs_drop::<K>() } || self.is_typed() {
            self.typed[nth].clone()
        } else if is_text::<K>() {
            from_text(&self.text[span(&self.ends, nth)])
        } else {
            compact::take(&mut &self.encoded.0[span(&self.ends, nth)]).expect("the key was encoded here")
        }
    }

    /// Asks for a key's place, which says where its bytes are.
    #[inline(always)]
    pub fn prefetch_place(&self, nth: usize) {
        if self.is_typed() {
            prefetch(self.typed.as_ptr().wrapping_add(nth));
        } else {
            prefetch(self.ends.as_ptr().wrapping_add(nth));
        }
    }

    /// Asks for a key's bytes. A number past the last key is ignored.
    #[inline(always)]
    pub fn prefetch_bytes(&self, nth: usize) {
        if self.is_typed() {
            // A small key keeps most values in itself, and looking for the others would cost more than it saves.
            self.typed.get(nth).filter(|_| size_of::<K>() > 16).into_iter().for_each(prefetch_strings);
        } else if let Some(&start) = self.ends.get(nth.wrapping_sub(1)) {
            prefetch(self.buffer().as_ptr().wrapping_add(start as usize));
        }
    }

    /// Moves the keys to a column with no spare capacity.
    pub fn take_exact(&mut self) -> Self {
        let typed = self.typed.drain(..).collect();
        let exact = Self { typed, ..self.clone() };
        self.clear();
        exact
    }

    pub fn clear(&mut self) {
        self.typed.clear();
        self.text.clear();
        self.encoded.0.clear();
        self.ends.clear();
    }
}
