//! Whether rows that no format claims look like edges. Any table has two columns, so that alone is too little.

use std::collections::HashSet;

use super::fields::{HeadRow, is_integer, is_number, is_time, number};
use crate::format::{is_one_of, word_count};

/// With fewer rows than this, how often values repeat tells nothing.
const ENOUGH_ROWS: usize = 20;
/// With fewer names than this, columns may share them by chance, as ratings and counts do.
const ENOUGH_NAMES: usize = 10;
const MOST_COLUMNS: usize = 12;
const PROSE_NAMES: [&str; 7] = ["text", "review", "tweet", "sentence", "message", "body", "abstract"];

struct Column<'a> {
    cells: Vec<&'a str>,
    distinct: HashSet<&'a str>,
}

impl<'a> Column<'a> {
    fn of(rows: &'a [HeadRow<'_>], at: usize) -> Self {
        let cells: Vec<&str> =
            rows.iter().filter_map(|row| row.fields.get(at)).map(|field| &**field).collect();
        Self { distinct: cells.iter().copied().collect(), cells }
    }

    fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        2 * self.cells.iter().filter(|cell| test(cell)).count() > self.cells.len()
    }

    fn shares_names(&self, other: &Self) -> bool {
        !self.distinct.is_disjoint(&other.distinct)
    }

    /// The share of all their names that both have.
    fn overlap(&self, other: &Self) -> f64 {
        let shared = self.distinct.intersection(&other.distinct).count();
        shared as f64 / (self.distinct.len() + other.distinct.len() - shared).max(1) as f64
    }

    /// Whether each cell is one more than the cell above.
    fn is_counter(&self) -> bool {
        let numbers: Option<Vec<u64>> = self.cells.iter().map(|cell| cell.parse().ok()).collect();
        numbers.is_some_and(|numbers| numbers.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(1)))
    }

    fn is_key(&self) -> bool {
        self.distinct.len() == self.cells.len()
    }

    fn is_category(&self) -> bool {
        self.cells.len() >= ENOUGH_ROWS && 5 * self.distinct.len() <= self.cells.len()
    }

    fn is_prose(&self) -> bool {
        self.mostly(|cell| {
            word_count(cell) >= 10 || (word_count(cell) >= 3 && cell.ends_with(['.', '!', '?', '。']))
        })
    }

    /// Ids such as arXiv's `0704.0001` have a point too, but are long, and all equally so.
    fn is_measure(&self) -> bool {
        let is_id = self.cells.iter().all(|cell| cell.len() >= 9 && cell.find('.') == Some(4));
        !is_id && self.mostly(|cell| number(cell).is_some_and(|number| number.fract() != 0.0))
    }
}

/// Why the rows are no graph in any reading.
pub(super) fn against_any_graph(rows: &[HeadRow<'_>]) -> Option<&'static str> {
    let share = |test: &dyn Fn(&HeadRow<'_>) -> bool| {
        10 * rows.iter().filter(|row| test(row)).count() / rows.len().max(1)
    };
    let has_punctuation = |row: &HeadRow<'_>| {
        !row.text.contains('\t')
            && word_count(row.text) >= 4
            && (row.text.trim_end().ends_with(['.', '!', '?', '。']) || row.text.contains(". "))
    };
    let is_ragged = rows.iter().any(|row| row.fields.len() != rows[0].fields.len());
    if (is_ragged && share(&has_punctuation) >= 3)
        || share(&has_punctuation) == 10 && rows[0].fields.len() > 3
    {
        return Some("this looks like prose, not a graph");
    }
    // The first row and column may be the nodes' names.
    let width = rows.last()?.fields.len();
    let is_matrix_row = |row: &HeadRow<'_>| {
        row.fields.len() == width && row.fields.iter().skip(1).all(|cell| is_number(cell))
    };
    let zeros = rows.iter().flat_map(|row| &row.fields).filter(|cell| number(cell) == Some(0.0)).count();
    let is_square = width > 3 && (width.abs_diff(rows.len()) <= 1 || width > 100);
    let has_zero_diagonal = || {
        rows.len() == 3
            && width == 3
            && (0..3).all(|at| rows[at].fields.get(at).is_some_and(|cell| cell == "0"))
    };
    ((is_square && zeros >= rows.len() || has_zero_diagonal()) && rows[1..].iter().all(is_matrix_row))
        .then_some("this looks like an adjacency matrix, which is not read; save it as rows of a source and a target")
}

