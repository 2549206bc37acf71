//! One column's levels and values for a batch of rows, with a place in them.

use parquet::column::page::PageReader;
use parquet::column::reader::ColumnReader;
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::errors::Result;
use parquet::schema::types::ColumnDescPtr;

use super::converted::Converted;
use super::dictionary::{self, Dictionary};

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
    bytes: Vec<ByteArray>,
    pub fixed: Vec<FixedLenByteArray>,
    /// While there is one, `ints` has positions in it, in place of `bytes`.
    dictionary: Option<Dictionary>,
}

impl Values {
    /// For a column of byte arrays.
    #[inline(always)]
    pub fn bytes(&self, nth: usize) -> Option<&[u8]> {
        match &self.dictionary {
            Some(_) => self.text(nth).map(str::as_bytes),
            None => self.bytes.get(nth).map(ByteArray::data),
        }
    }

    /// For a column of byte arrays. `None` if the value is not UTF-8.
    #[inline(always)]
    pub fn text(&self, nth: usize) -> Option<&str> {
        match &self.dictionary {
            Some(dictionary) => dictionary.get(*self.ints.get(nth)?),
            None => str::from_utf8(self.bytes.get(nth)?.data()).ok(),
        }
    }

    fn clear(&mut self) {
        self.bools.clear();
        self.ints.clear();
        self.longs.clear();
        self.stamps.clear();
        self.floats.clear();
        self.doubles.clear();
        self.bytes.clear();
        self.fixed.clear();
    }
}

impl Column {
    pub fn new(description: ColumnDescPtr, pages: Box<dyn PageReader>) -> Result<Self> {
        let has_value_at = description.max_def_level();
        let (reader, dictionary) = dictionary::open(description, pages)?;
        Ok(Self {
            has_value_at,
            reader,
            values: Values { dictionary, ..Values::default() },
            converted: Converted::default(),
            definitions: Vec::new(),
            repetitions: Vec::new(),
            entry: 0,
            value: 0,
        })
    }

    /// Decodes the next `rows` rows, and says how many there were.
    pub fn load(&mut self, rows: usize) -> Result<usize> {
        self.definitions.clear();
        self.repetitions.clear();
        self.values.clear();
        self.converted.clear();
        (self.entry, self.value) = (0, 0);
        let (mut found, mut has_nulls) = self.append(rows)?;
        if let Some(dictionary) = self.values.dictionary.take_if(|_| found < rows) {
            let entry = |position| dictionary.get(position).expect("the crate has checked it").into();
            self.values.bytes.extend(self.values.ints.drain(..).map(entry));
            self.reader = dictionary.into_reader();
            let (more, has_more_nulls) = self.append(rows - found)?;
            (found, has_nulls) = (found + more, has_nulls || has_more_nulls);
        }
        if !has_nulls {
            self.definitions.clear();
        }
        Ok(found)
    }

    /// Adds up to `rows` rows to the batch. Says how many, and whether any entry has no value.
    fn append(&mut self, rows: usize) -> Result<(usize, bool)> {
        let Self { reader, values, definitions, repetitions, .. } = self;
        macro_rules! read {
            ($($variant:ident => $vector:ident),*) => {
                match reader {$(
                    ColumnReader::$variant(reader) => {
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
        Ok((rows, value_count < entries))
    }

    /// How many entries of the batch have been passed.
    #[inline(always)]
    pub fn entry(&self) -> usize {
        self.entry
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

    /// Moves past the `nth` value, if it is at hand as text: its own, or else that of a date.
    #[inline(always)]
    pub fn take_text(&mut self, nth: usize, is_text: bool) -> Option<&str> {
        let text = if is_text { self.values.text(nth) } else { self.converted.date(nth) }?;
        (self.entry, self.value) = (self.entry + 1, nth + 1);
        Some(text)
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
