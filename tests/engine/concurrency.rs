use std::sync::{Barrier, mpsc};
use std::thread;

use rayon::prelude::*;

use crate::support::*;

#[test]
fn jobs_on_several_threads_compute_what_they_share_once() {
    let (sc, mapped, cached) = (local(6), Counter::default(), Counter::default());
    let sums = mapped.partitions(&sc.range(0..20_000, 5)).key_by(|n| n % 100).reduce_by_key(|a, b| a + b);
    let (shared, start) = (cached.partitions(&sums).cache(), Barrier::new(8));
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                start.wait();
                assert_eq!(shared.values().sum().unwrap(), 199_990_000);
            });
        }
    });
    assert_eq!((mapped.get(), cached.get()), (5, 5));
}

#[test]
fn jobs_on_several_threads_share_a_small_budget() {
    let (sc, scratch) = budgeted("local[4]", 4 * MIB);
    thread::scope(|scope| {
        for level in [StorageLevel::MemoryOnly, StorageLevel::MemoryAndDisk, StorageLevel::MemoryOnlySer] {
            let sc = &sc;
            scope.spawn(move || {
                let kept = sc.range(0..30_000, 4).map(|n| (n % 9000, format!("{n:060}"))).persist(level);
                assert_eq!((kept.group_by_key().count().unwrap(), kept.count().unwrap()), (9000, 30_000));
            });
        }
    });
    assert!(entries(scratch.path()).is_empty());
}

#[test]
fn cancelling_a_group_stops_its_endless_job_and_no_other() {
    let sc = local(3);
    let (started, has_started) = mpsc::channel();
    let endless = sc.parallelize([0u64], 1).flat_map(move |start| (started.send(()), start..).1);
    thread::scope(|scope| {
        let [first, second] = ["first", "second"].map(|group| {
            let (sc, endless) = (&sc, &endless);
            scope.spawn(move || (sc.set_job_group(group), endless.count()).1)
        });
        has_started.iter().take(2).for_each(drop);
        sc.cancel_job_group("first");
        assert!(matches!(first.join().unwrap(), Err(Error::Cancelled)));
        assert!(sc.parallelize(0..3, 1).count().unwrap() == 3 && !second.is_finished());
        sc.cancel_all_jobs();
        assert!(matches!(second.join().unwrap(), Err(Error::Cancelled)));
    });
}

#[test]
fn closures_can_use_rayon() {
    // Each round is a new chance for a task to start on a thread that holds a piece of another.
    for _ in 0..40 {
        let kept = local(4)
            .parallelize(0..16u64, 4)
            .map(|n| (0..2000u64).into_par_iter().map(|m| m * n).sum::<u64>())
            .cache();
        assert_eq!(kept.union(&kept).union(&kept).sum().unwrap(), 3 * 120 * 1_999_000);
    }
}