/// Whether the first column could be the rows' numbers, with an edge after it. It could as well be a tree's children.
pub(super) fn seems_numbered(rows: &[HeadRow<'_>]) -> bool {
    let [first, second, third] = [0, 1, 2].map(|at| Column::of(rows, at));
    rows.len() > 3 && first.is_counter() && !second.is_counter() && third.mostly(is_integer)
}

/// Whether the ends are all whole numbers, of which only some are written with `.0`.
pub(super) fn mixes_floats_and_integers(rows: &[HeadRow<'_>], ends: (usize, usize)) -> bool {
    let cells = [Column::of(rows, ends.0).cells, Column::of(rows, ends.1).cells].concat();
    let floats = cells.iter().filter_map(|cell| cell.strip_suffix(".0")).count();
    (1..cells.len()).contains(&floats)
        && cells.iter().all(|cell| is_integer(cell.strip_suffix(".0").unwrap_or(cell)))
}

/// Two columns that share their names as sources and targets do, where `ends` are not like nodes.
fn likelier_ends(rows: &[HeadRow<'_>], width: usize, ends: (usize, usize)) -> Option<(usize, usize)> {
    let columns = Vec::from_iter((0..width.min(MOST_COLUMNS)).map(|at| Column::of(rows, at)));
    let (from, to) = (columns.get(ends.0)?, columns.get(ends.1)?);
    let are_few = from.distinct.union(&to.distinct).count() < ENOUGH_NAMES;
    if rows.len() < ENOUGH_ROWS || !(are_few || from.is_counter() || !from.shares_names(to)) {
        return None;
    }
    let to_beat = if are_few { 0.3 } else { from.overlap(to).max(0.3) };
    let could_be_nodes = |&at: &usize| {
        let column = &columns[at];
        column.distinct.len() >= ENOUGH_NAMES && !column.is_measure() && !column.mostly(is_time)
    };
    let candidates = Vec::from_iter((ends.1..columns.len()).filter(could_be_nodes));
    let mut pairs =
        candidates.iter().flat_map(|&first| candidates.iter().map(move |&second| (first, second)));
    pairs.find(|&(first, second)| first < second && columns[first].overlap(&columns[second]) > to_beat)
}

/// Why the columns `ends`, which nothing names so, are no edges.
pub(super) fn against_edges(names: &[String], rows: &[HeadRow<'_>], ends: (usize, usize)) -> Option<String> {
    let (from, to) = (Column::of(rows, ends.0), Column::of(rows, ends.1));
    let width = rows.iter().map(|row| row.fields.len()).min()?;
    let (are_apart, is_wide) = (!from.shares_names(&to), width > ends.1 + 2);
    let either = |test: &dyn Fn(&Column<'_>) -> bool| test(&from) || test(&to);
    // A header above few rows may not have been told from them.
    let name = |at: usize| names.get(at).map(String::as_str).or(rows[0].fields.get(at).map(|name| &**name));
    let is_named_prose = |at: usize| name(at).is_some_and(|name| is_one_of(&PROSE_NAMES, name));
    if are_apart && width > ends.1 + 1 {
        let third = Column::of(rows, ends.1 + 1);
        let shares_words = |other: &Column<'_>| other.shares_names(&third) && !third.mostly(is_number);
        let is_relation = to.distinct.len() == 1
            && !to.mostly(is_number)
            && from.mostly(is_integer)
            && from.shares_names(&third);
        let better = if shares_words(&from) || is_relation {
            Some(ends.0)
        } else {
            shares_words(&to).then_some(ends.1)
        };
        if let Some(better) = better {
            let (first, second) = (better + 1, ends.1 + 2);
            return Some(format!(
                "the nodes seem to be in columns {first} and {second}; pass --columns {first},{second}"
            ));
        }
    }
    if let Some(better) = likelier_ends(rows, width, ends) {
        let [ends, better] = [ends, better].map(|(from, to)| format!("{},{}", from + 1, to + 1));
        return Some(format!(
            "columns {better} look more like edges than columns {ends}; pass --columns {better}, or --columns {ends} to insist"
        ));
    }
    let differ_in_kind = are_apart && from.mostly(is_integer) != to.mostly(is_integer);
    let is_named_id = name(ends.0).is_some_and(|name| is_one_of(&["id"], name));
    let is_one_to_one = from.is_key() && to.is_key() && (rows.len() >= ENOUGH_ROWS || is_named_id);
    let cause = if are_apart
        && (either(&|column| column.is_prose()) || is_named_prose(ends.0) || is_named_prose(ends.1))
    {
        "a column holds prose"
    } else if either(&|column| column.is_measure()) && (are_apart || is_wide || rows.len() >= ENOUGH_ROWS) {
        "they hold measurements"
    } else if either(&|column| {
        column.mostly(|cell| cell.matches(['(', '[', '{']).count() != cell.matches([')', ']', '}']).count())
    }) {
        return Some("the names have unmatched brackets, so the rows are no plain edges; save them as a source, a tab and a target".into());
    } else if (is_wide && from.is_key() && (to.is_category() || differ_in_kind))
        || (is_one_to_one && differ_in_kind)
    {
        "they look like a record's id and one of its fields"
    } else {
        return None;
    };
    Some(format!(
        "columns {} and {} do not look like edges, since {cause}; if the file has edges, name their columns with --columns",
        ends.0 + 1,
        ends.1 + 1
    ))
}
