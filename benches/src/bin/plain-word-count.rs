//! A word count over `String`, as a newcomer would write it from the README: `plain-word-count FILE`.

use rdd_ops::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    let counts = sc
        .text_file(std::env::args().nth(1).ok_or_else(|| Error::other("name a file"))?)?
        .flat_map(|line| line.split_whitespace().map(str::to_lowercase).collect::<Vec<_>>())
        .map(|word| (word, 1))
        .reduce_by_key(|a, b| a + b);
    for (word, count) in counts.top_by(20, |(_, count)| *count)? {
        println!("{word}\t{count}");
    }
    Ok(())
}
