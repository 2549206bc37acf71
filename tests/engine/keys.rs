//! Keys that are hard on a hash: equal hashes, and one key with most of the records.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::support::*;

/// Eight keys share each hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Clashing(u32);

impl Hash for Clashing {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.0 / 8).hash(hasher);
    }
}

#[test]
fn keys_with_equal_hashes_stay_apart_and_keep_their_order_under_spills() {
    let mut rng = fastrand::Rng::with_seed(2);
    let left: Vec<_> = (0..60_000).map(|n| (Clashing(rng.u32(..20_000)), n)).collect();
    let right: Vec<_> = (0..300).map(|n| (Clashing(rng.u32(19_900..20_100)), n)).collect();
    let mut groups: BTreeMap<Clashing, Vec<u32>> = BTreeMap::new();
    left.iter().for_each(|&(key, value)| groups.entry(key).or_default().push(value));
    let mut joined: Vec<_> = right
        .iter()
        .flat_map(|&(key, w)| match groups.get(&key) {
            Some(values) => values.iter().map(|&v| (key, (Some(v), w))).collect(),
            None => vec![(key, (None, w))],
        })
        .collect();
    joined.sort();

    let results = [1 << 30, MIB].map(|budget| {
        let (sc, _scratch) = budgeted("local", budget);
        let pairs = sc.parallelize(left.clone(), 2);
        let grouped = pairs.group_by_key().collect().unwrap();
        assert_eq!(BTreeMap::from_iter(grouped.clone()), groups);
        let firsts = pairs.map_groups(|key, mut values| (key, values.next().unwrap())).collect().unwrap();
        assert_eq!(firsts, pairs.reduce_by_key(|first, _| first).collect().unwrap());
        assert!(firsts.len() == groups.len() && firsts.iter().all(|(key, first)| groups[key][0] == *first));
        let rows = pairs.right_outer_join(&sc.parallelize(right.clone(), 2));
        assert_eq!(rows.sorted().collect().unwrap(), joined);
        (grouped, firsts, rows.collect().unwrap())
    });
    assert!(results[0] == results[1]);
}

#[test]
fn a_key_larger_than_the_budget_streams_through_map_groups_and_joins() {
    let (sc, _scratch) = budgeted("local", MIB);
    let hot = sc.range(0..300_000, 3).map(|n| (0u8, n));
    assert_eq!(hot.map_groups(|_, values| values.eq(0..300_000)).collect().unwrap(), [true]);
    let two = sc.parallelize([(0u8, 'a'), (0, 'b')], 1);
    assert_eq!((two.join(&hot).count().unwrap(), hot.join(&two).count().unwrap()), (600_000, 600_000));
    assert_eq!(two.filter(|_| false).full_outer_join(&hot).count().unwrap(), 300_000);
}

#[test]
fn a_value_that_cannot_fit_names_its_operator_its_size_and_the_way_out() {
    let (sc, _scratch) = budgeted("local", MIB);
    let hot = sc.range(0..300_000, 3).map(|n| (0u8, n));
    fails_with(hot.group_by_key().count(), &["group_by_key at", "keys.rs", "2.3 MiB", "1 MiB", "map_groups"]);
    fails_with(hot.glom().count(), &["glom at", "map_partitions"]);
    fails_with(hot.broadcast_join(&hot).count(), &["broadcast_join at", "use `join`"]);
    let lists = hot.map_values(|n| vec![n]).reduce_by_key(|mut a, b| (a.extend(b), a).1);
    fails_with(lists.count(), &["reduce_by_key at", "map_groups"]);
}

#[test]
fn the_order_after_hashing_is_the_same_for_any_number_of_partitions() {
    let sc = local(3);
    let counts = |slices| {
        sc.parallelize((0..5000).map(|n| (n % 1234, 1)), slices)
            .reduce_by_key(|a, b| a + b)
            .collect()
            .unwrap()
    };
    assert_eq!(counts(1), counts(7));
}

#[test]
fn integer_keys_combine_in_order_whether_small_sparse_or_negative() {
    let spreads: [fn(i64) -> i64; 4] = [
        |n| n * 7919 % 50_000,
        |n| n / 2,
        |n| if n % 1000 == 999 { -n } else { n * 31 % 3000 },
        |n| if n > 60_000 && n % 3 == 0 { i64::MAX - n % 5000 } else { n % 20_000 },
    ];
    let add = |total: u32, n: u32| total.wrapping_mul(31).wrapping_add(n);
    for key_of in spreads {
        let (mut chained, mut sums) = (std::collections::HashMap::new(), std::collections::HashMap::new());
        for n in 0..120_000 {
            chained.entry(key_of(n)).and_modify(|total| *total = add(*total, n as u32)).or_insert(n as u32);
            *sums.entry(key_of(n)).or_insert(0) += n;
        }
        let pairs = |sc: &Context| sc.range(0..120_000, 1).map(move |n| (key_of(n), n));
        let in_memory = pairs(&local(1)).map_values(|n| n as u32).reduce_by_key(add);
        assert_eq!(
            (in_memory.count().unwrap(), in_memory.collect_as_map().unwrap()),
            (chained.len() as u64, chained)
        );
        let (tight, _scratch) = budgeted("local", MIB);
        assert_eq!(pairs(&tight).reduce_by_key(|a, b| a + b).collect_as_map().unwrap(), sums);
    }
}

