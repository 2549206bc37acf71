//! Public data sets against answers that were computed without this project. `docs/contributing.md` lists them.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::support::*;

fn data() -> PathBuf {
    std::env::var_os("RDD_TEST_DATA").expect("RDD_TEST_DATA names the folder with the data sets").into()
}

fn read(path: &str) -> String {
    std::fs::read_to_string(data().join(path)).unwrap()
}

fn on_data(line: &str) -> Ran {
    run_in(&data(), line)
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn word_counts_of_a_gzipped_and_a_latin1_book() {
    assert_eq!(
        on_data("word-count text/pride-and-prejudice.txt.gz --top 100").ok(),
        read("expected/pride-and-prejudice.word-count-top100.tsv")
    );
    assert!(
        on_data("word-count text/quijote-latin1.txt")
            .ok()
            .starts_with(&read("expected/quijote.word-count-top100.tsv"))
    );
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn the_index_of_dblp_titles() {
    // The expected index takes the bytes that are not UTF-8 for separators, as naming the encoding does.
    let ran = on_data("inverted-index text/dblp-titles.tsv --stopwords none --encoding utf-8 --partitions 7");
    assert!(ran.says(&["dblp-titles.tsv:1258"]).ok() == read("expected/dblp-titles.index-no-stopwords.tsv"));
    assert!(
        on_data("inverted-index text/dblp-titles.tsv")
            .says(&["dblp-titles.tsv:1258", "GBK"])
            .ok()
            .contains("\nbézier\t117851\n")
    );
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn tf_idf_of_russian_abstracts() {
    let expected = read("expected/russian-abstracts.tf-idf.tsv");
    assert_close(
        &numbers(on_data("tf-idf text/russian-abstracts.tsv --top 1000").ok()),
        &numbers(&expected),
        (1e-15, 0.0),
    );
    // Words that tie may differ at the cut, but each row's id and score may not.
    let without_words = |rows: &str| {
        rows.lines()
            .map(|row| {
                format!("{} {:.12}", row.split('\t').next().unwrap(), numbers(row).values().sum::<f64>())
            })
            .collect::<Vec<_>>()
    };
    assert!(without_words(on_data("tf-idf text/russian-abstracts.tsv").ok()) == without_words(&expected));
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn ranks_match_networkx() {
    on_data("pagerank graphs/wikispeedia-links.tsv").fails(1, &["wikispeedia-links.tsv:2077"]);
    for (input, name, size) in [
        ("wiki-Vote.txt", "wiki-Vote", "7115 nodes, 103689 edges"),
        ("email-Eu-core.csv --method join", "email-Eu-core", "1005 nodes, 25571 edges"),
        ("wikispeedia-links.tsv --skip-bad --method blocks", "wikispeedia", "4592 nodes, 119872 edges"),
    ] {
        let found = numbers(on_data(&format!("pagerank graphs/{input} --top 100")).says(&[size]).ok());
        assert_close(&found, &numbers(&read(&format!("expected/{name}.pagerank-top100.tsv"))), (1e-8, 0.0));
    }
    on_data("pagerank graphs/foodweb-baydry.konect").says(&["128 nodes, 2137 edges", "weights"]);
    on_data("pagerank graphs/chesapeake.mtx").says(&["39 nodes, 340 edges"]);
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn ldbc_graphalytics_validation() {
    let reachable = |path: &str| {
        numbers(&read(path)).into_iter().filter(|(_, distance)| *distance < 1e18).collect::<HashMap<_, _>>()
    };
    for (line, answer) in [
        ("pagerank ldbc/example-directed-input --format adjacency --iterations 2", "example-directed-PR"),
        ("pagerank ldbc/pr-dir-input --format adjacency --iterations 14 --method adjacency", "pr-dir-output"),
        ("shortest-path ldbc/example-directed-input --format adjacency --from 1", "example-directed-BFS"),
        ("shortest-path ldbc/example-directed.e --weighted --from 1", "example-directed-SSSP"),
    ] {
        let (found, expected) = (numbers(on_data(line).ok()), reachable(&format!("ldbc/{answer}")));
        assert_eq!(found.len(), expected.len());
        assert_close(&found, &expected, (0.0, 1e-4));
    }
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn distances_in_wikispeedia() {
    assert!(
        on_data("shortest-path graphs/wikispeedia-links.tsv --skip-bad --from Zulu").ok()
            == read("expected/wikispeedia.distances-from-Zulu.tsv")
    );
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn all_published_ranks_of_wiki_micro() {
    let ran =
        on_data("wiki-pagerank wiki-micro/all-pages-links-only.txt --raw-links --sinks drop --count pages");
    let (found, published) = (
        numbers(ran.says(&["2427 pages", "44793 edges"]).ok()),
        numbers(&read("wiki-micro/published-ranks.tsv")),
    );
    assert_eq!((found.len(), published.len()), (32_880, 32_880));
    assert_close(&found, &published, (1e-14, 0.0));
    on_data("wiki-pagerank wiki-micro/first-1108-pages.txt --raw-links --top 1")
        .says(&["1108 pages", "20470 edges"]);
}

#[test]
#[ignore = "needs the data sets in RDD_TEST_DATA"]
fn ranks_of_the_html_dump() {
    let ran = on_data("wiki-pagerank wiki-html/sample.bz2 --top 200");
    let found = numbers(ran.says(&["771 pages", "28725 nodes, 44406 edges"]).ok());
    assert_close(&found, &numbers(&read("expected/wiki-html.pagerank-top100.tsv")), (1e-14, 0.0));
}
