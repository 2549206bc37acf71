//! What a cell is, for a type that does not say what it wants.
//!
//! A struct with `flatten` takes in a whole row before it looks at its fields' types. So each cell is first shown as
//! what it looks like, and where the type refuses that, as the other thing that it could be.

use serde::de::{Error, Unexpected, Visitor};

use super::Csv;
use super::numbers::without_decimal_comma;

/// What people write for a missing number or date.
pub(super) const NULL_WORDS: [&str; 7] = ["NA", "NULL", "null", "\\N", "N/A", "#N/A", "NaN"];

/// Whether the user has named this cell as a missing value.
#[inline(always)]
pub(super) fn is_null(csv: &Csv, cell: &str) -> bool {
    csv.null_values.iter().any(|null| null == cell)
}

/// The second guesses that a column needs, as bits.
const NUMBERS_ARE_TEXT: u8 = 1;
const EMPTY_IS_NULL: u8 = 2;

#[derive(Clone, Copy)]
pub(super) enum Guess<'a> {
    Null,
    Bool(bool),
    Natural(u128),
    Negative(i128),
    Float(f64),
    Text(&'a str),
}

impl<'a> Guess<'a> {
    pub fn of(csv: &Csv, cell: &'a str, second_guesses: u8) -> Self {
        match Self::first(csv, cell) {
            first if first.second_guess() & second_guesses == 0 => first,
            Self::Text(_) => Self::Null,
            _ => Self::Text(cell),
        }
    }

    pub fn first(csv: &Csv, cell: &'a str) -> Self {
        if is_null(csv, cell) {
            return Self::Null;
        }
        let respelt = csv.decimal_comma.then(|| without_decimal_comma(cell).unwrap_or_default());
        let number = respelt.as_deref().unwrap_or(cell);
        (cell.parse().ok().map(Self::Bool))
            .or_else(|| number.parse().ok().map(Self::Natural))
            .or_else(|| number.parse().ok().map(Self::Negative))
            .or_else(|| number.parse().ok().map(Self::Float))
            .unwrap_or(Self::Text(cell))
    }

    /// The bit that would change a first guess, or 0.
    pub fn second_guess(self) -> u8 {
        match self {
            Self::Text(text) if text.is_empty() || NULL_WORDS.contains(&text) => EMPTY_IS_NULL,
            Self::Null | Self::Text(_) => 0,
            _ => NUMBERS_ARE_TEXT,
        }
    }

    /// Whether `serde_json::Value` can hold it. That would make null of the name `Nan`, or of the code `12E345`.
    pub fn is_json(self) -> bool {
        match self {
            Self::Natural(number) => u64::try_from(number).is_ok(),
            Self::Negative(number) => i64::try_from(number).is_ok(),
            Self::Float(number) => number.is_finite(),
            _ => true,
        }
    }

    /// Whether serde's message says that the type has refused this.
    pub fn is_blamed_by(self, cause: &str) -> bool {
        let shown = match self {
            Self::Null => Unexpected::Unit,
            Self::Bool(value) => Unexpected::Bool(value),
            Self::Natural(number) => Unexpected::Unsigned(number as u64),
            Self::Negative(number) => Unexpected::Signed(number as i64),
            Self::Float(number) => Unexpected::Float(number),
            Self::Text(text) => Unexpected::Str(text),
        };
        cause.starts_with(&format!("invalid type: {shown},"))
    }

    pub fn visit<'de, V: Visitor<'de>, E: Error>(self, visitor: V) -> Result<V::Value, E> {
        match self {
            Self::Null => visitor.visit_unit(),
            Self::Bool(value) => visitor.visit_bool(value),
            Self::Natural(number) => match number.try_into() {
                Ok(narrow) => visitor.visit_u64(narrow),
                Err(_) => visitor.visit_u128(number),
            },
            Self::Negative(number) => match number.try_into() {
                Ok(narrow) => visitor.visit_i64(narrow),
                Err(_) => visitor.visit_i128(number),
            },
            Self::Float(number) => visitor.visit_f64(number),
            Self::Text(text) => visitor.visit_str(text),
        }
    }
}
