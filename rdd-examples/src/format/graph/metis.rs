//! METIS: the numbers of nodes and edges, and then the neighbours of node 1, node 2 and so on, a line for each.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use rdd_ops::prelude::*;

use super::fields::{integers, is_comment};
use super::options::GraphFormat;
use super::row::{Emit, Row, declared};
use super::sample::{Direction, Facts, Recognised, Sample};
use crate::format::quoted;

/// This many edges that are listed at both ends, and none that is not, are no accident.
const ENOUGH_MUTUAL_EDGES: usize = 10;

#[derive(Clone, PartialEq)]
pub(super) struct Metis {
    nodes: RangeInclusive<u32>,
    /// How many numbers at the start of a line are the node's size and weights.
    node_fields: usize,
    has_weights: bool,
    /// The lines that are no node's, ascending: the header, what is above it, and comments.
    other_lines: Vec<u64>,
}

impl Metis {
    pub fn recognise(sample: &Sample<'_>) -> Recognised<Self> {
        let (line, header) = sample.rows.first().copied().unwrap_or_default();
        let parsed = Self::of_header(sample, line, header);
        if !sample.is(GraphFormat::Metis, || {
            parsed.as_ref().is_some_and(|(format, edges)| format.fits(sample, *edges))
        }) {
            return Ok(None);
        }
        let Some((mut format, edges)) = parsed else {
            return Err(sample.refusal(line, "a METIS graph starts with its numbers of nodes and edges"));
        };
        if !sample.is_whole() {
            let later = sample.file.lines().zip_with_index().filter(|(line, _)| is_comment(line)).values();
            format
                .other_lines
                .extend(later.collect()?.into_iter().filter(|&at| at >= sample.lines.len() as u64));
        }
        let facts = Facts {
            direction: Direction::ListedBothWays,
            has_weights: format.has_weights,
            nodes: Some(format.nodes.clone()),
            edges: Some((line, edges.saturating_mul(2))),
            ..Facts::named("METIS")
        };
        Ok(Some((format, facts)))
    }

    /// The third number's three digits announce nodes' sizes, nodes' weights and edges' weights.
    fn of_header(sample: &Sample<'_>, line: usize, header: &str) -> Option<(Self, u64)> {
        let (nodes, edges, flags, node_weights) = match integers(header)?[..] {
            [nodes, edges] => (nodes, edges, 0, 1),
            [nodes, edges, flags] => (nodes, edges, flags, 1),
            [nodes, edges, flags, node_weights @ ..1000] => (nodes, edges, flags, node_weights),
            _ => return None,
        };
        let other_lines = (0..sample.lines.len()).filter(|&at| at <= line || is_comment(&sample.lines[at]));
        let format = Self {
            nodes: 1..=nodes.try_into().ok()?,
            node_fields: (flags / 100 + flags / 10 % 10 * node_weights) as usize,
            has_weights: flags % 10 == 1,
            other_lines: other_lines.map(|at| at as u64).collect(),
        };
        [0, 1, 10, 11, 100, 101, 110, 111].contains(&flags).then_some((format, edges))
    }

    /// Whether the head, read in this way, lists each edge at both of its ends.
    fn fits(&self, sample: &Sample<'_>, declared_edges: u64) -> bool {
        let mut edges: HashSet<(usize, usize)> = HashSet::new();
        let mut keep = |row: Row<'_>| {
            if let Row::Edge { from, to, .. } = row {
                edges.extend(from.parse().ok().zip(to.parse().ok()));
            }
            Ok(())
        };
        if !sample.lines.iter().zip(0..).all(|(line, at)| self.read(line, at, &mut keep).is_ok()) {
            return false;
        }
        let listed = sample.lines.len() - self.other_lines.len();
        let inner: Vec<_> = edges.iter().filter(|&&(from, to)| to <= listed && from != to).collect();
        let is_complete =
            sample.is_whole() && declared_edges > 0 && edges.len() as u64 == declared_edges.saturating_mul(2);
        let is_named =
            matches!(&*sample.extension(), "graph" | "metis") && (!sample.is_whole() || !inner.is_empty());
        inner.iter().all(|&&(from, to)| edges.contains(&(to, from)))
            && ((is_complete && inner.len() == edges.len())
                || is_named
                || inner.len() >= 2 * ENOUGH_MUTUAL_EDGES)
    }

    pub fn read(&self, line: &str, at: u64, emit: Emit<'_>) -> Result<(), String> {
        let Err(others_above) = self.other_lines.binary_search(&at) else { return Ok(()) };
        let node = (at + 1 - others_above as u64).to_string();
        let fields: Vec<&str> = line.split_whitespace().skip(self.node_fields).collect();
        fields.chunks(1 + usize::from(self.has_weights)).try_for_each(|edge| match edge {
            [to] if self.has_weights => Err(format!("the neighbour {} has no weight", quoted(to))),
            _ => emit(Row::edge(
                declared(&node, &self.nodes)?,
                declared(edge[0], &self.nodes)?,
                edge.get(1).copied(),
            )),
        })
    }
}
