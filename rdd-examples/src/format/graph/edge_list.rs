//! Edge lists and edge tables: a source, a target and perhaps more on each row. This is the fallback.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rdd_ops::prelude::*;

use super::columns::{are_ends, find_ends, find_type, find_weight, named_columns};
use super::fields::{HeadRow, Separator, first_fields_differ, is_number};
use super::header::{has_row_names, named_ends, rows_above_edges};
use super::options::Columns;
use super::preamble::konect_kind;
use super::row::{Emit, NO_WEIGHT, Row};
use super::sample::{Direction, Facts, Sample};
use super::{counts, evidence};
use crate::format::quoted;

#[derive(Clone, PartialEq)]
pub(super) struct EdgeList {
    /// The header's text. Files that were joined end to end have it again further down.
    header: Option<String>,
    separator: Separator,
    columns: Columns,
    /// The column that says whether an edge is directed.
    edge_type: Option<usize>,
    /// How many fields a row may have.
    widths: RangeInclusive<usize>,
    has_weights: bool,
    why_no_weight: String,
    /// Whether no source repeats in the head, as in adjacency lists.
    pub could_be_lists: bool,
    /// Whether sources and targets are numbered apart, so that source 1 is not target 1.
    has_two_sides: bool,
    /// Whether `2.0` is node 2. pandas writes a column of integers so, once it has had a missing value.
    has_float_ids: bool,
}

/// A table whose header has been told from its rows.
pub(super) struct Table<'a> {
    /// Empty without a header.
    pub names: Vec<String>,
    pub rows: &'a [HeadRow<'a>],
}

/// pandas and R write each row's number first, under no name.
fn usual_ends(first_row: &[impl AsRef<str>]) -> (usize, usize) {
    if first_row.len() > 2 && first_row[0].as_ref().is_empty() { (1, 2) } else { (0, 1) }
}

