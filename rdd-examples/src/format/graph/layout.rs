//! Recognising how a graph file is laid out, from its first lines.

use std::collections::BTreeMap;
use std::path::Path;

use rdd_ops::prelude::*;

use super::fields::{Separator, is_comment, is_number};
use super::header::{HeadRow, named_columns, rows_above_edges};
use super::rows::{Row, split_at_colon};
use super::{Columns, GraphFormat, GraphOptions};
use crate::format::{NameKind, extension, refusal};

#[derive(Clone, PartialEq)]
pub(super) enum Layout {
    Edges(EdgeList),
    Adjacency {
        /// Whether some row separates names by more than spaces, so that a space may be part of one.
        names_have_spaces: bool,
    },
    Matrix(Matrix),
}

#[derive(Clone, PartialEq)]
pub(super) struct EdgeList {
    pub skip: usize,
    /// The header's text. Files that were joined end to end have it again further down.
    pub header: Option<String>,
    pub separator: Separator,
    pub columns: Columns,
    /// How many fields a row may have.
    pub widths: std::ops::RangeInclusive<usize>,
    pub has_weights: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Matrix {
    skip: usize,
    pub nodes: u32,
    entries: u64,
    is_symmetric: bool,
    pub has_values: bool,
}

const FIRST_COLUMNS: Columns = Columns { from: 0, to: 1, weight: Some(2) };

impl Layout {
    /// The layout, and the kind of the names in `head`.
    pub fn recognise(
        path: &Path,
        head: &[String],
        options: &GraphOptions,
        warn: &dyn Fn(&str),
    ) -> Result<(Self, NameKind)> {
        // Excel may start a file with `sep=;`.
        let is_row = |line: &str| {
            !is_comment(line)
                && !line.trim_matches([' ', '\t', ',', ';']).is_empty()
                && !line.starts_with("sep=")
        };
        let rows: Vec<(usize, &str)> =
            head.iter().map(String::as_str).enumerate().filter(|(_, line)| is_row(line)).collect();
        let banner = head
            .iter()
            .find(|line| !line.trim().is_empty())
            .map(|line| line.trim().to_lowercase())
            .unwrap_or_default();
        let with_colon = rows.iter().filter(|(_, row)| split_at_colon(row).is_some()).count();
        let format = options.format.unwrap_or(match extension(path).as_str() {
            _ if banner.starts_with("%%matrixmarket") => GraphFormat::Mtx,
            _ if options.columns.is_some() => GraphFormat::Edges,
            "mtx" => GraphFormat::Mtx,
            "adj" | "adjlist" => GraphFormat::Adjacency,
            _ if 2 * with_colon
                > rows.iter().filter(|(_, row)| row.trim().contains([' ', '\t', ',', ';', ':'])).count() =>
            {
                GraphFormat::Adjacency
            }
            _ => GraphFormat::Edges,
        });
        let warn = |line: usize, message: &str| warn(&refusal(path, Some(line), message).to_string());
        let layout = match format {
            GraphFormat::Edges => edge_list(&rows, head, options, &warn).map(Self::Edges),
            GraphFormat::Mtx => matrix(&banner, &rows).map(Self::Matrix),
            GraphFormat::Adjacency => Ok(Self::Adjacency {
                names_have_spaces: rows.iter().any(|(_, row)| row.trim().contains(['\t', ',', ';'])),
            }),
        };
        let layout = layout.map_err(|(line, cause)| refusal(path, Some(line), &cause))?;

        let mut kind = NameKind::Small;
        for line in head.iter().skip(layout.lines_to_skip()) {
            // A bad line is reported when the file is read.
            drop(layout.read_row(line, &mut |row| {
                let (Row::Node(from @ to) | Row::Edge { from, to, .. }) = row;
                kind = kind.max(NameKind::of(from)).max(NameKind::of(to));
                Ok(())
            }));
        }
        Ok((layout, kind))
    }

    fn lines_to_skip(&self) -> usize {
        match self {
            Self::Edges(EdgeList { skip, .. }) | Self::Matrix(Matrix { skip, .. }) => *skip,
            Self::Adjacency { .. } => 0,
        }
    }

    /// The files without what stands above their rows.
    pub fn rows_of(&self, files: &Files) -> Files {
        files.clone().skip_lines(self.lines_to_skip())
    }

    pub fn has_weights(&self) -> bool {
        matches!(
            self,
            Self::Edges(EdgeList { has_weights: true, .. }) | Self::Matrix(Matrix { has_values: true, .. })
        )
    }

    pub fn is_symmetric(&self) -> bool {
        matches!(self, Self::Matrix(Matrix { is_symmetric: true, .. }))
    }

    /// The separator, if a line of two integers with just that between them is an edge.
    pub fn plain_pair_separator(&self) -> Option<u8> {
        let Self::Edges(EdgeList { separator, columns: Columns { from: 0, to: 1, .. }, widths, .. }) = self
        else {
            return None;
        };
        widths.contains(&2).then_some(if let Separator::Char(separator) = separator {
            *separator as u8
        } else {
            b' '
        })
    }

