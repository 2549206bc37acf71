use std::cmp::Reverse;
use std::time::Duration;

use proptest::prelude::*;

use crate::support::*;

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn sorts_are_stable_for_any_key(words in prop::collection::vec(("(https://x)?[ab\\x00é]{0,10}", -3..3i8), 0..300), slices in 1..6usize) {
        let rdd = local(2).parallelize(words.clone(), slices);
        let sorted_by = |compare: &dyn Fn(&(String, i8), &(String, i8)) -> std::cmp::Ordering| {
            let mut sorted = words.clone();
            sorted.sort_by(compare);
            sorted
        };
        prop_assert_eq!(rdd.sort_by_key().collect()?, sorted_by(&|a, b| a.0.cmp(&b.0)));
        prop_assert_eq!(rdd.sort_by_key_desc_with(3).collect()?, sorted_by(&|a, b| b.0.cmp(&a.0)));
        prop_assert_eq!(rdd.sort_by(|w| (Reverse(w.1), w.0.len())).collect()?, sorted_by(&|a, b| b.1.cmp(&a.1).then(a.0.len().cmp(&b.0.len()))));
        prop_assert_eq!(rdd.sort_by_cmp(|a, b| a.1.cmp(&b.1)).collect()?, sorted_by(&|a, b| a.1.cmp(&b.1)));
        prop_assert_eq!(rdd.top_by(7, |w| w.1)?, sorted_by(&|a, b| b.1.cmp(&a.1)).into_iter().take(7).collect::<Vec<_>>());
    }
}

#[test]
fn floats_sort_with_nan_last() {
    let numbers = local(2).parallelize([1.5, f64::NAN, -2.0, f64::INFINITY, 0.0, -f64::NAN], 3);
    assert_eq!(format!("{:?}", numbers.sorted().collect().unwrap()), "[-2.0, 0.0, 1.5, inf, NaN, NaN]");
    assert_eq!((numbers.min().unwrap(), numbers.max().unwrap().map(f64::is_nan)), (Some(-2.0), Some(true)));
}

#[test]
fn a_sorts_partitions_are_even_and_can_be_joined_to() {
    let sc = local(2);
    let sorted = sc.parallelize((0..20_000).map(|n| (n * 7919 % 20_000, n)), 5).sort_by_key_with(4);
    let sizes = sorted.map_partitions(|rows| [rows.count()]).collect().unwrap();
    assert!(sizes.iter().all(|size| (4500..5500).contains(size)), "{sizes:?}");
    let joined = sorted.join(&sc.parallelize([(0, 'a'), (19_999, 'z'), (-5, '?')], 2));
    assert_eq!(
        (joined.partitioner(), joined.keys().collect().unwrap()),
        (sorted.partitioner(), vec![0, 19_999])
    );
}

#[test]
fn samples_have_the_right_size_and_repeat_with_their_seed() {
    let numbers = local(2).parallelize(0..40_000, 8);
    let size = |with_replacement, fraction| numbers.sample(with_replacement, fraction, 3).count().unwrap();
    assert!(size(false, 0.25).abs_diff(10_000) < 400 && size(true, 2.5).abs_diff(100_000) < 1400);
    let of_seed = |seed| numbers.sample(false, 0.01, seed).collect().unwrap();
    assert!(of_seed(1) == of_seed(1) && of_seed(1) != of_seed(2));
    let parts = numbers.random_split(&[1.0, 3.0], 5);
    assert_eq!(parts[0].union(&parts[1]).sorted().collect().unwrap(), Vec::from_iter(0..40_000));
    assert!(parts[0].count().unwrap().abs_diff(10_000) < 400);
    for with_replacement in [false, true] {
        let drawn = numbers.take_sample(with_replacement, 2000, 9).unwrap();
        assert_eq!(drawn.len(), 2000);
        assert!((drawn.iter().sum::<i32>() / 2000).abs_diff(20_000) < 1200 && !drawn.is_sorted());
    }
}

#[test]
fn statistics_stay_accurate_far_from_zero() {
    let stats = local(2).parallelize([4.0, 7.0, 13.0, 16.0].map(|n| n + 1e9), 3).stats().unwrap();
    assert_eq!(
        (stats.mean(), stats.variance(), stats.sample_variance()),
        (Some(1e9 + 10.0), Some(22.5), Some(30.0))
    );
}

