use std::fs;

use crate::support::*;

fn lines(sc: &Context, count: i64, slices: usize) -> Rdd<String> {
    sc.range(0..count, slices).map(|n| format!("{:040}", n * 7919 % 100_003))
}

#[test]
fn a_sort_of_many_times_the_budget_is_right_and_stays_within_it() {
    let (sc, scratch) = budgeted("local[2]", 2 * MIB);
    let log = Log::of(&sc);
    let mut expected = lines(&sc, 200_000, 4).collect().unwrap();
    expected.sort();
    assert_eq!(lines(&sc, 200_000, 4).sorted().collect().unwrap(), expected);
    assert!(log.spilled() > 10 * MIB);
    assert!(log.tasks().iter().all(|task| task.metrics.peak_memory_bytes <= 2 * MIB));
    assert!(entries(scratch.path()).is_empty(), "nothing can reach the shuffle any more");
}

#[test]
fn more_runs_than_can_be_read_at_once_are_merged_in_passes() {
    let (sc, _scratch) = budgeted("local", MIB);
    let large = sc.range(0..800, 400).map(|n| (n % 7, (n, "x".repeat(8000))));
    let merged = large.sort_by_key_with(1).map(|(key, (n, _))| (key, n)).collect().unwrap();
    assert!(merged.len() == 800 && merged.is_sorted());
}

#[test]
fn only_the_map_task_whose_file_is_damaged_runs_again() {
    let damages: [fn(&std::path::Path); 3] = [
        |path| fs::remove_file(path).unwrap(),
        |path| fs::File::options().write(true).open(path).unwrap().set_len(100).unwrap(),
        |path| fs::write(path, fs::read(path).map(|mut bytes| (bytes[50] ^= 1, bytes).1).unwrap()).unwrap(),
    ];
    let ((sc, scratch), computed) = (budgeted("local", MIB), Counter::default());
    let sorted = computed.partitions(&lines(&sc, 60_000, 6)).sorted();
    let expected = sorted.collect().unwrap();
    for (nth, damage) in damages.into_iter().enumerate() {
        damage(spill_files(scratch.path()).iter().max_by_key(|path| path.metadata().unwrap().len()).unwrap());
        assert_eq!(sorted.collect().unwrap(), expected);
        assert_eq!(computed.get(), 7 + nth);
    }
    entries(scratch.path()).iter().for_each(|folder| fs::remove_dir_all(folder).unwrap());
    assert_eq!(sorted.collect().unwrap(), expected);
}

#[test]
fn a_lost_spool_is_made_again_without_repeating_a_record() {
    let (sc, scratch) = budgeted("local", MIB);
    let mut records = sc.range(0..300_000, 1).to_local_iterator().map(Result::unwrap);
    assert!(records.by_ref().take(1000).eq(0..1000));
    fs::remove_file(&spill_files(scratch.path())[0]).unwrap();
    assert!(records.eq(1000..300_000));
}

#[test]
fn scratch_is_empty_after_a_failure() {
    let (sc, scratch) = budgeted("local", MIB);
    let log = Log::of(&sc);
    fails_with(lines(&sc, 50_000, 2).sorted().map(|_| -> u8 { panic!("late") }).count(), &["late"]);
    assert!(log.spilled() > 0 && entries(scratch.path()).is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_names_the_scratch_folder() {
    let (sc, scratch) = budgeted("local", MIB);
    let kept = lines(&sc, 10, 1).persist(StorageLevel::DiskOnly);
    kept.count().unwrap();
    let folder = entries(scratch.path()).remove(0);
    std::os::unix::fs::symlink("/dev/full", folder.join("block-1")).unwrap();
    let out = tempdir().unwrap();
    fails_with(
        lines(&sc, 50_000, 1).sorted().save_as_text_file(out.path().join("sorted")),
        &[folder.to_str().unwrap(), "No space"],
    );
    assert!(entries(out.path()).is_empty());
}

#[test]
fn a_budget_too_small_is_refused_with_the_minimum() {
    fails_with(
        Context::builder().master("local[4]").memory(MIB).build(),
        &["1 MiB is too small", "minimum is 4 MiB"],
    );
}
