use std::fs;

use StorageLevel::*;

use crate::support::*;

/// Random enough that compression does not make it fit.
fn noise(sc: &Context, bytes: i64, slices: usize) -> Rdd<i64> {
    sc.range(0..bytes / 8, slices).map(|n| fastrand::Rng::with_seed(n as u64).i64(..) >> 20)
}

#[test]
fn every_level_computes_a_partition_once_until_it_is_unpersisted() {
    for level in [MemoryOnly, MemoryOnlySer, MemoryAndDisk, MemoryAndDiskSer, DiskOnly] {
        let ((sc, scratch), computed) = (budgeted("local[2]", 64 * MIB), Counter::default());
        let kept = computed.partitions(&sc.parallelize(0..5000, 3)).persist(level);
        assert_eq!(
            [kept.collect().unwrap(), kept.collect().unwrap()],
            [(); 2].map(|()| Vec::from_iter(0..5000))
        );
        assert_eq!(
            (computed.get(), spill_files(scratch.path()).len()),
            (3, if level == DiskOnly { 3 } else { 0 })
        );
        kept.unpersist();
        assert_eq!((kept.count().unwrap(), computed.get(), entries(scratch.path()).len()), (5000, 6, 0));
    }
}

#[test]
fn a_scan_larger_than_the_budget_keeps_what_fits() {
    for level in [MemoryOnly, MemoryOnlySer, MemoryAndDisk, MemoryAndDiskSer] {
        let ((sc, scratch), computed) = (budgeted("local", MIB), Counter::default());
        let kept = computed.partitions(&noise(&sc, 2 << 20, 20)).persist(level);
        let sums = [(); 3].map(|()| (kept.sum().unwrap(), computed.get()));
        assert!(sums.iter().all(|sum| sum.0 == sums[0].0));
        let recomputed = [sums[1].1 - sums[0].1, sums[2].1 - sums[1].1];
        if matches!(level, MemoryOnly | MemoryOnlySer) {
            assert!(
                recomputed[0] == recomputed[1] && (8..=12).contains(&recomputed[0]),
                "{level:?} {recomputed:?}"
            );
            assert!(entries(scratch.path()).is_empty());
        } else {
            assert_eq!(recomputed, [0, 0]);
        }
    }
}

#[test]
fn the_block_used_longest_ago_goes_first() {
    let (sc, _scratch) = budgeted("local", MIB);
    let counters = [(); 3].map(|()| Counter::default());
    let [a, b, c] = counters.clone().map(|counter| counter.partitions(&noise(&sc, 400_000, 1)).cache());
    [&a, &b, &a, &c, &a, &b].iter().for_each(|rdd| assert_eq!(rdd.count().unwrap(), 50_000));
    assert_eq!(counters.map(|counter| counter.get()), [1, 2, 1]);
}

#[test]
fn a_partition_larger_than_the_budget_streams_through() {
    let (sc, _scratch) = budgeted("local", MIB);
    for level in [MemoryOnly, MemoryAndDisk] {
        let kept = sc.range(0..400_000, 1).persist(level);
        assert!((0..2).all(|_| kept.collect().unwrap().into_iter().eq(0..400_000)));
    }
}

#[test]
fn a_damaged_block_is_computed_again_alone_and_blocks_go_with_their_rdd() {
    let ((sc, scratch), computed) = (budgeted("local", MIB), Counter::default());
    let kept = computed.partitions(&sc.range(0..1000, 4)).persist(DiskOnly);
    kept.count().unwrap();
    fs::write(&spill_files(scratch.path())[2], "rubbish").unwrap();
    assert_eq!((kept.sum().unwrap(), computed.get()), (499_500, 5));
    drop(kept);
    assert!(entries(scratch.path()).is_empty());
}

#[test]
fn a_checkpoint_cuts_the_lineage_of_the_rdd_and_its_children() {
    let (sc, folder, computed) = (local(2), tempdir().unwrap(), Counter::default());
    let sums =
        computed.partitions(&sc.parallelize(0..100, 4)).key_by(|n| n % 2).reduce_by_key_with(5, |a, b| a + b);
    let child = sums.values();
    fails_with(sums.checkpoint(), &["set_checkpoint_dir"]);
    sc.set_checkpoint_dir(folder.path());
    let before = sums.glom().collect().unwrap();
    sums.checkpoint().unwrap();
    assert!(!child.to_debug_string().contains("parallelize"));
    assert_eq!(
        (sums.glom().collect().unwrap(), sums.partitioner(), computed.get()),
        (before, Some(Partitioner::hash(5)), 4)
    );
    fs::remove_dir_all(sums.checkpoint_file().unwrap()).unwrap();
    fails_with(child.count(), &["part-0000"]);
}

#[test]
fn a_cached_side_of_many_joins_is_sorted_twice_and_then_kept_in_that_order() {
    for budget in [1 << 30, 2 * MIB] {
        let (sc, _scratch) = budgeted("local[2]", budget);
        let log = Log::of(&sc);
        let big =
            sc.range(0..60_000, 2).map(|n| (n / 2, n)).partition_by(2).persist(StorageLevel::MemoryAndDisk);
        for key in 0..5 {
            let joined = big.join(&sc.parallelize([(key, ())], 1)).collect().unwrap();
            assert_eq!(joined, [(key, (2 * key, ())), (key, (2 * key + 1, ()))]);
        }
        let steps = log.tasks().into_iter().flat_map(|task| task.metrics.operators);
        assert_eq!(steps.filter(|step| step.id == big.id()).count(), 2 * 2);
    }
}
