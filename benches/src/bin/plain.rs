//! The everyday jobs as a newcomer writes them: `String`s and the system's allocator.

#[path = "../everyday.rs"]
mod everyday;

use rdd_ops::prelude::*;

type Text = String;

fn lower_case_words(lines: &Rdd<String>) -> Rdd<Text> {
    lines.flat_map(|line| line.split_whitespace().map(str::to_lowercase).collect::<Vec<_>>())
}

fn main() -> Result<()> {
    everyday::run()
}
