//! Files that other programs compressed, and large ones that tasks share.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;
use crate::text_input::{gzip, zstd};

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data/compressed").join(name)
}

fn sample_lines() -> Vec<String> {
    (0..2000).map(|n| format!("line {}", n % 7)).chain(["x".repeat(10_000)]).collect()
}

#[test]
fn every_format_is_read_and_a_cut_file_is_named() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for name in ["hadoop.deflate", "hadoop.snappy", "hadoop.lz4", "lines.xz", "lines.lz4", "download.zip"] {
        assert!(sc.text_file_with(3, sample(name)).unwrap().collect().unwrap() == sample_lines(), "{name}");
        let bytes = fs::read(sample(name)).unwrap();
        for length in [bytes.len() / 2, bytes.len() - 5, bytes.len() - 8] {
            fails_with(
                sc.text_file(file(&folder, name, &bytes[..length])).unwrap().count(),
                &[name, "damaged"],
            );
        }
    }
}

#[test]
fn a_zip_is_a_folder_to_readers_of_text_and_a_file_to_readers_of_bytes() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let (files, mut bytes) =
        (sc.files(sample("download.zip")).unwrap(), fs::read(sample("download.zip")).unwrap());
    let members = ["download.zip/data/a.txt", "download.zip/data/b.txt.gz"].map(sample);
    assert!(files.unzipped().unwrap().paths().eq(&members));
    assert_eq!(files.whole_bytes().values().collect().unwrap(), [bytes.clone()]);
    bytes[50] ^= 1;
    fails_with(sc.text_file(file(&folder, "a.zip", bytes)).unwrap().count(), &["b.txt.gz", "damaged"]);
}

#[test]
fn a_long_window_is_read_if_the_budget_has_room_for_it() {
    let read = |budget| budgeted("local", budget).0.text_file(sample("long.zst")).unwrap().collect();
    assert!(read(4096 * MIB).unwrap() == sample_lines());
    fails_with(read(256 * MIB), &["long.zst", "window", "budget"]);
}

#[test]
fn zeros_after_gzip_are_padding_and_anything_else_is_damage() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let read = |parts: &[&[u8]]| sc.text_file(file(&folder, "a.gz", parts.concat())).unwrap().collect();
    assert_eq!(read(&[&gzip(b"a\n"), &[0; 70_000], &gzip(b"b\n"), &[0; 3]]).unwrap(), ["a", "b"]);
    fails_with(read(&[&gzip(b"a\n"), &[0; 9], b"more text"]), &["a.gz", "damaged"]);
}

#[test]
fn binary_input_is_refused_unless_an_encoding_is_named() {
    let (sc, folder, mut rng) = (local(2), tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let files = sc.files(file(&folder, "photo", Vec::from_iter((0..900).map(|_| rng.u8(..))))).unwrap();
    fails_with(files.lines().count(), &["photo", "binary"]);
    assert!(files.encoding("latin1").unwrap().lines().count().unwrap() > 0);
}

#[test]
fn one_large_file_is_parsed_by_many_tasks_in_any_order() {
    let (folder, mut rng) = (tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let rows = Vec::from_iter((0..50_000).map(|n| (n, format!("{:x}\r\n{n},\"", rng.u64(..)))));
    let text: String = rows.iter().map(|(n, cell)| format!("{n},\"{cell}\"\"\r\n")).collect();
    for (name, compress, threads) in [("a.gz", gzip as fn(&[u8]) -> Vec<u8>, 1), ("a.zst", zstd, 4)] {
        let (sc, _scratch) = budgeted(&format!("local[{threads}]"), threads * MIB);
        let path = file(&folder, name, compress(format!("\u{FEFF}n,cell\r\n{text}").as_bytes()));
        let files = sc.files(path).unwrap().min_partitions(6);
        let read = files.csv::<(u32, String)>(Csv::new().header(true));
        let parts = read.glom().collect().unwrap();
        assert!(parts.concat() == rows && parts.iter().filter(|part| !part.is_empty()).count() >= 4);
        assert_eq!(read.zip(&read).filter(|(a, b)| a == b).coalesce(2).count().unwrap(), 50_000);
        assert!(files.lines().collect().unwrap()[1..].iter().eq(text.lines()));
        let refuse = |line: &str| if line.starts_with("45000,") { Err("here") } else { Ok(()) };
        fails_with(files.parse(refuse).count(), &[":90002: here"]);
        fails_with(files.csv::<(i16, String)>(Csv::new().header(true)).count(), &[":65538:1"]);
    }
}
