//! Record types with serde's attributes and odd fields, read from each format that has columns.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};

use crate::support::*;

fn from_csv<T: Data>(text: &str) -> Result<Vec<T>> {
    let folder = tempdir().unwrap();
    local(1).csv_file(file(&folder, "a.csv", text))?.collect()
}

fn through_parquet<T: Data>(records: Vec<impl Data>) -> Result<Vec<T>> {
    let (sc, folder) = (local(1), tempdir().unwrap());
    sc.parallelize(records, 1).save_as_parquet(folder.path().join("out"))?;
    sc.parquet_file(folder.path().join("out"))?.collect()
}

#[track_caller]
fn assert_as_json(records: Result<Vec<impl Serialize>>, expected: Value) {
    assert_eq!(serde_json::to_value(records.unwrap()).unwrap(), expected);
}

#[derive(Clone, Debug, PartialEq, Serialize)]
struct Lenient<T>(Option<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Lenient<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(T::deserialize(deserializer).ok()))
    }
}

#[test]
fn a_swallowed_error_costs_only_its_own_value() {
    let numbers = vec![Some(1), None, Some(300), Some(4)];
    let lenient = json!([1, null, null, 4]);
    assert_as_json(through_parquet::<Lenient<u8>>(numbers.clone()), lenient.clone());
    assert_as_json(
        through_parquet::<(Vec<Lenient<u8>>, u8)>(vec![(numbers, 7); 2]),
        json!([[lenient, 7], [lenient, 7]]),
    );

    let entries = |key: i32, value: i32| BTreeMap::from([(1, 1), (key, value), (900, 1)]);
    let row = |n: i32, key: i32| (vec![1, n, 3], (n, 5), entries(key, n));
    type Row = (Lenient<Vec<u8>>, Lenient<(u8, u8)>, Lenient<BTreeMap<u16, u8>>);
    assert_as_json(
        through_parquet::<Row>(vec![row(300, 2), row(2, -1), row(4, 2)]),
        json!([[null, null, null], [[1, 2, 3], [2, 5], null], [[1, 4, 3], [4, 5], {"1": 1, "2": 4, "900": 1}]]),
    );
}

#[derive(Clone, Serialize, Deserialize)]
struct Inner {
    count: Option<i64>,
    code: String,
}

#[derive(Clone, Serialize, Deserialize)]
struct Flattened {
    id: i64,
    #[serde(flatten)]
    inner: Inner,
    #[serde(flatten)]
    rest: BTreeMap<String, String>,
}

#[test]
fn flattened_fields_are_matched_and_typed_as_others_are() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Plain {
        id: i64,
        #[serde(flatten)]
        inner: Inner,
    }
    let expected = json!([{"id": 1, "count": 12, "code": "12"}, {"id": 2, "count": null, "code": ""}, {"id": 3, "count": null, "code": "007"}]);
    assert_as_json(from_csv::<Plain>("ID,Count,CODE\n1,12,12\n2,,\n3,NA,007\n"), expected.clone());
    assert_as_json(from_csv::<Plain>("id,code,count\n1,12,12\n2,,\n3,007,NA\n"), expected);
    assert_as_json(
        from_csv::<Flattened>("id,count,code,a,b\n1,5,x,5,true\n2,6,y,0.50,\n"),
        json!([{"id": 1, "count": 5, "code": "x", "a": "5", "b": "true"}, {"id": 2, "count": 6, "code": "y", "a": "0.50", "b": ""}]),
    );
    fails_with(from_csv::<Plain>("id,count,code\n1,many,x\n"), &["a.csv:2", "many"]);
    assert_as_json(
        through_parquet::<Plain>(vec![json!({"ID": 1, "Count": 3, "Code": "x"}); 2]),
        Value::from(vec![json!({"id": 1, "count": 3, "code": "x"}); 2]),
    );
}

#[test]
fn a_column_is_not_renamed_away_from_its_field() {
    #[derive(Clone, Serialize, Deserialize)]
    #[serde(rename_all(serialize = "camelCase"))]
    struct TwoNames {
        user_id: Option<u8>,
        #[serde(flatten)]
        inner: Inner,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Rivals {
        user_id: u8,
        userid: u8,
        #[serde(flatten)]
        inner: Inner,
    }
    let text = "user_id,code\n,x\n7,y\n";
    assert_eq!(from_csv::<TwoNames>(text).unwrap()[1].user_id, Some(7));
    fails_with(from_csv::<Rivals>("user_id,code\n7,y\n"), &["missing field"]);
}

#[test]
fn an_alias_does_not_change_what_is_written() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Place {
        #[serde(alias = "postcode", alias = "area")]
        zip: String,
        since: Option<NaiveDate>,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Stamped {
        zip: String,
        since: DateTime<Utc>,
    }
    // Text would not read as a timestamp, and a date does.
    let places = vec![Place { zip: "1".into(), since: NaiveDate::from_ymd_opt(2024, 1, 2) }];
    assert_as_json(
        through_parquet::<Stamped>(places),
        json!([{"zip": "1", "since": "2024-01-02T00:00:00Z"}]),
    );
    assert_as_json(
        through_parquet::<Place>(vec![json!({"postcode": "1"})]),
        json!([{"zip": "1", "since": null}]),
    );
}

#[test]
fn a_list_in_a_struct_stops_at_the_next_field() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Post {
        tags: Vec<String>,
        likes: Option<u32>,
    }
    assert_as_json(from_csv::<Post>("tags,likes\na,5\n"), json!([{"tags": ["a"], "likes": 5}]));
    assert_as_json(from_csv::<Post>("likes,tags,more\n5,a,b\n"), json!([{"tags": ["a", "b"], "likes": 5}]));
}

