use std::io::Write;

use proptest::prelude::*;

use crate::support::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn without_last_if_empty<'a>(pieces: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut pieces = Vec::from_iter(pieces);
    pieces.pop_if(|last| last.is_empty());
    pieces
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_record_is_read_once_wherever_the_cuts_fall(
        text in "[aé漢\r\n\n<>]{0,60}", slices in 1..70usize, marked: bool, delimiter in prop::sample::select(&["<>", "<<", "é", "\n\n"][..]),
    ) {
        let (sc, folder) = (local(2), tempdir()?);
        let files = sc.files(file(&folder, "a", if marked { format!("\u{FEFF}{text}") } else { text.clone() }))?.min_partitions(slices);
        let unix = text.replace("\r\n", "\n").replace('\r', "\n");
        let lines = without_last_if_empty(unix.split('\n'));
        prop_assert_eq!(files.lines().collect()?, &lines[..]);
        prop_assert_eq!(files.clone().delimiter(delimiter).lines().collect()?, without_last_if_empty(text.split(delimiter)));
        let refused = files.parse(|line| if line.contains('>') { Err("no") } else { Ok(()) }).count().err();
        let line = refused.map(|error| if let Error::BadRecord { line, .. } = error { line as usize } else { 0 });
        prop_assert_eq!(line, lines.iter().position(|line| line.contains('>')).map(|at| at + 1));
    }

    #[test]
    fn any_bytes_give_lines_or_an_error_that_names_the_file(
        start in prop::sample::select(vec![&b""[..], b"\xFF\xFE", b"\xFE\xFF", b"\xEF\xBB\xBF", b"\x1F\x8B\x08", b"BZh91AY&SY", b"\x89RDDOBJ\n\x01\0\0\0"]),
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(&b"\0\n\r\",;a"[..])], 0..80), slices in 1..5usize,
    ) {
        let (sc, folder) = (local(1), tempdir()?);
        let files = sc.files(file(&folder, "input", [start, &bytes].concat()))?.min_partitions(slices);
        let csv = files.csv::<std::collections::HashMap<String, String>>(Csv::new()).count();
        for outcome in [files.lines().count(), csv, files.json_lines::<Vec<u8>>().count(), files.objects::<String>().count()] {
            prop_assert!(matches!(outcome, Ok(_) | Err(Error::BadFile { .. } | Error::BadRecord { .. })), "{outcome:?}");
        }
    }
}

#[test]
fn compressed_files_are_read_to_their_last_member_and_a_cut_one_is_named() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for (extension, compress) in [("gz", gzip as fn(&[u8]) -> Vec<u8>), ("bz2", bzip), ("zst", zstd)] {
        let (first, second) = (compress(b"one\ntw"), compress(b"o\nthree\n"));
        let bytes = [&first[..], &second].concat();
        for name in [format!("a.{extension}"), "unnamed".into()] {
            assert_eq!(
                sc.text_file(file(&folder, &name, &bytes)).unwrap().collect().unwrap(),
                ["one", "two", "three"]
            );
        }
        for length in (0..bytes.len()).filter(|&length| length != first.len()) {
            fails_with(
                sc.text_file(file(&folder, &format!("cut.{extension}"), &bytes[..length])).unwrap().count(),
                &["cut."],
            );
        }
    }
}

#[test]
fn a_bzip2_file_is_shared_between_tasks() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let lines: Vec<String> = (0..60_000).map(|n| format!("line {}", n * 7919 % 60_000)).collect();
    let text = lines.join("\r\n");
    let bytes = [bzip(&text.as_bytes()[..300_001]), bzip(b""), bzip(&text.as_bytes()[300_001..])].concat();
    let files = sc.files(file(&folder, "a.bz2", &bytes)).unwrap();
    for slices in [3, 23] {
        let parts = files.clone().min_partitions(slices).lines().glom().collect().unwrap();
        assert!(parts.concat() == lines && parts.iter().filter(|part| !part.is_empty()).count() >= 3);
    }
    let wanted = lines[50_000].clone();
    fails_with(
        files.min_partitions(4).parse(move |line| if line == wanted { Err("here") } else { Ok(()) }).count(),
        &["a.bz2:50001: here"],
    );
    for damaged in [
        bytes[..bytes.len() - 3].to_vec(),
        bytes[..bytes.len() * 3 / 4].to_vec(),
        [&bytes[..90_000], &bytes[90_001..]].concat(),
    ] {
        fails_with(
            sc.text_file_with(4, file(&folder, "b.bz2", damaged)).unwrap().count(),
            &["b.bz2", "truncated or damaged"],
        );
    }
}