#[test]
fn histograms_are_sparks() {
    let sc = local(2);
    assert_eq!(sc.parallelize(0..=50, 3).histogram(2).unwrap(), (vec![0.0, 25.0, 50.0], vec![25, 26]));
    assert_eq!(sc.parallelize(0..=50, 3).histogram_with_edges(&[0.0, 5.0, 25.0, 50.0]).unwrap(), [5, 20, 26]);
    assert_eq!(sc.parallelize([3, 3], 2).histogram(4).unwrap(), (vec![3.0, 3.0], vec![2]));
    fails_with(sc.parallelize([1.0, f64::NAN], 2).histogram(2), &["NaN"]);
}

#[test]
fn distinct_counts_are_within_four_deviations_at_every_size() {
    let sc = local(2);
    for size in [0, 1, 50, 3000, 100_000] {
        let estimate = sc.range(0..size, 3).distinct().count_approx_distinct(0.02).unwrap() as f64;
        assert!((estimate - size as f64).abs() <= 0.08 * size as f64, "{estimate} for {size}");
    }
}

#[test]
fn trees_keep_the_order_of_partitions() {
    let letters = local(2).parallelize(('a'..='z').map(String::from), 26);
    for depth in 1..5 {
        assert_eq!(letters.tree_reduce(|a, b| a + &b, depth).unwrap().unwrap(), String::from_iter('a'..='z'));
    }
}

#[test]
fn an_approximate_count_extrapolates_from_what_finished_in_time() {
    let endless_in_the_last =
        local(1).parallelize(0..4, 4).flat_map(|part| 0..if part < 3 { 100 } else { u64::MAX });
    let count = endless_in_the_last.count_approx(Duration::from_secs(1), 0.9).unwrap();
    assert!(!count.is_exact && (count.value == 400.0 || count.value.is_nan()), "{count:?}");
}

#[test]
fn impossible_arguments_fail_at_the_action_and_name_their_call() {
    let sc = local(2);
    let pairs = sc.parallelize([(1, 1)], 2);
    let broken = [
        sc.parallelize([(1, 1)], 0),
        pairs.repartition(0),
        pairs.coalesce(0),
        pairs.partition_by(0),
        pairs.sort_by_key_with(0),
    ];
    broken.iter().for_each(|rdd| fails_with(rdd.count(), &["operators.rs", "0"]));
    fails_with(pairs.join_with(0, &pairs).count(), &["join_with"]);
    fails_with(pairs.sample(false, 1.5, 0).count(), &["1.5"]);
    fails_with(pairs.union(&local(1).parallelize([(1, 1)], 1)).count(), &["different contexts"]);
    fails_with(pairs.zip(&pairs.coalesce(1)).count(), &["2 partitions with 1"]);
    fails_with(pairs.zip(&pairs.filter(|_| false)).count(), &["different numbers of records"]);
    fails_with(pairs.partition_by(Partitioner::custom(2, |_| 2)).count(), &["chose partition 2"]);
}

#[cfg(unix)]
#[test]
fn pipes_neither_deadlock_nor_hide_a_failure() {
    let numbers = local(2).range(0..300_000, 2);
    assert_eq!(numbers.pipe(["cat"]).count().unwrap(), 300_000);
    assert_eq!(numbers.pipe(["head", "-n", "1"]).collect().unwrap(), ["0", "150000"]);
    assert_eq!(numbers.pipe(["sh", "-c", "cat >&2; echo done"]).collect().unwrap(), ["done", "done"]);
    assert_eq!(numbers.pipe(["yes"]).take(2).unwrap(), ["y", "y"]);
    assert_eq!(numbers.pipe(["echo", "$HOME; *"]).first().unwrap().unwrap(), "$HOME; *");
    fails_with(
        numbers.pipe(["sh", "-c", "echo out of cheese >&2; exit 3"]).count(),
        &["out of cheese", "3", "pipe at"],
    );
    fails_with(numbers.pipe(["no-such-program"]).count(), &["no-such-program"]);
}
