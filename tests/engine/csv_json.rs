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
        "sep=|\nname|area_km2|note\nAsh, Upper|1.5|\"two\nlines\"\nElm| 20 |\n",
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

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn what_is_written_reads_back(rows in prop::collection::vec(("[a ,;\"\r\n\té]{0,4}", "[a ,\"\n]{0,2}", any::<f64>()), 0..8)) {
        let (sc, folder) = (local(1), tempdir()?);
        let at = |name: &str| folder.path().join(name);
        let pairs: Vec<_> = rows.iter().map(|row| (row.0.clone(), row.1.clone())).collect();
        sc.parallelize(pairs.clone(), 2).save_as_csv(at("pairs"))?;
        prop_assert_eq!(sc.files(at("pairs"))?.csv::<(String, String)>(Csv::new().separator(b',')).collect()?, pairs);
        let towns: Vec<_> = rows.into_iter().map(|(name, note, area_km2)| Town { name, area_km2, note: Some(note + "!") }).collect();
        sc.parallelize(towns.clone(), 3).save_as_csv(at("csv"))?;
        sc.parallelize(towns.clone(), 3).save_as_json_lines(at("json"))?;
        prop_assert_eq!(&sc.csv_file::<Town>(at("csv"))?.collect()?, &towns);
        prop_assert_eq!(&sc.json_lines_file::<Town>(at("json"))?.collect()?, &towns);
    }
}
