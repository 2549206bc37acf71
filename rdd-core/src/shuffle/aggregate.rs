//! What the map side keeps for each numbered key: one combined value, or all of its values.

use std::mem::{self, needs_drop};
use std::vec::Drain;

use super::dense::{Dense, place_of};
use super::entries::Entries;
use super::keys::Keys;
use super::sort_keys::Positions;
use super::table::Table;
use crate::data::{Data, Key};
use crate::error::Result;
use crate::prefetch::{AHEAD, prefetch};
use crate::storage::{ColumnarWriter, filled, heap_bytes};

pub(crate) type EntryWriter<K, V> = ColumnarWriter<Entries<K, V>>;

pub(crate) trait Aggregate<V> {
    /// What is written for a key.
    type Value: Data;

    /// Whether a run may be written before memory is short: true if splitting a key's values between runs cannot
    /// change the result.
    const MAY_WRITE_EARLY: bool;

    /// Takes those records of a batch that need no number. `spare_bytes` is what it may spend on a shortcut.
    fn add_unnumbered<K: Key>(
        &mut self,
        _batch: &mut Vec<(K, V)>,
        _table: &mut Table<K>,
        _spare_bytes: usize,
    ) {
    }

    /// How many keys have come by [`add_unnumbered`](Self::add_unnumbered).
    fn unnumbered_keys(&self) -> usize {
        0
    }

    /// Gives those keys numbers, so that they can be written.
    fn number_the_rest<K: Key>(&mut self, _table: &mut Table<K>) {}

    /// Takes a batch, with the number of each record's key. A new key has the next number.
    fn add<K>(&mut self, numbers: &[u32], batch: Drain<'_, (K, V)>);

    /// The memory that it takes, or will while it is written, apart from what values own.
    fn bytes(&self) -> usize;

    /// What the values own on the heap.
    fn heap_bytes(&self) -> usize;

    /// Whether to write a run now, given the number of keys.
    fn is_full(&self, _keys: usize) -> bool {
        false
    }

    /// Gets ready to write the keys in this order.
    fn start_writing(&mut self, _order: Positions<'_>) {}

    /// Moves out the values of the next keys, and returns the number of entries that they made.
    fn write<K: Key>(
        &mut self,
        numbers: Positions<'_>,
        keys: &Keys<K>,
        out: &mut EntryWriter<K, Self::Value>,
    ) -> Result<usize>;

    fn clear(&mut self);
}

/// Values that can be moved out in any order. Those that own nothing are copied, and need no mark of absence.
struct Column<T> {
    plain: Vec<T>,
    owning: Vec<Option<T>>,
}

impl<T: Clone> Column<T> {
    const BYTES_EACH: usize = if needs_drop::<T>() { size_of::<Option<T>>() } else { size_of::<T>() };

    fn new() -> Self {
        Self { plain: Vec::new(), owning: Vec::new() }
    }

    /// Room for `length` values, which must be [`put`](Self::put) before they are taken.
    fn with_room(length: usize, any: &T) -> Self {
        if needs_drop::<T>() {
            Self { plain: Vec::new(), owning: filled(None, length) }
        } else {
            Self { plain: filled(any.clone(), length), owning: Vec::new() }
        }
    }

    #[inline(always)]
    fn len(&self) -> usize {
        if needs_drop::<T>() { self.owning.len() } else { self.plain.len() }
    }

    #[inline(always)]
    fn push(&mut self, value: T) {
        if needs_drop::<T>() { self.owning.push(Some(value)) } else { self.plain.push(value) }
    }

    #[inline(always)]
    fn take(&mut self, at: usize) -> T {
        if needs_drop::<T>() {
            self.owning[at].take().expect("a value is taken once")
        } else {
            self.plain[at].clone()
        }
    }

    #[inline(always)]
    fn put(&mut self, at: usize, value: T) {
        // The place is empty, so there is nothing to drop.
        if needs_drop::<T>() { mem::forget(self.owning[at].replace(value)) } else { self.plain[at] = value }
    }

    #[inline(always)]
    fn prefetch(&self, at: usize) {
        if needs_drop::<T>() {
            prefetch(self.owning.as_ptr().wrapping_add(at));
        } else {
            prefetch(self.plain.as_ptr().wrapping_add(at));
        }
    }
}

/// Asks for the keys that will be written a little after the `nth`.
#[inline(always)]
fn prefetch_keys<K: Key>(keys: &Keys<K>, numbers: Positions<'_>, nth: usize) {
    numbers.get(nth + AHEAD).into_iter().for_each(|number| keys.prefetch_place(number));
    numbers.get(nth + AHEAD / 2).into_iter().for_each(|number| keys.prefetch_bytes(number));
}

/// One update in this many is measured, to follow how values grow.
const MEASURE_EVERY: usize = 17;

/// One value for each key, made by the user's closures.
pub(crate) struct Combined<'a, C, Create, Add> {
    create: &'a Create,
    add: &'a Add,
    values: Column<C>,
    dense: Dense<C>,
    heap: usize,
    updates: usize,
    records: usize,
}

impl<'a, C: Clone, Create, Add> Combined<'a, C, Create, Add> {
    pub fn new(create: &'a Create, add: &'a Add) -> Self {
        Self { create, add, values: Column::new(), dense: Dense::new(), heap: 0, updates: 0, records: 0 }
    }

