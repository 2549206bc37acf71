//! Telling an edge list's header, and any title above it, from its first edge.

use super::fields::{Fields, is_number};
use super::{Columns, GraphOptions};
use crate::format::{plain, quoted};

/// Pairs of column names, with `node`, `id` and the like taken off.
const HEADERS: [(&str, &str); 20] = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "target"),
    ("from", "to"),
    ("start", "end"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("parent", "child"),
    ("head", "tail"),
    ("tail", "head"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("citing", "cited"),
    ("u", "v"),
];
const AFFIXES: [&str; 9] = ["node", "vertex", "page", "user", "article", "link", "name", "title", "id"];
const MOST_TITLE_ROWS: usize = 5;
/// How many of a header's names are looked at.
const MOST_COLUMNS: usize = 32;

/// A row that is neither blank nor a comment.
pub(super) struct HeadRow<'a> {
    pub line: usize,
    pub text: &'a str,
    pub fields: Fields<'a>,
}

/// The columns of an edge, and the header's line, if that names them somewhere else than first and second.
pub(super) fn named_columns(rows: &[HeadRow<'_>]) -> Option<(Columns, usize)> {
    rows.iter().take(MOST_TITLE_ROWS + 1).enumerate().find_map(|(at, header)| {
        let (names, below) = (&header.fields[..header.fields.len().min(MOST_COLUMNS)], &rows[at + 1..]);
        let mut pairs = (0..names.len()).flat_map(|from| (0..names.len()).map(move |to| (from, to)));
        let (from, to) = pairs.find(|&(from, to)| are_column_names(&names[from], &names[to]))?;
        let is_node = |name: &str| {
            below.iter().any(|row| row.text != header.text && row.fields.iter().any(|field| field == name))
        };
        let is_weight = |&column: &usize| match &*plain(&names[column]) {
            "weight" => true,
            "" | "id" | "index" => false,
            _ => {
                names.len() == 3
                    && below
                        .first()
                        .and_then(|row| row.fields.get(column))
                        .is_some_and(|field| is_number(field))
            }
        };
        let weight = (0..names.len()).filter(|column| ![from, to].contains(column)).find(is_weight);
        let is_header = (from, to) != (0, 1) && !is_node(&names[from]) && !is_node(&names[to]);
        is_header.then_some((Columns { from, to, weight }, header.line))
    })
}

/// How many of `rows` stand above the first edge. `warn` is told of each that is left out on a guess.
pub(super) fn rows_above_edges(
    rows: &[HeadRow<'_>],
    columns: Columns,
    options: &GraphOptions,
    warn: &dyn Fn(usize, &str),
) -> usize {
    if options.no_header || rows.is_empty() {
        return 0;
    }
    let ends = |row: &'_ HeadRow<'_>| {
        Some((row.fields.get(columns.from)?.to_string(), row.fields.get(columns.to)?.to_string()))
    };
    let weight =
        |row: &HeadRow<'_>| columns.weight.and_then(|at| row.fields.get(at)).map(|field| is_number(field));
    let numbers_in = |row: &HeadRow<'_>| {
        ends(row).map_or(0, |(from, to)| usize::from(is_number(&from)) + usize::from(is_number(&to)))
    };
    let is_named = |row: &HeadRow<'_>| ends(row).is_some_and(|(from, to)| are_column_names(&from, &to));
    let recurs = |at: usize| {
        ends(&rows[at]).is_some_and(|(from, to)| {
            rows[at + 1..].iter().any(|row| row.fields.iter().any(|name| *name == from || *name == to))
        })
    };
    // Short names such as `u` and `v` are as likely to be nodes, if other rows have them.
    let is_known = |at: usize| {
        is_named(&rows[at]) && (!recurs(at) || rows[at + 1..].iter().any(|row| row.text == rows[at].text))
    };
    let stands_out = |at: usize| {
        let below = || rows[at + 1..].iter().filter(|row| row.fields.len() > 1 && row.text != rows[at].text);
        let by_ends = numbers_in(&rows[at]) == 0 && below().all(|row| numbers_in(row) == 2);
        let by_weight = weight(&rows[at]) == Some(false) && below().all(|row| weight(row) == Some(true));
        below().next().is_some() && (by_ends || by_weight)
    };
    let could_be_title = |row: &HeadRow<'_>, header: &HeadRow<'_>| {
        numbers_in(row) < 2
            && (row.fields.len() != header.fields.len() || numbers_in(&rows[rows.len() - 1]) == 2)
    };
    let header = (0..rows.len().min(MOST_TITLE_ROWS + 1)).find(|&at| {
        (is_known(at) || stands_out(at)) && rows[..at].iter().all(|row| could_be_title(row, &rows[at]))
    });

    let Some(at) = header else {
        if options.header {
            return 1;
        }
        if numbers_in(&rows[0]) == 0 && rows.len() >= 10 && rows[0].fields.len() > 1 && !recurs(0) {
            warn(
                rows[0].line,
                &format!("{} is read as an edge; if it is a header, pass --header", quoted(rows[0].text)),
            );
        }
        return 0;
    };
    for title in &rows[..at] {
        warn(
            title.line,
            &format!("{} is taken for a title above the header, and left out", quoted(title.text)),
        );
    }
    // Above numbers, known column names leave no doubt.
    if !(options.header || (is_known(at) && stands_out(at))) {
        warn(
            rows[at].line,
            &format!("{} is taken for a header; if it is an edge, pass --no-header", quoted(rows[at].text)),
        );
    }
    at + 1
}

fn are_column_names(from: &str, to: &str) -> bool {
    let stem = |name: &str| {
        let strip = |name: String, affix: &&str| {
            name.strip_prefix(affix).or(name.strip_suffix(affix)).map(String::from).unwrap_or(name)
        };
        let once = AFFIXES.iter().fold(plain(name), strip);
        AFFIXES.iter().fold(once, strip)
    };
    let (from_stem, to_stem) = (stem(from), stem(to));
    let stems = (from_stem.as_str(), to_stem.as_str());
    // As in `node_1,node_2`. Without an affix, those would be plain nodes.
    let is_counted = matches!(stems, ("1", "2") | ("a", "b")) && from_stem != plain(from);
    HEADERS.contains(&stems) || is_counted
}
