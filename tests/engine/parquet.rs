use std::collections::BTreeMap;
use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::encoding::event;
use crate::support::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Colour {
    Red,
    Blue,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Part {
    size: u16,
    note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    id: i64,
    name: String,
    price: f64,
    huge: u64,
    small: i8,
    is_paid: bool,
    colour: Colour,
    day: NaiveDate,
    at: DateTime<Utc>,
    never: Option<i32>,
    parts: Vec<Option<Part>>,
    grid: Option<Vec<Vec<i32>>>,
    tags: BTreeMap<String, Vec<f32>>,
}

fn order(id: i64) -> Order {
    let part = |nth: i64| {
        (nth != 1).then(|| Part { size: 40_000, note: (id % 2 == 0).then(|| "é".repeat(nth as usize)) })
    };
    let at = DateTime::from_timestamp(1_700_000_000 - id * 1_000_000, 123_456_000).unwrap();
    Order {
        id,
        name: format!("order {id}"),
        price: id as f64 / 3.0,
        huge: u64::MAX - id as u64,
        small: -3,
        is_paid: id % 3 == 0,
        colour: if id % 2 == 0 { Colour::Red } else { Colour::Blue },
        day: at.date_naive(),
        at,
        never: None,
        parts: (0..id % 4).map(part).collect(),
        grid: (id % 5 > 0).then(|| (1..id % 5).map(|row| (1..row as i32).collect()).collect()),
        tags: (0..id % 3).map(|nth| (nth.to_string(), vec![0.5; nth as usize])).collect(),
    }
}

/// `records` as Parquet in three parts, read as another type.
fn read_as<U: Data, T: Data>(records: &[T]) -> Result<Vec<U>> {
    let (sc, folder) = (local(2), tempdir().unwrap());
    sc.parallelize(records.to_vec(), 3).save_as_parquet(folder.path().join("out"))?;
    sc.parquet_file(folder.path().join("out"))?.collect()
}

#[track_caller]
fn reads_back<T: Data + PartialEq + Debug>(records: &[T]) {
    assert_eq!(read_as::<T, T>(records).unwrap(), records);
}

#[test]
fn any_serde_type_reads_back() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    enum Figure {
        Dot,
        Line(u8, u8),
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Tree(u8, Vec<Tree>);
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Odd {
        #[serde(alias = "old")]
        new: Option<u8>,
        address: std::net::Ipv4Addr,
        figure: Figure,
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        list: Vec<u16>,
    }
    reads_back(&Vec::from_iter((0..3000).map(order)));
    reads_back(&[order(1)][..0]);
    reads_back(&[(1u8, ('é', [0.5f32; 2]), (), vec![0u8, 255], -(1i128 << 100), Some(()))]);
    reads_back(&[None, Some("a".to_string())]);
    reads_back(&[vec![1, 2], vec![]]);
    reads_back(&[(None, json!({"a": [1]})), (Some(Value::Null), Value::Null)]);
    reads_back(&[json!({"a": 1, "b": {"c": [0.5]}, "d": 1}), json!({"a": null, "b": {"c": []}, "d": "x"})]);
    reads_back(&[Tree(1, vec![Tree(2, vec![])])]);
    reads_back(&[(DateTime::from_timestamp(1, 1).unwrap(), 1)]);
    let odd = |figure, list| Odd { new: None, address: [1, 2, 3, 4].into(), figure, list };
    reads_back(&[odd(Figure::Dot, vec![1]), odd(Figure::Line(1, 2), vec![2])]);
    reads_back(&[event(4), event(8 * 5)].map(|event| (1, event)));
    fails_with(read_as::<u8, _>(&[(1, Some(None::<u8>))]), &["`Some` of nothing"]);
}

#[test]
fn a_type_takes_the_columns_that_it_names_in_any_form_that_fits() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(rename_all = "SCREAMING-KEBAB-CASE")]
    struct Loose {
        is_paid: bool,
        id: u8,
        day: String,
        at: NaiveDateTime,
        small: f64,
        absent: Option<u8>,
        parts: Vec<Option<(i32,)>>,
    }
    let at = "2023-10-22T18:40:00.123456".parse().unwrap();
    let expected = Loose {
        is_paid: false,
        id: 2,
        day: "2023-10-22".into(),
        at,
        small: -3.0,
        absent: None,
        parts: vec![Some((40_000,)), None],
    };
    assert_eq!(read_as::<Loose, _>(&[order(2)]).unwrap(), [expected]);
    assert_eq!(read_as::<Value, _>(&[order(7)]).unwrap(), [json!(order(7))]);
}

#[test]
fn what_does_not_fit_is_named_or_skipped() {
    fails_with(
        read_as::<(u8,), _>(&[1, 2, 3, 4, 5, 300].map(|n: i32| (n,))),
        &["part-00002.parquet", "row 2", "\"_1\" (INT32)", "300", "u8"],
    );
    fails_with(read_as::<(String,), _>(&[(None::<String>,)]), &["null", "Option"]);
    fails_with(read_as::<Part, _>(&[order(1)]), &["no column \"size\"", "\"price\""]);
    let (sc, folder) = (local(1), tempdir().unwrap());
    let skipped = sc.accumulator("skipped", 0);
    sc.parallelize([(vec![1, -1, 2], 1), (vec![3], 2)], 1)
        .save_as_parquet(folder.path().join("out"))
        .unwrap();
    let read = sc.files(folder.path()).unwrap().skip_bad(&skipped).parquet::<(Vec<u16>, u8)>();
    assert_eq!((read.collect().unwrap(), skipped.value()), (vec![(vec![3], 2)], 1));
}

