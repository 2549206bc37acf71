//! S3, against a server on loopback that injects faults.
#![cfg(unix)]

use std::process::Command;

use crate::support::*;

/// Starts a server, and runs the test called `name` again with its address and dummy keys. True in that process.
fn has_server(name: &str) -> bool {
    if std::env::var_os("RDD_TEST_IS_ALONE").is_some() {
        return true;
    }
    let server = rdd_tests::s3::Server::start();
    is_alone_in(server.serve(&mut Command::new("sh")), &format!("object_stores::{name}"), ":")
}

fn endpoint() -> String {
    std::env::var("AWS_ENDPOINT").unwrap()
}

fn ask_server(sc: &Context, page: &str) -> Vec<String> {
    sc.text_file(format!("{}/{page}", endpoint())).unwrap().collect().unwrap()
}

fn read(sc: &Context, url: &str) -> Result<Vec<i64>> {
    sc.files(url)?.parse(str::parse).collect()
}

#[test]
#[ignore = "needs Python with moto"]
fn a_bucket_works_wherever_a_path_does() {
    if !has_server("a_bucket_works_wherever_a_path_does") {
        return;
    }
    let sc = local(4);
    sc.range(0..1050, 1050).save_as_text_file("s3://test/many").unwrap();
    assert_eq!(read(&sc, "s3a://test/many/").unwrap(), Vec::from_iter(0..1050));
    assert_eq!(read(&sc, "s3://test/m*/part-0104[^0-7]").unwrap(), [1048, 1049]);
    fails_with(sc.range(0..1, 1).save_as_text_file("s3://test/many"), &["already exists"]);
    fails_with(read(&sc, "s3://test/absent"), &["s3://test/absent", "no such"]);

    // Large enough for several parts and ranges.
    let rows = sc.range(0..200_000, 1).map(|n| (n, format!("{n:050}\n")));
    rows.save_as_csv("s3://test/large").unwrap();
    rows.save_as_parquet("s3://test/columns").unwrap();
    let cut = sc.files("s3://test/large").unwrap().min_partitions(3).csv::<(i64, String)>(Csv::new());
    assert!(cut.collect().unwrap() == rows.collect().unwrap());
    assert!(
        sc.parquet_file::<(i64, String)>("s3://test/columns").unwrap().collect().unwrap()
            == rows.collect().unwrap()
    );

    let values = sc.parallelize(["a/b", "50% é"].map(|key| serde_json::json!({"key": key, "n": 1})), 1);
    for _ in 0..2 {
        values
            .save_as_json_lines(Output::new("s3://test/tree").partition_by(["key"]).overwrite(true))
            .unwrap();
    }
    let mut back = sc.json_lines_file::<serde_json::Value>("s3://test/tree").unwrap().collect().unwrap();
    back.reverse();
    assert_eq!(back, values.collect().unwrap());

    sc.set_checkpoint_dir("s3://test/checkpoints");
    assert_eq!(sc.range(0..9, 2).checkpoint().unwrap().sum().unwrap(), 36);
    assert_eq!(sc.text_file("s3://test/public").unwrap().collect().unwrap(), ["one", "two"]);
    let signed = sc.text_file(format!("{}/test/public/a.txt?token=secret", endpoint())).unwrap();
    assert!(signed.count().unwrap() == 2 && !signed.explain().to_string().contains("secret"));
}

#[test]
#[ignore = "needs Python with moto"]
fn faults_are_retried_and_errors_keep_secrets() {
    if !has_server("faults_are_retried_and_errors_keep_secrets") {
        return;
    }
    let sc = local(2);
    for url in ["s3://test/throttled", "s3://test/dropped"] {
        sc.range(0..50_000, 1).save_as_text_file(url).unwrap();
        assert!(read(&sc, url).unwrap() == Vec::from_iter(0..50_000));
    }
    for (url, cause) in [("s3://test/broken", "500"), ("s3://test/forbidden", "credentials")] {
        for error in [read(&sc, url).unwrap_err(), sc.range(0..1, 1).save_as_text_file(url).unwrap_err()] {
            let said = format!("{error} {error:?}");
            assert!(
                said.contains(url)
                    && said.contains(cause)
                    && !said.contains("dummy")
                    && !said.contains("127.0"),
                "{said}"
            );
        }
    }
    let listed = sc.text_file("s3://test/throttled").unwrap();
    sc.range(1..50_001, 1).save_as_text_file(Output::new("s3://test/throttled").overwrite(true)).unwrap();
    fails_with(listed.count(), &["part-00000", "changed since it was listed"]);
}

#[test]
#[ignore = "needs Python with moto"]
fn output_is_whole_or_absent_and_nothing_is_renamed() {
    if !has_server("output_is_whole_or_absent_and_nothing_is_renamed") {
        return;
    }
    let (sc, over) = (local(2), Output::new("s3://test/out").overwrite(true));
    sc.range(0..4, 4).save_as_text_file("s3://test/out").unwrap();
    fails_with(sc.range(0..4, 4).map(|n| 1 / (3 - n)).save_as_text_file(over.clone()), &["divide by zero"]);
    assert_eq!(read(&sc, "s3://test/out").unwrap(), [0, 1, 2, 3]);
    fails_with(
        sc.text_file("s3a://test/out").unwrap().save_as_text_file(over.clone()),
        &["this job's input"],
    );
    sc.range(7..9, 2).save_as_text_file(over).unwrap();
    assert_eq!(read(&sc, "s3://test/out").unwrap(), [7, 8]);
    let log = ask_server(&sc, "log");
    assert!(
        log.last().unwrap().starts_with("PUT /test/out/_SUCCESS") && !log.concat().contains("copy"),
        "{log:?}"
    );

    fails_with(sc.range(0..4, 4).save_as_text_file("s3://test/unfinishable"), &["500"]);
    fails_with(read(&sc, "s3://test/unfinishable"), &["no such"]);
    assert_eq!(ask_server(&sc, "uploads"), ["0"]);
}
