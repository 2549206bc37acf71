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

/// It cannot be decoded from its own encoding.
#[derive(Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
struct Renamed {
    #[serde(rename(deserialize = "X"))]
    x: f64,
    y: Vec<f64>,
}

/// It comes back changed.
#[derive(Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
struct Negated(f64, #[serde(deserialize_with = "negated")] f64);

fn negated<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    f64::deserialize(deserializer).map(|number| -number)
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
        check(&rows, |x, y| Renamed { x, y: vec![y] }, |row| *row);
        check(&rows, Negated, |row| *row);
        check(&rows, |a, b| (Reverse(a), b), |row| (Reverse(row.0), row.1));
    }
}

#[test]
fn keys_that_cannot_be_ordered_are_refused() {
    let keys = local(1).parallelize([1.0, f64::NAN], 1).map(|x| Reverse(Negated(x, 1.0)));
    fails_with(keys.max(), &["Reverse<Negated>", "NaN"]);
}
