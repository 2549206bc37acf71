//! Opening a split of a CSV file: past the header, at the first row that is the split's own.

use std::collections::{BTreeMap, HashMap};
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rdd_core::internal::{self, Stream, Task};
use rdd_core::{Data, Result};

use super::Csv;
use super::borders::{Borders, last_row_end, offset_after_lines};
use super::columns::Columns;
use super::dialect::Dialect;
use super::index::{Prefix, Row};
use super::layout::{Hopes, Sample, declared_separator};
use super::rows::Rows;
use crate::format::expected::Expected;
use crate::format::folders;
use crate::input::{Ending, Files, Framing, InputFile, Options, Split, TextReader};

/// How many files have a say in the separator.
const FILES_LOOKED_AT: usize = 16;

/// What the tasks that read some CSV files share.
pub(super) struct Table {
    csv: Csv,
    options: Options,
    expected: Expected,
    /// The names that the header should have, or `None` if there is no header.
    wanted: Option<Vec<String>>,
    can_read: fn(&Csv, Row<'_>) -> bool,
    sampled: Vec<Arc<InputFile>>,
    separator: OnceLock<u8>,
    borders: Mutex<HashMap<PathBuf, Arc<Mutex<BTreeMap<u64, u64>>>>>,
}

impl Table {
    pub fn of<T: Data>(files: &Files, csv: Csv) -> Self {
        let expected = if csv.columns.is_some() { Expected::ANY_POSITIONS } else { Expected::of::<T>() };
        // A type's own parser may panic on cells that were cut at the wrong separator.
        let can_read = |csv: &Csv, row: Row<'_>| {
            let read = || Columns::without_header(csv).read::<T>(row).is_ok();
            panic::catch_unwind(AssertUnwindSafe(read)).unwrap_or(false)
        };
        Self::new(files, csv, expected, can_read)
    }

