//! Whether rows that no format claims look like edges. Any table has two columns, so that alone is too little.

use std::collections::HashSet;

use super::fields::{HeadRow, is_number, number};
use crate::format::{NameKind, is_one_of, word_count};

/// With fewer rows than this, how often values repeat tells nothing.
const ENOUGH_ROWS: usize = 20;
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

/// Why the columns `ends`, which nothing names so, are no edges.
pub(super) fn against_edges(names: &[String], rows: &[HeadRow<'_>], ends: (usize, usize)) -> Option<String> {
    let (from, to) = (Column::of(rows, ends.0), Column::of(rows, ends.1));
    let width = rows.iter().map(|row| row.fields.len()).min()?;
    let (are_apart, is_wide) = (!from.shares_names(&to), width > ends.1 + 2);
    let either = |test: &dyn Fn(&Column<'_>) -> bool| test(&from) || test(&to);
    let is_integer = |cell: &str| NameKind::of(cell) != NameKind::Text;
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
    let cause = if are_apart
        && (either(&|column| column.is_prose()) || is_named_prose(ends.0) || is_named_prose(ends.1))
    {
        "a column holds prose"
    } else if either(&|column| column.is_measure()) && (are_apart || is_wide || rows.len() >= ENOUGH_ROWS) {
        "they hold measurements"
    } else if either(&|column| {
        column.mostly(|cell| cell.matches(['(', '[', '{']).count() != cell.matches([')', ']', '}']).count())
    }) {
        return Some("the names have unmatched brackets, so the rows are no plain edges; save them as a source and a target, or pass --format edges".into());
    } else if is_wide
        && from.is_key()
        && (to.is_category() || (are_apart && from.mostly(is_integer) != to.mostly(is_integer)))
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
