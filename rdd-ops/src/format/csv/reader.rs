//! Reading CSV rows into records.

use csv::StringRecord;
use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use rdd_core::internal::{self, Stream, Task};
use rdd_core::{Data, Error, Result};

use super::Csv;
use super::layout::{Expected, Layout, filled_width, position_of};
use crate::input::{Ending, Options, Refusal, Split, TextReader, count_line_ends};

/// The rows of one file.
pub(super) struct CsvRows {
    text: TextReader,
    parser: Reader,
    /// How much of the block has been read.
    offset: usize,
    /// The line on which the current row starts, and the one at `offset`.
    row_line: u64,
    next_line: u64,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    pub row: StringRecord,
}

impl CsvRows {
    /// Opens a file at its header, or at its first row if `wanted` is `None`.
    pub fn open(
        task: Option<&Task>,
        split: Split,
        options: &Options,
        csv: &Csv,
        wanted: Option<&[String]>,
    ) -> Result<Self> {
        let mut text = TextReader::open(task, split, options, Ending::Line)?;
        let (mut offset, mut to_skip) = (0, options.skip_lines);
        while (offset < text.block.len() || text.next_block().inspect(|_| offset = 0)?) && to_skip > 0 {
            let rest = &text.block[offset..];
            offset += rest
                .find(['\r', '\n'])
                .map_or(rest.len(), |end| end + if rest[end..].starts_with("\r\n") { 2 } else { 1 });
            to_skip -= 1;
        }
        let layout = Layout::of(&text.block[offset..], csv, wanted);
        let parser = ReaderBuilder::new()
            .delimiter(layout.separator)
            .escape(csv.backslash_escapes.then_some(b'\\'))
            .build();
        let line = options.skip_lines as u64 + 1;
        let (bytes, ends, row) = (vec![0; 1024], vec![0; 16], StringRecord::new());
        let mut rows = Self { text, parser, offset, row_line: line, next_line: line, bytes, ends, row };
        if layout.has_separator_row {
            rows.advance()?;
        }
        for _ in 0..layout.title_rows {
            rows.advance()?;
            rows.text.warn("title", rows.row_line, "taken for a title above the header, and left out");
        }
        Ok(rows)
    }

    /// Moves to the next row that is not blank. False at the end.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            let rest = &self.text.block[self.offset..];
            let row_start = rest.trim_start_matches(['\r', '\n']);
            let starts_quoted = row_start.starts_with('"');
            self.offset += rest.len() - row_start.len();
            self.next_line += count_line_ends(&rest.as_bytes()[..rest.len() - row_start.len()]);
            if row_start.is_empty() {
                self.offset = 0;
                if self.text.next_block()? {
                    continue;
                }
                return Ok(false);
            }
            self.read_row()?;
            // Spreadsheets write an empty row as separators. A row of empty values has quotes.
            if starts_quoted || self.row.as_slice().bytes().any(|byte| byte != b' ') {
                return Ok(true);
            }
        }
    }

    fn read_row(&mut self) -> Result<()> {
        self.row_line = self.next_line;
        let (mut length, mut fields, mut at_end) = (0, 0, false);
        loop {
            if self.offset == self.text.block.len() && !at_end {
                (at_end, self.offset) = (!self.text.next_block()?, 0);
            }
            let input = if at_end { b"\n" } else { &self.text.block.as_bytes()[self.offset..] };
            let (result, read, written, ended) =
                self.parser.read_record(input, &mut self.bytes[length..], &mut self.ends[fields..]);
            (length, fields) = (length + written, fields + ended);
            if !at_end {
                // The LF of a CRLF is read after its CR, and is not another line.
                let splits_a_line_end = input[..read].ends_with(b"\r") && input[read..].starts_with(b"\n");
                self.next_line += count_line_ends(&input[..read]) - u64::from(splits_a_line_end);
                self.offset += read;
            }
            let fail = |cause: String| {
                Err(Error::bad_record(
                    &self.text.split.file.name,
                    self.row_line,
                    Some(fields as u64 + 1),
                    cause,
                ))
            };
            match result {
                _ if (length + fields * size_of::<usize>()) as u64 > self.text.options.max_record_bytes => {
                    return fail(format!("{}; is a quote left open?", self.text.options.too_long()));
                }
                ReadRecordResult::InputEmpty if at_end => {
                    return fail("a quote is opened and never closed".into());
                }
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.bytes.resize(2 * length, 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * fields, 0),
                ReadRecordResult::Record | ReadRecordResult::End => break,
            }
        }
        self.row.clear();
        let mut start = 0;
        for &end in &self.ends[..fields] {
            self.row
                .push_field(&String::from_utf8_lossy(&self.bytes[std::mem::replace(&mut start, end)..end]));
        }
        Ok(())
    }
}

