//! Formats that are recognised only to be refused by name.

use std::collections::HashSet;

use rdd_ops::prelude::*;
use serde::de::IgnoredAny;

use super::sample::Sample;

/// An error for a file in one of them.
pub(super) fn refuse(sample: &Sample<'_>) -> Result<()> {
    let Some((name, reader)) = recognise(sample).filter(|_| sample.options.format.is_none()) else {
        return Ok(());
    };
    let cure = match reader {
        "" => "save it as rows of a source and a target".into(),
        _ => format!(
            "convert it to an edge list, as with NetworkX: nx.write_edgelist({reader}, \"edges.tsv\", delimiter=\"\\t\")"
        ),
    };
    Err(sample.refusal(sample.rows[0].0, &format!("this is {name}, which is not read; {cure}")))
}

/// The format's name, and how NetworkX reads it.
fn recognise(sample: &Sample<'_>) -> Option<(&'static str, &'static str)> {
    let first = sample.rows.first()?.1.trim();
    let text = sample.rows.iter().map(|(_, row)| *row).collect::<Vec<_>>().join("\n");
    let lower = text.trim_start().to_lowercase();
    let words: Vec<&str> = lower.split_whitespace().take(200).collect();
    let is_markup =
        ["<?xml", "<!doctype", "<!--", "<html", "<graphml", "<gexf"].iter().any(|tag| lower.starts_with(tag));
    let is_gml = words.windows(2).any(|pair| pair == ["graph", "["]) || words.first() == Some(&"graph[");
    let is_dot = words.iter().take(4).any(|word| word.ends_with('{') && !word.contains('}'))
        && ["digraph", "graph", "strict"].iter().any(|start| lower.starts_with(start));
    Some(match () {
        () if is_markup && lower.contains("<graphml") => ("GraphML", "nx.read_graphml(path)"),
        () if is_markup && lower.contains("<gexf") => ("GEXF", "nx.read_gexf(path)"),
        () if is_markup && lower.contains("<mediawiki") || lower.starts_with("<mediawiki") => {
            ("a MediaWiki export (see wiki-pagerank)", "")
        }
        () if is_markup => ("XML or HTML", ""),
        () if is_gml => ("GML", "nx.read_gml(path)"),
        () if is_dot => ("Graphviz's DOT", "nx.nx_pydot.read_dot(path)"),
        () if is_json(first, &text) && lower.contains("\"nodes\"") => {
            ("a JSON graph", "nx.node_link_graph(json.load(open(path)))")
        }
        () if is_json(first, &text) => ("JSON", ""),
        () if lower.starts_with("leda.graph") => ("LEDA's format", "nx.read_leda(path)"),
        () if words.first() == Some(&"dl") && lower.contains("data:") => ("UCINET's DL", ""),
        () if lower.starts_with("nodedef>") => ("GDF", ""),
        () if is_multiline_adjacency(sample) => {
            ("a multiline adjacency list", "nx.read_multiline_adjlist(path)")
        }
        () if is_lgl(sample) => ("LGL", ""),
        () if is_tgf(sample) => ("the Trivial Graph Format", ""),
        () => return None,
    })
}

fn is_json(first: &str, text: &str) -> bool {
    // The head may end before the value does.
    let starts_a_value =
        |text: &str| serde_json::from_str::<IgnoredAny>(text).map_or_else(|error| error.is_eof(), |_| true);
    first.starts_with(['{', '[']) && (starts_a_value(first) || starts_a_value(text))
}

fn first_word(line: &str) -> &str {
    line.split_whitespace().next().unwrap_or_default()
}

/// A node and its degree, and then that many lines of a neighbour and its attributes.
fn is_multiline_adjacency(sample: &Sample<'_>) -> bool {
    let is_neighbour = |row: &str| row.trim_end().ends_with('}');
    let mut rows = sample.rows.iter().map(|(_, row)| *row);
    while let Some(row) = rows.next() {
        let degree = row.trim_end().rsplit([' ', '\t', ',']).next().and_then(|last| last.parse().ok());
        if !degree.is_some_and(|degree| rows.by_ref().take(degree).all(is_neighbour)) {
            return false;
        }
    }
    sample.rows.iter().any(|(_, row)| is_neighbour(row))
}

/// `# node`, and then a line for each of its neighbours. Comments in an edge list do not name its nodes so.
fn is_lgl(sample: &Sample<'_>) -> bool {
    let lines = Vec::from_iter(sample.filled().map(|(_, line)| line.trim()));
    let neighbours: HashSet<&str> = sample.rows.iter().map(|(_, row)| first_word(row)).collect();
    let heads_neighbours = |pair: &[&str]| {
        pair[0]
            .strip_prefix("# ")
            .is_some_and(|node| neighbours.contains(node) && first_word(pair[1]) != node)
    };
    let is_narrow = lines.iter().all(|line| line.split_whitespace().count() <= 2);
    lines[0].starts_with("# ")
        && is_narrow
        && (sample.extension() == "lgl" || lines.windows(2).any(heads_neighbours))
}

/// A line for each node, a lone `#`, and then edges between those nodes.
fn is_tgf(sample: &Sample<'_>) -> bool {
    let Some((mark, _)) = sample.filled().find(|&(at, line)| line.trim() == "#" && at > sample.rows[0].0)
    else {
        return sample.extension() == "tgf";
    };
    let (nodes, edges) = sample.rows.split_at(sample.rows.partition_point(|&(at, _)| at < mark));
    let ids: HashSet<&str> = nodes.iter().map(|(_, row)| first_word(row)).collect();
    let joins_nodes = |row: &str| row.split_whitespace().take(2).all(|end| ids.contains(end));
    let has_label = |row: &str| row.split_whitespace().nth(1).is_none_or(|label| !ids.contains(label));
    ids.len() == nodes.len()
        && !edges.is_empty()
        && nodes.iter().all(|(_, row)| has_label(row))
        && edges.iter().all(|(_, row)| joins_nodes(row))
}
