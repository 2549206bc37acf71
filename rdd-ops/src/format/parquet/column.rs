//! One column's levels and values for a batch of rows, with a place in them.

use parquet::column::page::PageReader;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::errors::Result;
use parquet::schema::types::ColumnDescPtr;

use super::converted::Converted;

pub(super) struct Column {
    reader: ColumnReader,
    pub values: Values,
    pub converted: Converted,
    /// Empty if every entry has a value.
    definitions: Vec<i16>,
    /// Empty if the column is in no list.
    repetitions: Vec<i16>,
    /// The definition level of an entry that has a value.
    has_value_at: i16,
    entry: usize,
    value: usize,
}

/// Only the vector of the column's physical type is used.
#[derive(Default)]
pub(super) struct Values {
    pub bools: Vec<bool>,
    pub ints: Vec<i32>,
    pub longs: Vec<i64>,
    pub stamps: Vec<Int96>,
    pub floats: Vec<f32>,
    pub doubles: Vec<f64>,
    pub bytes: Vec<ByteArray>,
    pub fixed: Vec<FixedLenByteArray>,
}

impl Column {
    pub fn new(description: ColumnDescPtr, pages: Box<dyn PageReader>) -> Self {
        Self {
            has_value_at: description.max_def_level(),
            reader: get_column_reader(description, pages),
            values: Values::default(),
            converted: Converted::default(),
            definitions: Vec::new(),
            repetitions: Vec::new(),
            entry: 0,
            value: 0,
        }
    }

    /// Decodes the next `rows` rows, and says how many there were.
    pub fn load(&mut self, rows: usize) -> Result<usize> {
        let Self { reader, values, definitions, repetitions, .. } = self;
        definitions.clear();
        repetitions.clear();
        macro_rules! read {
            ($($variant:ident => $vector:ident),*) => {
                match reader {$(
                    ColumnReader::$variant(reader) => {
                        values.$vector.clear();
                        reader.read_records(rows, Some(definitions), Some(repetitions), &mut values.$vector)?
                    }
                )*}
            };
        }
        let (rows, value_count, entries) = read!(
            BoolColumnReader => bools, Int32ColumnReader => ints, Int64ColumnReader => longs,
            Int96ColumnReader => stamps, FloatColumnReader => floats, DoubleColumnReader => doubles,
            ByteArrayColumnReader => bytes, FixedLenByteArrayColumnReader => fixed
        );
        if value_count == entries {
            definitions.clear();
        }
        (self.entry, self.value) = (0, 0);
        self.converted.clear();
        Ok(rows)
    }

    /// The definition level of the current entry.
    #[inline(always)]
    pub fn level(&self) -> i16 {
        self.definitions.get(self.entry).copied().unwrap_or(self.has_value_at)
    }

    /// The depth of the list that the current entry adds to, or 0 if it starts a row.
    #[inline(always)]
    pub fn repeats_at(&self) -> i16 {
        self.repetitions.get(self.entry).copied().unwrap_or(0)
    }

    /// The position of the current entry's value, unless it is null.
    #[inline(always)]
    pub fn position(&self) -> Option<usize> {
        self.definitions.get(self.entry).is_none_or(|&level| level == self.has_value_at).then_some(self.value)
    }

    /// Moves past an entry that has a value, and gives that value's position.
    #[inline(always)]
    pub fn take(&mut self) -> usize {
        (self.entry, self.value) = (self.entry + 1, self.value + 1);
        self.value - 1
    }

    /// Moves past all entries of one value that is in `depth` lists.
    pub fn skip(&mut self, depth: i16) {
        loop {
            self.value += usize::from(self.level() == self.has_value_at);
            self.entry += 1;
            if self.repeats_at() <= depth {
                return;
            }
        }
    }

    /// Goes to a row of the batch, from anywhere.
    pub fn seek(&mut self, row: usize) {
        (self.entry, self.value) = (0, 0);
        (0..row).for_each(|_| self.skip(0));
    }
}
