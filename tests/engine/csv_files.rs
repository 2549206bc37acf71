use std::collections::BTreeMap;

use proptest::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Town {
    name: String,
    area_km2: f64,
    note: Option<String>,
}

fn towns() -> [Town; 2] {
    let town = |name: &str, area_km2, note: Option<&str>| Town {
        name: name.into(),
        area_km2,
        note: note.map(String::from),
    };
    [town("Ash, Upper", 1.5, Some("two\nlines")), town("Elm", 20.0, None)]
}

#[test]
fn csv_as_people_save_it_gives_the_same_records() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for text in [
        "name,area_km2,note\n\"Ash, Upper\",1.5,\"two\nlines\"\nElm,20,\n",
        "\u{FEFF}Note;NAME;Area km2\r\n\"two\nlines\";Ash, Upper;1.5\r\n;Elm;20",
        "SEP=|\nname|area_km2|note\nAsh, Upper|1.5|\"two\nlines\"\nElm| 20 |\n",
        "Towns, by name\n\nname\tarea_km2\tnote\t\rAsh, Upper\t1.5\t\"two\nlines\"\t\r\t\t\t\r\rElm\t20\t\t\r",
    ] {
        assert_eq!(
            sc.csv_file::<Town>(file(&folder, "a.csv", text)).unwrap().collect().unwrap(),
            towns(),
            "{text:?}"
        );
    }
}

#[test]
fn errors_give_file_line_and_column() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let csv = |rows: &str| {
        sc.csv_file::<Town>(file(
            &folder,
            "a.csv",
            format!("name,area_km2,note\r\nAsh,1,\"a\r\nb\"\r\n\r\n{rows}"),
        ))
        .unwrap()
        .count()
    };
    fails_with(csv("Elm,wide,"), &["a.csv:5:2", "\"wide\"", "area_km2"]);
    fails_with(csv("Elm,1"), &["a.csv:5:3", "2 fields"]);
    fails_with(csv("Elm,1,x,y"), &["a.csv:5:4", "4 fields"]);
    fails_with(csv("Elm,1,\"open\nFir,2,\n"), &["a.csv:5:3", "never closed"]);
    fails_with(
        sc.csv_file::<Town>(file(&folder, "b.csv", "Elm,1,x\n")).unwrap().count(),
        &["b.csv:1", "no column \"name\""],
    );
    fails_with(
        sc.json_lines_file::<(String, u8)>(file(&folder, "a.jsonl", "[\"é\",1]\n\n[\"é\",-1]"))
            .unwrap()
            .count(),
        &["a.jsonl:3:7"],
    );
}

#[test]
fn formulas_are_escaped_only_on_request() {
    let (rows, folder) = (
        local(1).parallelize([["=1+1", "-2", "@x", "a=b", "+cmd,x"].map(String::from)], 1),
        tempdir().unwrap(),
    );
    for (escape, expected) in
        [(false, "=1+1,-2,@x,a=b,\"+cmd,x\"\n"), (true, "'=1+1,-2,'@x,a=b,\"'+cmd,x\"\n")]
    {
        rows.save_as_csv_with(
            Csv::new().escape_formulas(escape),
            Output::new(folder.path().join("out")).overwrite(true),
        )
        .unwrap();
        assert_eq!(std::fs::read_to_string(folder.path().join("out/part-00000.csv")).unwrap(), expected);
    }
}

fn read<T: Data>(name: &str, text: &str, csv: Csv) -> (Result<Vec<T>>, Vec<String>) {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let log = Log::of(&sc);
    (sc.files(file(&folder, name, text)).unwrap().csv(csv).collect(), log.warnings())
}

fn rows<T: Data>(text: &str) -> Result<Vec<T>> {
    read("a.csv", text, Csv::new()).0
}

#[test]
fn the_separator_is_chosen_on_evidence() {
    let cells = |name, text| read::<Vec<String>>(name, text, Csv::new()).0.unwrap();
    assert_eq!(cells("a.csv", "2,wait; go"), [["2", "wait; go"]]);
    assert_eq!(cells("a.tsv", "2,wait\t go"), [["2,wait", " go"]]);
    assert_eq!(cells("a.tsv", "Ash, Upper"), [["Ash, Upper"]]);
    assert_eq!(cells("a", "a;1,5\nb;2"), [["a", "1,5"], ["b", "2"]]);
    assert_eq!(rows::<(u8, String)>("1;2,5").unwrap(), [(1, "2,5".into())]);

    let (sc, folder) = (local(2), tempdir().unwrap());
    for (name, text) in [("1", "a;1,5"), ("2", "b;2\nc;3"), ("3", "d;4"), ("4", "e|5")] {
        file(&folder, name, text);
    }
    let keys = sc.csv_file::<(String, String)>(folder.path()).unwrap().keys();
    assert_eq!(keys.collect().unwrap(), ["a", "b", "c", "d", "e"]);
}

#[test]
fn a_stray_quote_does_not_swallow_rows() {
    let text = "1\tPlain\n2\t\"Weird Al\n3\tOther\n4\t12\" pipe\n";
    fails_with(rows::<(u8, String)>(text), &["a.csv:2:2", "Csv::quoting(false)"]);
    let titles = read::<(u8, String)>("a", text, Csv::new().quoting(false)).0.unwrap();
    assert_eq!((titles.len(), &*titles[1].1), (4, "\"Weird Al"));
    let (titles, warnings) = read::<(u8, String)>("a", "1\t\"Weird\" Al\n", Csv::new());
    assert!(
        titles.unwrap()[0].1 == "Weird Al" && warnings[0].contains("a:1: a cell goes on"),
        "{warnings:?}"
    );
}