#[test]
fn encodings_are_recognised_or_named() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let log = Log::of(&sc);
    let read = |name: &str, bytes: &[u8]| {
        sc.text_file_with(3, file(&folder, name, bytes)).unwrap().collect().unwrap().join("\n")
    };
    let (russian, french) =
        ("plain start\nСъешь же ещё этих мягких булок\nда выпей чаю", "Où est le café?\nDéjà fermé, hélas");
    for (mark, to_bytes) in [
        ("\u{FEFF}", u16::to_le_bytes as fn(u16) -> [u8; 2]),
        ("\u{FEFF}", u16::to_be_bytes),
        ("", u16::to_le_bytes),
    ] {
        assert_eq!(
            read("wide", &format!("{mark}{russian}").encode_utf16().flat_map(to_bytes).collect::<Vec<_>>()),
            russian
        );
    }
    assert!(log.warnings().is_empty());
    assert_eq!(read("ru", &encoding_rs::WINDOWS_1251.encode(russian).0), russian);
    let late = format!("{}{french}", "ascii\n".repeat(30_000));
    assert_eq!(read("fr", &encoding_rs::WINDOWS_1252.encode(&late).0), late);
    assert_eq!(read("torn", b"\xC3\xA9\xC3\xA9\na\xFFb"), "éé\na\u{FFFD}b");
    let expected = [("ru:2:", "windows-1251"), ("fr:30001:", "windows-1252"), ("torn:2:", "U+FFFD")];
    assert_eq!(log.warnings().len(), 3);
    assert!(
        log.warnings()
            .iter()
            .zip(expected)
            .all(|(said, (at, what))| said.contains(at) && said.contains(what)),
        "{:?}",
        log.warnings()
    );

    let files = sc.files(file(&folder, "short", b"\xE0")).unwrap();
    assert_eq!(files.clone().encoding("cp1251").unwrap().lines().collect().unwrap(), ["а"]);
    fails_with(files.encoding("klingon"), &["klingon"]);
    fails_with(
        sc.text_file(file(&folder, "book.xlsx", b"PK\x03\x04..")).unwrap().count(),
        &["book.xlsx", "zip"],
    );
}

#[test]
fn folders_globs_and_lists_come_in_name_order_without_hidden_files() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for name in
        ["b.txt", "a.txt", "sub/c.txt", "d.log", "_SUCCESS", ".a.txt.crc", "_tmp/e.txt", "odd[1],.dat"]
    {
        file(&folder, name, name);
    }
    let at = |pattern: &str| folder.path().join(pattern).display().to_string();
    let read = |path: String| sc.text_file(path).unwrap().collect().unwrap().join(" ");
    assert_eq!(read(at("")), "a.txt b.txt d.log odd[1],.dat sub/c.txt");
    assert_eq!(
        [read(at("*.txt")), read(at("**/*.txt")), read(at("{d,b}.???"))],
        ["a.txt b.txt", "a.txt b.txt sub/c.txt", "b.txt d.log"]
    );
    assert_eq!(
        [read(format!("{},{}", at("d.log"), at("sub"))), read(at("odd[1],.dat"))],
        ["d.log sub/c.txt", "odd[1],.dat"]
    );
}

#[test]
fn many_small_files_share_a_partition() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    (0..300).for_each(|n| drop(file(&folder, &format!("{n:03}"), n.to_string())));
    let numbers = sc.files(folder.path()).unwrap().parse(str::parse::<i32>);
    assert_eq!((numbers.num_partitions(), numbers.collect().unwrap()), (2, Vec::from_iter(0..300)));
}

#[test]
fn a_record_past_the_limit_is_refused_even_inside_a_compressed_file() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let endless = [zstd(b"short\n"), zstd(&vec![b'x'; 1 << 20]).repeat(100_000)].concat();
    fails_with(sc.text_file(file(&folder, "bomb.zst", endless)).unwrap().count(), &["bomb.zst:2", "16 MiB"]);
    for slices in [1, 9] {
        let files = sc
            .files(file(&folder, "a", format!("ok\n{}\r\nok\n", "x".repeat(5000))))
            .unwrap()
            .min_partitions(slices);
        assert_eq!(files.clone().max_record_bytes(5000).lines().count().unwrap(), 3);
        [4999, 100].iter().for_each(|&limit| {
            fails_with(files.clone().max_record_bytes(limit).lines().count(), &["a:2", "limit"])
        });
    }
}

#[test]
fn skipped_lines_are_counted_once_and_the_first_is_named() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let (log, skipped) = (Log::of(&sc), sc.accumulator("skipped", 0));
    let files =
        sc.files(file(&folder, "a", "1\n2\nx\n4\ny\n6\n")).unwrap().min_partitions(3).skip_bad(&skipped);
    assert_eq!(files.parse(str::parse::<u8>).zip_with_index().keys().collect().unwrap(), [1, 2, 4, 6]);
    assert!(
        skipped.value() == 2 && log.warnings().len() == 1 && log.warnings()[0].contains("a:3: skipped"),
        "{:?}",
        log.warnings()
    );
}

#[test]
fn globs_follow_hadoop_and_hide_nothing() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for name in ["a.txt", "b.txt", "v/a1", "v/a2", "v/b", "t/_day=1/x", "t/y._COPYING_"] {
        file(&folder, name, name);
    }
    let at = |pattern: &str| folder.path().join(pattern).display().to_string();
    let read =
        |path: String| sc.text_file(path).and_then(|lines| lines.collect()).map(|lines| lines.join(" "));
    assert_eq!(read(at("[^a].txt")).unwrap(), "b.txt");
    assert_eq!(read(format!("{},{}", at("v/a{1,2}"), at("v/b"))).unwrap(), "v/a1 v/a2 v/b");
    assert_eq!([read(at("t")).unwrap(), read(at("*/*/x")).unwrap()], ["t/_day=1/x"; 2]);
    // A link to itself cannot be read even by a user who may read everything.
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("locked", at("locked")).unwrap();
        ["*/a*", "*/a1", "**/a1"].iter().for_each(|pattern| fails_with(read(at(pattern)), &["locked"]));
    }
}

#[test]
fn weak_evidence_gives_the_western_encoding() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    for (text, encoding) in [
        ("It costs £5, or £m in all", encoding_rs::WINDOWS_1252),
        ("£", encoding_rs::WINDOWS_1252),
        ("© 20° ½", encoding_rs::WINDOWS_1252),
        ("Łódź i Wrocław są duże", encoding_rs::WINDOWS_1250),
    ] {
        assert_eq!(
            sc.text_file(file(&folder, "a", encoding.encode(text).0)).unwrap().collect().unwrap(),
            [text]
        );
    }
}
