//! Graphs: edge lists, adjacency lists and Matrix Market files.

mod fields;
mod header;
mod layout;
mod rows;
pub mod teleport;

use std::sync::Arc;

use layout::Layout;
use rdd_ops::prelude::*;
use rows::Row;
pub use rows::Weight;
use serde::{Deserialize, Serialize};

use super::{Label, Name, NameKind, by_layout, joined};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum GraphFormat {
    /// src dst [weight]
    Edges,
    /// 1: 2, 4   or   1 2 4
    Adjacency,
    /// Matrix Market, general or symmetric
    Mtx,
}

/// What the user said of the format.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Graph")]
pub struct GraphOptions {
    /// The input's format [default: recognised from name and content]
    #[arg(long)]
    pub format: Option<GraphFormat>,
    /// The columns with the source, the target and perhaps the weight, from 1
    #[arg(long, value_name = "SRC,DST[,WEIGHT]", value_parser = parse_columns)]
    pub columns: Option<Columns>,
    /// The first row of an edge list is a header [default: recognised]
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The first row of an edge list is an edge
    #[arg(long)]
    pub no_header: bool,
    /// Adds each edge's reverse
    #[arg(long)]
    pub undirected: bool,
}

/// Positions of fields, from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Columns {
    from: usize,
    to: usize,
    weight: Option<usize>,
}

fn parse_columns(text: &str) -> Result<Columns, &'static str> {
    let position = |number: &str| number.trim().parse::<usize>().ok()?.checked_sub(1);
    match text.split(',').map(position).collect::<Option<Vec<_>>>().as_deref() {
        Some(&[from, to]) if from != to => Ok(Columns { from, to, weight: None }),
        Some(&[from, to, weight]) if from != to && weight != from && weight != to => {
            Ok(Columns { from, to, weight: Some(weight) })
        }
        _ => Err("write two or three different column numbers, from 1, as in 3,5"),
    }
}

/// A graph's edges, each with a `W`, and the nodes that it lists apart from them.
pub struct Edges<N, W> {
    pub edges: Rdd<(N, N, W)>,
    pub other_nodes: Rdd<N>,
    pub kind: NameKind,
}

/// A graph without weights, with names of the quickest type that holds them all.
pub enum AnyEdges {
    Small(Edges<u32, ()>),
    Named(Edges<Name, ()>),
}

/// Makes files count their bad lines, and is told when to start afresh.
pub type Counting<'a> = &'a dyn Fn(Files, bool) -> Files;

/// What reading the input has shown.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Seen {
    kind: NameKind,
    has_weights: bool,
}

impl Accumulate for Seen {
    type Item = Self;

    fn add(&mut self, more: Self) {
        *self = Self { kind: self.kind.max(more.kind), has_weights: self.has_weights || more.has_weights };
    }

    fn merge(&mut self, other: Self) {
        self.add(other);
    }
}

/// Graph files whose layouts have been recognised.
pub struct GraphFiles {
    sc: Context,
    runs: Vec<(Files, Layout)>,
    undirected: bool,
    seen: Accumulator<Seen>,
}

impl GraphFiles {
    /// `warn` hears of each guess.
    pub fn open(sc: &Context, files: &Files, options: &GraphOptions, warn: &dyn Fn(&str)) -> Result<Self> {
        let seen = sc.accumulator("kind of names", Seen::default());
        let runs = by_layout(files, |_, path, head| {
            let (layout, kind) = Layout::recognise(path, head, options, warn)?;
            seen.add(Seen { kind, has_weights: layout.has_weights() });
            Ok(layout)
        })?;
        for (files, layout) in &runs {
            layout.check_complete(files)?;
        }
        Ok(Self { sc: sc.clone(), runs, undirected: options.undirected, seen })
    }

    pub fn has_weights(&self) -> bool {
        self.seen.value().has_weights
    }

    /// Reads the edges and keeps them.
    pub fn read(&self, counting: Counting<'_>) -> Result<AnyEdges> {
        let small = if self.seen.value().kind == NameKind::Small { self.read_as(counting)? } else { None };
        small.map_or_else(
            || self.read_named(counting).map(AnyEdges::Named),
            |edges| Ok(AnyEdges::Small(edges)),
        )
    }