#[test]
fn words_for_missing_values() {
    type Reading = (Option<f64>, Option<std::net::Ipv4Addr>, Option<String>);
    for word in ["NA", "NULL", "null", "\\N", "N/A"] {
        let text = format!("{word},{word},{word}\n").repeat(2);
        assert_eq!(rows::<Reading>(&text).unwrap(), vec![(None, None, Some(word.into())); 2]);
        assert_eq!(
            read::<Reading>("a", &text, Csv::new().null_values([word])).0.unwrap()[1],
            (None, None, None)
        );
        fails_with(rows::<(f64, String)>(&text), &["a.csv:1:1", "invalid float"]);
    }
    fails_with(rows::<(Option<u8>, u8)>("NA,1\nnone,2"), &["a.csv:2:1"]);
}

#[test]
fn decimal_commas() {
    let text = "name;area_km2\nAsh;1,5\nElm;-1.234,25\nFir;2.000";
    fails_with(rows::<Town>(text), &["a.csv:2:2", "Csv::decimal_comma(true)"]);
    let towns = |text| read::<Town>("a", text, Csv::new().decimal_comma(true)).0;
    assert_eq!(
        Vec::from_iter(towns(text).unwrap().iter().map(|town| town.area_km2)),
        [1.5, -1234.25, 2000.0]
    );
    fails_with(towns("name;area_km2\nAsh;1.5"), &["a:2:2", "thousands"]);
}

#[test]
fn columns_with_one_name_or_none() {
    let (_, warnings) = read::<BTreeMap<String, u8>>("a", "x,y,x\n1,2,3", Csv::new());
    assert!(warnings[0].contains("two columns are called \"x\""), "{warnings:?}");
    let read = rows::<BTreeMap<String, String>>("v1,v2,,,\nham,hi,,,\nspam,a,b,,\n").unwrap();
    assert_eq!((read[0].len(), &*read[1]["v2"], &*read[1]["_c2"]), (2, "a", "b"));
    assert_eq!(rows::<Town>("name,area_km2,,\nElm,20,,\nElm,20,x,\n").unwrap()[1], towns()[1]);
}

#[test]
fn serde_attributes_hold_for_every_row() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Loose {
        #[serde(alias = "alias")]
        b: u8,
        #[serde(default)]
        absent: u8,
        a: Option<u8>,
    }
    #[derive(Clone, Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Strict {
        a: Option<u8>,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Flat {
        a: u8,
        #[serde(flatten)]
        rest: BTreeMap<String, serde_json::Value>,
    }
    let text = "a,other,alias\n1,x,2\n3,y,4\n";
    assert_eq!(rows::<Loose>(text).unwrap()[1], Loose { b: 4, absent: 0, a: Some(3) });
    fails_with(rows::<Strict>(text), &["unknown field `other`"]);
    assert_eq!(rows::<Flat>(text).unwrap()[1].rest["alias"], 4);
    assert_eq!(
        rows::<serde_json::Value>(text).unwrap()[1],
        serde_json::json!({"a": 3, "other": "y", "alias": 4})
    );
}

/// Saves with `csv`, and reads back with no options.
fn reads_back<T: Data + PartialEq + std::fmt::Debug>(records: Vec<T>, csv: Csv) {
    let (sc, folder) = (local(1), tempdir().unwrap());
    sc.parallelize(records.clone(), 2).save_as_csv_with(csv, folder.path().join("out")).unwrap();
    assert_eq!(sc.csv_file::<T>(folder.path().join("out")).unwrap().collect().unwrap(), records);
}

#[test]
fn odd_records_read_back() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Sparse {
        #[serde(skip_serializing_if = "Option::is_none")]
        low: Option<u8>,
        high: Option<u8>,
    }
    let sparse = [(None, None), (None, Some(1)), (Some(2), None), (None, None)];
    reads_back(sparse.map(|(low, high)| Sparse { low, high }).into(), Csv::new());
    reads_back(vec![(towns()[0].clone(), towns()[1].clone())], Csv::new());
    reads_back(vec![(1, (), 'x')], Csv::new());
    for text in ["sep=;", "sep=", "\u{FEFF}a"] {
        reads_back(vec![text.to_string()], Csv::new());
        reads_back(vec![(text.to_string(), String::new())], Csv::new());
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn what_is_written_reads_back(rows in prop::collection::vec(("[a ,;|\"\r\n\té]{0,4}", "[a ,\"\n]{0,2}", any::<f64>()), 0..8)) {
        let (sc, folder) = (local(1), tempdir()?);
        let at = |name: &str| folder.path().join(name);
        let pairs: Vec<_> = rows.iter().map(|row| (row.0.clone(), row.1.clone())).collect();
        sc.parallelize(pairs.clone(), 2).save_as_csv(at("pairs"))?;
        prop_assert_eq!(&sc.csv_file::<(String, String)>(at("pairs"))?.collect()?, &pairs);
        reads_back(pairs.iter().map(|pair| pair.0.clone()).collect(), Csv::new());
        for separator in *b",;\t|" {
            reads_back(pairs.iter().map(|(a, b)| vec![b.clone(), a.clone()]).collect(), Csv::new().separator(separator));
        }
        let towns: Vec<_> = rows.into_iter().map(|(name, note, area_km2)| Town { name, area_km2, note: Some(note + "!") }).collect();
        sc.parallelize(towns.clone(), 3).save_as_csv(at("csv"))?;
        sc.parallelize(towns.clone(), 3).save_as_json_lines(at("json"))?;
        prop_assert_eq!(&sc.csv_file::<Town>(at("csv"))?.collect()?, &towns);
        prop_assert_eq!(&sc.json_lines_file::<Town>(at("json"))?.collect()?, &towns);
    }
}
