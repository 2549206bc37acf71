//! Recognising a document file's format and columns.

use std::path::Path;

use rdd_ops::prelude::*;
use serde_json::{Map, Value};

use super::{DocumentFormat, DocumentOptions};
use crate::format::{NameKind, extension, plain, quoted, refusal};

const ID_NAMES: [&str; 8] = ["id", "docid", "documentid", "nodeid", "pageid", "doc", "key", "number"];
const TEXT_NAMES: [&str; 9] =
    ["text", "body", "content", "contents", "title", "name", "abstract", "document", "sentence"];
/// A title above the header is no longer than this.
const MOST_TITLE_LINES: usize = 5;

#[derive(PartialEq)]
pub(super) enum Layout {
    Lines,
    Tsv { skip: usize },
    Csv { id: String, text: String, backslash_escapes: bool },
    CsvTexts { text: String },
    Jsonl { id: Option<String>, text: String },
}

impl Layout {
    pub fn recognise(
        file: &Files,
        path: &Path,
        head: &[String],
        options: &DocumentOptions,
        needs_ids: bool,
        warn: &dyn Fn(&str),
    ) -> Result<Self> {
        let rows: Vec<(usize, &str)> =
            head.iter().map(String::as_str).enumerate().filter(|(_, row)| !row.trim().is_empty()).collect();
        let has_column_flags = options.id_column.is_some() || options.text_column.is_some();
        let format = options.format.unwrap_or_else(|| format_of(path, &rows, has_column_flags));
        let warn = |line: usize, message: &str| warn(&refusal(path, Some(line), message).to_string());
        let columns = |names: &[String]| {
            let line = rows.first().map(|&(line, _)| line);
            let guessed = |message: &str| warn(line.unwrap_or(0), message);
            choose_columns(names, options, needs_ids, &guessed).map_err(|cause| refusal(path, line, &cause))
        };
        Ok(match format {
            DocumentFormat::Lines | DocumentFormat::Files => Self::Lines,
            _ if rows.is_empty() => Self::Tsv { skip: 0 },
            DocumentFormat::Tsv if !has_column_flags => {
                Self::Tsv { skip: lines_above_tsv_rows(&rows, &warn) }
            }
            DocumentFormat::Tsv | DocumentFormat::Csv => {
                let mut header =
                    file.csv_header(&Csv::new().columns(ID_NAMES.iter().chain(&TEXT_NAMES).copied()))?;
                if has_column_flags {
                    let asked = options.id_column.iter().chain(&options.text_column).cloned();
                    header = file.csv_header(&Csv::new().columns(asked.chain(header)))?;
                }
                // SNAP's lists of Wikipedia titles.
                let backslash_escapes = header == ["node_id", "name"];
                match columns(&header)? {
                    (Some(id), text) if needs_ids || backslash_escapes => {
                        Self::Csv { id, text, backslash_escapes }
                    }
                    (_, text) => Self::CsvTexts { text },
                }
            }
            DocumentFormat::Jsonl => {
                let first =
                    rows.iter().find_map(|(_, row)| serde_json::from_str::<Map<String, Value>>(row).ok());
                let first = first.ok_or_else(|| {
                    refusal(path, Some(rows[0].0), "JSON Lines needs one whole object on each line")
                })?;
                let (id, text) = columns(&first.into_iter().map(|(name, _)| name).collect::<Vec<_>>())?;
                Self::Jsonl { id: id.filter(|_| needs_ids), text }
            }
        })
    }
}

fn is_one_of(names: &[&str], name: &str) -> bool {
    names.contains(&plain(name).as_str())
}

fn format_of(path: &Path, rows: &[(usize, &str)], has_column_flags: bool) -> DocumentFormat {
    let mostly =
        |test: &dyn Fn(&str) -> bool| rows.iter().filter(|(_, row)| test(row)).count() * 10 > rows.len() * 7;
    let has_id_and_tab = |row: &str| {
        row.split_once('\t').is_some_and(|(id, _)| !id.trim().is_empty() && !id.trim().contains(' '))
    };
    let is_csv_header = |&(_, row): &(usize, &str)| {
        let names: Vec<&str> = row.split([',', ';']).collect();
        names.iter().any(|name| is_one_of(&ID_NAMES[..5], name))
            && names.iter().any(|name| is_one_of(&TEXT_NAMES, name))
    };
    match extension(path).as_str() {
        "csv" => DocumentFormat::Csv,
        "jsonl" | "ndjson" | "json" => DocumentFormat::Jsonl,
        _ if rows.iter().take(MOST_TITLE_LINES).any(is_csv_header) => DocumentFormat::Csv,
        "tsv" | "tab" => DocumentFormat::Tsv,
        _ if mostly(&|row| row.trim_start().starts_with("{\"") && row.trim_end().ends_with('}')) => {
            DocumentFormat::Jsonl
        }
        _ if mostly(&has_id_and_tab) => DocumentFormat::Tsv,
        _ if has_column_flags => DocumentFormat::Csv,
        _ => DocumentFormat::Lines,
    }
}

