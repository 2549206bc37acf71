//! Each piece of advice, with a job that earns it and one like it that does not.

use std::io::Write;

use crate::support::*;

fn advice(budget: u64, driver: impl FnOnce(&Context)) -> Vec<String> {
    let folder = tempdir().unwrap();
    let report = folder.path().join("report.html");
    driver(&Context::builder().master("local[2]").memory(budget).report(&report).build().unwrap());
    let page = std::fs::read_to_string(report).unwrap();
    page.split("<p class=\"advice\">")
        .skip(1)
        .map(|rest| rest[..rest.find("</p>").unwrap()].to_string())
        .filter(|advice| !advice.contains("debug build"))
        .collect()
}

/// `driver(sc, true)` earns just the advice with these words, and `driver(sc, false)` none.
#[track_caller]
fn check(words: &str, driver: impl Fn(&Context, bool)) {
    let given = advice(1 << 30, |sc| driver(sc, true));
    assert!(given.len() == 1 && given[0].starts_with("advice.rs:") && given[0].contains(words), "{given:?}");
    assert_eq!(advice(1 << 30, |sc| driver(sc, false)), [""; 0]);
}

#[test]
fn an_rdd_computed_several_times() {
    check("filter has been computed 3 times", |sc, careless| {
        let evens = sc.range(0..100, 2).map(|n| n * 3).filter(|n| n % 2 == 0);
        if !careless {
            evens.cache();
        }
        (0..3).for_each(|_| assert_eq!(evens.map(|n| n + 1).count().unwrap(), 50));
    });
}

#[test]
fn a_cache_that_does_not_fit() {
    let given = |budget| {
        advice(budget, |sc| {
            let rows = sc.range(0..100_000, 2).map(|n| format!("row {n}")).cache();
            (0..2).for_each(|_| assert_eq!(rows.count().unwrap(), 100_000));
        })
    };
    assert!(matches!(&given(2 * MIB)[..], [only] if only.contains("did not stay in the cache")));
    assert_eq!(given(64 * MIB), [""; 0]);
}

#[test]
fn a_cache_that_is_never_read() {
    check("never read again", |sc, careless| {
        let kept = sc.range(0..100, 2).cache();
        (0..if careless { 1 } else { 2 }).for_each(|_| assert_eq!(kept.count().unwrap(), 100));
    });
}

#[test]
fn a_skewed_stage() {
    check("skewed", |sc, careless| {
        let pairs = sc.range(0..100_000, 4).map(move |n| (if careless && n % 10 > 0 { 0 } else { n }, n));
        assert_eq!(pairs.partition_by(4).count().unwrap(), 100_000);
    });
}

#[test]
fn an_input_that_cannot_be_split() {
    let (folder, text) = (tempdir().unwrap(), format!("{}\n", "x".repeat(999)).repeat(2000));
    let mut stored = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    stored.write_all(text.as_bytes()).unwrap();
    let (gzipped, plain) = (file(&folder, "a.gz", stored.finish().unwrap()), file(&folder, "a", text));
    check("a.gz cannot be split", |sc, careless| {
        assert_eq!(sc.text_file(if careless { &gzipped } else { &plain }).unwrap().count().unwrap(), 2000)
    });
}

#[test]
fn spills_in_several_places_and_the_one_budget_that_avoids_them() {
    let driver = |sc: &Context| {
        let counts = sc.range(0..200_000, 2).map(|n| (n, 1)).reduce_by_key(|a, b| a + b);
        assert_eq!(counts.count().unwrap(), 200_000);
        assert_eq!(sc.range(0..300_000, 2).sort_by(|n| -n).count().unwrap(), 300_000);
    };
    let given = advice(2 * MIB, driver);
    assert!(given.len() == 1 && given[0].contains("other line"), "{given:?}");
    let suggested = given[0].split_once("about ").unwrap().1.split(' ').next().unwrap();
    assert_eq!(advice(rdd_ops::parse_size(suggested).unwrap(), driver), [""; 0]);
}

#[test]
fn a_side_of_a_join_that_is_shuffled_in_every_round() {
    for is_cached in [false, true] {
        check("Call .partition_by(2).cache()", |sc, careless| {
            let graph = sc.range(0..20_000, 2).map(|n| (n, n + 1));
            let graph = match careless {
                true if is_cached => graph.cache(),
                true => graph,
                false => graph.partition_by(2).cache(),
            };
            for round in 0..4 {
                assert_eq!(
                    graph.join(&sc.parallelize([(round, ())], 2)).collect().unwrap(),
                    [(round, (round + 1, ()))]
                );
            }
        });
    }
}

#[test]
fn groups_too_large_to_be_wanted_as_lists() {
    check("group_by_key makes lists of 100.0k values", |sc, careless| {
        let pairs = sc.range(0..200_000, 2).map(|n| (n % 2, 1));
        let sums = match careless {
            true => pairs.group_by_key().map_values(|ones| ones.iter().sum()),
            false => pairs.reduce_by_key(|a, b| a + b),
        };
        assert_eq!(sums.values().collect().unwrap(), [100_000; 2]);
    });
}
