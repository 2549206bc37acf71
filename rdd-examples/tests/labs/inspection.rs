use crate::support::*;

/// Times and line numbers are masked, and with them the padding that they decide.
fn snapshot(name: &str, text: &str) {
    assert!(text.lines().all(|line| line.chars().count() <= 100 || line.starts_with("iteration")), "{text}");
    let masks = vec![(r"\.rs:\d+", ".rs:N"), (r"[\d.]+ m?s\b", "T"), (r"[\d.]+×", "R×"), (r"\\", "/")];
    insta::with_settings!({ filters => masks }, { insta::assert_snapshot!(name, text) });
}

#[test]
fn the_main_job_before_and_after() {
    let ran = run_in(&samples(), "inverted-index titles.txt --explain");
    assert_eq!(ran.table(), "bridges 1,2|café 5|history 2,5|life 0,4|north 1,3|rivers 0,1|winter 3,4");
    snapshot("inverted-index", &ran.err);
}

#[test]
fn fifty_iterations_read_like_a_few() {
    let explained = |iterations: u8| {
        run_in(&samples(), &format!("pagerank links.tsv --method join --tolerance 0 --top 1 --iterations {iterations} --explain -q")).err
    };
    let fifty = explained(50);
    assert_eq!(fifty.lines().count(), explained(3).lines().count());
    snapshot("pagerank-join-loop", &fifty[fifty.find("Jobs ").unwrap()..fifty.rfind("Job 54:").unwrap()]);
}

#[test]
fn the_environment_turns_on_the_dag_and_the_report_and_healthy_labs_get_no_advice() {
    let folder = tempdir().unwrap();
    let report = folder.path().join("report.html");
    for line in [
        "word-count titles.txt",
        "tf-idf titles.txt",
        "pagerank links.tsv",
        "pagerank links.tsv --method blocks",
        "wiki-pagerank wiki.xml",
        "shortest-path trams.csv --from Market",
    ] {
        let output =
            command(&samples(), line).env("RDD_EXPLAIN", "1").env("RDD_REPORT", &report).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(
            said.contains("SHUFFLE") && !said.contains("advice:"),
            "{line}: {:?}",
            said.split_once("advice:").map(|advice| advice.1)
        );
        assert!(std::fs::read_to_string(&report).unwrap().contains("<svg class=\"dag\""));
    }
}
