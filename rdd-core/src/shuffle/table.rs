//! The combining table: open addressing, probed a batch at a time.
//!
//! A large table is bound by memory latency. Hashing the whole batch first lets each slot be prefetched
//! well before it is probed, so that many misses are under way at once.

use std::num::NonZeroU32;

use super::combine::Combiner;
use super::dense::{Dense, place_of};
use super::hash::hash_of;
use crate::data::{Data, Key};
use crate::prefetch::{AHEAD, prefetch};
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
    /// Has the keys below some bound, once they have turned out to be small integers.
    dense: Dense<C>,
    dense_len: usize,
    /// What the keys and combined values own on the heap.
    heap: usize,
    tags: Vec<NonZeroU32>,
    updates: usize,
}

/// Where a combiner cannot say how much it grows, one update in this many is measured.
const MEASURE_EVERY: usize = 17;

impl<K: Key, C: Data> Table<K, C> {
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            len: 0,
            dense: Dense::new(),
            dense_len: 0,
            heap: 0,
            tags: Vec::new(),
            updates: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.len + self.dense_len
    }

    pub fn heap_bytes(&self) -> usize {
        self.heap
    }

    pub fn slot_bytes(&self) -> usize {
        self.slots.len() * size_of::<Option<Slot<K, C>>>() + Dense::<C>::bytes_for(self.dense.places())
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
        if !std::mem::needs_drop::<C>() && place_of(&batch[0].0).is_some() {
            loop {
                self.dense_len += self.dense.absorb(batch, combiner);
                if !self.growth_for(batch.len()).is_some_and(|room| self.move_to_dense(room)) {
                    break;
                }
            }
        }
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
            // By now that slot has come, and says where its own heap memory is.
            if std::mem::needs_drop::<C>()
                && let Some(Some(slot)) = tags.get(nth + AHEAD / 2).map(|&ahead| &slots[home(ahead, mask)])
            {
                combiner.prefetch(&slot.combined);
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

    /// Moves every key to the array, if that takes no more `room` than growing the slots would.
    #[cold]
    fn move_to_dense(&mut self, room: usize) -> bool {
        let Some(highest) = self.slots.iter().flatten().max_by_key(|slot| place_of(&slot.key)) else {
            return false;
        };
        let places =
            place_of(&highest.key).and_then(|place| place.checked_add(1)?.checked_next_power_of_two());
        let Some(places) = places.filter(|&places| Dense::<C>::bytes_for(places).max(places) <= room) else {
            return false;
        };
        self.dense.widen(places, highest.combined.clone());
        for slot in std::mem::take(&mut self.slots).into_iter().flatten() {
            self.dense.insert(place_of(&slot.key).expect("the keys are integers"), slot.combined);
        }
        self.dense_len += std::mem::take(&mut self.len);
        true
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
        self.dense.drain(&mut receive);
        (self.len, self.dense_len, self.heap) = (0, 0, 0);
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
