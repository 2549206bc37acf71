use crate::support::*;

/// Without what depends on the machine's speed: times, what is said only of long ones, and the summary.
fn timeless(text: &str) -> String {
    let dag = text.split("Summary: ").next().unwrap();
    let lines = dag.lines().filter(|line| !line.starts_with("      engine: "));
    lines.map(|line| line.split(", slowest ").next().unwrap().to_string() + "\n").collect()
}

fn snapshot(name: &str, text: &str) {
    assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
    let masks = vec![(r"\.rs:\d+", ".rs:N"), (r"[\d.]+ m?s\b", "T"), (r"[ \d]{2}\d%", "  P%"), (r"\\", "/")];
    insta::with_settings!({ filters => masks }, { insta::assert_snapshot!(name, timeless(text)) });
}

#[test]
fn a_narrow_terminal_gets_narrow_lines_and_a_summary_that_fits_it() {
    let line = "pagerank links.tsv --method join --iterations 4 --explain -q";
    let said =
        String::from_utf8(process::output(command(&samples(), line).env("COLUMNS", "80")).stderr).unwrap();
    assert!(said.lines().all(|line| line.chars().count() <= 80 || line.starts_with("warning: ")), "{said}");
    let summary = &said[said.find("Summary: ").unwrap()..];
    assert!(
        summary.lines().count() < 24 && summary.contains("nothing spilled") && summary.contains("█"),
        "{summary}"
    );
}

#[test]
fn pagerank_lists_its_iterations_only_when_asked() {
    let lines = |flags: &str| {
        run_in(&samples(), &format!("pagerank links.tsv --tolerance 0 --iterations 40{flags}"))
            .err
            .lines()
            .count()
    };
    assert!(lines("") <= 12 && lines(" --verbose") > 40);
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
    assert_eq!(timeless(&fifty).lines().count(), timeless(&explained(3)).lines().count());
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
            process::output(command(&samples(), line).env("RDD_EXPLAIN", "1").env("RDD_REPORT", &report));
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(
            said.contains("SHUFFLE")
                && said.matches("advice:").count() == said.matches("advice: this is a debug build").count(),
            "{line}: {:?}",
            said.split_once("advice:").map(|advice| advice.1)
        );
        assert!(std::fs::read_to_string(&report).unwrap().contains("<svg class=\"dag\""));
    }
}
