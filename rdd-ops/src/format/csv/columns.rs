//! Matching a file's columns to a type, and making records of rows.

use rdd_core::Data;
use serde::de::DeserializeOwned;

use super::Csv;
use super::deserializer::{Fault, RowDeserializer, Seen};
use super::guesses::{Guess, NULL_WORDS};
use super::index::Row;
use crate::format::expected::{Expected, is_alike, position_of};
use crate::format::flattened::Respelling;
use crate::input::Refusal;

/// How one file's rows become records.
pub(super) struct Columns {
    csv: Csv,
    /// The header as the file has it. Empty if there is none.
    header: Vec<String>,
    /// The header's width without the nameless columns at its end.
    named: usize,
    /// The header with the type's own field names, if it goes by name.
    names: Option<Vec<String>>,
    /// The columns that `Csv::columns` asks for.
    picked: Option<Vec<usize>>,
    /// 0, 1, 2 and so on, as far as any row has needed.
    all: Vec<usize>,
    /// The column of each of a struct's fields, or of those that the file has.
    of_fields: Vec<usize>,
    has_every_field: bool,
    projection: Projection,
    /// For each column, the [`NULL_WORDS`] that the type has been found to refuse there.
    null_words: Vec<u8>,
    /// For each column, the second guesses that the type has been found to need.
    second_guesses: Vec<u8>,
    respelling: Respelling,
}

/// Whether a struct can be shown only the columns that it names.
#[derive(Clone, Copy, PartialEq)]
enum Projection {
    /// One row is shown whole first, in case the type refuses unknown columns or spreads a field over several.
    Untried,
    Impossible,
    ByName,
    /// The quickest way, if the file has every field.
    InFieldOrder,
}

impl Columns {
    pub fn without_header(csv: &Csv) -> Self {
        Self {
            csv: csv.clone(),
            header: Vec::new(),
            named: 0,
            names: None,
            picked: None,
            all: Vec::new(),
            of_fields: Vec::new(),
            has_every_field: false,
            projection: Projection::Impossible,
            null_words: Vec::new(),
            second_guesses: Vec::new(),
            respelling: Respelling::default(),
        }
    }

    pub fn matching(
        first_row: Row<'_>,
        wanted: &[String],
        expected: Expected,
        csv: &Csv,
    ) -> Result<Self, String> {
        let header: Vec<String> = first_row.cells().map(|name| name.trim().into()).collect();
        let named = first_row.filled_width();
        let positions: Vec<Option<usize>> =
            wanted.iter().map(|name| position_of(&header[..named], name)).collect();
        // A struct may have optional fields, but a header with none of them is surely not its header.
        let is_fatal = csv.columns.is_some() || positions.iter().all(Option::is_none);
        if let Some(missing) = positions.iter().position(Option::is_none).filter(|_| is_fatal) {
            return Err(format!(
                "there is no column {:?}; the header has {:?}",
                wanted[missing],
                &header[..named]
            ));
        }
        // Spark's name for a column that has none.
        let mut names = header[..named].to_vec();
        names.extend((named..header.len()).map(|column| format!("_c{column}")));
        for (name, &position) in wanted.iter().zip(&positions).rev() {
            if let Some(column) = position.filter(|&column| !wanted.contains(&header[column])) {
                names[column].clone_from(name);
            }
        }
        let found: Vec<usize> = positions.iter().flatten().copied().collect();
        let mut distinct = found.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let has_every_field = distinct.len() == wanted.len();
        let respelling = match expected {
            Expected::AnyNames => Respelling::for_columns(header.len()),
            _ => Respelling::default(),
        };
        Ok(Self {
            header,
            named,
            names: (!matches!(expected, Expected::Positions { .. })).then_some(names),
            picked: csv.columns.is_some().then(|| found.clone()),
            of_fields: if has_every_field { found } else { distinct },
            has_every_field,
            respelling,
            projection: if matches!(expected, Expected::Fields(_)) {
                Projection::Untried
            } else {
                Projection::Impossible
            },
            ..Self::without_header(csv)
        })
    }

