use crate::support::*;

#[test]
fn word_count_gives_the_textbook_answer() {
    let text = "it is what it is\n".repeat(3) + &"what is it\n".repeat(2) + "it is a banana\n";
    assert_eq!(run("word-count a", &[("a", &text)]).table(), "is 9|it 9|what 5|a 1|banana 1");
    assert_eq!(run("word-count a --top 2 --partitions 5", &[("a", &text)]).table(), "is 9|it 9");
}

#[test]
fn words_are_unicode_lower_case_and_composed_unless_a_pattern_says_otherwise() {
    let text = [("a", "Café CAFE\u{301} don't ΟΔΟΣ x_1 antidisestablishmentarianism")];
    assert_eq!(
        run("word-count a", &text).table(),
        "café 2|1 1|antidisestablishmentarianism 1|don 1|t 1|x 1|οδος 1"
    );
    assert_eq!(run("word-count a --token-pattern \\w+'\\w+", &text).table(), "don't 1");
}

#[test]
fn every_document_format_gives_the_same_index() {
    for (name, text) in [
        ("a.tsv", "10\tThe red fox\n9\tRed, red sky\n"),
        ("a.txt", "10\tThe red fox\r\n9\tRed, red sky"),
        ("a.tsv", "My titles\nID\tTitle\t\n\n10\tThe red fox\t\n\t\t\n\"9\"\t\"Red, red sky\"\n"),
        ("a.csv", "id,text\n10,The red fox\n9,\"Red,\nred sky\"\n"),
        ("a.dat", "\u{FEFF}Year;Title;Doc ID\n1999;The red fox;10\n2001;Red, red sky;9\n"),
        ("a.csv", "\"node_id\",\"name\"\n10,\"The \\\"red\\\" fox\"\n9,\"Red, red sky\"\n"),
        ("a", "{\"id\":10,\"text\":\"The red fox\"}\n\n{\"text\":\"Red, red sky\",\"id\":\"9\"}\n"),
    ] {
        assert_eq!(
            run(&format!("inverted-index {name}"), &[(name, text)]).table(),
            "fox 10|red 9,10|sky 9",
            "{text:?}"
        );
        assert_eq!(
            run(&format!("word-count {name} --top 2"), &[(name, text)]).table(),
            "red 3|fox 1",
            "{text:?}"
        );
    }
}

#[test]
fn ids_are_line_numbers_paths_or_any_text() {
    let files = [("d/1", "ash\n\nelm"), ("d/2", "ash ash\n")];
    assert_eq!(run("inverted-index d --keep-duplicates --partitions 4", &files).table(), "ash 0,3,3|elm 2");
    assert_eq!(
        run("inverted-index d --format files", &files).table().replace('\\', "/"),
        "ash d/1,d/2|elm d/1"
    );
    let of_ids = |ids: &str| {
        run("inverted-index a.tsv", &[("a.tsv", &(ids.replace(' ', "\tash\n") + "\tash"))]).table()
    };
    assert_eq!(
        [of_ids("10 007 -3 99999999999"), of_ids("10 9 x,y")],
        ["ash -3,007,10,99999999999", "ash 10,9,x\\,y"]
    );
}

#[test]
fn columns_that_cannot_be_guessed_are_asked_for() {
    let file = [("a.csv", "isbn,blurb,by\nb1,Ash trees,Their author\n")];
    run("inverted-index a.csv", &file).fails(1, &["a.csv:1", "--text-column"]);
    assert_eq!(
        run("inverted-index a.csv --id-column ISBN --text-column 2", &file).table(),
        "ash b1|trees b1"
    );
    run("inverted-index a.tsv", &[("a.tsv", "1\tash\nelm\n")]).fails(1, &["a.tsv:2", "no tab", "--skip-bad"]);
}

#[test]
fn stopwords_come_from_a_file_a_list_or_the_counts() {
    let files = [("a", "the ash\nthe elm ash\nthe fir"), ("stop", "# trees\nELM\r\nfir")];
    let index = |which: &str| run(&format!("inverted-index a --stopwords {which}"), &files).table();
    assert_eq!(
        ["none", "stop", "top:2"].map(index),
        ["ash 0,1|elm 1|fir 2|the 0,1,2", "ash 0,1|the 0,1,2", "elm 1|fir 2"]
    );
}

#[test]
fn tf_idf_counts_empty_documents_and_orders_by_id_then_score() {
    let ran = run("tf-idf a.tsv --top 2", &[("a.tsv", "10\tx x y z\n9\tx\n8\t\n")]);
    let (rare, common) = (3f64.ln() / 4.0, 1.5f64.ln());
    assert_eq!(ran.table(), format!("9 x {common}|10 y {rare}|10 z {rare}"));
}

#[test]
fn sort_lines_is_byte_order_under_any_budget() {
    assert_eq!(run("sort-lines a", &[("a", "b\né\n\nB\nb\na")]).ok(), "\nB\na\nb\nb\né\n");
    let mut lines: Vec<String> = (0..60_000).map(|n| format!("{:x}", n * 7919 % 25_000)).collect();
    let text = lines.join("\n");
    lines.sort_by(|a, b| b.cmp(a));
    lines.dedup();
    assert!(
        run("sort-lines a --reverse --unique --memory 2m --partitions 5", &[("a", &text)]).ok()
            == lines.join("\n") + "\n"
    );
}
