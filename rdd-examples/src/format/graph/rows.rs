//! Reading one line of a graph file.

use rdd_ops::prelude::Data;

use super::fields::{Separator, is_comment, is_number, number};
use super::layout::{EdgeList, Layout, Matrix};
use crate::format::{NameKind, quoted};

pub(super) enum Row<'a> {
    Edge {
        from: &'a str,
        to: &'a str,
        weight: Option<&'a str>,
    },
    /// A node that is listed without edges.
    Node(&'a str),
}

/// What a program keeps of an edge's weight: `f64` for its length, or `()` for nothing.
pub trait Weight: Data + Copy + Default {
    const IS_NEEDED: bool;

    fn parse(field: Option<&str>) -> Result<Self, String>;
}

impl Weight for () {
    const IS_NEEDED: bool = false;

    fn parse(_: Option<&str>) -> Result<(), String> {
        Ok(())
    }
}

impl Weight for f64 {
    const IS_NEEDED: bool = true;

    fn parse(field: Option<&str>) -> Result<f64, String> {
        let field =
            field.ok_or("the edge has no weight; drop --weighted, or name its column with --columns")?;
        match number(field) {
            Some(weight) if weight < 0.0 => {
                Err(format!("the weight {field} is negative, and the search needs 0 or more"))
            }
            Some(weight) => Ok(weight),
            None => Err(format!("the weight {} is not a number", quoted(field))),
        }
    }
}

type Emit<'e> = &'e mut dyn FnMut(Row<'_>) -> Result<(), String>;

impl Layout {
    /// Passes what a line says to `emit`, or says what is wrong with it.
    pub(super) fn read_row(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        match self {
            _ if is_comment(line) => Ok(()),
            Self::Edges(list) => edge(list, line, emit),
            Self::Adjacency { names_have_spaces } => neighbours(line, *names_have_spaces, emit),
            Self::Matrix(matrix) => entry(matrix, line, emit),
        }
    }
}

fn edge(list: &EdgeList, line: &str, emit: Emit<'_>) -> Result<(), String> {
    let mut fields = list.separator.split(line);
    if fields.is_empty() || list.header.as_deref() == Some(line) {
        return Ok(());
    }
    if fields.len() == 1 && list.separator == Separator::Char('\t') {
        // An editor may have turned a tab into spaces. Between numbers, that is still clear.
        fields = Some(Separator::Blanks.split(line))
            .filter(|spaced| spaced.iter().all(|field| is_number(field)))
            .unwrap_or(fields);
    }
    let (width, least) = (fields.len(), *list.widths.start());
    if width < least {
        let cause = format!("{} has {width} of the {least} fields that an edge has here", quoted(line));
        return Err(format!("{cause}; if the file holds adjacency lists, pass --format adjacency"));
    }
    let weight = list
        .columns
        .weight
        .and_then(|at| fields.get(at))
        .map(|weight| &**weight)
        .filter(|weight| !weight.is_empty());
    if width > *list.widths.end() || (!list.has_weights && weight.is_some_and(|weight| !is_number(weight))) {
        let cause = format!("{} has {width} fields, more than the rows above", quoted(line));
        return Err(format!(
            "{cause}; pass --format adjacency for adjacency lists, or pick the edge with --columns"
        ));
    }
    let (from, to) = (&fields[list.columns.from], &fields[list.columns.to]);
    if from.is_empty() || to.is_empty() {
        return Err(format!("{} has an empty name", quoted(line)));
    }
    emit(Row::Edge { from, to, weight })
}

/// `node: neighbours`. A colon that is part of a name, as in `Category:Birds` or a URL, has no space after it.
pub(super) fn split_at_colon(line: &str) -> Option<(&str, &str)> {
    let is_integer = |text: &str| NameKind::of(text.trim()) != NameKind::Text;
    let mut colons = line.match_indices(':').map(|(at, _)| (&line[..at], &line[at + 1..]));
    let (node, rest) = colons.find(|(node, rest)| {
        rest.is_empty()
            || rest.starts_with([' ', '\t'])
            || (is_integer(node) && rest.split([',', ';', ' ']).all(|to| to.is_empty() || is_integer(to)))
    })?;
    let is_one_name = !node.trim().is_empty() && !node.trim().contains(['\t', ',', ';']);
    (is_one_name && (rest.starts_with('\t') || !rest.trim_end().contains('\t')))
        .then_some((node.trim(), rest))
}

fn neighbours(line: &str, names_have_spaces: bool, emit: Emit<'_>) -> Result<(), String> {
    let (node, rest) = split_at_colon(line).map_or((None, line), |(node, rest)| (Some(node), rest));
    let mut names = Vec::from_iter(node.map(|node| node.trim_matches('"').to_string()));
    let separator =
        ['\t', ';', ','].into_iter().find(|&separator| rest.trim().contains(separator)).unwrap_or(',');
    for field in Separator::Char(separator).split(rest).iter().filter(|field| !field.is_empty()) {
        let pieces = || field.split([' ', ',']).filter(|piece| !piece.is_empty());
        if pieces().all(is_number) {
            names.extend(pieces().map(String::from));
        } else if names_have_spaces {
            names.push(field.to_string());
        } else {
            names.extend(
                Separator::Blanks
                    .split(if rest.contains('"') { rest } else { field })
                    .into_iter()
                    .map(String::from),
            );
        }
    }
    match &names[..] {
        [] => Ok(()),
        [lone] => emit(Row::Node(lone)),
        [from, targets @ ..] => targets.iter().try_for_each(|to| emit(Row::Edge { from, to, weight: None })),
    }
}

fn entry(matrix: &Matrix, line: &str, emit: Emit<'_>) -> Result<(), String> {
    let fields: Vec<&str> = line.split_whitespace().collect();
    let is_node = |field: &str| {
        NameKind::of(field) == NameKind::Small
            && field.parse().is_ok_and(|node| (1..=matrix.nodes).contains(&node))
    };
    match (&fields[..], matrix.has_values) {
        ([], _) => Ok(()),
        ([from, to], false) | ([from, to, _], true) if is_node(from) && is_node(to) => {
            emit(Row::Edge { from, to, weight: fields.get(2).copied() })
        }
        (_, has_values) => {
            let value = if has_values { ", and a value" } else { "" };
            Err(format!("{} is not a row and a column from 1 to {}{value}", quoted(line), matrix.nodes))
        }
    }
}
