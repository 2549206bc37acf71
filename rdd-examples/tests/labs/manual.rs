//! What the manual shows is what the programs do.

use std::fs;
use std::path::Path;

use crate::support::*;

/// A line without its padding, and without a call site's line number.
fn plain(line: &str) -> String {
    let words = line.split_whitespace().map(|word| word.split_once(".rs:").map_or(word, |(file, _)| file));
    Vec::from_iter(words).join(" ").replace('\\', "/")
}

fn text_under(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| text_under(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

#[test]
fn each_labs_page_has_its_real_output_program_and_dag() {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let source = text_under(&package.join("src"));
    for entry in fs::read_dir(package.join("src/bin")).unwrap() {
        let page = package.join("../docs/labs").join(entry.unwrap().file_name()).with_extension("md");
        let page = fs::read_to_string(page).unwrap().replace('\r', "");
        let block =
            |kind: &str| page.split_once(&format!("```{kind}\n")).unwrap().1.split_once("```").unwrap().0;
        let (line, output) = block("console").strip_prefix("$ ").unwrap().split_once('\n').unwrap();
        let ran = run_in(&samples(), &format!("{line} --explain"));
        assert_eq!(ran.ok(), output, "{line}");
        for (shown, real) in [(block("rust"), &source), (block("text"), &ran.err)] {
            let lines = |text: &str| Vec::from_iter(text.lines().map(plain)).join("\n");
            assert!(lines(real).contains(&lines(shown)), "{line}: the page has\n{shown}");
        }
    }
}
