//! Showing a row to serde. A type takes the cells from left to right, and only those that it is given are parsed.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::num::ParseIntError;
use std::str::FromStr;

use serde::de::{self, DeserializeSeed, Deserializer, IntoDeserializer, MapAccess, SeqAccess, Visitor};

use super::Csv;
use super::guesses::{Guess, NULL_WORDS, is_null};
use super::index::Row;
use super::numbers::{ShortCell, short_decimal, without_decimal_comma};
use crate::format::times::Wanted;

/// Why a row cannot be read, and the column to blame.
#[derive(Debug)]
pub(super) struct Fault(pub Box<(Option<usize>, String)>);

type Read<T> = Result<T, Fault>;

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    #[cold]
    fn custom<T: Display>(cause: T) -> Self {
        Self(Box::new((None, cause.to_string())))
    }
}

fn fault(cause: impl Display) -> Fault {
    de::Error::custom(cause)
}

pub(super) struct RowDeserializer<'a> {
    pub row: Row<'a>,
    pub csv: &'a Csv,
    /// The columns that the type has yet to be given.
    pub columns: &'a [usize],
    /// Their names, if it goes by name.
    pub names: Option<&'a [String]>,
    /// For each column, a bit for each of the [`NULL_WORDS`] that counts as an empty cell. It may be short.
    pub null_words: &'a [u8],
    /// For each column, its bits for [`Guess::of`]. It may be short.
    pub second_guesses: &'a [u8],
    /// The columns of a struct's fields, at which a list in it ends.
    pub of_fields: &'a [usize],
    pub trims: bool,
    /// The last cell that had quotes, without them.
    pub unquoted: Cow<'a, str>,
    pub seen: Seen,
}

/// What the type has done so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub last_column: Option<usize>,
    /// The structs, tuples and lists that it has started.
    pub containers: usize,
    pub ignored_cells: usize,
}

impl<'a> RowDeserializer<'a> {
    #[inline(always)]
    fn peek(&mut self) -> Option<&str> {
        let column = *self.columns.first()?;
        Some(self.cell(column))
    }

    #[inline(always)]
    fn cell(&mut self, column: usize) -> &str {
        let written = self.row.written(column);
        if written.starts_with('"') || self.trims || column < self.null_words.len() {
            self.amended(column)
        } else {
            written
        }
    }

    #[inline(never)]
    fn amended(&mut self, column: usize) -> &str {
        self.unquoted = self.row.cell(column);
        let cell = if self.trims { self.unquoted.trim() } else { &self.unquoted };
        let words = self.null_words.get(column).copied().unwrap_or(0);
        let is_null =
            words != 0 && (0..).zip(NULL_WORDS).any(|(bit, word)| words >> bit & 1 == 1 && cell == word);
        if is_null { "" } else { cell }
    }

    #[inline(always)]
    fn skip(&mut self) -> Option<usize> {
        let (&column, rest) = self.columns.split_first()?;
        (self.seen.last_column, self.columns) = (Some(column), rest);
        Some(column)
    }

    #[inline(always)]
    fn next(&mut self) -> Read<&str> {
        let column = self.skip().ok_or_else(|| fault("the row ends before the type does"))?;
        Ok(self.cell(column))
    }

    /// Takes the next cell, if it is short and `parse` can read it.
    #[inline(always)]
    fn next_if_short<N>(&mut self, parse: impl FnOnce(ShortCell) -> Option<N>) -> Option<N> {
        let number = parse(self.row.short_cell(*self.columns.first()?)?)?;
        self.skip();
        Some(number)
    }

    #[inline(never)]
    fn next_integer<N: FromStr<Err: Display>>(
        &mut self,
        from_hex: fn(&str, u32) -> Result<N, ParseIntError>,
    ) -> Read<N> {
        let (csv, cell) = (self.csv, self.next()?);
        match (cell.parse(), cell.strip_prefix("0x")) {
            (Ok(number), _) => Ok(number),
            (_, Some(digits)) => from_hex(digits, 16).map_err(fault),
            // pandas writes a column of integers as floats, once it has a missing value.
            _ => number(csv, cell.strip_suffix(".0").filter(|_| !csv.decimal_comma).unwrap_or(cell)),
        }
    }

    #[inline(never)]
    fn next_float(&mut self) -> Read<f64> {
        let (csv, cell) = (self.csv, self.next()?);
        short_decimal(cell).filter(|_| !csv.decimal_comma).map_or_else(|| number(csv, cell), Ok)
    }

    /// Runs `read`, and blames the last cell that it took for its failure.
    #[inline(always)]
    fn blaming<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        read(self).map_err(|mut fault| {
            fault.0.0 = fault.0.0.or(self.seen.last_column);
            fault
        })
    }
}

#[inline(never)]
fn number<N: FromStr<Err: Display>>(csv: &Csv, cell: &str) -> Read<N> {
    if csv.decimal_comma {
        let plain = without_decimal_comma(cell)
            .ok_or_else(|| fault("with a decimal comma, a point separates thousands"))?;
        return plain.parse().map_err(fault);
    }
    cell.parse().map_err(|cause| match without_decimal_comma(cell).map(|plain| plain.parse::<N>()) {
        Some(Ok(_)) if cell.contains(',') => {
            fault("if the comma is a decimal one, read the file with `Csv::decimal_comma(true)`")
        }
        _ => fault(cause),
    })
}

