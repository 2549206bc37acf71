//! The everyday jobs, tuned as `docs/memory.md` advises. This file has all that differs from `plain.rs`.

#[path = "../everyday.rs"]
mod everyday;

use rdd_ops::prelude::*;

/// What the `mimalloc` feature does, which here would reach `plain.rs` too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Text = CompactString;

fn lower_case_words(lines: &Rdd<String>) -> Rdd<Text> {
    lines.flat_map_into(|line, out| out.extend(line.to_lowercase().split_whitespace().map(Text::from)))
}

fn main() -> Result<()> {
    everyday::run()
}
