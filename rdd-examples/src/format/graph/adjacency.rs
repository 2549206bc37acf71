//! Adjacency lists: `1: 2, 4`, `1 2 4`, or `1<TAB>2,4` as MapReduce jobs write them.

use std::collections::HashSet;

use super::fields::{Separator, is_integer, is_number};
use super::options::GraphFormat;
use super::row::{Emit, Row};
use super::sample::{Facts, Recognised, Sample};

#[derive(Clone, PartialEq)]
pub(super) struct Adjacency {
    /// Whether some row separates names by more than spaces, so that a space may be part of one.
    names_have_spaces: bool,
    /// Whether a tab or a space follows the node, and commas part its neighbours.
    is_keyed: bool,
}

/// `node: neighbours`. A colon that is part of a name, as in `Category:Birds` or a URL, has no space after it.
fn split_at_colon(line: &str) -> Option<(&str, &str)> {
    let mut colons = line.match_indices(':').map(|(at, _)| (&line[..at], &line[at + 1..]));
    let (node, rest) = colons.find(|(node, rest)| {
        rest.is_empty()
            || rest.starts_with([' ', '\t'])
            || (is_integer(node.trim())
                && rest.split([',', ';', ' ']).all(|to| to.is_empty() || is_integer(to.trim())))
    })?;
    let is_one_name = !node.trim().is_empty() && !node.trim().contains(['\t', ',', ';']);
    (is_one_name && (rest.starts_with('\t') || !rest.trim_end().contains('\t')))
        .then_some((node.trim(), rest))
}

/// `node<TAB>a,b`, or a list as Python prints it.
fn split_keyed(line: &str) -> (&str, Vec<&str>) {
    let (node, list) = line.split_once('\t').or_else(|| line.trim().split_once(' ')).unwrap_or((line, ""));
    let names = unbracketed(list).split(',').map(|name| name.trim().trim_matches(['\'', '"']));
    (node.trim().trim_matches('"'), names.filter(|name| !name.is_empty()).collect())
}

fn unbracketed(list: &str) -> &str {
    list.trim()
        .strip_prefix('[')
        .and_then(|list| list.strip_suffix(']'))
        .filter(|inner| !inner.starts_with('['))
        .unwrap_or(list)
}

/// A name may have commas, as `Paris, Texas` does. In lists, what stands between them are the file's nodes.
fn are_keyed(rows: &[(usize, &str)]) -> bool {
    let lists: Vec<(&str, Vec<&str>)> = rows.iter().map(|(_, row)| split_keyed(row)).collect();
    let nodes: HashSet<&str> = lists.iter().map(|(node, _)| *node).collect();
    let names: Vec<&str> =
        lists.iter().filter(|(_, list)| list.len() > 1).flat_map(|(_, list)| list).copied().collect();
    let are_numbered = nodes.iter().chain(&names).all(|name| is_integer(name.trim()));
    nodes.len() == rows.len()
        && !names.is_empty()
        && !nodes.iter().any(|node| node.ends_with(','))
        && (are_numbered || 2 * names.iter().filter(|name| nodes.contains(*name)).count() > names.len())
}

impl Adjacency {
    pub fn recognise(sample: &Sample<'_>) -> Recognised<Self> {
        let rows = || sample.rows.iter().map(|(_, row)| row.trim());
        let with_colon = sample.rows.iter().filter(|(_, row)| split_at_colon(row).is_some()).count();
        let has_colons =
            2 * with_colon > rows().filter(|row| row.contains([' ', '\t', ',', ';', ':'])).count();
        let is_keyed = !has_colons && are_keyed(&sample.rows);
        if !sample.is(GraphFormat::Adjacency, || {
            has_colons || is_keyed || matches!(&*sample.extension(), "adj" | "adjlist")
        }) {
            return Ok(None);
        }
        let is_pair = |row: &str| matches!(split_keyed(row).1[..], [] | [_, _]) && !row.ends_with(']');
        let ends_in_number = |row: &str| split_keyed(row).1.last().is_none_or(|last| is_number(last));
        if is_keyed
            && sample.options.format.is_none()
            && rows().all(|row| is_pair(row) && ends_in_number(row))
        {
            let cause = "each node has two neighbours, or one and its weight";
            return Err(sample.refusal(
                sample.rows[0].0,
                &format!("{cause}; pass --format adjacency, or --format weighted-adjacency"),
            ));
        }
        let format = Self { names_have_spaces: rows().any(|row| row.contains(['\t', ',', ';'])), is_keyed };
        Ok(Some((format, Facts::named("adjacency lists"))))
    }

    pub fn read(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        match &self.names(line)[..] {
            [] => Ok(()),
            [lone] => emit(Row::Node(lone)),
            [from, targets @ ..] => targets.iter().try_for_each(|to| emit(Row::edge(from, to, None))),
        }
    }

    /// The node, and then its neighbours.
    fn names(&self, line: &str) -> Vec<String> {
        if self.is_keyed && !line.trim().is_empty() {
            let (node, list) = split_keyed(line);
            return [node].into_iter().chain(list).map(String::from).collect();
        }
        let (node, rest) =
            split_at_colon(line).map_or((None, line), |(node, rest)| (Some(node), unbracketed(rest)));
        let mut names = Vec::from_iter(node.map(|node| node.trim_matches('"').to_string()));
        let separator =
            ['\t', ';', ','].into_iter().find(|&separator| rest.trim().contains(separator)).unwrap_or(',');
        for field in Separator::Char(separator).split(rest).iter().filter(|field| !field.is_empty()) {
            let pieces = || field.split([' ', ',']).filter(|piece| !piece.is_empty());
            if line.trim_end().ends_with("']") {
                names.push(field.trim_matches('\'').into());
            } else if pieces().all(is_number) {
                names.extend(pieces().map(String::from));
            } else if self.names_have_spaces {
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
        names
    }
}
