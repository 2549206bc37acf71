//! DIMACS: comments after `c`, the problem and its size after `p`, arcs after `a` and undirected edges after `e`.

use std::ops::RangeInclusive;

use super::options::GraphFormat;
use super::row::{Emit, Row, declared};
use super::sample::{Direction, Facts, Recognised, Sample};
use crate::format::quoted;

#[derive(Clone, PartialEq)]
pub(super) struct Dimacs {
    nodes: RangeInclusive<u32>,
}

fn is_remark(line: &str) -> bool {
    line.trim_start().starts_with('c')
}

impl Dimacs {
    pub fn recognise(sample: &Sample<'_>) -> Recognised<Self> {
        let mut rows = sample.rows.iter().filter(|(_, row)| !is_remark(row));
        let (line, problem) = rows.next().copied().unwrap_or_default();
        let problem: Vec<&str> = problem.split_whitespace().collect();
        let sizes = match problem[..] {
            ["p", kind, nodes, edges] => {
                nodes.parse().ok().zip(edges.parse().ok()).map(|sizes| (kind, sizes))
            }
            _ => None,
        };
        let is_coordinates = problem.starts_with(&["p", "aux"]);
        if !sample.is(GraphFormat::Dimacs, || sizes.is_some() || is_coordinates) {
            return Ok(None);
        }
        let Some((kind, (nodes, edges))) = sizes.filter(|&(kind, _)| kind != "cnf") else {
            return Err(sample.refusal(
                line,
                "a DIMACS graph starts with `p`, its kind, and its numbers of nodes and edges",
            ));
        };
        let is_directed = matches!(kind, "sp" | "max" | "min" | "asn");
        let format = Self { nodes: sample.numbered(line, nodes)? };
        let facts = Facts {
            skip: line + 1,
            direction: if is_directed { Direction::Directed } else { Direction::Undirected },
            has_weights: rows.any(|(_, row)| row.split_whitespace().count() > 3),
            nodes: Some(format.nodes.clone()),
            // Undirected files differ in whether they count an edge once or twice.
            edges: is_directed.then_some((line, edges)),
            ..Facts::named("DIMACS")
        };
        Ok(Some((format, facts)))
    }

    pub fn read(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        let (from, to, rest) = match &line.split_whitespace().collect::<Vec<_>>()[..] {
            _ if is_remark(line) => return Ok(()),
            // A node's supply, or its role in a flow.
            [] | ["n" | "v", ..] => return Ok(()),
            // Of an arc's bounds and cost, the last is its length.
            ["a" | "e", from, to, rest @ ..] => (*from, *to, rest.last().copied()),
            [from, to] => (*from, *to, None),
            _ => return Err(format!("{} is not `a` or `e` and two nodes", quoted(line))),
        };
        emit(Row::edge(declared(from, &self.nodes)?, declared(to, &self.nodes)?, rest))
    }
}