#[test]
fn a_large_file_is_written_in_bounded_memory_and_cut_at_row_groups() {
    let ((sc, _scratch), folder) = (budgeted("local", MIB), tempdir().unwrap());
    let (log, rows) = (Log::of(&sc), sc.range(0..100_000, 1).map(|n| (n, n.to_string())));
    rows.save_as_parquet(Output::new(folder.path().join("out")).compression(Compression::Zstd)).unwrap();
    assert!(log.tasks()[0].metrics.peak_memory_bytes <= MIB);
    let read = sc.files(folder.path()).unwrap().min_partitions(4).parquet::<(i64, String)>();
    assert_eq!(read.map_partitions(|rows| rows.take(1)).count().unwrap(), 4);
    assert!(read.collect().unwrap() == rows.collect().unwrap());
}

#[test]
fn text_reads_back_when_its_dictionary_fills_up_part_way() {
    for null_at in [None, Some(5), Some(1100), Some(2999)] {
        let text = |nth: i64| (Some(nth) != null_at).then(|| format!("{nth:é>700}"));
        let rows = Vec::from_iter((0..9000).map(|nth| (nth, text(nth % 3000), (nth % 7).to_string())));
        let read = read_as::<(i64, Option<String>, u8), _>(&rows).unwrap();
        assert!(read.into_iter().map(|(nth, text, digit)| (nth, text, digit.to_string())).eq(rows));
    }
}

#[test]
fn damage_gives_rows_or_an_error_that_names_the_file() {
    let (sc, folder) = (local(1), tempdir().unwrap());
    sc.range(0..12, 1).map(order).save_as_parquet(folder.path().join("out")).unwrap();
    let bytes = fs::read(folder.path().join("out/part-00000.parquet")).unwrap();
    let read = |bytes: &[u8]| sc.parquet_file::<Value>(file(&folder, "a.parquet", bytes)).unwrap().count();
    fails_with(read(&bytes[..bytes.len() - 1]), &["a.parquet", "cut short"]);
    fails_with(read(b"a,b\n"), &["a.parquet", "not a Parquet file"]);
    for at in (0..bytes.len()).step_by(3) {
        let outcome =
            read(&[&bytes[..at], &[bytes[at] ^ [0xFF, 0x01, 0x80, 0x10][at % 4]], &bytes[at + 1..]].concat());
        assert!(
            matches!(outcome, Ok(_) | Err(Error::BadFile { .. } | Error::BadRecord { .. })),
            "{at}: {outcome:?}"
        );
    }
}

#[test]
#[ignore = "needs Python with pyarrow, DuckDB and Spark"]
fn other_engines_read_ours_and_we_read_theirs() {
    let (sc, folder, orders) = (local(2), tempdir().unwrap(), Vec::from_iter((0..30).map(order)));
    let (ours, theirs) = (folder.path().join("ours"), folder.path().join("theirs"));
    sc.parallelize(orders.clone(), 2).union(&sc.parallelize([], 1)).save_as_parquet(&ours).unwrap();
    let said = python("parquet_peers.py", &["copy".as_ref(), ours.as_ref(), theirs.as_ref()]);
    for (engine, rows) in serde_json::from_str::<BTreeMap<String, Value>>(&said).unwrap() {
        assert_eq!(rows, json!(orders), "{engine}");
    }
    assert_eq!(entries(&theirs).len(), 9);
    for copy in entries(&theirs) {
        assert_eq!(sc.parquet_file::<Order>(&copy).unwrap().collect().unwrap(), orders, "{copy:?}");
    }
}

#[test]
#[ignore = "needs pyarrow, and apache/parquet-testing under RDD_TEST_DATA"]
fn real_data_from_other_writers() {
    let (sc, folder) = (local(2), PathBuf::from(std::env::var_os("RDD_TEST_DATA").unwrap()).join("parquet"));
    let read = |path: &Path| sc.parquet_file::<Value>(path).unwrap().collect();
    for path in entries(&folder) {
        match path.file_name().unwrap().to_str().unwrap() {
            "LICENSE.txt" => {}
            "datapage_v1-corrupt-checksum.parquet" => fails_with(read(&path), &["damaged", "checksum"]),
            "uniform_encryption.parquet.encrypted" => fails_with(read(&path), &["encrypted"]),
            "int96_from_spark.parquet" => {
                let stamps = sc.parquet_file::<(Option<DateTime<Utc>>,)>(&path).unwrap().take(3).unwrap();
                assert_eq!(stamps[2].0.unwrap().timestamp_micros(), 253_402_225_200_000_000);
            }
            _ => {
                let expected: Value =
                    serde_json::from_str(&python("parquet_peers.py", &["show".as_ref(), path.as_ref()]))
                        .unwrap();
                assert_eq!(json!(read(&path).unwrap()), expected, "{path:?}");
            }
        }
    }
}
