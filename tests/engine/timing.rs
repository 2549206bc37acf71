//! Where a task's time is said to go. Only a sleep is timed, and only from below, so a slow machine cannot fail these.

use std::thread::sleep;
use std::time::Duration;

use crate::support::*;

const NAP: Duration = Duration::from_millis(60);

#[test]
fn each_operator_has_its_own_time_and_the_engine_its_part() {
    let sc = local(1);
    let log = Log::of(&sc);
    let slow = sc.parallelize([1, 1], 1).map(|n| (sleep(NAP), n).1);
    let pairs = slow.map(|n| (n, n));
    pairs.reduce_by_key(|a, b| (sleep(NAP), a + b).1).count().unwrap();

    let task = &log.tasks()[0];
    let (metrics, nap) = (&task.metrics, NAP.as_secs_f64());
    let step = |id: u64| metrics.operators.iter().find(|step| step.id == id).unwrap();
    assert!(step(slow.id()).own_seconds >= 2.0 * nap);
    assert!(step(pairs.id()).own_seconds <= step(pairs.id()).seconds - 2.0 * nap);
    assert!(metrics.engine.combining >= nap && metrics.engine.combining <= metrics.own_seconds);
    let all: f64 = metrics.operators.iter().map(|step| step.own_seconds).sum();
    assert!(all + metrics.own_seconds <= task.end - task.start);
    assert_eq!((metrics.engine.spilling, metrics.engine.reading), (0.0, 0.0));
}

#[test]
fn reading_sorting_spilling_and_writing_are_told_apart() {
    let (sc, folder) = budgeted("local[1]", MIB);
    let log = Log::of(&sc);
    let lines = sc.text_file(file(&folder, "in", "a line of text\n".repeat(50_000))).unwrap();
    lines.sorted().save_as_text_file(folder.path().join("out")).unwrap();
    let [first, last] = [0, log.tasks().len() - 1].map(|nth| log.tasks()[nth].metrics.engine);
    assert!(first.reading > 0.0 && first.sorting > 0.0 && first.spilling > 0.0 && first.writing == 0.0);
    assert!(last.writing > 0.0 && last.reading == 0.0);
}

#[cfg(unix)]
#[test]
fn a_search_of_sixty_rounds_prints_a_few_screens_and_its_advice_once() {
    if std::env::var_os("RDD_TEST_IS_ALONE").is_some() {
        return search(&local(2), 60);
    }
    let mut test = std::process::Command::new(std::env::current_exe().unwrap());
    test.args(["--exact", "timing::a_search_of_sixty_rounds_prints_a_few_screens_and_its_advice_once"]);
    let ran =
        process::output(test.env("RDD_TEST_IS_ALONE", "1").env("RDD_EXPLAIN", "1").env("COLUMNS", "80"));
    let said = String::from_utf8(ran.stderr).unwrap();
    assert!(ran.status.success() && said.lines().count() <= 300, "{said}");
    assert_eq!(said.matches("has been shuffled 60 times").count(), 1, "{said}");
    assert!(said.contains(", ×59, took ") && said.contains("\nSummary: "), "{said}");
}

/// Along a path, with two jobs in each round, and a lineage that grows.
fn search(sc: &Context, rounds: i64) {
    let graph = sc.range(0..1000, 2).map(|n| (n, n + 1)).cache();
    let mut frontier = sc.parallelize([(0, 0)], 2);
    let mut reached = frontier.clone();
    for round in 1..=rounds {
        let next = frontier.join(&graph).map(|(_, (distance, to))| (to, distance + 1));
        frontier = next.reduce_by_key(i64::min).subtract_by_key(&reached).cache();
        assert_eq!(frontier.count().unwrap(), 1);
        reached = reached.union(&frontier).reduce_by_key_with(2, i64::min);
        assert_eq!(reached.values().max().unwrap(), Some(round));
    }
    assert_eq!(reached.sort_by_key().collect().unwrap(), Vec::from_iter((0..=rounds).map(|n| (n, n))));
}