    /// Moves every key of the table to the array, if that then takes no more than `room`.
    #[cold]
    fn move_to_dense<K: Key>(&mut self, table: &mut Table<K>, room: usize) {
        let highest = table.keys.typed().iter().filter_map(place_of).max();
        let places = highest.and_then(|place| place.checked_add(1)?.checked_next_power_of_two());
        if let Some(places) = places.filter(|&places| Dense::<C>::bytes_for(places).max(places) <= room) {
            self.dense.widen(places, self.values.plain[0].clone());
            for (key, combined) in table.keys.typed().iter().zip(self.values.plain.drain(..)) {
                self.dense.insert(place_of(key).expect("the keys are integers"), combined);
            }
            *table = Table::new();
        }
    }
}

impl<V, C: Data, Create: Fn(V) -> C, Add: Fn(C, V) -> C> Aggregate<V> for Combined<'_, C, Create, Add> {
    type Value = C;

    /// Combining a key in several runs would round a sum of floats differently, and would use a fold's zero value
    /// twice.
    const MAY_WRITE_EARLY: bool = size_of::<C>() == 0;

    #[inline]
    fn add_unnumbered<K: Key>(&mut self, batch: &mut Vec<(K, V)>, table: &mut Table<K>, spare_bytes: usize) {
        if const { needs_drop::<C>() || needs_drop::<K>() } || place_of(&batch[0].0).is_none() {
            return;
        }
        // Deciding takes a look at every key, so it is done each time that the records have doubled.
        let (before, growth) = (self.records, table.growth_for(batch.len()));
        self.records += batch.len();
        if growth > 0 || before.leading_zeros() > self.records.leading_zeros() {
            // Filling the array must cost little beside the work so far.
            self.move_to_dense(table, growth.max(spare_bytes.min(512 * before)));
        }
        self.dense.absorb(batch, self.create, self.add);
    }

    fn unnumbered_keys(&self) -> usize {
        self.dense.keys
    }

    fn number_the_rest<K: Key>(&mut self, table: &mut Table<K>) {
        if const { !needs_drop::<C>() && !needs_drop::<K>() } {
            self.values.plain.reserve_exact(self.dense.keys);
            self.dense.drain(|key, combined| {
                table.push(&key);
                self.values.push(combined);
            });
        }
    }

    #[inline]
    fn add<K>(&mut self, numbers: &[u32], batch: Drain<'_, (K, V)>) {
        let mut values = mem::replace(&mut self.values, Column::new());
        numbers.iter().take(AHEAD).for_each(|&number| values.prefetch(number as usize));
        for (nth, ((_, value), &number)) in batch.zip(numbers).enumerate() {
            numbers.get(nth + AHEAD).into_iter().for_each(|&ahead| values.prefetch(ahead as usize));
            if number as usize >= values.len() {
                let combined = (self.create)(value);
                self.heap += heap_bytes(&combined);
                values.push(combined);
                continue;
            }
            self.updates += usize::from(needs_drop::<C>());
            let combined = values.take(number as usize);
            let before = (needs_drop::<C>() && self.updates.is_multiple_of(MEASURE_EVERY))
                .then(|| heap_bytes(&combined));
            let combined = (self.add)(combined, value);
            if let Some(before) = before {
                // Half as much again, for the spare capacity of a growing collection.
                let weight = MEASURE_EVERY * 3 / 2;
                self.heap = (self.heap + weight * heap_bytes(&combined)).saturating_sub(weight * before);
            }
            values.put(number as usize, combined);
        }
        self.values = values;
    }

    fn bytes(&self) -> usize {
        self.values.len() * Column::<C>::BYTES_EACH + Dense::<C>::bytes_for(self.dense.places())
    }

    fn heap_bytes(&self) -> usize {
        self.heap
    }

    fn write<K: Key>(
        &mut self,
        numbers: Positions<'_>,
        keys: &Keys<K>,
        out: &mut EntryWriter<K, C>,
    ) -> Result<usize> {
        for (nth, number) in numbers.iter().enumerate() {
            prefetch_keys(keys, numbers, nth);
            numbers.get(nth + AHEAD).into_iter().for_each(|ahead| self.values.prefetch(ahead));
            let value = self.values.take(number);
            let bytes = out.chunk().keys.push_from(keys, number) + size_of::<C>() + heap_bytes(&value);
            out.chunk().values.push(value);
            out.added(bytes)?;
        }
        Ok(numbers.len())
    }

