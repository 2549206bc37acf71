//! Recognising how a CSV file is laid out, and matching its columns to a type.

use std::cell::Cell;
use std::collections::HashMap;

use csv::{ReaderBuilder, StringRecord};
use serde::de::{self, DeserializeOwned, Deserializer, Visitor};

use super::Csv;

/// In order of preference: commas are the likeliest to occur in the data as well.
const SEPARATORS: [u8; 4] = *b"\t;|,";
const ROWS_LOOKED_AT: usize = 30;

/// What a record type expects of a row.
#[derive(Clone, Copy)]
pub(super) enum Expected {
    Fields(&'static [&'static str]),
    AnyNames,
    Positions,
}

impl Expected {
    /// Asks the type, by starting to deserialize one and noting what it asks for.
    pub fn of<T: DeserializeOwned>() -> Self {
        let expected = Cell::new(Self::Positions);
        drop(T::deserialize(Asking(&expected)));
        expected.get()
    }
}

struct Asking<'a>(&'a Cell<Expected>);

impl<'de> Deserializer<'de> for Asking<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("only asking"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        self.0.set(Expected::Fields(fields));
        self.deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        self.0.set(Expected::AnyNames);
        self.deserialize_any(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct seq tuple tuple_struct enum identifier ignored_any
    }
}

pub(super) struct Layout {
    pub separator: u8,
    /// Whether the first row is Excel's `sep=;`.
    pub has_separator_row: bool,
    /// Rows above the header, not counting blank ones.
    pub title_rows: usize,
}

impl Layout {
    /// `wanted` has the names that the header should have, or is `None` if there is no header.
    pub fn of(head: &str, options: &Csv, wanted: Option<&[String]>) -> Self {
        let (first_line, rest) = head.split_once(['\r', '\n']).unwrap_or((head, ""));
        let declared = match first_line.trim_matches('"').strip_prefix("sep=").map(str::as_bytes) {
            Some(&[separator]) => Some(separator),
            _ => None,
        };
        let head = if declared.is_some() { rest } else { head };
        let names_found = |row: &StringRecord| {
            wanted.unwrap_or_default().iter().filter(|name| position_of(row, name).is_some()).count()
        };
        let score = |&separator: &u8| {
            let rows = first_rows(head, separator, options);
            let (width, agreeing) = usual_width(&rows);
            (rows.iter().map(names_found).max(), if width > 1 { agreeing } else { 0 })
        };
        let best =
            || SEPARATORS.into_iter().rev().max_by_key(score).filter(|best| score(best) > score(&b','));
        let tied_with_comma =
            || SEPARATORS.into_iter().find(|other| score(other).1 > 0 && score(other) == score(&b','));
        let separator = options.separator.or(declared).or_else(best).or_else(tied_with_comma).unwrap_or(b',');

        let rows = first_rows(head, separator, options);
        let most_found = rows.iter().map(names_found).max().unwrap_or(0);
        let is_header = |row: &StringRecord| match most_found {
            0 => usual_width(&rows).0 == 1 || filled_width(row) > 1,
            _ => names_found(row) > 0 && (filled_width(row) > 1 || names_found(row) == most_found),
        };
        let title_rows = wanted.and_then(|_| rows.iter().position(is_header)).unwrap_or(0);
        Self { separator, has_separator_row: declared.is_some(), title_rows }
    }
}

fn first_rows(head: &str, separator: u8, options: &Csv) -> Vec<StringRecord> {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .escape(options.backslash_escapes.then_some(b'\\'));
    let rows = builder.from_reader(head.as_bytes()).into_records().map_while(Result::ok);
    rows.filter(|row| filled_width(row) > 0).take(ROWS_LOOKED_AT).collect()
}

/// The commonest number of fields, and how many rows have it.
fn usual_width(rows: &[StringRecord]) -> (usize, usize) {
    let mut counts: HashMap<usize, usize> = HashMap::new();
    rows.iter().for_each(|row| *counts.entry(row.len()).or_default() += 1);
    counts.into_iter().max_by_key(|&(width, count)| (count, width)).unwrap_or((1, 0))
}

/// The number of fields, without the blank ones at the end.
pub(super) fn filled_width(row: &StringRecord) -> usize {
    row.len() - row.iter().rev().take_while(|field| field.trim().is_empty()).count()
}

/// The column called `name`: exactly, or else but for letter case, spaces, hyphens and underscores.
pub(super) fn position_of(header: &StringRecord, name: &str) -> Option<usize> {
    let loosely =
        |name: &str| name.to_lowercase().replace(|c: char| c.is_whitespace() || c == '_' || c == '-', "");
    header
        .iter()
        .position(|column| column == name)
        .or_else(|| header.iter().position(|column| loosely(column) == loosely(name)))
}
