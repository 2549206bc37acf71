//! Combining on the map side: from a stream of pairs to runs in hash order, each key once a run.

use super::buffer::{Buckets, MOST_RECORDS, SortBuffer};
use super::hash::hash_of;
use super::order::HashOrder;
use super::output::MapOutput;
use super::table::Table;
use crate::batch::{self, Stream};
use crate::data::{Data, Key};
use crate::error::Result;
use crate::events::Volume;
use crate::prefetch::prefetch;
use crate::storage::{StorageLevel, heap_bytes, record_bytes};
use crate::task::Task;

/// How one key's values become one.
pub(crate) trait Combiner<V>: Send + Sync + 'static {
    type Combined: Data;

    fn create(&self, value: V) -> Self::Combined;

    fn add(&self, combined: Self::Combined, value: V) -> Self::Combined;

    /// The heap bytes that adding `value` will take, if that is known beforehand.
    #[inline(always)]
    fn growth(&self, _combined: &Self::Combined, _value: &V) -> Option<usize> {
        None
    }

    /// Asks for the memory that adding a value will touch.
    #[inline(always)]
    fn prefetch(&self, _combined: &Self::Combined) {}

    /// Hands over a combined value, in pieces of about `bytes` if it can be split.
    #[inline(always)]
    fn split(&self, combined: Self::Combined, _bytes: usize, mut emit: impl FnMut(Self::Combined, bool)) {
        emit(combined, true);
    }
}

/// A combiner made of the user's closures.
pub(crate) struct Functions<Create, Add>(pub Create, pub Add);

impl<V, C: Data, Create, Add> Combiner<V> for Functions<Create, Add>
where
    Create: Fn(V) -> C + Send + Sync + 'static,
    Add: Fn(C, V) -> C + Send + Sync + 'static,
{
    type Combined = C;

    #[inline(always)]
    fn create(&self, value: V) -> C {
        (self.0)(value)
    }

    #[inline(always)]
    fn add(&self, combined: C, value: V) -> C {
        (self.1)(combined, value)
    }
}

/// The combiner that keeps every value. A long list is written in pieces, so that a reducer can stream it.
pub(crate) struct Collect;

impl<V: Data> Combiner<V> for Collect {
    type Combined = Vec<V>;

    #[inline(always)]
    fn create(&self, value: V) -> Vec<V> {
        vec![value]
    }

    #[inline(always)]
    fn add(&self, mut values: Vec<V>, value: V) -> Vec<V> {
        values.push(value);
        values
    }

    #[inline(always)]
    fn growth(&self, values: &Vec<V>, value: &V) -> Option<usize> {
        let doubling =
            if values.len() == values.capacity() { values.len().max(3) * size_of::<V>() } else { 0 };
        Some(doubling + heap_bytes(value))
    }

    #[inline(always)]
    fn prefetch(&self, values: &Vec<V>) {
        prefetch(values.as_ptr_range().end);
    }

    fn split(&self, values: Vec<V>, bytes: usize, mut emit: impl FnMut(Vec<V>, bool)) {
        let pieces = heap_bytes(&values).div_ceil(bytes);
        if pieces <= 1 {
            return emit(values, true);
        }
        let length = values.len().div_ceil(pieces);
        let mut rest = values.into_iter();
        while rest.len() > 0 {
            emit(rest.by_ref().take(length).collect(), rest.len() == 0);
        }
    }
}

/// Combines each key's values, and sorts the results by bucket and hash.
pub(crate) fn combine<K: Key, V: Data, C: Combiner<V>>(
    task: &Task,
    input: Stream<(K, V)>,
    combiner: &C,
    buckets: &Buckets<'_, (K, C::Combined)>,
) -> Result<MapOutput> {
    let mut output = MapOutput::default();
    let mut table = Table::new();
    let mut memory = task.allowance().working_set();
    let sort_bytes = SortBuffer::<(K, C::Combined)>::BYTES_PER_RECORD;
    batch::for_each_batch(input, |batch| {
        let records = batch.len() as u64;
        output.offered += Volume { records, bytes: records * record_bytes(&batch[0]) as u64 };
        // The table needs room to grow now, or to be sorted later, never both at once.
        let headroom = table.growth_for(batch.len()).unwrap_or(0).max(table.len() * sort_bytes);
        let needed = table.slot_bytes() + table.heap_bytes() + headroom;
        if table.len() >= MOST_RECORDS || (!memory.hold(needed)? && table.len() > 0) {
            drain(task, &mut table, combiner).write(
                task,
                &HashOrder,
                buckets,
                StorageLevel::DiskOnly,
                &mut output,
            )?;
            memory.resize(table.slot_bytes());
        }
        table.absorb(batch, combiner);
        Ok(())
    })?;
    let buffer = drain(task, &mut table, combiner);
    drop(table);
    memory.resize(buffer.bytes());
    buffer.write(task, &HashOrder, buckets, StorageLevel::MemoryAndDisk, &mut output)?;
    Ok(output)
}

fn drain<K: Key, V, C: Combiner<V>>(
    task: &Task,
    table: &mut Table<K, C::Combined>,
    combiner: &C,
) -> SortBuffer<(K, C::Combined)> {
    let mut buffer = SortBuffer::default();
    let piece_bytes = task.allowance().chunk_bytes();
    table.drain(|key, combined| {
        let (hash, mut key) = (hash_of(&key), Some(key));
        combiner.split(combined, piece_bytes, |piece, is_last| {
            let key = if is_last { key.take() } else { key.clone() };
            buffer.push(hash, (key.expect("nothing follows the last piece"), piece));
        });
    });
    buffer
}