fn arrow_of<'a>(rows: &'a [HeadRow<'_>]) -> Option<&'a str> {
    let arrow = rows
        .first()?
        .fields
        .get(1)
        .filter(|field| ["->", "-->", "=>", "→", "--", "-", "<->"].contains(&&***field))?;
    rows.iter().all(|row| row.fields.len() > 2 && row.fields[1] == *arrow).then_some(arrow)
}

impl EdgeList {
    pub fn recognise(sample: &Sample<'_>) -> Result<(Self, Facts)> {
        let options = sample.options;
        let separator = Separator::of(&sample.rows.iter().map(|&(_, row)| row).collect::<Vec<_>>());
        let rows: Vec<HeadRow<'_>> = sample
            .rows
            .iter()
            .map(|&(line, text)| HeadRow { line, text, fields: separator.split(text) })
            .collect();
        let is_a_guess = options.format.is_none() && options.columns.is_none();
        if let Some(cause) =
            evidence::against_any_graph(&rows).filter(|_| is_a_guess && named_ends(&rows).is_none())
        {
            return Err(sample.refusal(rows[0].line, cause));
        }

        let counts = if options.no_header || options.columns.is_some() {
            None
        } else {
            counts::recognise(sample, &rows, separator)?
        };
        let usual =
            rows.first().filter(|_| !options.no_header).map_or((0, 1), |first| usual_ends(&first.fields));
        let (from, to) = named_ends(&rows).unwrap_or(usual);
        let above = match &counts {
            Some((above, _)) => *above,
            None if usual != (0, 1) => 1,
            None => {
                rows_above_edges(sample, &rows, options.columns.unwrap_or(Columns { from, to, weight: None }))
            }
        };
        let (above, edges) = rows.split_at(above);
        let header = above.last().filter(|_| counts.is_none());
        // SNAP and others name the columns in the last comment.
        let commented = || {
            let width = edges.first()?.fields.len();
            let cuts = [separator, Separator::Char(','), Separator::Blanks]
                .map(|cut| sample.preamble().last().map(|comment| cut.split(comment)));
            cuts.into_iter()
                .flatten()
                .find(|names| names.len() == width && find_ends(names, are_ends).is_some())
        };
        let mut names = header.map(|header| header.fields.clone()).or_else(commented).unwrap_or_default();
        if has_row_names(names.len(), edges) {
            names.insert(0, "".into());
        }

        let table = Table { names: names.into_iter().map(String::from).collect(), rows: edges };
        let (format, facts) = Self::of_table(sample, &table, separator)?;
        let skip =
            above.last().map_or(usize::from(sample.lines[0].starts_with("sep=")), |last| last.line + 1);
        let format = Self { header: header.map(|header| header.text.into()), ..format };
        Ok((format, Facts { skip, nodes: counts.map(|(_, nodes)| nodes), ..facts }))
    }

    pub fn of_table(sample: &Sample<'_>, table: &Table<'_>, separator: Separator) -> Result<(Self, Facts)> {
        let (options, Table { names, rows }) = (sample.options, table);
        let arrow = arrow_of(rows).filter(|_| options.columns.is_none());
        let named = named_columns(names, rows);
        let chosen =
            options.columns.map(|columns| (columns.from, columns.to)).or(named).or(arrow.map(|_| (0, 2)));
        let (from, to) = chosen.unwrap_or_else(|| usual_ends(names));
        let could_be_lists =
            names.is_empty() && first_fields_differ(rows) && rows.iter().any(|row| row.fields.len() > 1);
        if chosen.is_none() && options.format.is_none() {
            if let Some(cause) = evidence::against_edges(names, rows, (from, to)) {
                return Err(sample.refusal(rows[0].line, &cause));
            }
            if from == 0 && evidence::seems_numbered(rows) {
                sample.warn(
                    rows[0].line,
                    "column 1 is read as the source; if it only numbers the rows, pass --columns 2,3",
                );
            }
        }
        let widths = match chosen {
            Some(_) => from.max(to) + 1..=usize::MAX,
            None if names.is_empty() => widths_of(sample, rows, separator, could_be_lists)?,
            None => to + 1..=names.len().max(3),
        };

        let holds_numbers =
            |&at: &usize| rows.iter().any(|row| row.fields.get(at).is_some_and(|field| is_number(field)));
        let is_absent = |&at: &usize| rows.iter().all(|row| row.fields.len() <= at);
        let weight = match options.columns {
            Some(columns) => Ok(columns.weight),
            None if names.len() > 2 => find_weight(names, (from, to), rows),
            None => Ok(Some(from.max(to) + 1).filter(|at| holds_numbers(at) || is_absent(at))),
        };
        let why_no_weight = match &weight {
            Ok(_) => format!("{NO_WEIGHT}, or name its column with --columns"),
            Err(unclear) => format!("{unclear}; name its column with --columns"),
        };
        let weight = weight.unwrap_or_default();
        let format = Self {
            header: None,
            separator,
            columns: Columns { from, to, weight },
            edge_type: find_type(names, rows),
            widths,
            has_weights: weight.as_ref().is_some_and(holds_numbers),
            why_no_weight,
            could_be_lists,
            has_two_sides: konect_kind(sample) == Some("bip") && options.format.is_none(),
            has_float_ids: evidence::mixes_floats_and_integers(rows, (from, to)),
        };
        if chosen.is_none() && names.len() > to + 1 + usize::from(format.has_weights) {
            let message = format!(
                "rows have {} fields, and no name says which are the edge; --columns picks others",
                names.len()
            );
            sample.warn(rows.first().map_or(0, |row| row.line), &message);
        }
        let facts = format.facts(table, arrow);
        Ok((format, facts))
    }

    fn facts(&self, Table { names, rows }: &Table<'_>, arrow: Option<&str>) -> Facts {
        let name = |at: usize| {
            names.get(at).filter(|name| !name.is_empty()).cloned().unwrap_or(format!("column {}", at + 1))
        };
        let mut details = vec![format!("{} to {}", name(self.columns.from), name(self.columns.to))];
        details.extend(
            self.columns.weight.filter(|_| self.has_weights).map(|at| format!("weights from {}", name(at))),
        );
        details.extend(self.has_two_sides.then(|| "two sides, named left:N and right:N".into()));
        details.extend(self.has_float_ids.then(|| "2.0 is node 2".into()));
        let undirected = rows.iter().filter(|row| self.is_undirected(&row.fields)).count();
        let direction = match undirected {
            _ if matches!(arrow, Some("--" | "<->")) => Direction::Undirected,
            0 => Direction::Directed,
            _ => Direction::Mixed,
        };
        let name = match self.edge_type {
            Some(_) => "Gephi edge table",
            None if names.is_empty() => "edge list",
            None => "edge table",
        };
        Facts { details, direction, has_weights: self.has_weights, ..Facts::named(name) }
    }

    fn is_undirected(&self, fields: &[Cow<'_, str>]) -> bool {
        self.edge_type
            .and_then(|at| fields.get(at))
            .is_some_and(|field| field.eq_ignore_ascii_case("undirected"))
    }

    /// The separator, if a line of two integers with just that between them is an edge.
    pub fn plain_pair_separator(&self) -> Option<u8> {
        let is_plain =
            (self.columns.from, self.columns.to) == (0, 1) && self.widths.contains(&2) && !self.has_two_sides;
        is_plain.then_some(if let Separator::Char(separator) = self.separator {
            separator as u8
        } else {
            b' '
        })
    }

    pub fn read(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        let mut fields = self.separator.split(line);
        if fields.is_empty() || self.header.as_deref() == Some(line) {
            return Ok(());
        }
        if fields.len() == 1 && self.separator == Separator::Char('\t') {
            // An editor may have turned a tab into spaces. Between numbers, that is still clear.
            fields = Some(Separator::Blanks.split(line))
                .filter(|spaced| spaced.iter().all(|field| is_number(field)))
                .unwrap_or(fields);
        }
        self.read_fields(&fields, emit).map_err(|flaw| flaw.explained(&quoted(line)))
    }

    pub fn read_fields(&self, fields: &[Cow<'_, str>], emit: Emit<'_>) -> Result<(), Flaw> {
        let (width, least) = (fields.len(), *self.widths.start());
        let lists = if self.could_be_lists {
            "; if the file holds adjacency lists, pass --format adjacency"
        } else {
            ""
        };
        if width < least {
            return Err(Flaw::OfRow(format!(
                "has {width} of the {least} fields that an edge has here{lists}"
            )));
        }
        let weight = self
            .columns
            .weight
            .and_then(|at| fields.get(at))
            .map(|weight| &**weight)
            .filter(|weight| !weight.is_empty());
        let is_open = *self.widths.end() == usize::MAX;
        if width > *self.widths.end()
            || (!is_open && !self.has_weights && weight.is_some_and(|weight| !is_number(weight)))
        {
            return Err(Flaw::OfRow(format!(
                "has {width} fields, more than the rows above; --columns 1,2 leaves the rest out{lists}"
            )));
        }
        let [from, to] = [self.columns.from, self.columns.to]
            .map(|at| fields[at].strip_suffix(".0").filter(|_| self.has_float_ids).unwrap_or(&fields[at]));
        if from.is_empty() || to.is_empty() {
            return Err(Flaw::OfRow("has an empty name".into()));
        }
        let sided = self.has_two_sides.then(|| (format!("left:{from}"), format!("right:{to}")));
        let (from, to) = sided.as_ref().map_or((from, to), |(from, to)| (from, to));
        let weight = weight.ok_or(&*self.why_no_weight);
        emit(Row::Edge { from, to, weight, is_undirected: self.is_undirected(fields) }).map_err(Flaw::OfEdge)
    }
}

/// Why fields could not be read.
pub(super) enum Flaw {
    /// The rest of a sentence about the row.
    OfRow(String),
    OfEdge(String),
}

impl Flaw {
    pub fn explained(self, row: &str) -> String {
        match self {
            Self::OfRow(flaw) => format!("{row} {flaw}"),
            Self::OfEdge(cause) => cause,
        }
    }
}

/// How many fields the rows of a list without a header may have. No field is dropped without a word.
fn widths_of(
    sample: &Sample<'_>,
    rows: &[HeadRow<'_>],
    separator: Separator,
    could_be_lists: bool,
) -> Result<RangeInclusive<usize>> {
    // Each width of a row, with the first line that has it. A single field is just a bad line.
    let widths: BTreeMap<usize, usize> =
        rows.iter().rev().map(|row| (row.fields.len(), row.line)).filter(|&(width, _)| width > 1).collect();
    let (widest, widest_line) = widths.last_key_value().map_or((2, 0), |(&width, &line)| (width, line));
    let (is_a_guess, is_spaced) = (sample.options.format.is_none(), separator == Separator::Blanks);
    let usual = |width: &usize| rows.iter().filter(|row| row.fields.len() == *width).count();
    // One odd row in many is a bad line, and is reported as such when the file is read.
    let regular =
        widths.keys().copied().max_by_key(usual).filter(|width| usual(width) * 20 >= rows.len() * 19);
    let width = regular.unwrap_or(widest);
    let is_ragged = regular.is_none() && widths.len() > 1 && (is_spaced || widest > 3);
    let is_wide =
        width > 3 && is_spaced && !sample.lines[0].starts_with('%') && konect_kind(sample).is_none();
    if is_a_guess && (is_ragged || is_wide) {
        let has_words = rows.iter().any(|row| row.fields.iter().skip(2).any(|field| !is_number(field)));
        let cause = if is_ragged {
            "rows have different lengths".into()
        } else {
            format!("rows have {width} fields")
        };
        let cure = match (could_be_lists, has_words && is_ragged) {
            (true, false) => {
                "pass --format adjacency for adjacency lists, or pick the edge with --columns 1,2"
            }
            (true, true) => "if each is a node and its neighbours, pass --format adjacency",
            (false, false) => "pick the edge with --columns, as in --columns 1,2",
            (false, true) => "if these are edges between names with spaces, separate them by tabs",
        };
        return Err(sample.refusal(widest_line, &format!("{cause}, so this is no plain edge list; {cure}")));
    }
    let has_weights = rows.iter().filter_map(|row| row.fields.get(2)).any(|field| is_number(field));
    if width > 2 + usize::from(has_weights) {
        sample.warn(
            widest_line,
            &format!(
                "rows have {width} fields, and the edge is read from the first two; --columns picks others"
            ),
        );
    }
    Ok(if is_a_guess && is_spaced { width..=width } else { 2..=width.max(3) })
}
