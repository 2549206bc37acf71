use rdd_tests::cases;

use crate::support::*;

#[test]
fn all_pipelines_give_sparks_rows_partitions_and_partitioners() {
    let (sc, cases) = (local(3), cases::all());
    assert_eq!(cases.len(), 300);
    cases.iter().for_each(|case| case.check(&sc).unwrap());
}

#[test]
fn a_partitioner_is_passed_over_for_an_input_with_ten_times_its_partitions() {
    let sc = local(2);
    let small = sc.parallelize([(1, 1)], 1).partition_by(2);
    let joined = |slices| small.join(&sc.parallelize([(1, 1)], slices)).num_partitions();
    assert_eq!([joined(19), joined(20)], [2, 20]);
}

#[test]
fn fold_and_aggregate_use_the_zero_once_a_partition_and_once_more() {
    let numbers = local(2).parallelize(1..=4, 3);
    assert_eq!(numbers.fold(100, |a, b| a + b).unwrap(), 410);
    assert_eq!(
        numbers.aggregate("z".to_string(), |a, n| format!("{a}{n}"), |a, b| a + &b).unwrap(),
        "zz1z2z34"
    );
}

#[test]
fn actions_on_nothing_give_none() {
    let sc = local(2);
    for nothing in [sc.empty_rdd::<i32>(), sc.parallelize([], 3)] {
        assert_eq!(
            [nothing.reduce(|a, b| a + b), nothing.first(), nothing.min(), nothing.max()].map(Result::unwrap),
            [None; 4]
        );
        assert_eq!((nothing.mean().unwrap(), nothing.sum().unwrap()), (None, 0));
        let pairs = nothing.key_by(|&n| n);
        assert_eq!(pairs.join(&pairs).group_by_key().sort_by_key().zip_with_index().count().unwrap(), 0);
    }
}
