//! NaN is the largest number at its own position, as in Spark.

use std::cmp::Reverse;

use proptest::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::*;

/// In ascending order, so that a position here is a rank.
const NUMBERS: [f64; 5] = [f64::NEG_INFINITY, -1.0, 0.5, f64::INFINITY, f64::NAN];

#[derive(Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
struct Point {
    x: f32,
    y: Option<f64>,
}

/// Orders `rows` by `key` in every way, and compares with their order by `rank`.
fn check<K: Data + PartialOrd, R: Ord>(
    rows: &[(usize, usize)],
    key: fn(f64, f64) -> K,
    rank: fn(&(usize, usize)) -> R,
) {
    let (rdd, mut expected) = (local(2).parallelize(rows.to_vec(), 3), rows.to_vec());
    let key = move |row: &(usize, usize)| key(NUMBERS[row.0], NUMBERS[row.1]);
    expected.sort_by_key(rank);
    assert_eq!(rdd.sort_by(key).collect().unwrap(), expected);
    assert_eq!(rdd.min_by(key).unwrap(), expected.first().copied());
    expected.reverse();
    assert_eq!(rdd.sort_by_desc(key).collect().unwrap(), expected);
    assert_eq!(rdd.max_by(key).unwrap(), expected.first().copied());
    assert_eq!(rdd.top_by(9, key).unwrap(), expected[..expected.len().min(9)]);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn in_tuples_structs_and_lists(rows in prop::collection::vec((0..5usize, 0..5usize), 1..120)) {
        check(&rows, |a, b| (a, b), |row| *row);
        check(&rows, |a, b| vec![a, b], |row| *row);
        check(&rows, |a, b| Point { x: a as f32, y: Some(b) }, |row| *row);
        check(&rows, |a, b| (Reverse(a), b), |row| (Reverse(row.0), row.1));
    }
}