    /// A matrix says how many entries it has, so a file that was cut short can be noticed.
    pub fn check_complete(&self, files: &Files) -> Result<()> {
        let Self::Matrix(Matrix { entries, skip, .. }) = self else { return Ok(()) };
        for (position, path) in files.paths().enumerate() {
            let lines = self.rows_of(&files.only(position..position + 1)).lines();
            let found = lines.filter(|line| !is_comment(line) && !line.trim().is_empty()).count()?;
            if found != *entries {
                return Err(refusal(
                    path,
                    Some(skip - 1),
                    &format!("this says that {entries} entries follow, but {found} do"),
                ));
            }
        }
        Ok(())
    }
}

/// A line, from 0, and what is wrong there.
type Refused = (usize, String);

fn edge_list(
    rows: &[(usize, &str)],
    head: &[String],
    options: &GraphOptions,
    warn: &dyn Fn(usize, &str),
) -> Result<EdgeList, Refused> {
    let separator = Separator::of(&rows.iter().map(|&(_, row)| row).collect::<Vec<_>>());
    let rows: Vec<HeadRow<'_>> =
        rows.iter().map(|&(line, text)| HeadRow { line, text, fields: separator.split(text) }).collect();
    let named = named_columns(&rows).filter(|_| options.columns.is_none() && !options.no_header);
    if let Some((Columns { from, to, .. }, line)) = named {
        warn(
            line,
            &format!(
                "by this header, edges go from column {} to column {}; --columns picks others",
                from + 1,
                to + 1
            ),
        );
    }
    let chosen = options.columns.or(named.map(|(columns, _)| columns));
    let columns = chosen.unwrap_or(FIRST_COLUMNS);
    let (above, edges) = rows.split_at(rows_above_edges(&rows, columns, options, warn));
    let skip = above.last().map_or(usize::from(head[0].starts_with("sep=")), |header| header.line + 1);
    let header = above.last().map(|header| header.text.to_string());
    if chosen.is_some() {
        let least = columns.from.max(columns.to) + 1;
        return Ok(EdgeList {
            skip,
            header,
            separator,
            columns,
            widths: least..=usize::MAX,
            has_weights: columns.weight.is_some(),
        });
    }

    // Each width of a row, with the first line that has it. A single field is just a bad line.
    let widths: BTreeMap<usize, usize> =
        edges.iter().rev().map(|row| (row.fields.len(), row.line)).filter(|&(width, _)| width > 1).collect();
    let (widest, widest_line) = widths.last_key_value().map_or((2, 0), |(&width, &line)| (width, line));
    let could_be_lists = options.format.is_none() && header.is_none();
    let is_spaced = separator == Separator::Blanks;
    let usual = |width: &usize| edges.iter().filter(|row| row.fields.len() == *width).count();
    // One odd row in many is a bad line, and is reported as such when the file is read.
    let regular =
        widths.keys().copied().max_by_key(usual).filter(|width| usual(width) * 20 >= edges.len() * 19);
    if could_be_lists && regular.is_none() && widths.len() > 1 && (is_spaced || widest > 3) {
        let cause = "rows have different lengths, so this could be an edge list or adjacency lists";
        return Err((widest_line, format!("{cause}; pass --format adjacency, or --format edges")));
    }
    let width = regular.unwrap_or(widest);
    let has_weights =
        width > 2 && edges.iter().filter_map(|row| row.fields.get(2)).any(|field| is_number(field));
    if width > 3 && could_be_lists && is_spaced && !head[0].starts_with('%') {
        let cause = format!("rows have {width} fields, so this could be an edge list or adjacency lists");
        return Err((
            widest_line,
            format!("{cause}; pass --format adjacency, or pick the edge with --columns 1,2"),
        ));
    }
    if width > 2 + usize::from(has_weights) {
        warn(
            widest_line,
            &format!(
                "rows have {width} fields, and the edge is read from the first two; --columns picks others"
            ),
        );
    }
    let columns = Columns { weight: columns.weight.filter(|_| has_weights || width == 2), ..columns };
    let widths = if could_be_lists && is_spaced { width..=width } else { 2..=width.max(3) };
    Ok(EdgeList { skip, header, separator, columns, widths, has_weights })
}

fn matrix(banner: &str, rows: &[(usize, &str)]) -> Result<Matrix, Refused> {
    let words: Vec<&str> = banner.split_whitespace().collect();
    let [
        "%%matrixmarket",
        "matrix",
        "coordinate",
        field @ ("pattern" | "real" | "integer" | "double"),
        symmetry @ ("general" | "symmetric"),
    ] = words[..]
    else {
        let expected =
            "`%%MatrixMarket matrix coordinate`, then pattern, real or integer, then general or symmetric";
        return Err((0, format!("a Matrix Market graph starts with {expected}")));
    };
    let (line, sizes) = rows.first().copied().unwrap_or((0, ""));
    let sizes = sizes.split_whitespace().map(|size| size.parse().ok()).collect::<Option<Vec<u64>>>();
    let Some(&[height, width, entries]) = sizes.as_deref() else {
        return Err((line, "the numbers of rows, columns and entries must come first".into()));
    };
    let nodes = height.max(width).try_into().or(Err((line, "the matrix has over 2^32 rows".into())))?;
    Ok(Matrix {
        skip: line + 1,
        nodes,
        entries,
        is_symmetric: symmetry == "symmetric",
        has_values: field != "pattern",
    })
}