fn boolean(cell: &str) -> Option<bool> {
    let is_one_of = |words: [&str; 4]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    [false, true]
        .into_iter()
        .find(|&value| is_one_of(if value { ["true", "t", "yes", "1"] } else { ["false", "f", "no", "0"] }))
}

macro_rules! integers {
    ($($method:ident $visit:ident $integer:ty),*) => {$(
        #[inline(always)]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
            visitor.$visit(match self.next_if_short(|cell| cell.integer()?.try_into().ok()) {
                Some(number) => number,
                None => self.next_integer(<$integer>::from_str_radix)?,
            })
        }
    )*};
}

impl<'de> Deserializer<'de> for &mut RowDeserializer<'_> {
    type Error = Fault;

    integers! {
        deserialize_i8 visit_i8 i8, deserialize_i16 visit_i16 i16, deserialize_i32 visit_i32 i32,
        deserialize_i64 visit_i64 i64, deserialize_i128 visit_i128 i128,
        deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16, deserialize_u32 visit_u32 u32,
        deserialize_u64 visit_u64 u64, deserialize_u128 visit_u128 u128
    }

    /// For a type that takes anything, a cell is what it looks like.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        if self.names.is_some() && self.seen.containers == 0 {
            return self.deserialize_map(visitor);
        }
        let bits = self.columns.first().and_then(|&column| self.second_guesses.get(column)).copied();
        let (csv, cell) = (self.csv, self.next()?);
        match Guess::of(csv, cell, bits.unwrap_or(0)) {
            guess
                if !guess.is_json()
                    && std::any::type_name::<V::Value>() == std::any::type_name::<serde_json::Value>() =>
            {
                visitor.visit_str(cell)
            }
            guess => guess.visit(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_bool(boolean(self.next()?).ok_or_else(|| fault("it is neither true nor false"))?)
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        let (csv, cell) = (self.csv, self.next()?);
        match number::<f32>(csv, cell)? {
            large if large.is_infinite() && number::<f64>(csv, cell)?.is_finite() => {
                Err(fault("it is too large for f32"))
            }
            number => visitor.visit_f32(number),
        }
    }

    #[inline(always)]
    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        let has_points = !self.csv.decimal_comma;
        visitor.visit_f64(match self.next_if_short(|cell| cell.decimal().filter(|_| has_points)) {
            Some(number) => number,
            None => self.next_float()?,
        })
    }

    fn deserialize_char<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_char(self.next()?.parse().map_err(fault)?)
    }

    #[inline(always)]
    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match Wanted::by::<V>() {
            Wanted::Text => visitor.visit_str(self.next()?),
            time => visitor.visit_str(&time.respelt(self.next()?)),
        }
    }

    #[inline(always)]
    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_bytes(self.next()?.as_bytes())
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_byte_buf(self.next()?.into())
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        let csv = self.csv;
        if self.peek().is_some_and(|cell| !cell.is_empty() && !is_null(csv, cell)) {
            return visitor.visit_some(self);
        }
        self.skip();
        visitor.visit_none()
    }

    /// A unit is written as an empty cell, and need not have one.
    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.deserialize_unit_struct("", visitor)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Read<V::Value> {
        if self.names.is_some() || self.peek().is_some_and(|cell| cell == name) {
            self.skip();
        }
        visitor.visit_unit()
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.skip();
        self.seen.ignored_cells += 1;
        visitor.visit_unit()
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    #[inline]
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.seen.containers += 1;
        if self.names.is_none() {
            return visitor.visit_seq(self);
        }
        let all = self.columns;
        let own = all
            .iter()
            .skip(1)
            .position(|column| self.of_fields.contains(column))
            .map_or(all.len(), |more| more + 1);
        self.columns = &all[..own];
        let list = visitor.visit_seq(&mut *self);
        self.columns = &all[own - self.columns.len()..];
        list
    }

    #[inline]
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        self.deserialize_seq(visitor)
    }

    #[inline]
    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: usize,
        visitor: V,
    ) -> Read<V::Value> {
        self.deserialize_seq(visitor)
    }

    #[inline]
    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.seen.containers += 1;
        if self.names.is_some() { visitor.visit_map(self) } else { visitor.visit_seq(self) }
    }

    #[inline]
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        visitor.visit_enum(self.next()?.into_deserializer())
    }
}

impl<'de> SeqAccess<'de> for RowDeserializer<'_> {
    type Error = Fault;

    #[inline(always)]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        if self.columns.is_empty() { Ok(None) } else { self.blaming(|row| seed.deserialize(row)).map(Some) }
    }
}

impl<'de> MapAccess<'de> for RowDeserializer<'_> {
    type Error = Fault;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        let name = self.columns.first().zip(self.names).map(|(&column, names)| names[column].as_str());
        name.map(|name| seed.deserialize(name.into_deserializer())).transpose()
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        self.blaming(|row| seed.deserialize(row))
    }
}
