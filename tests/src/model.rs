//! The same steps on plain vectors, one record at a time. The order of the result means nothing.

use std::collections::{BTreeMap, BTreeSet};

use crate::Pair;

/// The steps whose result does not depend on partitions.
pub const STEPS: [&str; 24] = [
    "map",
    "filter",
    "flat_map",
    "map_values",
    "flat_map_values",
    "union",
    "coalesce",
    "cartesian",
    "reduce_by_key",
    "reduce_by_key_with",
    "aggregate_by_key",
    "group_by_key",
    "distinct",
    "intersection",
    "subtract",
    "subtract_by_key",
    "join",
    "left_outer_join",
    "right_outer_join",
    "full_outer_join",
    "cogroup",
    "partition_by",
    "repartition",
    "sort_by_key",
];

/// What `steps::apply` should give.
pub fn apply(name: &str, left: &[Pair], right: &[Pair], n: i64) -> Vec<Pair> {
    let mut groups: BTreeMap<i64, (Vec<i64>, Vec<i64>)> = BTreeMap::new();
    left.iter().for_each(|&(k, v)| groups.entry(k).or_default().0.push(v));
    right.iter().for_each(|&(k, v)| groups.entry(k).or_default().1.push(v));
    let by_key = |f: &dyn Fn(&[i64]) -> i64| {
        groups.iter().filter(|(_, g)| !g.0.is_empty()).map(|(&k, g)| (k, f(&g.0))).collect()
    };
    let join = |no_left: Option<i64>, no_right: Option<i64>| {
        let or = |values: &[i64], missing: Option<i64>| {
            if values.is_empty() { Vec::from_iter(missing) } else { values.to_vec() }
        };
        let mut rows = Vec::new();
        for (&k, (a, b)) in &groups {
            for a in or(a, no_left) {
                rows.extend(or(b, no_right).iter().map(|b| (k, a + 2 * b)));
            }
        }
        rows
    };
    let (rows, in_right) = (left.iter().copied(), BTreeSet::from_iter(right));
    match name {
        "map" => rows.map(|(k, v)| (v % (n + 3), k)).collect(),
        "filter" => rows.filter(|(_, v)| v % (n + 1) != 0).collect(),
        "flat_map" => rows.flat_map(|(k, v)| (0..v % 3).map(move |i| (k + i, v))).collect(),
        "map_values" => rows.map(|(k, v)| (k, v + n)).collect(),
        "flat_map_values" => rows.flat_map(|(k, v)| (0..v % 3).map(move |i| (k, i))).collect(),
        "union" => [left, right].concat(),
        "cartesian" => groups
            .get(&0)
            .iter()
            .flat_map(|g| &g.1)
            .flat_map(|w| rows.clone().map(move |(k, v)| (k, v + w)))
            .collect(),
        "reduce_by_key" | "reduce_by_key_with" => by_key(&|values| values.iter().sum()),
        "aggregate_by_key" => by_key(&|values| values.len() as i64),
        "group_by_key" => by_key(&|values| values.iter().max().unwrap_or(&0) + values.len() as i64),
        "distinct" => BTreeSet::from_iter(rows).into_iter().collect(),
        "intersection" => {
            BTreeSet::from_iter(rows).into_iter().filter(|row| in_right.contains(row)).collect()
        }
        "subtract" => rows.filter(|row| !in_right.contains(row)).collect(),
        "subtract_by_key" => rows.filter(|(k, _)| groups[k].1.is_empty()).collect(),
        "join" => join(None, None),
        "left_outer_join" => join(None, Some(50)),
        "right_outer_join" => join(Some(70), None),
        "full_outer_join" => join(Some(70), Some(50)),
        "cogroup" => {
            groups.iter().map(|(&k, (a, b))| (k, a.iter().sum::<i64>() + 100 * b.len() as i64)).collect()
        }
        "coalesce" | "partition_by" | "repartition" | "sort_by_key" => rows.collect(),
        unknown => panic!("the model has no step called {unknown}"),
    }
}
