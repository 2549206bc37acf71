//! Formats that are recognised only to be refused by name.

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
        () => return None,
    })
}

fn is_json(first: &str, text: &str) -> bool {
    // The head may end before the value does.
    let starts_a_value =
        |text: &str| serde_json::from_str::<IgnoredAny>(text).map_or_else(|error| error.is_eof(), |_| true);
    first.starts_with(['{', '[']) && (starts_a_value(first) || starts_a_value(text))
}