    /// A name that two columns have, of which the type would get only one.
    pub fn repeated_name(&self, wanted: &[String], expected: Expected) -> Option<&str> {
        let header = &self.header[..self.named];
        if matches!(expected, Expected::AnyNames) {
            let mut seen = std::collections::HashSet::new();
            return header.iter().find(|&name| !seen.insert(name)).map(String::as_str);
        }
        let is_repeated = |name: &&String| {
            let exactly = header.iter().filter(|column| column == name).count();
            exactly > 1 || (exactly == 0 && header.iter().filter(|column| is_alike(column, name)).count() > 1)
        };
        Some(&header[position_of(header, wanted.iter().find(is_repeated)?)?])
    }

    #[inline(always)]
    pub fn read<T: Data>(&mut self, row: Row<'_>) -> Result<T, Refusal<String>> {
        let is_projected = matches!(self.projection, Projection::InFieldOrder | Projection::ByName);
        if is_projected && (self.named..=self.header.len()).contains(&row.width()) {
            let names = self.names.as_deref().filter(|_| self.projection == Projection::ByName);
            let mut deserializer = self.deserializer(row, &self.of_fields, names, false);
            if let Ok(record) = deserialize(&mut deserializer)
                && deserializer.seen.containers == 1
            {
                return Ok(record);
            }
            return self.read_whole(row, true);
        }
        self.read_whole(row, false)
    }

