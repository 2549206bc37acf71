//! Adjacency lists in which each neighbour has a weight: `1 2,50 3,70`, `1: 2:50, 3:70` or `a: (b, 5) (c, 7)`.

use std::sync::LazyLock;

use regex::Regex;

use super::options::GraphFormat;
use super::row::{Emit, Row};
use super::sample::{Facts, Recognised, Sample};
use crate::format::quoted;

const NAME: &str = r#"[^\s,;:=()\[\]'"]+"#;
const NUMBER: &str = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?";

static NODE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(&format!(r"^\s*({NAME})(?:\s*->|:?\s|:?$)[\s\[]*")).expect("the pattern is valid")
});

/// A comma that parts a neighbour from its weight cannot part two neighbours as well, or `2,3,4,5` would be a match.
static NEIGHBOUR: LazyLock<Regex> = LazyLock::new(|| {
    let enclosed = format!(r#"\(['"]?({NAME})['"]?, ?({NUMBER})\)|({NAME}) ?\(({NUMBER})\)"#);
    let pattern =
        format!(r"^(?:(?:{enclosed}|({NAME})[:=]({NUMBER}))(?:[\s,;\]]+|$)|({NAME}),({NUMBER})(?:[\s;]+|$))");
    Regex::new(&pattern).expect("the pattern is valid")
});

#[derive(Clone, PartialEq)]
pub(super) struct WeightedAdjacency;

/// The node, and each neighbour with its weight.
fn split(line: &str) -> Option<(&str, Vec<[&str; 2]>)> {
    let (start, [node]) = NODE.captures(line)?.extract();
    let (mut rest, mut neighbours) = (&line[start.len()..], Vec::new());
    while !rest.trim_start_matches([']', ' ']).is_empty() {
        let (whole, pair) = NEIGHBOUR.captures(rest)?.extract();
        neighbours.push(pair);
        rest = &rest[whole.len()..];
    }
    Some((node, neighbours))
}

impl WeightedAdjacency {
    pub fn recognise(sample: &Sample<'_>) -> Recognised<Self> {
        let looks_so = || {
            let Some(lists) = sample.rows.iter().map(|(_, row)| split(row)).collect::<Option<Vec<_>>>()
            else {
                return false;
            };
            // One pair, as in `1 2,50`, may be two neighbours.
            lists.iter().any(|(_, neighbours)| neighbours.len() > 1)
        };
        let facts = Facts { has_weights: true, ..Facts::named("adjacency lists with weights") };
        Ok(sample.is(GraphFormat::WeightedAdjacency, looks_so).then_some((Self, facts)))
    }

    pub fn read(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        match split(line) {
            Some((node, neighbours)) if neighbours.is_empty() => emit(Row::Node(node)),
            Some((node, neighbours)) => {
                neighbours.iter().try_for_each(|[to, weight]| emit(Row::edge(node, to, Some(weight))))
            }
            None if line.trim().is_empty() => Ok(()),
            None => Err(format!(
                "{} is not a node, and neighbours with weights, as in `1 2,50 3,70`",
                quoted(line)
            )),
        }
    }
}
