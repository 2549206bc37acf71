//! Bringing equal keys together: combining and grouping, over streams in hash order.

use std::sync::Arc;

use super::exchange::{Notes, by_key};
use crate::batch::{self, Stream};
use crate::data::{Data, Key};
use crate::error::Result;
use crate::lineage::{Partitioner, Placement, Router};
use crate::phase::Phase;
use crate::rdd::Rdd;
use crate::shuffle::{self, Buckets, Combined, Entries, Grouped, Groups, HashOrder};
use crate::storage::{Run, heap_bytes};
use crate::task::Task;

const EQUAL_KEYS_MEET: &str = "all values of a key must meet in one partition";

/// Has `write` sort by hash into the buckets of `router`.
pub(super) fn by_hash<T, K, R>(
    (router, count): (&Router<K>, usize),
    key_of: fn(&T) -> &K,
    write: impl FnOnce(Buckets<'_, T>) -> R,
) -> R {
    let of = |record: &T| router.partition_of(key_of(record));
    write(Buckets { count, of: matches!(router, Router::Function(_)).then_some(&of), later_cuts: 1 })
}

fn merged_groups<K: Key, C: Data>(
    task: &Task,
    runs: Vec<Run>,
    read: fn(&Run) -> Stream<(K, C)>,
) -> Result<Groups<K, C>> {
    Ok(Groups::new(task.task_memory(), shuffle::merge(task, runs, read, &HashOrder)?))
}

/// One record for each key. Values are combined with `create` and `add` before they move, and the
/// results with `merge`. With no partitioner, each partition is combined by itself.
pub fn combine<K: Key, V: Data, C: Data>(
    input: &Rdd<(K, V)>,
    to: Option<&Partitioner<K>>,
    create: impl Fn(V) -> C + Send + Sync + 'static,
    add: impl Fn(C, V) -> C + Send + Sync + 'static,
    merge: impl Fn(C, C) -> C + Send + Sync + 'static,
) -> Rdd<(K, C)> {
    let notes = Notes {
        map_side: "combines within the partition",
        reason: EQUAL_KEYS_MEET,
        reduce_side: "merges the results",
    };
    let write = move |task: &Task, records, router: &Router<K>, count| {
        by_hash(
            (router, count),
            |key| key,
            |buckets| shuffle::combine(task, records, Combined::new(&create, &add), &buckets),
        )
    };
    let merge = Arc::new(merge);
    let read = move |task: &Task, runs| {
        let mut groups = merged_groups(task, runs, |run| run.read_columnar(Entries::<K, C>::as_pairs))?;
        let (merge, task_memory) = (merge.clone(), task.task_memory().clone());
        Ok(batch::from_fn(move |out, want| {
            let _phase = Phase::Combining.enter();
            while out.len() < want
                && let Some((key, mut combined)) = groups.next_key()?
            {
                while let Some(more) = groups.next_piece(&key)? {
                    combined = merge(combined, more);
                    if std::mem::needs_drop::<C>() {
                        let way_out = "stream the key's values with `map_groups`";
                        task_memory.check_fits(heap_bytes(&combined), "one key's combined value", way_out)?;
                    }
                }
                out.push((key, combined));
            }
            Ok(())
        }))
    };
    by_key(input, to, (notes, Placement::new(to, true)), Box::new(write), Box::new(read))
}

/// Hands `finish` each key's values, in the order in which they came, in pieces of bounded size.
/// `keeps_keys` promises that it puts out pairs with those keys, in that order.
pub fn group<K: Key, V: Data, U: Data>(
    input: &Rdd<(K, V)>,
    to: &Partitioner<K>,
    keeps_keys: bool,
    finish: impl Fn(&Task, Groups<K, Vec<V>>) -> Stream<U> + Send + Sync + 'static,
) -> Rdd<U> {
    let notes = Notes {
        map_side: "groups within the partition",
        reason: EQUAL_KEYS_MEET,
        reduce_side: "merges the groups",
    };
    let write = |task: &Task, records, router: &Router<K>, count| {
        by_hash(
            (router, count),
            |key| key,
            |buckets| shuffle::combine(task, records, Grouped::new(), &buckets),
        )
    };
    let read = move |task: &Task, runs| {
        Ok(finish(task, merged_groups(task, runs, |run| run.read_columnar(Entries::<K, V>::as_groups))?))
    };
    let placement = Placement::new(keeps_keys.then_some(to), keeps_keys);
    by_key(input, Some(to), (notes, placement), Box::new(write), Box::new(read))
}

/// Groups one stream, as [`group`] does a whole RDD.
pub fn group_in_task<K: Key, V: Data>(task: &Task, records: Stream<(K, V)>) -> Result<Groups<K, Vec<V>>> {
    let output =
        shuffle::combine(task, records, Grouped::new(), &Buckets { count: 1, of: None, later_cuts: 1 })?;
    merged_groups(task, output.runs(0).collect(), |run| run.read_columnar(Entries::<K, V>::as_groups))
}