    fn clear(&mut self) {
        (self.values, self.heap) = (Column::new(), 0);
    }
}

/// Every value, as it came. Only when they are written are they brought together, into ranges of one buffer.
pub(crate) struct Grouped<V> {
    /// Each batch's values, with their keys' numbers.
    batches: Vec<(Vec<u32>, Vec<V>)>,
    count: usize,
    heap: usize,
    sorted: Column<V>,
    /// Where each key's values end in `sorted`, and how far that has been written.
    ends: Vec<u32>,
    written: usize,
}

impl<V: Clone> Grouped<V> {
    pub fn new() -> Self {
        Self { batches: Vec::new(), count: 0, heap: 0, sorted: Column::new(), ends: Vec::new(), written: 0 }
    }
}

impl<V: Data> Aggregate<V> for Grouped<V> {
    type Value = V;

    const MAY_WRITE_EARLY: bool = true;

    fn add<K>(&mut self, numbers: &[u32], batch: Drain<'_, (K, V)>) {
        let values: Vec<V> = batch.map(|(_, value)| value).collect();
        self.heap += values.iter().map(heap_bytes).sum::<usize>();
        self.count += values.len();
        self.batches.push((numbers.to_vec(), values));
    }

    fn bytes(&self) -> usize {
        const BATCH_BYTES: usize = 96;
        self.count * (size_of::<u32>() + size_of::<V>() + Column::<V>::BYTES_EACH)
            + self.batches.len() * BATCH_BYTES
    }

    fn heap_bytes(&self) -> usize {
        self.heap
    }

    /// Groups that are long already gain nothing by growing, and a short buffer is sorted within the cache.
    fn is_full(&self, keys: usize) -> bool {
        [(256 << 10, 64), (4 << 20, 8), (1 << 31, 0)]
            .iter()
            .any(|&(least, each)| self.count >= (each * keys).max(least))
    }

    /// A counting sort.
    fn start_writing(&mut self, order: Positions<'_>) {
        let mut next = filled(0_u32, order.len());
        for (numbers, _) in &self.batches {
            numbers.iter().for_each(|&number| next[number as usize] += 1);
        }
        order.iter().fold(0, |start, number| start + mem::replace(&mut next[number], start));
        let mut sorted = Column::with_room(self.count, &self.batches[0].1[0]);
        for (mut places, values) in mem::take(&mut self.batches) {
            for place in &mut places {
                let next = &mut next[*place as usize];
                (*place, *next) = (*next, *next + 1);
            }
            for (nth, (value, &place)) in values.into_iter().zip(&places).enumerate() {
                places.get(nth + AHEAD).into_iter().for_each(|&ahead| sorted.prefetch(ahead as usize));
                sorted.put(place as usize, value);
            }
        }
        (self.sorted, self.ends) = (sorted, next);
    }

    /// A long group is written in pieces, so that a reducer can stream it.
    fn write<K: Key>(
        &mut self,
        numbers: Positions<'_>,
        keys: &Keys<K>,
        out: &mut EntryWriter<K, V>,
    ) -> Result<usize> {
        let mut entries = 0;
        for (nth, number) in numbers.iter().enumerate() {
            prefetch_keys(keys, numbers, nth);
            numbers
                .get(nth + AHEAD)
                .into_iter()
                .for_each(|ahead| prefetch(self.ends.as_ptr().wrapping_add(ahead)));
            let end = self.ends[number] as usize;
            while self.written < end {
                let (room, chunk) = (out.room(), out.chunk());
                let bytes = self.move_out(end, room, &mut chunk.values) + chunk.keys.push_from(keys, number);
                chunk.ends.push(chunk.values.len() as u32);
                out.added(bytes + size_of::<u32>())?;
                entries += 1;
            }
        }
        Ok(entries)
    }

    fn clear(&mut self) {
        *self = Self::new();
    }
}

impl<V: Data> Grouped<V> {
    /// Moves values that come before `end`, until they fill `room`. Returns their size.
    #[inline(always)]
    fn move_out(&mut self, end: usize, room: usize, out: &mut Vec<V>) -> usize {
        let (start, each) = (self.written, size_of::<V>().max(1));
        if !needs_drop::<V>() {
            self.written = end.min(start + room.div_ceil(each));
            out.extend_from_slice(&self.sorted.plain[start..self.written]);
            return (self.written - start) * each;
        }
        let mut bytes = 0;
        while self.written < end && bytes < room {
            let value = self.sorted.take(self.written);
            (bytes, self.written) = (bytes + each + heap_bytes(&value), self.written + 1);
            out.push(value);
        }
        bytes
    }
}