/// A header is known by its names, or by standing above rows whose ids are all integers.
fn lines_above_tsv_rows(rows: &[(usize, &str)], warn: &dyn Fn(usize, &str)) -> usize {
    let fields = |row: &'_ str| {
        row.split('\t').map(|field| field.trim().trim_matches('"').to_string()).collect::<Vec<_>>()
    };
    let is_numbered = |row: &str| NameKind::of(&fields(row)[0]) != NameKind::Text;
    let is_known = |row: &str| {
        let names = fields(row);
        is_one_of(&ID_NAMES, &names[0]) && names[1..].iter().any(|name| is_one_of(&TEXT_NAMES, name))
    };
    let is_title = |row: &str| !row.trim_end().contains('\t');
    let Some(first) = rows.iter().take(MOST_TITLE_LINES).position(|(_, row)| !is_title(row)) else {
        return 0;
    };
    let ((line, row), below) = (rows[first], &rows[first + 1..]);
    let all_numbered = || below.len() >= 2 && below.iter().all(|(_, row)| is_numbered(row) || is_title(row));
    let is_header = is_known(row)
        || (!is_numbered(row) && fields(row)[1..].iter().all(|name| !name.contains(' ')) && all_numbered());
    if !is_header {
        return 0;
    }
    for (line, title) in &rows[..first] {
        warn(*line, &format!("{} is taken for a title above the header, and left out", quoted(title.trim())));
    }
    if !is_known(row) {
        warn(line, &format!("{} is taken for a header, and left out", quoted(row)));
    }
    line + 1
}

/// The names of the id column, if there is one, and of the text column.
fn choose_columns(
    names: &[String],
    options: &DocumentOptions,
    needs_ids: bool,
    guessed: &dyn Fn(&str),
) -> Result<(Option<String>, String), String> {
    let asked_for = |flag: &str, asked: &String| {
        let named = names
            .iter()
            .find(|name| *name == asked)
            .or_else(|| names.iter().find(|name| plain(name) == plain(asked)));
        let numbered = || names.get(asked.parse::<usize>().ok()?.checked_sub(1)?);
        named
            .or_else(numbered)
            .ok_or_else(|| format!("{flag} is {}, but the columns are {names:?}", quoted(asked)))
    };
    let known = |wanted: &[&str], taken: Option<&String>| {
        wanted
            .iter()
            .find_map(|wanted| names.iter().find(|&name| plain(name) == *wanted && Some(name) != taken))
    };
    let asked_id = options.id_column.as_ref().map(|asked| asked_for("--id-column", asked)).transpose()?;
    let asked_text =
        options.text_column.as_ref().map(|asked| asked_for("--text-column", asked)).transpose()?;
    let ends_in_id = || names.iter().find(|&name| plain(name).ends_with("id") && Some(name) != asked_text);
    let mut id = asked_id.or_else(|| known(&ID_NAMES, asked_text)).or_else(ends_in_id);
    let mut text = asked_text.or_else(|| known(&TEXT_NAMES, id));

    let other = |taken: Option<&String>| {
        names.iter().find(|&name| Some(name) != taken).filter(|_| names.len() == 2 && taken.is_some())
    };
    (id, text) = (id.or_else(|| other(text)), text.or_else(|| other(id)));
    let Some(text) = text else {
        return Err(format!(
            "the text could be in any of the columns {names:?}; name it with --text-column. CSV needs a header"
        ));
    };
    if id.is_none() && needs_ids {
        return Err(format!("none of the columns {names:?} is clearly the id; name it with --id-column"));
    }
    let rivals = names.iter().filter(|&name| is_one_of(&TEXT_NAMES, name) && Some(name) != id).count();
    if asked_text.is_none() && rivals > 1 && plain(text) != "text" {
        guessed(&format!("the text is read from {text:?}; --text-column picks another"));
    }
    Ok((id.cloned(), text.clone()))
}
