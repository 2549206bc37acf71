use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_items_of_a_large_array_come_in_order(seed: u64, is_pretty: bool) {
        let (sc, folder, mut rng) = (local(2), tempdir()?, fastrand::Rng::with_seed(seed));
        let item = |n| match rng.u32(..2000) {
            0 => json!(vec!["],\"é"; 30_000]),
            kind if kind % 2 == 0 => json!(rng.u64(..)),
            _ => json!({"n": n, "text": "a, \"b\"\n", "list": [[], null, -0.5]}),
        };
        let items = Vec::from_iter((0..9000).map(item));
        let text = if is_pretty { serde_json::to_string_pretty(&items)? } else { serde_json::to_string(&items)? };
        let files = sc.files(file(&folder, "a.json", format!("\u{FEFF}{text}")))?.max_record_bytes(600_000);
        prop_assert!(files.json::<Value>().collect()? == items);
    }
}

#[test]
fn arrays_and_other_values_may_follow_one_another() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let read = |text: &str| sc.json_file::<u8>(file(&folder, "a.json", text)).unwrap().collect();
    assert_eq!(read(" [] [1,2]\r\n3 [ 4 ]5").unwrap(), [1, 2, 3, 4, 5]);
    fails_with(read("[1,\n 2"), &["a.json:2", "ends inside an array"]);
    fails_with(read("[1 2]"), &["a.json:1:4"]);
    fails_with(read("[1,]"), &["a.json:1:4"]);
    fails_with(read(&format!("[\n{}300]", "1,".repeat(100_000))), &["a.json:2:200003", "300"]);
}

#[test]
fn an_item_of_the_wrong_type_can_be_skipped() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let skipped = sc.accumulator("skipped", 0);
    let files = sc.files(file(&folder, "a.json", "[1, {\"a\": [2]}, 3]")).unwrap().skip_bad(&skipped);
    assert_eq!((files.json::<u8>().collect().unwrap(), skipped.value()), (vec![1, 3], 1));
}

#[test]
fn the_reader_of_lines_points_to_the_reader_of_arrays() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for (text, limit) in [("[\n [1]\n]", 99), ("[[1], [2]]", 99), ("[[1], [2]]", 5)] {
        let files = sc.files(file(&folder, "a.json", text)).unwrap().max_record_bytes(limit);
        fails_with(files.json_lines::<(u8,)>().count(), &["a.json:1", "`json_file`"]);
    }
}

#[test]
fn what_a_format_cannot_hold_is_warned_of() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let (log, rows) = (Log::of(&sc), sc.parallelize([(Some(f64::NAN), Some(String::new()))], 1));
    rows.save_as_json_lines(folder.path().join("json")).unwrap();
    rows.save_as_csv(folder.path().join("csv")).unwrap();
    assert!(
        matches!(&log.warnings()[..], [nan, empty] if nan.contains("NaN") && empty.contains("Some(\"\")"))
    );
}
