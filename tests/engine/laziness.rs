use crate::support::*;

#[test]
fn nothing_runs_before_an_action() {
    let (sc, computed) = (local(2), Counter::default());
    let log = Log::of(&sc);
    let pairs = computed.records(&sc.parallelize(0..100, 4)).zip_with_index().cache();
    let result = pairs.sort_by_key().broadcast_join(&pairs).group_by_key().repartition(3);
    assert!(result.explain().to_string().contains("sort_by_key"));
    assert_eq!((computed.get(), log.events().len()), (0, 0));
    assert_eq!((result.count().unwrap(), computed.get() > 0), (100, true));
}

#[test]
fn a_sort_computes_its_input_once() {
    let computed = Counter::default();
    let sorted = computed.records(&local(2).parallelize((0..5000).rev(), 4)).sorted();
    assert_eq!((sorted.collect().unwrap(), computed.get()), (Vec::from_iter(0..5000), 5000));
}

#[test]
fn take_computes_only_what_it_returns() {
    let (sc, computed) = (local(2), Counter::default());
    let numbers = computed.records(&sc.parallelize(0..100_000, 10));
    assert_eq!((numbers.take(3).unwrap(), computed.get()), (vec![0, 1, 2], 3));
    assert_eq!(
        sc.parallelize([0u64], 1)
            .flat_map(|start| start..)
            .map_partitions(|rows| rows.skip(1))
            .first()
            .unwrap(),
        Some(1)
    );
    assert_eq!(numbers.filter(|n| n % 25_000 == 1).take(9).unwrap(), [1, 25_001, 50_001, 75_001]);
}

#[test]
fn a_finished_shuffle_is_not_run_again() {
    let computed = Counter::default();
    let sums =
        computed.partitions(&local(2).parallelize(0..100, 4)).key_by(|n| n % 3).reduce_by_key(|a, b| a + b);
    assert_eq!((sums.count().unwrap(), sums.values().sum().unwrap(), computed.get()), (3, 4950, 4));
}

#[test]
fn lookups_and_ranges_compute_only_the_partitions_that_can_hold_their_keys() {
    let (pairs, computed) = (local(2).parallelize((0..1000).map(|n| (n, n)), 10), Counter::default());
    let seen = computed.clone();
    let counted = |placed: Rdd<(i32, i32)>| {
        let seen = seen.clone();
        placed.map_partitions_preserving(move |_, rows| (rows, seen.bump()).0)
    };
    assert_eq!((counted(pairs.partition_by(8)).lookup(&7).unwrap(), computed.get()), (vec![7], 1));
    assert_eq!(
        (counted(pairs.sort_by_key()).filter_by_range(150, 250).count().unwrap(), computed.get()),
        (101, 3)
    );
    assert_eq!(
        (counted(pairs.sort_by_key_desc()).filter_by_range(150, 250).count().unwrap(), computed.get()),
        (101, 5)
    );
}

#[test]
fn co_partitioned_inputs_are_not_shuffled() {
    let sc = local(2);
    let (links, other) =
        (sc.parallelize((0..100).map(|n| (n, n)), 4).partition_by(3), sc.parallelize([(1, 1)], 2));
    let stages = |rdd: Rdd<(i32, i32)>| rdd.explain().stages.len();
    assert_eq!(
        stages(
            links
                .reduce_by_key(|a, b| a + b)
                .join(&links.map_values(|n| n))
                .map_values(|both| both.0)
                .distinct()
        ),
        2
    );
    assert_eq!(stages(links.join(&other).map_values(|both| both.0)), 3);
}

#[test]
fn first_does_not_wait_for_later_partitions() {
    let (release, held) = std::sync::mpsc::channel::<()>();
    let (sc, held) = (local(4), std::sync::Mutex::new(held));
    // Partitions 2 and 3 cannot end before `first` has returned.
    let found = sc.range(0..4, 4).filter(move |&n| n == 1 || n > 1 && held.lock().unwrap().recv().is_ok());
    assert_eq!(found.first().unwrap(), Some(1));
    drop(release);
    assert_eq!(found.count().unwrap(), 1);
}

#[test]
fn a_union_of_unions_reads_an_inner_one_from_its_cache() {
    let (sc, computed) = (local(2), Counter::default());
    let piece = |n| computed.partitions(&sc.range(n..n + 1, 1));
    let inner = piece(0).union(&piece(1));
    let all = piece(-1).union(&inner).union(&piece(2));
    assert_eq!((all.collect().unwrap(), computed.get()), (vec![-1, 0, 1, 2], 4));
    assert_eq!(inner.cache().count().unwrap(), 2);
    assert_eq!((all.collect().unwrap(), computed.get()), (vec![-1, 0, 1, 2], 8));
}
