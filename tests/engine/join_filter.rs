//! A large file joined with few keys: records without a partner stay out of the shuffle, and no row changes.

use std::fs;

use crate::support::*;

const ROWS: u32 = 40_000;
const KEYS: u32 = 10_000;

/// Over 4 MiB, of which a pair keeps little.
fn large(sc: &Context, folder: &TempDir) -> Rdd<(u32, u32)> {
    let lines: String = (0..ROWS).map(|row| format!("{row:<120}\n")).collect();
    let rows = sc.text_file(file(folder, "large.txt", lines)).unwrap();
    rows.map(|line| line.trim().parse::<u32>().unwrap()).map(|row| (row % KEYS, row))
}

fn shuffled(log: &Log) -> u64 {
    log.tasks().iter().map(|task| task.metrics.shuffle_written.records).sum()
}

fn sorted<T: Data + Ord>(rdd: Rdd<T>) -> Vec<T> {
    let mut rows = rdd.collect().unwrap();
    rows.sort();
    rows
}

#[test]
fn only_a_side_whose_unmatched_records_are_not_wanted_is_filtered() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let (log, large) = (Log::of(&sc), large(&sc, &folder));
    let few = vec![(7, 'a'), (7, 'b'), (9_999, 'c'), (KEYS, 'd')];
    let small = sc.parallelize(few.clone(), 3);
    let mut matched: Vec<_> = (0..ROWS)
        .flat_map(|row| {
            few.iter().filter(move |pair| pair.0 == row % KEYS).map(move |&(key, tag)| (key, (row, tag)))
        })
        .collect();
    matched.sort();

    assert_eq!(sorted(large.join(&small)), matched);
    assert_eq!(sorted(small.join(&large).map_values(|(tag, row)| (row, tag))), matched);
    let kept = small.left_outer_join(&large).map_values(|(tag, row)| (row, tag));
    let mut with_lone: Vec<_> = matched.iter().map(|&(key, (row, tag))| (key, (Some(row), tag))).collect();
    with_lone.push((KEYS, (None, 'd')));
    assert_eq!(sorted(kept), with_lone);
    assert_eq!(sorted(large.right_outer_join(&small)), with_lone);
    assert_eq!(sorted(small.subtract_by_key(&large)), [(KEYS, 'd')]);
    assert_eq!(large.join(&small.filter(|_| false)).count().unwrap(), 0);
    // `subtract_by_key` shuffles each of the large side's keys, at most once for each of two partitions.
    assert!(shuffled(&log) < 2 * KEYS as u64 + 2_000, "{}", shuffled(&log));

    let all = ROWS as u64 + 4;
    assert_eq!(large.left_outer_join(&small).count().unwrap(), all);
    assert_eq!(small.right_outer_join(&large).count().unwrap(), all);
    assert_eq!(large.full_outer_join(&small).count().unwrap(), all + 1);
    assert_eq!(large.subtract_by_key(&small).count().unwrap(), ROWS as u64 - 8);
}

#[test]
fn rows_have_the_order_that_they_have_without_a_filter() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let from_file = large(&sc, &folder);
    let from_memory = sc.parallelize(from_file.collect().unwrap(), 2);
    // The second has too many records for a filter.
    for count in [3_000, 30_000] {
        let small = sc.range(0..count, 2).map(|n| (n as u32 * 7 % 30_000, n));
        let rows = |large: &Rdd<(u32, u32)>| large.join_with(3, &small).glom().collect().unwrap();
        assert!(rows(&from_file) == rows(&from_memory));
    }
}

#[test]
fn a_side_that_is_lost_and_comes_back_with_other_keys_meets_all_of_their_partners() {
    let ((sc, scratch), folder) = (budgeted("local[1]", MIB), tempdir().unwrap());
    let attempts = Counter::default();
    let small = sc.range(0..1, 1).flat_map(move |_| {
        let first = 1_000 * attempts.bump() as u32;
        (first..first + 1_000).map(|key| (key, "spills ".repeat(400)))
    });
    let keys = large(&sc, &folder).join(&small).keys();
    let four_each = |keys: std::ops::Range<u32>| Vec::from_iter(keys.flat_map(|key| [key; 4]));
    assert!(sorted(keys.clone()) == four_each(0..1_000));
    spill_files(scratch.path()).iter().for_each(|file| fs::remove_file(file).unwrap());
    assert!(sorted(keys) == four_each(1_000..2_000));
}
