//! The map side of a keyed shuffle: from a stream of pairs to runs in hash order, each key once a run.

use super::aggregate::{Aggregate, EntryWriter};
use super::entries::Entries;
use super::output::MapOutput;
use super::sort_keys::{self, Buckets, MOST_RECORDS};
use super::table::Table;
use crate::batch::{self, Stream};
use crate::data::{Data, Key};
use crate::error::Result;
use crate::events::Volume;
use crate::phase::Phase;
use crate::storage::{StorageLevel, record_bytes};
use crate::task::Task;

/// Brings each key's values together in `aggregate`, and writes the results sorted by bucket and hash.
pub(crate) fn combine<K: Key, V: Data, A: Aggregate<V>>(
    task: &Task,
    input: Stream<(K, V)>,
    mut aggregate: A,
    buckets: &Buckets<'_, K>,
) -> Result<MapOutput> {
    let _phase = Phase::Combining.enter();
    let (mut output, mut numbers, mut repeats) = (MapOutput::default(), Vec::new(), Repeats::default());
    let (mut table, spare_bytes) = (Table::new(), 64 * task.task_memory().chunk_bytes());
    let mut memory = task.task_memory().working_set();
    batch::for_each_batch(input, |batch| {
        let records = batch.len() as u64;
        output.offered += Volume { records, bytes: records * record_bytes(&batch[0]) as u64 };
        // The table needs room to grow now, or to be sorted later, never both at once.
        let headroom = table.growth_for(batch.len()).max(bytes_to_write(&table, &aggregate));
        let is_refused =
            !memory.hold(table.bytes() + aggregate.bytes() + aggregate.heap_bytes() + headroom)?;
        let is_full = table.len() + aggregate.unnumbered_keys() >= MOST_RECORDS
            || table.keys.is_full()
            || aggregate.is_full(table.len());
        if is_refused || is_full || (A::MAY_WRITE_EARLY && repeats.are_too_rare(table.len())) {
            let level = if is_refused { StorageLevel::DiskOnly } else { StorageLevel::MemoryAndDisk };
            write_run(task, (&mut table, &mut aggregate), buckets, level, &mut output)?;
            repeats.start_again(table.len());
            table.clear();
            memory.resize(table.bytes());
        }
        aggregate.add_unnumbered(batch, &mut table, spare_bytes);
        if batch.is_empty() {
            return Ok(());
        }
        let known = table.len();
        table.number(batch, &mut numbers);
        if A::MAY_WRITE_EARLY {
            repeats.count(&numbers, known);
        }
        aggregate.add(&numbers, batch.drain(..));
        Ok(())
    })?;
    table.close();
    // What the values own moves to the block, which reserves it again.
    memory.resize(table.bytes() + aggregate.bytes() + bytes_to_write(&table, &aggregate));
    write_run(task, (&mut table, &mut aggregate), buckets, StorageLevel::MemoryAndDisk, &mut output)?;
    Ok(output)
}

/// The memory that sorting a run takes, and numbering the keys that have no number yet.
fn bytes_to_write<K: Key, V, A: Aggregate<V>>(table: &Table<K>, aggregate: &A) -> usize {
    let unnumbered = aggregate.unnumbered_keys();
    (table.len() + unnumbered) * sort_keys::BYTES_PER_RECORD + unnumbered * size_of::<(u64, K, A::Value)>()
}

fn write_run<K: Key, V, A: Aggregate<V>>(
    task: &Task,
    (table, aggregate): (&mut Table<K>, &mut A),
    buckets: &Buckets<'_, K>,
    level: StorageLevel,
    output: &mut MapOutput,
) -> Result<()> {
    let _phase = Phase::Sorting.enter();
    aggregate.number_the_rest(table);
    if table.len() == 0 {
        return Ok(());
    }
    let sorted = sort_keys::by_hash(&table.hashes, buckets, &|number| table.keys.get(number));
    task.check_cancelled()?;
    aggregate.start_writing(sorted.all());
    let mut writer = EntryWriter::new(task.task_memory(), level, Entries::with_keys_like(&table.keys));
    let ends = sorted.for_each_piece(1, &mut |numbers| {
        let entries = aggregate.write(numbers, &table.keys, &mut writer)?;
        writer.end_chunk_unless_tiny().map(|()| entries)
    })?;
    aggregate.clear();
    output.add_buckets(&writer.finish()?, &ends);
    Ok(())
}

/// Watches whether old keys ever come again. If they do not, a large table only costs, and it is written out
/// while it still fits the processor's cache.
#[derive(Default)]
struct Repeats {
    of_old_keys: usize,
    keys_written: usize,
}

impl Repeats {
    const SMALL_TABLE: usize = 128 << 10;
    /// A key is old once this many have come after it.
    const RECENT: usize = 8 << 10;

    fn count(&mut self, numbers: &[u32], known: usize) {
        let old = known.saturating_sub(Self::RECENT) as u32;
        self.of_old_keys += numbers.iter().filter(|&&number| number < old).count();
    }

    /// Later tables may grow larger, so keys that come again after a long time are noticed in the end.
    fn are_too_rare(&self, keys: usize) -> bool {
        keys >= Self::SMALL_TABLE.max(self.keys_written / 8) && 8 * self.of_old_keys < keys
    }

    fn start_again(&mut self, keys: usize) {
        (self.of_old_keys, self.keys_written) = (0, self.keys_written + keys);
    }
}