#[test]
fn cells_as_other_tools_spell_them() {
    assert_as_json(
        from_csv::<(NaiveDateTime, DateTime<Utc>, Option<i64>, bool)>(
            "2024-01-02 03:04:05,2024-01-02 03:04:05+01,7.0,t\n2024-01-02T03:04:05,2024-01-02 03:04:05 UTC,#N/A,0\n",
        ),
        json!([
            ["2024-01-02T03:04:05", "2024-01-02T02:04:05Z", 7, true],
            ["2024-01-02T03:04:05", "2024-01-02T03:04:05Z", null, false]
        ]),
    );
    fails_with(from_csv::<(i64, i64)>("1,7.5\n"), &["a.csv:1:2"]);
    assert_as_json(
        from_csv::<Value>("a,b,c,d\nNan,12E345,123456789012345678901,1.5\n"),
        json!([{"a": "Nan", "b": "12E345", "c": "123456789012345678901", "d": 1.5}]),
    );
    fails_with(from_csv::<(f32, f32)>("inf,1e300\n"), &["a.csv:1:2", "f32"]);
    fails_with(through_parquet::<f32>(vec![f64::INFINITY, 1e300]), &["row 2", "f32"]);
}

#[test]
fn a_parser_of_the_users_own_gets_the_cell_as_it_is() {
    struct NaiveDateTimeVisitor;
    impl serde::de::Visitor<'_> for NaiveDateTimeVisitor {
        type Value = String;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a time")
        }

        fn visit_str<E>(self, text: &str) -> Result<String, E> {
            Ok(text.into())
        }
    }
    fn own<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
        deserializer.deserialize_str(NaiveDateTimeVisitor)
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Stamp(#[serde(deserialize_with = "own")] String, u8);
    assert_as_json(from_csv::<Stamp>("2024-01-02 03:04:05,1\n"), json!([["2024-01-02 03:04:05", 1]]));
}

#[test]
fn maps_with_different_keys_read_back_from_parquet() {
    let maps = ["a", "b"].map(|key| BTreeMap::from([(key.to_string(), "x".to_string())]));
    assert_eq!(through_parquet::<BTreeMap<String, String>>(maps.to_vec()).unwrap(), maps);
}

#[test]
fn folders_fill_fields_in_json_arrays_from_further_up_and_beside_a_like_name() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Visit {
        id: u32,
        month: Option<u8>,
        code: Value,
    }
    let (sc, folder) = (local(1), tempdir().unwrap());
    let path = file(&folder, "month=01/code=007/batch/a.json", "[{\n\"id\": 1\n},\n{\"id\": 2}]");
    assert_as_json(
        sc.json_file::<Visit>(path).unwrap().collect(),
        json!([{"id": 1, "month": 1, "code": "007"}, {"id": 2, "month": 1, "code": "007"}]),
    );
    let path = file(&folder, "user_id=7/a.csv", "userId,x\n1,0\n");
    assert_as_json(
        sc.csv_file::<Value>(path).unwrap().collect(),
        json!([{"user_id": 7, "userId": 1, "x": 0}]),
    );
}

#[test]
fn what_will_not_read_back_is_written_with_a_warning() {
    #[derive(Clone, Serialize, Deserialize)]
    enum Amount {
        Cents(i64),
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Odd {
        shop: Option<String>,
        amount: Amount,
        none: Vec<u8>,
        two: Vec<u8>,
    }
    let (sc, folder) = (local(1), tempdir().unwrap());
    let (log, odd) = (
        Log::of(&sc),
        Odd { shop: Some("".into()), amount: Amount::Cents(1), none: vec![], two: vec![1, 2] },
    );
    sc.parallelize([odd], 1)
        .save_as_csv(Output::new(folder.path().join("out")).partition_by(["shop"]))
        .unwrap();
    let warnings = log.warnings().join("\n");
    assert!(
        ["`Amount`", "`two`", "folder of `None`"].iter().all(|part| warnings.contains(part)),
        "{warnings}"
    );
}