/// Checks combining and grouping of `keys` against a map, in memory and when they spill.
fn check_keys<K: Key + Ord + std::fmt::Debug>(keys: Vec<K>) {
    let mut groups: BTreeMap<K, Vec<String>> = BTreeMap::new();
    let pairs = Vec::from_iter(keys.into_iter().zip((0..).map(|n: u32| n.to_string())));
    pairs.iter().for_each(|(key, value)| groups.entry(key.clone()).or_default().push(value.clone()));
    let results = [1 << 30, MIB].map(|budget| {
        let (sc, _scratch) = budgeted("local", budget);
        let pairs = sc.parallelize(pairs.clone(), 5);
        let grouped = pairs.group_by_key().collect().unwrap();
        assert!(BTreeMap::from_iter(grouped.clone()) == groups);
        let joined = pairs
            .reduce_by_key_with(Partitioner::custom(3, |key| format!("{key:?}").len() % 3), |a, b| a + &b);
        assert!(
            joined
                .sort_by_key()
                .values()
                .collect()
                .unwrap()
                .into_iter()
                .eq(groups.values().map(|all| all.concat()))
        );
        grouped
    });
    assert!(results[0] == results[1]);
}

#[test]
fn keys_of_every_length_and_layout_are_told_apart() {
    let mut rng = fastrand::Rng::with_seed(3);
    // One odd character at any place in a text of any length.
    let mut text = || {
        let (length, odd) = (rng.usize(..40), rng.usize(..40));
        (0..length)
            .map(|at| if at == odd { ['\0', 'é', 'b'][rng.usize(..3)] } else { 'a' })
            .collect::<String>()
    };
    let texts = Vec::from_iter((0..30_000).map(|_| text()));
    check_keys(texts.iter().map(CompactString::from).collect());
    check_keys(
        texts
            .iter()
            .map(|text| (text.len() % 2 == 0, Some(text.clone()).filter(|text| text != "a")))
            .collect(),
    );
    check_keys(texts.iter().map(|text| (text.len() as u32, CompactString::from(text))).collect());
    check_keys(texts);
}

#[test]
fn giving_up_on_keys_that_do_not_repeat_changes_nothing() {
    let keys = local(2).range(0..450_000, 1).map(|n| (n % 300_000 * 1_000_003, n));
    let is_whole = |(key, values): &(i64, Vec<i64>)| {
        values.iter().copied().eq((key / 1_000_003..450_000).step_by(300_000))
    };
    assert_eq!(keys.group_by_key().filter(is_whole).count().unwrap(), 300_000);
    assert_eq!(keys.keys().distinct().count().unwrap(), 300_000);
}

#[test]
fn keys_that_start_alike_sort_as_they_compare() {
    #[derive(Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
    struct Own(String, std::cmp::Reverse<i8>, Option<String>);
    fn check<K: Data + PartialOrd>(keys: impl Iterator<Item = K>) {
        let mut pairs = Vec::from_iter(keys.zip(0..));
        let rdd = local(2).parallelize(pairs.clone(), 3);
        pairs.sort_by(|a, b| b.0.partial_cmp(&a.0).unwrap());
        assert!(rdd.sort_by_key_desc().collect().unwrap() == pairs);
        pairs.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap());
        assert!(rdd.sort_by_key().collect().unwrap() == pairs);
    }
    let mut rng = fastrand::Rng::with_seed(4);
    let mut text = |stem: usize| {
        "x".repeat(stem) + &String::from_iter((0..rng.usize(..4)).map(|_| ['\0', 'a', 'é'][rng.usize(..3)]))
    };
    for stem in [0, 9, 30, 300] {
        let rows = Vec::from_iter((0..6000).map(|n| (text(stem), (n % 5 - 2) as i8, text(0))));
        check(rows.iter().cloned());
        check(rows.iter().map(|row| (f64::from(row.1) * 0.0, row.0.clone(), f32::from(row.1))));
        check(
            rows.iter()
                .cloned()
                .map(|(a, b, c)| Own(a, std::cmp::Reverse(b), Some(c).filter(|c| c.len() > 1))),
        );
    }
}
