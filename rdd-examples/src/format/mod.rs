//! The labs' input formats, and what a word and a name are.

pub mod documents;
pub mod graph;
mod name;
pub mod stopwords;
mod tokenizer;
pub mod wiki;
mod word;
mod word_set;

use std::path::Path;

pub use name::{Cell, Label, Name, NameKind};
use rdd_ops::prelude::*;
pub use tokenizer::Tokenizer;
pub use word::Word;
pub use word_set::WordSet;

/// How many lines of a file are looked at to recognise its format.
const HEAD_LINES: usize = 2000;

/// The files in runs that are laid out alike, so that each run can be one RDD.
/// `recognise` is given each file and its first lines. Files with nothing in them are left out.
fn by_layout<L: PartialEq>(
    files: &Files,
    mut recognise: impl FnMut(&Files, &Path, &[String]) -> Result<L>,
) -> Result<Vec<(Files, L)>> {
    let files = &files.unzipped()?;
    let mut runs: Vec<(std::ops::Range<usize>, L)> = Vec::new();
    for (position, path) in files.paths().enumerate() {
        let file = files.only(position..position + 1);
        let head = file.head(HEAD_LINES)?;
        if head.is_empty() {
            continue;
        }
        let layout = recognise(&file, path, &head)?;
        match runs.last_mut() {
            Some((run, alike)) if *alike == layout => run.end = position + 1,
            _ => runs.push((position..position + 1, layout)),
        }
    }
    Ok(runs.into_iter().map(|(run, layout)| (files.only(run), layout)).collect())
}

/// One RDD from those of several runs. A single one is left as it is, which keeps the DAG plain.
fn joined<T: Data>(sc: &Context, mut parts: Vec<Rdd<T>>) -> Rdd<T> {
    if parts.len() == 1 { parts.remove(0) } else { sc.union(&parts) }
}

/// The extension in lower case, under any of compression.
fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = [".gz", ".bz2", ".zst", ".xz", ".lz4", ".snappy", ".deflate"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
        .unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

/// A column name in lower case, without spaces and punctuation.
fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Users' text in a message: in quotes, and not too long.
fn quoted(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}

/// An error about a file as a whole, or about one of its lines, counted from 0.
fn refusal(path: &Path, line: Option<usize>, cause: &str) -> Error {
    Error::other(format!(
        "{}{}: {cause}",
        path.display(),
        line.map(|line| format!(":{}", line + 1)).unwrap_or_default()
    ))
}
