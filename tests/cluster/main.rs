//! A driver on a real Spark cluster: see `docs/contributing.md` for how to start one.
#![cfg(unix)]

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::tempdir;

fn driver(folder: &Path, master: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cluster-driver"));
    command.args(arguments).current_dir(folder).env("RDD_MASTER", master).env("RDD_MEMORY", "4m");
    command.env("SPARK_CONF_DIR", concat!(env!("CARGO_MANIFEST_DIR"), "/data/spark-conf"));
    command.env("SPARK_LOCAL_IP", "127.0.0.1").env("SPARK_SCALA_VERSION", "2.13");
    command
}

fn cluster() -> String {
    std::env::var("RDD_TEST_MASTER").expect("RDD_TEST_MASTER is what `scripts/spark-cluster start` printed")
}

/// Standard output and standard error.
#[track_caller]
fn run(command: &mut Command, succeeds: bool) -> (String, String) {
    let output = command.output().unwrap();
    let (out, err) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.success(), succeeds, "{out}{err}");
    assert!(!err.contains("\tat "), "a Java stack trace: {err}");
    (out, err)
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in {text}");
    }
}

#[track_caller]
fn await_that(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(180), "it never came about");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[test]
fn without_spark_the_error_says_how_to_get_it() {
    let folder = tempdir().unwrap();
    let (_, err) =
        run(driver(folder.path(), "local-cluster[1,1,1024]", &["sum"]).env_remove("SPARK_HOME"), false);
    assert_has(&err, &["SPARK_HOME is not set", "pip install pyspark"]);
}

#[test]
#[ignore = "needs Spark"]
fn a_tour_of_the_api_prints_what_it_does_locally() {
    let (here, there) = (tempdir().unwrap(), tempdir().unwrap());
    let (expected, _) = run(&mut driver(here.path(), "local[2]", &["tour"]), true);
    let log = format!("spark.eventLog.dir=file://{}", there.path().display());
    let settings = [
        "tour",
        "spark.eventLog.enabled=true",
        &log,
        "spark.eventLog.compress=false",
        "spark.eventLog.rolling.enabled=false",
    ];
    let (out, err) = run(
        driver(there.path(), &cluster(), &settings).env("RDD_EXPLAIN", "1").env("RDD_REPORT", "report.html"),
        true,
    );

    assert_eq!(out, expected);
    assert_has(
        &out,
        &[
            "steps: 27\nthe driver's values: true\n",
            "by URL: [\"b\", \"é\", \"a\"]\nrefused: true\n",
            "tasks: 9, cache hits: 2, records: 90\nin place: 100000, spilled: true\ntrue map at ",
            "\ntrue numbers:20001: invalid digit found in string\nthe job was cancelled\nstill works: 45\n",
        ],
    );
    assert_has(&err, &["SHUFFLE to stage", "combined from"]);
    let read = |name: &str| fs::read_to_string(there.path().join(name)).unwrap();
    assert_eq!(read("once"), "x");
    assert_has(&read("report.html"), &["reduce_by_key_with"]);
    let names = Vec::from_iter(
        fs::read_dir(there.path()).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()),
    );
    assert!(!names.iter().any(|name| name.starts_with(".rdd-")), "{names:?}");
    let events = read(names.iter().find(|name| name.starts_with("app-")).unwrap());
    assert_has(&events, &["\"Stage Name\":\"reduce_by_key_with at tests/cluster/driver/tour.rs:"]);
}

#[test]
#[ignore = "needs Spark"]
fn a_killed_worker_and_a_killed_executor_change_neither_answer_nor_accumulators() {
    let folder = tempdir().unwrap();
    let (out, _) = run(&mut driver(folder.path(), &cluster(), &["kills"]), true);
    // The keys sum to 499,500, and each step adds them once more. Key 6 has come from 0 by way of 1 to 5.
    assert_eq!(out, format!("{} [15] 6000\n", 7 * 499_500));
    assert!(folder.path().join("killed-2").exists() && folder.path().join("killed-4").exists());
}

#[test]
#[ignore = "needs Spark"]
fn what_a_worker_cannot_follow_is_an_error_that_says_where() {
    let folder = tempdir().unwrap();
    let (out, err) = run(&mut driver(folder.path(), &cluster(), &["diverges"]), false);
    assert_has(&out, &["cannot read local: ", "a folder that all hosts share", "inside `on_driver`"]);
    assert_has(
        &err,
        &["another path", "driver came to map at tests/cluster/driver/faults.rs:", "worker to filter at"],
    );
}

#[test]
#[ignore = "needs Spark"]
fn ctrl_c_leaves_no_process() {
    let folder = tempdir().unwrap();
    let mut child = driver(folder.path(), &cluster(), &["hangs"]).stderr(Stdio::null()).spawn().unwrap();
    let pids_of = |task: u8| fs::read_to_string(folder.path().join(format!("pids-{task}")));
    await_that(|| pids_of(0).is_ok() && pids_of(1).is_ok());
    let (bridge, _) = run(Command::new("pgrep").args(["-P", &child.id().to_string()]), true);
    let pids = [bridge, pids_of(0).unwrap(), pids_of(1).unwrap()].join(" ");
    assert_eq!(pids.split_whitespace().count(), 5);

    run(Command::new("kill").args(["-INT", &child.id().to_string()]), true);

    assert!(!child.wait().unwrap().success());
    for pid in pids.split_whitespace() {
        let state = || Command::new("ps").args(["-o", "stat=", "-p", pid]).output().unwrap().stdout;
        await_that(|| matches!(state().trim_ascii().first(), None | Some(b'Z')));
    }
}

#[test]
#[ignore = "needs Spark"]
fn a_binary_that_executors_cannot_run_is_named_as_the_cause() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("foreign"), b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\x2b\0").unwrap();
    let (_, err) = run(&mut driver(folder.path(), &cluster(), &["sum", "spark.rust.binary=foreign"]), false);
    assert_has(&err, &["could not start", "the binary must be built for that"]);
}

#[test]
#[ignore = "needs Spark"]
fn a_master_that_is_gone_or_has_no_room_is_an_error() {
    let folder = tempdir().unwrap();
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let (_, err) = run(&mut driver(folder.path(), &format!("spark://{closed}"), &["sum"]), false);
    assert_has(&err, &["no Spark master answers"]);

    let too_much = ["sum", "spark.executor.cores=512", "spark.rust.timeout=2s"];
    assert_has(
        &run(&mut driver(folder.path(), &cluster(), &too_much), false).1,
        &["no executor for 2 seconds"],
    );
}

#[test]
#[ignore = "needs Spark"]
fn local_cluster_is_a_master_too() {
    assert_eq!(
        run(&mut driver(tempdir().unwrap().path(), "local-cluster[1,2,1024]", &["sum"]), true).0,
        "45\n"
    );
}
