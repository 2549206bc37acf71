//! Listed files, with the options for reading them.

use std::convert::Infallible;
use std::fmt::{self, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::Encoding;
use rdd_core::internal::{self, Narrow, Stream, Task};
use rdd_core::{Accumulator, Context, Data, Error, Rdd, Result, operator};

use super::bytes::{compression_of, decompressed};
use super::csv_layout::filled_width;
use super::csv_reader::{self, CsvRows};
use super::listing::{self, InputFile};
use super::options::Options;
use super::records::{self, Records, Refusal};
use super::splits::{self, Cuts, Split};
use crate::csv_options::Csv;
use crate::object_file;

/// Files that have been listed and not yet read, from [`FileOps::files`](crate::FileOps::files).
///
/// Set options, and end with a method that says what the records are. A folder gives its files and its
/// subfolders' in name order, without those whose names start with `_` or `.`. A file that changes after it
/// was listed fails the job.
#[derive(Clone)]
#[must_use]
pub struct Files {
    sc: Context,
    files: Arc<[Arc<InputFile>]>,
    label: String,
    options: Options,
}

impl Files {
    pub(crate) fn list(sc: &Context, paths: Vec<PathBuf>) -> Result<Self> {
        let label = paths.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>().join(", ");
        Ok(Self {
            sc: sc.clone(),
            files: listing::list(sc, &paths)?.into(),
            label,
            options: Options::default(),
        })
    }

    /// Names the encoding, as in HTML: `utf-8`, `utf-16le`, `latin1`, `windows-1251`, `shift_jis` and so on.
    /// A byte-order mark still wins. Without this, an encoding that has to be guessed comes with a warning.
    pub fn encoding(mut self, name: &str) -> Result<Self> {
        let known = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
        let plain =
            name.to_lowercase().replace(['_', '-'], "").replace("utf16", "utf-16").replace("utf8sig", "utf8");
        let unknown = || {
            Error::invalid(format!(
                "{name:?} is no known encoding; try utf-8, utf-16le, windows-1252 or windows-1251"
            ))
        };
        self.options.encoding = Some(known(name).or_else(|| known(&plain)).ok_or_else(unknown)?);
        Ok(self)
    }

    /// Ends records with this text, in place of line ends.
    pub fn delimiter(mut self, delimiter: &str) -> Self {
        self.options.delimiter = Some(delimiter.into());
        self
    }

    /// Asks for at least this many partitions. Files in gzip, zstd or UTF-16, and CSV, cannot be cut.
    pub fn min_partitions(mut self, partitions: usize) -> Self {
        self.options.min_partitions = Some(partitions);
        self
    }

    /// The size past which a record fails the job, instead of filling memory. The default is 16 MiB.
    pub fn max_record_bytes(mut self, bytes: u64) -> Self {
        self.options.max_record_bytes = bytes;
        self
    }

    /// Leaves out this many lines at the start of each file.
    pub fn skip_lines(mut self, lines: usize) -> Self {
        self.options.skip_lines = lines;
        self
    }

    /// Counts records that cannot be parsed in `skipped`, and goes on. A warning gives each file's first.
    pub fn skip_bad(mut self, skipped: &Accumulator<u64>) -> Self {
        self.options.skip_bad = Some(skipped.clone());
        self
    }

    /// The files, in the order in which they are read.
    pub fn paths(&self) -> impl ExactSizeIterator<Item = &Path> {
        self.files.iter().map(|file| file.name.as_path())
    }

    /// Those of the files whose positions in [`paths`](Self::paths) are in `positions`.
    pub fn only(&self, positions: Range<usize>) -> Self {
        let files: Arc<[_]> = self.files.iter().take(positions.end).skip(positions.start).cloned().collect();
        let label = match &files[..] {
            all if all.len() == self.files.len() => self.label.clone(),
            [first, more @ ..] if !more.is_empty() => {
                format!("{} and {} more", first.name.display(), more.len())
            }
            few => few.iter().map(|file| file.name.to_string_lossy()).collect(),
        };
        Self { sc: self.sc.clone(), files, label, options: self.options.clone() }
    }

    /// Up to `lines` lines from the start of the first file, read now, for recognising its format.
    /// It stops early once it has a megabyte.
    #[track_caller]
    pub fn head(&self, lines: usize) -> Result<Vec<String>> {
        let _scope = operator("head");
        self.sc.on_driver(|| self.read_head(lines))
    }

    fn read_head(&self, lines: usize) -> Result<Vec<String>> {
        let Some(file) = self.files.first() else { return Ok(Vec::new()) };
        let (mut records, mut head, mut bytes) =
            (Records::open(None, Split::whole(file), &self.options)?, Vec::new(), 0);
        while head.len() < lines
            && bytes < 1 << 20
            && let Some(span) = records.next_span()?
        {
            bytes += span.len();
            head.push(records.text.block[span].to_string());
        }
        Ok(head)
    }

    /// The column names of the first file, read now. Empty if it has no rows.
    #[track_caller]
    pub fn csv_header(&self, csv: &Csv) -> Result<Vec<String>> {
        let _scope = operator("csv_header");
        self.sc.on_driver(|| self.read_csv_header(csv))
    }

    fn read_csv_header(&self, csv: &Csv) -> Result<Vec<String>> {
        let Some(file) = self.files.first() else { return Ok(Vec::new()) };
        let wanted = csv.columns.as_deref().unwrap_or_default();
        let mut rows = CsvRows::open(None, Split::whole(file), &self.options, csv, Some(wanted))?;
        let width = if rows.advance()? { filled_width(&rows.row) } else { 0 };
        Ok(rows.row.iter().take(width).map(|name| name.trim().into()).collect())
    }

    /// Each line.
    #[must_use]
    #[track_caller]
    pub fn lines(&self) -> Rdd<String> {
        let _scope = operator("lines");
        self.parse(|line| Ok::<_, Infallible>(line.to_string()))
    }

    /// Each line, parsed as it is read. An `Err` fails the job with the file and the line's true number.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// std::fs::write(dir.join("a.txt"), "1\n2\nthree\n")?;
    /// let error = sc.files(dir)?.parse(str::parse::<u8>).collect().unwrap_err();
    /// assert!(error.to_string().ends_with("a.txt:3: invalid digit found in string"));
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    #[track_caller]
    pub fn parse<T: Data, E: Display>(
        &self,
        parse: impl Fn(&str) -> Result<T, E> + Send + Sync + 'static,
    ) -> Rdd<T> {
        let _scope = operator("parse");
        self.parse_into(move |line, out| parse(line).map(|record| out.push(record)))
    }

    /// Like [`parse`](Self::parse), for any number of records from a line: push them onto `out`.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// std::fs::write(dir.join("a.txt"), "1 2\n\n3\n")?;
    /// let numbers = sc.files(dir)?.parse_into(|line, out| {
    ///     line.split_whitespace().try_for_each(|word| word.parse().map(|n: u8| out.push(n)))
    /// });
    /// assert_eq!(numbers.collect()?, [1, 2, 3]);
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    #[track_caller]
    pub fn parse_into<T: Data, E: Display>(
        &self,
        parse: impl Fn(&str, &mut Vec<T>) -> Result<(), E> + Send + Sync + 'static,
    ) -> Rdd<T> {
        let _scope = operator("parse_into");
        self.parsed(move |line, out| parse(line, out).map_err(|cause| (None, cause)))
    }

    /// One JSON value from each line that is not blank.
    #[must_use]
    #[track_caller]
    pub fn json_lines<T: Data>(&self) -> Rdd<T> {
        let _scope = operator("json_lines");
        self.parsed(|line, out| match serde_json::from_str(line) {
            Ok(record) => {
                out.push(record);
                Ok(())
            }
            Err(_) if line.trim().is_empty() => Ok(()),
            Err(error) => {
                let message = error.to_string();
                let cause =
                    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).to_string();
                Err((
                    Some(line[..line.floor_char_boundary(error.column())].chars().count().max(1) as u64),
                    cause,
                ))
            }
        })
    }

    /// Each row of CSV. A struct's fields are matched to the header by name, in any letter case.
    ///
    /// Quoted fields may hold line breaks, so one file is read by one task. Blank rows and trailing
    /// separators are passed over, and a title above the header is left out with a warning.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// #[derive(Clone, serde::Serialize, serde::Deserialize)]
    /// struct City { name: String, people: u32 }
    ///
    /// std::fs::write(dir.join("a.csv"), "People;Name\n3800000;Berlin\n")?;
    /// assert_eq!(sc.files(dir)?.csv::<City>(Csv::new()).first()?.unwrap().name, "Berlin");
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    #[track_caller]
    pub fn csv<T: Data>(&self, csv: Csv) -> Rdd<T> {
        let _scope = operator("csv");
        self.source(Cuts::Nowhere, move |task, split, options| csv_reader::open(task, split, options, &csv))
    }

    /// Each file as `(path, text)`. A file is a record, so [`max_record_bytes`](Self::max_record_bytes) applies.
    #[must_use]
    #[track_caller]
    pub fn whole_text(&self) -> Rdd<(String, String)> {
        let _scope = operator("whole_text");
        self.whole(records::whole_text)
    }

    /// Each file as `(path, bytes)`, not decompressed. [`max_record_bytes`](Self::max_record_bytes) applies.
    #[must_use]
    #[track_caller]
    pub fn whole_bytes(&self) -> Rdd<(String, Vec<u8>)> {
        let _scope = operator("whole_bytes");
        self.whole(records::whole_bytes)
    }

    /// Records of exactly `length` bytes, not decompressed.
    #[must_use]
    #[track_caller]
    pub fn fixed_length(&self, length: usize) -> Rdd<Vec<u8>> {
        let _scope = operator("fixed_length");
        match length as u64 {
            0 => internal::invalid(&self.sc, "a record cannot have a length of 0"),
            long if long > self.options.max_record_bytes => {
                internal::invalid(&self.sc, self.options.too_long())
            }
            bytes => self
                .source(Cuts::Every(bytes), move |task, split, _| records::fixed_length(task, split, length)),
        }
    }

    /// The records of object files.
    #[must_use]
    #[track_caller]
    pub fn objects<T: Data>(&self) -> Rdd<T> {
        let _scope = operator("objects");
        self.source(Cuts::Nowhere, |task, split, _| open_objects(task, &split.file))
    }

    /// The records of one of the files, for a checkpoint's partition.
    pub(crate) fn open_objects<T: Data>(&self, task: &Task, position: usize) -> Result<Stream<T>> {
        open_objects(task, &self.files[position])
    }

    fn whole<C: Data>(&self, read: fn(&Task, Split, &Options) -> Result<C>) -> Rdd<(String, C)> {
        self.source(Cuts::Nowhere, move |task, split, options| {
            let path = split.file.name.to_string_lossy().into_owned();
            Ok(internal::from_iter([(path, read(task, split, options)?)]))
        })
    }

    fn parsed<T: Data, E: Display>(
        &self,
        parse: impl Fn(&str, &mut Vec<T>) -> Result<(), Refusal<E>> + Send + Sync + 'static,
    ) -> Rdd<T> {
        if self.options.delimiter.as_deref() == Some("") {
            return internal::invalid(&self.sc, "the delimiter is empty");
        }
        // The lines to skip must all be in a file's first split, and so must a byte-order mark.
        let cuts = Cuts::InText { after: if self.options.skip_lines > 0 { 64 << 10 } else { 3 } };
        let parse = Arc::new(parse);
        self.source(cuts, move |task, split, options| {
            let parse = parse.clone();
            Ok(Records::open(Some(task), split, options)?.parsed(move |line, out| parse(line, out)))
        })
    }

    fn source<T: Data>(
        &self,
        cuts: Cuts,
        open: impl Fn(&Task, Split, &Options) -> Result<Stream<T>> + Send + Sync + 'static,
    ) -> Rdd<T> {
        if let Some(Err(invalid)) =
            self.options.min_partitions.map(|count| internal::check_partitions(&self.sc, count))
        {
            return invalid;
        }
        let partitions =
            splits::plan(&self.files, cuts, self.sc.default_parallelism(), self.options.min_partitions);
        let locations = self.files.iter().map(|file| file.location.clone()).collect();
        let bytes = self.files.iter().map(|file| file.status.bytes).sum();
        let (open, options) = (Arc::new(open), self.options.clone());
        Narrow::new(&self.sc, partitions.len()).detail(&self.label).files(locations, bytes).build(
            move |task, index| {
                let (open, options, task) = (open.clone(), options.clone(), task.clone());
                Ok(internal::concat(
                    partitions[index].clone().into_iter().map(move |split| open(&task, split, &options)),
                ))
            },
        )
    }
}

fn open_objects<T: Data>(task: &Task, file: &Arc<InputFile>) -> Result<Stream<T>> {
    object_file::read(
        task,
        &file.name,
        decompressed(file, compression_of(file)?, 0..file.status.bytes, Some(task))?,
    )
}

impl fmt::Debug for Files {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.paths()).finish()
    }
}
