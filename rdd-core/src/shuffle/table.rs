//! The combining table: open addressing, probed a batch at a time.
//!
//! A large table is bound by memory latency. Hashing the whole batch first lets each slot be prefetched
//! well before it is probed, so that many misses are under way at once.

use std::num::NonZeroU32;

use super::combine::Combiner;
use super::hash::hash_of;
use super::prefetch::{AHEAD, prefetch};
use crate::data::Key;
use crate::storage::heap_bytes;

struct Slot<K, C> {
    /// The low bits of the key's hash. Being non-zero, it makes `Option<Slot>` no larger than `Slot`.
    tag: NonZeroU32,
    key: K,
    combined: C,
}

pub(super) struct Table<K, C> {
    /// A power of two of them, at most half full.
    slots: Vec<Option<Slot<K, C>>>,
    len: usize,
    /// What the keys and combined values own on the heap.
    heap: usize,
    tags: Vec<NonZeroU32>,
    updates: usize,
}

/// Where a combiner cannot say how much it grows, one update in this many is measured.
const MEASURE_EVERY: usize = 17;

impl<K: Key, C: serde::Serialize> Table<K, C> {
    pub fn new() -> Self {
        Self { slots: Vec::new(), len: 0, heap: 0, tags: Vec::new(), updates: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        self.heap
    }

    pub fn slot_bytes(&self) -> usize {
        self.slots.len() * size_of::<Option<Slot<K, C>>>()
    }

    /// The size of the slots that `more` new keys would need, if the present ones would not do.
    pub fn growth_for(&self, more: usize) -> Option<usize> {
        let needed = self.slots_for(more);
        (needed > self.slots.len()).then(|| needed * size_of::<Option<Slot<K, C>>>())
    }

    fn slots_for(&self, more: usize) -> usize {
        (2 * (self.len + more)).next_power_of_two()
    }

    /// Combines a batch into the table, and leaves the batch empty.
    #[inline]
    pub fn absorb<V>(&mut self, batch: &mut Vec<(K, V)>, combiner: &impl Combiner<V, Combined = C>) {
        if self.growth_for(batch.len()).is_some() {
            self.grow(self.slots_for(batch.len()));
        }
        self.tags.clear();
        self.tags.extend(batch.iter().map(|(key, _)| NonZeroU32::MIN | ((hash_of(key) as u32) << 1)));
        let (slots, tags) = (&mut self.slots[..], &self.tags[..]);
        let mask = slots.len() - 1;
        let (mut len, mut heap, mut updates) = (self.len, self.heap, self.updates);
        tags.iter().take(AHEAD).for_each(|&tag| prefetch(slots.as_ptr().wrapping_add(home(tag, mask))));

        for (nth, ((key, value), &tag)) in batch.drain(..).zip(tags).enumerate() {
            if let Some(&ahead) = tags.get(nth + AHEAD) {
                prefetch(slots.as_ptr().wrapping_add(home(ahead, mask)));
            }
            let mut at = home(tag, mask);
            while slots[at].as_ref().is_some_and(|slot| slot.tag != tag || slot.key != key) {
                at = (at + 1) & mask;
            }
            let slot = match slots[at].take() {
                Some(Slot { tag, key, combined }) => {
                    let known_growth = combiner.growth(&combined, &value);
                    heap += known_growth.unwrap_or(0);
                    updates += 1;
                    let measure =
                        std::mem::needs_drop::<C>() && known_growth.is_none() && updates % MEASURE_EVERY == 0;
                    let before = if measure { heap_bytes(&combined) } else { 0 };
                    let combined = combiner.add(combined, value);
                    if measure {
                        // Half as much again, for the spare capacity of a growing collection.
                        let weight = MEASURE_EVERY * 3 / 2;
                        heap = (heap + weight * heap_bytes(&combined)).saturating_sub(weight * before);
                    }
                    Slot { tag, key, combined }
                }
                None => {
                    let combined = combiner.create(value);
                    len += 1;
                    heap += heap_bytes(&key) + heap_bytes(&combined);
                    Slot { tag, key, combined }
                }
            };
            // The slot was emptied just above, so there is nothing to drop.
            std::mem::forget(slots[at].replace(slot));
        }
        (self.len, self.heap, self.updates) = (len, heap, updates);
    }

    #[cold]
    fn grow(&mut self, size: usize) {
        let mut larger: Vec<Option<Slot<K, C>>> = std::iter::repeat_with(|| None).take(size).collect();
        self.take_slots(|slot| {
            let mut at = home(slot.tag, size - 1);
            while larger[at].is_some() {
                at = (at + 1) & (size - 1);
            }
            larger[at] = Some(slot);
        });
        self.slots = larger;
    }

    /// Empties the table and keeps its slots. Keys with one hash come out in the order they went in.
    pub fn drain(&mut self, mut receive: impl FnMut(K, C)) {
        self.take_slots(|slot| receive(slot.key, slot.combined));
        (self.len, self.heap) = (0, 0);
    }

    /// Starts at an empty slot, so that no probe sequence is entered in its middle.
    fn take_slots(&mut self, mut receive: impl FnMut(Slot<K, C>)) {
        let empty = self.slots.iter().position(Option::is_none).unwrap_or(0);
        let (wrapped, rest) = self.slots.split_at_mut(empty);
        for half in [rest, wrapped] {
            half.iter_mut().filter_map(Option::take).for_each(&mut receive);
        }
    }
}

#[inline(always)]
fn home(tag: NonZeroU32, mask: usize) -> usize {
    (tag.get() >> 1) as usize & mask
}
