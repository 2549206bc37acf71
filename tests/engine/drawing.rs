//! The DAG's text forms. Line numbers are masked, so that editing this file changes no snapshot.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;

const HOSTILE: &str = "\"]; x -> y <script>alert(1)</script> \\n&amp; `#`\n\u{1b}[2J";

fn snapshot(name: &str, text: &str) {
    assert!(text.lines().all(|line| line.chars().count() <= 100 || name != "plan"));
    insta::with_settings!({ filters => vec![(r"\.rs:\d+", ".rs:N")] }, { insta::assert_snapshot!(name, text) });
}

/// A join of a cached side, a finished shuffle, and a parent that two branches share.
fn branching() -> Rdd<(i32, (i32, i32))> {
    let sc = local(2);
    let links = sc.parallelize([(1, 2), (2, 1)], 2).partition_by(2).set_name("links").cache();
    let counts = sc.parallelize([(1, 1)], 3).reduce_by_key_with(2, |a, b| a + b);
    links.union(&counts).count().unwrap();
    let shared = counts.map_values(|n| n + 1).set_name(HOSTILE);
    let both = shared.filter(|_| true).union(&shared);
    links
        .join(&both)
        .join(&sc.parallelize([(1, 'x')], 1).distinct())
        .map_values(|(pair, _)| pair)
        .sort_by_key()
}

#[test]
fn the_plan_shows_branches_caches_skips_and_reasons() {
    snapshot("plan", &branching().explain().to_string());
}

#[test]
fn the_debug_string_goes_back_to_the_sources() {
    let sums = local(2).parallelize([(1, 1)], 2).reduce_by_key(|a, b| a + b).cache();
    sums.count().unwrap();
    assert_eq!(
        [sums.explain().to_string(), sums.to_debug_string()].map(|text| text.contains("parallelize")),
        [false, true]
    );
}

#[test]
fn dot_and_mermaid_keep_names_as_text() {
    snapshot("dot", &branching().explain().to_dot());
    snapshot("mermaid", &branching().explain().to_mermaid());
}

#[test]
#[ignore = "needs Graphviz's dot"]
fn graphviz_accepts_the_dot() {
    let plan = branching().explain();
    let mut dot =
        Command::new("dot").arg("-Tsvg").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    dot.stdin.take().unwrap().write_all(plan.to_dot().as_bytes()).unwrap();
    let svg = String::from_utf8(process::finish(dot).stdout).unwrap();
    assert_eq!(
        svg.matches("class=\"node\"").count(),
        plan.stages.iter().map(|stage| stage.operators.len()).sum::<usize>()
    );
    assert!(svg.contains("&lt;script&gt;"));
}

#[test]
fn events_are_json_lines_and_do_not_overwrite_data() {
    let folder = tempdir().unwrap();
    let (events, data) = (folder.path().join("events.jsonl"), file(&folder, "data.jsonl", "{\"id\":1}"));
    let sc = Context::builder().master("local").report(&events).build().unwrap();
    sc.parallelize([1], 1).count().unwrap();
    let written = sc.json_lines_file::<std::collections::BTreeMap<String, serde_json::Value>>(file(
        &folder,
        "copy",
        std::fs::read(events).unwrap(),
    ));
    let kinds = written
        .unwrap()
        .map(|event| event["event"].as_str().unwrap().to_string())
        .filter(|kind| kind != "progress");
    assert_eq!(kinds.collect().unwrap(), ["job_started", "stage_started", "task_ended", "job_ended"]);
    fails_with(Context::builder().report(data).build(), &["data.jsonl", "does not overwrite"]);
    fails_with(Context::builder().report(folder.path().join("absent/report.html")).build(), &["report.html"]);
}

#[test]
#[ignore = "needs Chromium, and Playwright in RDD_TEST_PYTHON"]
fn the_report_works_in_a_browser_with_a_thousand_jobs_and_a_hundred_thousand_tasks() {
    let folder = tempdir().unwrap();
    let report = folder.path().join("report.html");
    let sc = Context::builder().app_name(HOSTILE).master("local[2]").report(&report).build().unwrap();
    let _notes = sc.accumulator(HOSTILE, vec![HOSTILE.to_string()]);
    let pairs = sc.parallelize((0..100).map(|n| (n % 7, n)), 100).set_name(HOSTILE).cache();
    assert_eq!(pairs.reduce_by_key_with(3, |a, b| a + b).count().unwrap(), 7);
    (0..1000).for_each(|_| assert_eq!(pairs.count().unwrap(), 100));
    assert!(pairs.try_map(|_| Err::<(), _>(HOSTILE)).count().is_err());
    drop((pairs, sc));
    python("check_report.py", &[report.as_os_str(), "reduce_by_key_with".as_ref()]);
}
