//! Matrix Market: a banner, the matrix's size, and then an entry on each line.

use std::ops::RangeInclusive;

use super::fields::integers;
use super::options::GraphFormat;
use super::row::{Emit, Row, declared};
use super::sample::{Direction, Facts, Recognised, Sample};
use crate::format::quoted;

#[derive(Clone, PartialEq)]
pub(super) struct MatrixMarket {
    nodes: RangeInclusive<u32>,
    has_values: bool,
}

impl MatrixMarket {
    pub fn recognise(sample: &Sample<'_>) -> Recognised<Self> {
        let banner = sample.preamble().next().unwrap_or_default().to_lowercase();
        let has_banner = banner.starts_with("matrixmarket") && sample.options.format.is_none();
        if !has_banner && sample.options.format != Some(GraphFormat::Mtx) {
            return Ok(None);
        }
        let [
            "matrixmarket",
            "matrix",
            "coordinate",
            field @ ("pattern" | "real" | "integer" | "double"),
            symmetry @ ("general" | "symmetric"),
        ] = banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            let expected = "`%%MatrixMarket matrix coordinate`, then pattern, real or integer, then general or symmetric";
            return Err(sample.refusal(0, &format!("a Matrix Market graph starts with {expected}")));
        };
        let (line, sizes) = sample.rows.first().copied().unwrap_or((0, ""));
        // Some collections have turned the sizes into a comment.
        let commented = || Some((line.checked_sub(1)?, integers(sample.preamble().last()?)?));
        let sizes =
            integers(sizes).filter(|sizes| sizes.len() == 3).map(|sizes| (line, sizes)).or_else(commented);
        let Some((line, &[height, width, entries])) = sizes.as_ref().map(|(line, sizes)| (*line, &sizes[..]))
        else {
            return Err(sample.refusal(line, "the numbers of rows, columns and entries must come first"));
        };
        if height != width {
            sample.warn(line, "the matrix is not square, and row 1 is taken for the same node as column 1");
        }
        let format =
            Self { nodes: sample.numbered(line, height.max(width))?, has_values: field != "pattern" };
        let facts = Facts {
            skip: line + 1,
            direction: if symmetry == "symmetric" { Direction::Undirected } else { Direction::Directed },
            has_weights: format.has_values,
            nodes: Some(format.nodes.clone()),
            edges: Some((line, entries)),
            ..Facts::named("Matrix Market")
        };
        Ok(Some((format, facts)))
    }

    pub fn read(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        let fields: Vec<&str> = line.split_whitespace().collect();
        match (&fields[..], self.has_values) {
            ([], _) => Ok(()),
            ([from, to], false) | ([from, to, _], true) => emit(Row::edge(
                declared(from, &self.nodes)?,
                declared(to, &self.nodes)?,
                fields.get(2).copied(),
            )),
            (_, false) => Err(format!("{} is not a row and a column", quoted(line))),
            (_, true) => Err(format!("{} is not a row, a column and a value", quoted(line))),
        }
    }
}
