//! NetworkX's edge lists, in which a Python dictionary follows each edge: `a b {'weight': 2}`.

use super::columns::weight_among;
use super::fields::is_number;
use super::options::GraphFormat;
use super::row::{Emit, NO_WEIGHT, Row};
use super::sample::{Facts, Recognised, Sample};
use crate::format::quoted;

#[derive(Clone, PartialEq)]
pub(super) struct NetworkX {
    /// The attribute that is the weight, or why there is none.
    weight: Result<String, String>,
}

/// The pieces between separators that are outside brackets, and outside strings if `has_strings`.
fn pieces(text: &str, separator: char, has_strings: bool) -> Vec<&str> {
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    let is_cut = |c: char| {
        match (c, quote) {
            _ if std::mem::take(&mut is_escaped) => {}
            ('\\', Some(_)) => is_escaped = true,
            (_, Some(opening)) => quote = Some(opening).filter(|_| c != opening),
            ('\'' | '"', None) if has_strings => quote = Some(c),
            ('(' | '[' | '{', None) => depth += 1,
            (')' | ']' | '}', None) => depth = depth.saturating_sub(1),
            _ => return c == separator && depth == 0,
        }
        false
    };
    text.split(is_cut).map(str::trim).filter(|piece| !piece.is_empty()).collect()
}

/// The text before the dictionary, with its separator, and the text inside it.
fn split(line: &str) -> Option<(&str, char, &str)> {
    let line = line.trim_end().strip_suffix('}')?;
    line.match_indices('{').find_map(|(at, _)| {
        let separator = line[..at].chars().next_back().filter(|c| " \t,;|".contains(*c))?;
        let inside = &line[at + 1..];
        (inside.is_empty() || inside.contains(':')).then_some((&line[..at], separator, inside))
    })
}

fn attributes(inside: &str) -> impl Iterator<Item = (&str, &str)> {
    pieces(inside, ',', true).into_iter().filter_map(|entry| {
        let [name, value] = pieces(entry, ':', true)[..] else { return None };
        // NumPy writes `np.float64(2.5)`.
        let value =
            value.strip_suffix(')').and_then(|call| call.split_once('(')).map_or(value, |(_, inner)| inner);
        Some((name.trim_matches(['\'', '"']), value.trim_matches(['\'', '"'])))
    })
}

impl NetworkX {
    pub fn recognise(sample: &Sample<'_>) -> Recognised<Self> {
        let dictionaries: Vec<&str> = sample.rows.iter().filter_map(|(_, row)| Some(split(row)?.2)).collect();
        if !sample.is(GraphFormat::Networkx, || 2 * dictionaries.len() > sample.rows.len()) {
            return Ok(None);
        }
        let numeric =
            dictionaries.iter().flat_map(|inside| attributes(inside)).filter(|(_, value)| is_number(value));
        let mut names: Vec<&str> = numeric.map(|(name, _)| name).collect();
        names.sort_unstable();
        names.dedup();
        let weight = match weight_among(&names) {
            Ok(Some(at)) => Ok(names[at].to_string()),
            // Edges further down may have one.
            Ok(None) if !sample.is_whole() => Ok("weight".into()),
            Ok(None) => Err(NO_WEIGHT.into()),
            Err(unclear) => Err(format!("{unclear}; name one of them `weight`")),
        };
        let known = weight.iter().filter(|weight| names.contains(&weight.as_str()));
        let details: Vec<String> = known.map(|weight| format!("weights from {weight}")).collect();
        Ok(Some((
            Self { weight },
            Facts { has_weights: !details.is_empty(), details, ..Facts::named("NetworkX edge list") },
        )))
    }

    pub fn read(&self, line: &str, emit: Emit<'_>) -> Result<(), String> {
        if line.trim().is_empty() {
            return Ok(());
        }
        let (ends, separator, inside) = split(line).unwrap_or((line, ' ', ""));
        let [from, to] = pieces(ends, separator, false)[..] else {
            return Err(format!(
                "{} is not two nodes and their attributes; for names with spaces, write it with delimiter=\"\\t\"",
                quoted(line)
            ));
        };
        // As in NetworkX, an edge without the attribute has length 1.
        let weight_in = |wanted: &String| {
            attributes(inside).find(|(name, _)| name == wanted).map_or("1", |(_, value)| value)
        };
        emit(Row::Edge {
            from,
            to,
            weight: self.weight.as_ref().map(weight_in).map_err(String::as_str),
            is_undirected: false,
        })
    }
}