    pub fn new(files: &Files, csv: Csv, expected: Expected, can_read: fn(&Csv, Row<'_>) -> bool) -> Self {
        let has_header = csv.header.unwrap_or(!matches!(expected, Expected::Positions { .. }));
        let wanted = has_header.then(|| match expected {
            Expected::Fields(fields) => fields.iter().map(ToString::to_string).collect(),
            _ => csv.columns.clone().unwrap_or_default(),
        });
        let filled = Vec::from_iter(files.files.iter().filter(|file| file.status.bytes > 0));
        let sampled = filled.iter().step_by(filled.len().div_ceil(FILES_LOOKED_AT).max(1));
        let (options, sampled) = (files.options.clone(), sampled.map(|&file| file.clone()).collect());
        Self {
            csv,
            options,
            expected,
            wanted,
            can_read,
            sampled,
            separator: OnceLock::new(),
            borders: Mutex::default(),
        }
    }

    pub fn open<T: Data>(&self, task: &Task, split: Split) -> Result<Stream<T>> {
        let Some((mut rows, mut columns, mut prefix)) = self.open_rows(task, split)? else {
            return Ok(internal::from_iter([]));
        };
        Ok(internal::from_fn(move |out, want| {
            // A batch ends with its block, which bounds its size however large the rows are.
            while out.len() < want && (out.is_empty() || !rows.is_at_end_of_block()) && rows.advance()? {
                match columns.read(prefix.before(rows.row())) {
                    Ok(record) => out.push(record),
                    Err((column, cause)) => {
                        let in_file = column
                            .and_then(|column| column.checked_sub(prefix.cells as u64))
                            .filter(|&column| column > 0);
                        rows.text.bad_record(rows.offset(), in_file, &cause)?;
                    }
                }
            }
            Ok(())
        }))
    }

    /// `None` if the split has no rows.
    fn open_rows(&self, task: &Task, split: Split) -> Result<Option<(Rows, Columns, Prefix)>> {
        let mut rows = self.open_at_header(Some(task), &split.file)?;
        let (mut columns, mut prefix) = (Columns::without_header(&self.csv), Prefix::default());
        if let Some(wanted) = &self.wanted {
            if !rows.advance()? {
                return Ok(None);
            }
            let fields = self.folder_fields(&split.file, rows.row());
            prefix = Prefix::new(
                fields.iter().map(|(_, value)| value.as_deref().unwrap_or_default()),
                rows.dialect,
            );
            let mut names = Prefix::new(fields.iter().map(|(name, _)| name.as_str()), rows.dialect);
            columns = Columns::matching(names.before(rows.row()), wanted, self.expected, &self.csv)
                .map_err(|cause| rows.text.error_at(rows.offset(), None, &cause))?;
            if let Some(name) = columns.repeated_name(wanted, self.expected) {
                let message = format_args!("two columns are called {name:?}, and only one of them is read");
                rows.text.warn_of_first("columns", rows.offset(), &message)?;
            }
        } else if let Expected::Positions { first_fields: names @ [_, ..], .. } = self.expected
            && self.csv.header.is_none()
            && rows.peek().is_some_and(|row| row.cells().take(names.len()).eq(names.iter().copied()))
        {
            // A tuple of structs is written with a header.
            rows.advance()?;
        }
        let can_cut = rows.text.keeps_ascii() && (split.piece.is_some() || rows.text.contents.is_seekable());
        if split.is_first() && (split.is_last() || !can_cut) {
            return Ok(Some((rows, columns, prefix)));
        }
        can_cut.then(|| Ok((self.move_to(rows, split)?, columns, prefix))).transpose()
    }

    fn folder_fields(&self, file: &InputFile, header: Row<'_>) -> Vec<(String, Option<String>)> {
        let wanted = Vec::from_iter(self.wanted.iter().flatten().map(String::as_str));
        let wanted = (!matches!(self.expected, Expected::AnyNames)).then_some(&wanted[..]);
        folders::fields_of(&file.name, wanted, &Vec::from_iter(header.cells()))
    }

    /// From just past the header to the rows of `split`.
    fn move_to(&self, rows: Rows, split: Split) -> Result<Rows> {
        let lines = rows.text.line_at(rows.next_offset())? - 1;
        let (mut text, dialect) = (rows.text, rows.dialect);
        let first = offset_after_lines(&text.contents, text.mark_bytes, lines)?;
        text.split = split.clone();
        if split.piece.is_some() {
            text.read_piece(&Framing { preamble: first, last_end: &|bytes| last_row_end(bytes, dialect) })?;
            return Rows::new(text, dialect, false);
        }
        let known = self.borders.lock().entry(split.file.location.clone()).or_default().clone();
        let most_row_bytes = self.options.max_record_bytes;
        let borders = Borders { contents: &text.contents, dialect, first, most_row_bytes, known: &known };
        let (start, end) = (borders.after(split.bytes.start)?, borders.after(split.bytes.end)?);
        text.read_stretch(start..end.max(start))?;
        Rows::new(text, dialect, end < split.file.status.bytes)
    }

    /// A file's rows, from its header on, or from its first if it has none.
    pub fn open_at_header(&self, task: Option<&Task>, file: &Arc<InputFile>) -> Result<Rows> {
        let (text, declared) = self.open_text(task, file)?;
        let known = self.csv.separator.or(declared);
        let mut separator = known.unwrap_or_else(|| self.common_separator());
        let mut rows = Rows::new(text, Dialect::new(separator, &self.csv), false)?;
        self.hoping(|hopes| {
            if rows.peek().is_some_and(|first| hopes.is_plain(&first)) {
                return Ok(rows);
            }
            let sample = Sample { path: &file.name, head: &rows.text.block };
            // Files from different sources may share a folder.
            if known.is_none() && !hopes.suits(&sample, separator) {
                separator = hopes.separator(&[sample]);
                rows = Rows::new(rows.text, Dialect::new(separator, &self.csv), false)?;
            }
            for _ in 0..hopes.title_rows(&rows.text.block, separator) {
                if rows.advance()? {
                    rows.text.warn_of_first(
                        "title",
                        rows.offset(),
                        &"taken for a title above the header, and left out",
                    )?;
                }
            }
            Ok(rows)
        })
    }

    /// A file's text, past the lines to skip and past any `sep=;`, with the separator that this declares.
    fn open_text(&self, task: Option<&Task>, file: &Arc<InputFile>) -> Result<(TextReader, Option<u8>)> {
        let mut text = TextReader::open(task, Split::whole(file), &self.options, Ending::Line)?;
        text.skip_lines(self.options.skip_lines)?;
        let declared = declared_separator(&text.block).filter(|&separator| separator != b'"');
        text.skip_lines(declared.iter().len())?;
        if !text.block.is_empty() && !text.block.ends_with(['\n', '\r']) {
            text.block.push('\n');
        }
        Ok((text, declared))
    }

    /// It depends on the files alone, so every task and every process finds the same.
    fn common_separator(&self) -> u8 {
        *self.separator.get_or_init(|| {
            // A file that cannot be read will fail its own task.
            let opened =
                self.sampled.iter().filter_map(|file| Some((file, self.open_text(None, file).ok()?)));
            let heads: Vec<_> = opened
                .filter(|(_, (_, declared))| declared.is_none())
                .map(|(file, (text, _))| (file, text.block))
                .collect();
            let samples = Vec::from_iter(heads.iter().map(|(file, head)| Sample { path: &file.name, head }));
            self.hoping(|hopes| hopes.separator(&samples))
        })
    }

    fn hoping<R>(&self, work: impl FnOnce(&Hopes<'_>) -> R) -> R {
        let width = match self.expected {
            Expected::Positions { count, .. } => count,
            Expected::Fields(fields) => self.wanted.is_none().then_some(fields.len()),
            Expected::AnyNames => None,
        };
        let can_read = |row: Row<'_>| (self.can_read)(&self.csv, row);
        work(&Hopes { csv: &self.csv, names: self.wanted.as_deref(), width, can_read: &can_read })
    }
}
