//! The steps of `data/Cases.scala`, on the engine.

use rdd_ops::prelude::*;

use crate::Pair;

/// The step called `name`, with `other` as its right side and `n` as its argument.
pub fn apply(name: &str, rdd: &Rdd<Pair>, other: &Rdd<Pair>, n: i64) -> Rdd<Pair> {
    let count = n as usize;
    match name {
        "map" => rdd.map(move |(k, v)| (v % (n + 3), k)),
        "filter" => rdd.filter(move |(_, v)| v % (n + 1) != 0),
        "flat_map" => rdd.flat_map(|(k, v)| (0..v % 3).map(move |i| (k + i, v))),
        "map_values" => rdd.map_values(move |v| v + n),
        "flat_map_values" => rdd.flat_map_values(|v| 0..v % 3),
        "union" => rdd.union(other),
        "coalesce" => rdd.coalesce(count),
        "cartesian" => rdd.cartesian(&other.filter(|(k, _)| *k == 0)).map(|(a, b)| (a.0, a.1 + b.1)),
        "zip_with_index" => rdd.keys().zip_with_index().map(|(k, index)| (k, index as i64)),
        "zip_with_unique_id" => rdd.keys().zip_with_unique_id().map(|(k, id)| (k, id as i64)),
        "map_partitions_with_index" => {
            rdd.map_partitions_with_index(|i, rows| [(i as i64, rows.count() as i64)])
        }
        "reduce_by_key" => rdd.reduce_by_key(|a, b| a + b),
        "reduce_by_key_with" => rdd.reduce_by_key_with(count, |a, b| a + b),
        "aggregate_by_key" => rdd.aggregate_by_key(0, |count, _| count + 1, |a, b| a + b),
        "group_by_key" => rdd.group_by_key().map_values(|vs| vs.iter().max().unwrap_or(&0) + vs.len() as i64),
        "distinct" => rdd.distinct(),
        "intersection" => rdd.intersection(other),
        "subtract" => rdd.subtract(other),
        "subtract_by_key" => rdd.subtract_by_key(other),
        "join" => rdd.join(other).map_values(|(a, b)| a + 2 * b),
        "left_outer_join" => rdd.left_outer_join(other).map_values(|(a, b)| a + 2 * b.unwrap_or(50)),
        "right_outer_join" => rdd.right_outer_join(other).map_values(|(a, b)| a.unwrap_or(70) + 2 * b),
        "full_outer_join" => {
            rdd.full_outer_join(other).map_values(|(a, b)| a.unwrap_or(70) + 2 * b.unwrap_or(50))
        }
        "cogroup" => rdd.cogroup(other).map_values(|(a, b)| a.iter().sum::<i64>() + 100 * b.len() as i64),
        "partition_by" => rdd.partition_by(count),
        "repartition" => rdd.repartition(count),
        "sort_by_key" => rdd.sort_by_key(),
        unknown => panic!("there is no step called {unknown}"),
    }
}
