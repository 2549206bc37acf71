//! Telling a table's header from its first document.

use super::columns::{ID_NAMES, TEXT_NAMES};
use super::options::DocumentOptions;
use crate::format::{is_one_of, plain, word_count};

const LABEL_NAMES: [&str; 6] = ["label", "class", "category", "sentiment", "rating", "score"];

#[derive(PartialEq)]
pub(super) enum FirstRow {
    Header,
    /// It has words above a column of numbers.
    LikelyHeader,
    Document,
    Unclear,
}

fn is_number(cell: &str) -> bool {
    cell.trim().parse::<f64>().is_ok_and(f64::is_finite)
}

pub(super) fn judge(first: &[String], below: &[Vec<String>], options: &DocumentOptions) -> FirstRow {
    let is_asked =
        |cell: &String| options.asked().any(|asked| !is_number(asked) && plain(asked) == plain(cell));
    let count = |names: &[&str]| first.iter().filter(|cell| is_one_of(names, cell)).count();
    let is_data = first.iter().any(|cell| is_number(cell) || word_count(cell) > 4);
    let column = |at: usize| below.iter().filter_map(move |row| row.get(at));
    let stands_out = |at: usize| {
        !is_number(&first[at]) && column(at).count() >= 2 && column(at).all(|cell| is_number(cell))
    };
    let is_short = first.iter().all(|cell| word_count(cell) <= 2);
    // pandas numbers the columns that have no names, and leaves the name of its index empty.
    let is_above_words = |at: usize| column(at).count() >= 2 && !column(at).any(|cell| is_number(cell));
    let is_of_pandas = (first.len() > 1 && first[0].is_empty() && first[1] == "0")
        || (first.iter().enumerate().all(|(at, cell)| *cell == at.to_string())
            && (0..first.len()).any(is_above_words));
    if options.no_header {
        FirstRow::Document
    } else if options.header
        || first.iter().any(is_asked)
        || is_of_pandas
        || (count(&ID_NAMES) > 0 && count(&TEXT_NAMES) > 0)
        || (!is_data && is_short && count(&ID_NAMES[..5]) + count(&TEXT_NAMES) + count(&LABEL_NAMES) > 0)
    {
        FirstRow::Header
    } else if is_data {
        FirstRow::Document
    } else if (0..first.len()).any(stands_out) && (is_short || first.len() > 2) {
        FirstRow::LikelyHeader
    } else {
        FirstRow::Unclear
    }
}