    /// It takes the names for what the first rows show, and reads again if a later one needs more.
    pub fn read_named<W: Weight>(&self, counting: Counting<'_>) -> Result<Edges<Name, W>> {
        loop {
            if let Some(edges) = self.read_as(counting)? {
                return Ok(edges);
            }
        }
    }

    fn read_as<N: Label, W: Weight>(&self, counting: Counting<'_>) -> Result<Option<Edges<N, W>>> {
        let kind = self.seen.value().kind;
        let edges = self.runs.iter().enumerate().map(|(nth, (files, layout))| {
            self.edges_of(counting(layout.rows_of(files), nth == 0), layout, kind)
        });
        let edges = joined(&self.sc, edges.collect()).set_name("edges").persist(StorageLevel::MemoryAndDisk);
        edges.count()?;
        if self.seen.value().kind != kind {
            edges.unpersist();
            return Ok(None);
        }
        let other_nodes =
            self.runs.iter().filter_map(|(files, layout)| self.other_nodes_of(files, layout, kind));
        Ok(Some(Edges { edges, other_nodes: joined(&self.sc, other_nodes.collect()), kind }))
    }

    fn edges_of<N: Label, W: Weight>(&self, files: Files, layout: &Layout, kind: NameKind) -> Rdd<(N, N, W)> {
        let (layout, seen, undirected) = (Arc::new(layout.clone()), self.seen.clone(), self.undirected);
        let (plain_pairs, is_symmetric) =
            (layout.plain_pair_separator().filter(|_| !W::IS_NEEDED), layout.is_symmetric());
        let add = move |out: &mut Vec<(N, N, W)>, from: N, to: N, weight: W| {
            // A symmetric matrix stores one triangle, and has its diagonal once.
            if (is_symmetric && from != to) || (undirected && !is_symmetric) {
                out.push((to.clone(), from.clone(), weight));
            }
            out.push((from, to, weight));
        };
        files.parse_into(move |line, out| {
            if let Some((from, to)) = plain_pairs.and_then(|separator| fields::small_pair(line, separator)) {
                add(out, N::of_small(from, kind), N::of_small(to, kind), W::default());
                return Ok(());
            }
            let name = |text: &str| {
                N::parse(text, kind).or_else(|| {
                    seen.add(Seen { kind: NameKind::of(text), has_weights: false });
                    None
                })
            };
            layout.read_row(line, &mut |row| {
                match row {
                    Row::Node(node) => drop(name(node)),
                    Row::Edge { from, to, weight } => {
                        if weight.is_some() && !layout.has_weights() {
                            seen.add(Seen { kind, has_weights: true });
                        }
                        if let (weight, Some(from), Some(to)) = (W::parse(weight)?, name(from), name(to)) {
                            add(out, from, to, weight);
                        }
                    }
                }
                Ok(())
            })
        })
    }

    fn other_nodes_of<N: Label>(&self, files: &Files, layout: &Layout, kind: NameKind) -> Option<Rdd<N>> {
        match layout.clone() {
            Layout::Edges(_) => None,
            Layout::Matrix(matrix) => Some(numbered_nodes(&self.sc, 1..=matrix.nodes, kind)),
            // Bad lines were reported or counted with the edges.
            lists => Some(lists.rows_of(files).parse_into(move |line, out| {
                let lone = lists.read_row(line, &mut |row| {
                    out.extend(if let Row::Node(node) = row { N::parse(node, kind) } else { None });
                    Ok(())
                });
                lone.or(Ok::<_, String>(()))
            })),
        }
    }
}

/// The nodes named by a range of small integers.
pub fn numbered_nodes<N: Label>(
    sc: &Context,
    numbers: std::ops::RangeInclusive<u32>,
    kind: NameKind,
) -> Rdd<N> {
    let numbers = i64::from(*numbers.start())..i64::from(*numbers.end()) + 1;
    sc.range(numbers, sc.default_parallelism()).map(move |number| N::of_small(number as u32, kind))
}