/// How rows become records.
struct Columns {
    /// The header as the file has it. Empty if there is none.
    header: StringRecord,
    /// The header with the type's own field names, if it goes by name.
    field_names: Option<StringRecord>,
    picked: Option<Vec<usize>>,
}

pub(super) fn open<T: Data>(task: &Task, split: Split, options: &Options, csv: &Csv) -> Result<Stream<T>> {
    let expected = if csv.columns.is_some() { Expected::Positions } else { Expected::of::<T>() };
    let wanted = csv.header.unwrap_or(!matches!(expected, Expected::Positions)).then(|| match expected {
        Expected::Fields(fields) => fields.iter().map(ToString::to_string).collect(),
        _ => csv.columns.clone().unwrap_or_default(),
    });
    let mut rows = CsvRows::open(Some(task), split, options, csv, wanted.as_deref())?;
    let mut columns = Columns { header: StringRecord::new(), field_names: None, picked: None };
    if let Some(wanted) = wanted
        && rows.advance()?
    {
        columns = Columns::matching(&rows.row, &wanted, expected, csv)
            .map_err(|cause| Error::bad_record(&rows.text.split.file.name, rows.row_line, None, cause))?;
    }
    Ok(internal::from_fn(move |out, want| {
        while out.len() < want && rows.advance()? {
            match columns.read(&mut rows.row) {
                Ok(record) => out.push(record),
                Err((column, cause)) => rows.text.bad_record(|_| Ok(rows.row_line), column, &cause)?,
            }
        }
        Ok(())
    }))
}

impl Columns {
    fn matching(
        first_row: &StringRecord,
        wanted: &[String],
        expected: Expected,
        csv: &Csv,
    ) -> Result<Self, String> {
        let header: StringRecord = first_row.iter().take(filled_width(first_row)).map(str::trim).collect();
        let positions: Vec<Option<usize>> = wanted.iter().map(|name| position_of(&header, name)).collect();
        // A struct may have optional fields, but a header with none of them is surely not its header.
        let is_fatal = csv.columns.is_some() || positions.iter().all(Option::is_none);
        if let Some(missing) = positions.iter().position(Option::is_none).filter(|_| is_fatal) {
            return Err(format!(
                "there is no column {:?}; the header has {:?}",
                wanted[missing],
                Vec::from_iter(&header)
            ));
        }
        let field_name = |(at, column): (usize, &str)| -> String {
            let claims = || {
                wanted
                    .iter()
                    .zip(&positions)
                    .filter(|(_, position)| **position == Some(at))
                    .map(|(name, _)| name)
            };
            claims()
                .find(|name| *name == column)
                .or_else(|| claims().next())
                .map_or(column, String::as_str)
                .into()
        };
        let field_names = (!matches!(expected, Expected::Positions))
            .then(|| header.iter().enumerate().map(field_name).collect());
        let picked = csv.columns.is_some().then(|| positions.iter().flatten().copied().collect());
        Ok(Self { header, field_names, picked })
    }

    fn read<T: Data>(&self, row: &mut StringRecord) -> Result<T, Refusal<String>> {
        let width = self.header.len();
        if width > 0 && (row.len() < width || filled_width(row) > width) {
            return Err((
                Some(row.len().min(width) as u64 + 1),
                format!("the row has {} fields, and the header {width}", row.len()),
            ));
        }
        if width > 0 {
            row.truncate(width);
        }
        if let Some(picked) = &self.picked {
            *row = picked.iter().map(|&at| &row[at]).collect();
        }
        row.deserialize(self.field_names.as_ref()).or_else(|_| {
            // Spaces around a number are no reason to refuse it.
            row.trim();
            row.deserialize(self.field_names.as_ref()).map_err(|error| self.describe(row, &error))
        })
    }

    fn describe(&self, row: &StringRecord, error: &csv::Error) -> Refusal<String> {
        let csv::ErrorKind::Deserialize { err, .. } = error.kind() else { return (None, error.to_string()) };
        let Some(field) = err.field().map(|field| field as usize) else {
            return (None, err.kind().to_string());
        };
        let column = self.picked.as_ref().and_then(|picked| picked.get(field).copied()).unwrap_or(field);
        let name = self.header.get(column).map(|name| format!(" in the column {name:?}")).unwrap_or_default();
        let value: String = row.get(field).unwrap_or_default().chars().take(60).collect();
        (Some(column as u64 + 1), format!("cannot read {value:?}{name}: {}", err.kind()))
    }
}