    #[inline(always)]
    fn deserializer<'a>(
        &'a self,
        row: Row<'a>,
        columns: &'a [usize],
        names: Option<&'a [String]>,
        trims: bool,
    ) -> RowDeserializer<'a> {
        let (csv, null_words) = (&self.csv, &self.null_words[..]);
        RowDeserializer {
            row,
            csv,
            columns,
            names,
            null_words,
            second_guesses: &self.second_guesses,
            of_fields: &self.of_fields,
            trims,
            unquoted: "".into(),
            seen: Seen::default(),
        }
    }

    /// Shows the type every column. `has_failed` says that the projection would not do.
    #[inline(never)]
    fn read_whole<T: Data>(&mut self, row: Row<'_>, has_failed: bool) -> Result<T, Refusal<String>> {
        let (width, mut attempt) = (self.width_to_show(&row)?, Attempt::default());
        loop {
            let (read, seen) = self.show::<T>(row, width, attempt.trims);
            if self.respelling.is_pending()
                && self
                    .respelling
                    .apply(self.names.iter_mut().flatten().collect(), read.as_ref().map_err(Fault::to_string))
            {
                continue;
            }
            match read {
                // A second guess may have been for the wrong one of two equal cells. Only those that are needed stay.
                Ok(_) if !attempt.guessed.is_empty() => {
                    for (column, bit) in attempt.guessed.drain(..) {
                        let before = self.second_guesses[column];
                        self.second_guesses[column] &= !bit;
                        if self.show::<T>(row, width, attempt.trims).0.is_err() {
                            self.second_guesses[column] = before;
                        }
                    }
                }
                Ok(record) => {
                    let is_as_written = !attempt.trims && attempt.null_word.is_none();
                    self.learn(seen, width, has_failed && is_as_written);
                    return Ok(record);
                }
                Err(fault) if self.guess_again(&row, &fault, &mut attempt) => {}
                Err(fault) => self.try_otherwise(&row, fault, &mut attempt).inspect_err(|_| {
                    attempt.guessed.iter().for_each(|&(column, bit)| self.second_guesses[column] ^= bit);
                })?,
            }
        }
    }

    fn show<T: Data>(&self, row: Row<'_>, width: usize, trims: bool) -> (Result<T, Fault>, Seen) {
        let columns = self.picked.as_deref().unwrap_or(&self.all[..width]);
        let mut deserializer = self.deserializer(row, columns, self.names.as_deref(), trims);
        (deserialize(&mut deserializer), deserializer.seen)
    }

    /// Changes the guess for a cell that `fault` could be about, or changes it back. False if there is none left.
    #[cold]
    fn guess_again(&mut self, row: &Row<'_>, fault: &Fault, attempt: &mut Attempt) -> bool {
        let (None, cause) = &*fault.0 else { return false };
        self.second_guesses.resize(self.second_guesses.len().max(row.width()), 0);
        let blamed = row.cells().enumerate().find_map(|(column, cell)| {
            let cell = if attempt.trims { cell.trim() } else { &cell };
            let bit = Guess::first(&self.csv, cell).second_guess();
            let changes = attempt.guessed.iter().filter(|&&guessed| guessed == (column, bit)).count();
            let is_blamed = Guess::of(&self.csv, cell, self.second_guesses[column]).is_blamed_by(cause);
            (bit != 0 && changes < 2 && is_blamed).then_some((column, bit))
        });
        blamed.iter().for_each(|&(column, bit)| self.second_guesses[column] ^= bit);
        attempt.guessed.extend(blamed);
        blamed.is_some()
    }

    #[inline]
    fn width_to_show(&mut self, row: &Row<'_>) -> Result<usize, Refusal<String>> {
        let width = if self.header.is_empty() || row.width() == self.named {
            row.width()
        } else {
            row.filled_width().max(self.named)
        };
        if width > row.width() || (!self.header.is_empty() && width > self.header.len()) {
            let expected = if width > row.width() { self.named } else { self.header.len() };
            let cause = format!("the row has {} fields, and the header {expected}", row.width());
            return Err((Some(row.width().min(expected) as u64 + 1), cause));
        }
        self.all.extend(self.all.len()..width);
        Ok(width)
    }

    #[inline]
    fn learn(&mut self, seen: Seen, width: usize, projection_is_to_blame: bool) {
        let takes_only_its_fields =
            seen.containers == 1 && seen.ignored_cells + self.of_fields.len() == width;
        self.projection = match self.projection {
            Projection::Untried if !takes_only_its_fields => Projection::Impossible,
            Projection::Untried if self.has_every_field => Projection::InFieldOrder,
            Projection::Untried => Projection::ByName,
            Projection::InFieldOrder if projection_is_to_blame => Projection::ByName,
            settled => settled,
        };
    }

    /// Changes how the row is shown, if that could cure `fault`.
    #[cold]
    fn try_otherwise(
        &mut self,
        row: &Row<'_>,
        fault: Fault,
        attempt: &mut Attempt,
    ) -> Result<(), Refusal<String>> {
        let (column, cause) = *fault.0;
        let cell = column.map(|column| row.cell(column));
        if let Some((tried, bit, first_cause)) =
            attempt.null_word.take_if(|(tried, ..)| Some(*tried) == column)
        {
            // The type refuses an empty cell too, so it is not optional.
            self.null_words[tried] &= !bit;
            return Err(self.describe(row, column, &first_cause));
        }
        let word = cell.as_ref().and_then(|cell| {
            NULL_WORDS.iter().position(|&word| word == if attempt.trims { cell.trim() } else { cell })
        });
        match column.zip(word) {
            Some((column, word))
                if self.null_words.get(column).is_none_or(|words| words >> word & 1 == 0) =>
            {
                self.null_words.resize(self.null_words.len().max(column + 1), 0);
                self.null_words[column] |= 1 << word;
                attempt.null_word = Some((column, 1 << word, cause));
            }
            // Spaces around a number are no reason to refuse it.
            _ if !attempt.trims => attempt.trims = true,
            _ => return Err(self.describe(row, column, &cause)),
        }
        Ok(())
    }

    fn describe(&self, row: &Row<'_>, column: Option<usize>, cause: &str) -> Refusal<String> {
        let Some(column) = column else { return (None, cause.into()) };
        let name = self.header.get(column).map(|name| format!(" in the column {name:?}")).unwrap_or_default();
        let value: String = row.cell(column).trim().chars().take(60).collect();
        (Some(column as u64 + 1), format!("cannot read {value:?}{name}: {cause}"))
    }
}

/// How a row is being shown to a type that has refused it as it is.
#[derive(Default)]
struct Attempt {
    trims: bool,
    /// The column and bit of the null word that is being tried as an empty cell, and why it was refused.
    null_word: Option<(usize, u8, String)>,
    /// The column and bit of each change of a guess.
    guessed: Vec<(usize, u8)>,
}

/// Both ways of reading share one copy of the type's code.
#[inline(never)]
fn deserialize<T: DeserializeOwned>(row: &mut RowDeserializer<'_>) -> Result<T, Fault> {
    T::deserialize(row)
}
