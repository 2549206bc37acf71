//! A split as UTF-8 text, a block of whole records at a time.

use std::fmt::Display;
use std::io::{self, Read};
use std::sync::atomic::Ordering::Relaxed;

use encoding_rs::{Encoding, UTF_8};
use rdd_core::internal::Task;
use rdd_core::{Error, Result};

use super::borders::{Ending, Lazy, count_all_line_ends, count_line_ends};
use super::bytes::{compression_of, decompressed};
use super::encoding::{self, Guess, HEAD_BYTES, Transcoder};
use super::options::Options;
use super::splits::Split;
use crate::compression::Compression;

/// Small enough to stay in the processor's cache between being read, checked and parsed.
const BLOCK_BYTES: usize = 128 << 10;

pub(crate) struct TextReader {
    /// The current block. It ends where a record does.
    pub block: String,
    pub split: Split,
    pub options: Options,
    task: Option<Task>,
    ending: Ending,
    source: Box<dyn Read>,
    compression: Option<Compression>,
    /// The encoding, unless the file is only assumed to be UTF-8.
    encoding: Option<&'static Encoding>,
    /// Bytes after the current block.
    pending: Vec<u8>,
    /// What the split skipped at its start, for counting lines.
    skipped: Vec<u8>,
    lines_before_block: u64,
    has_warned: bool,
}

impl TextReader {
    /// `task` is `None` for a look from the driver, which is neither counted nor warned of.
    pub fn open(task: Option<&Task>, mut split: Split, options: &Options, ending: Ending) -> Result<Self> {
        let file = split.file.clone();
        let (compression, whole) = (compression_of(&file)?, 0..file.status.bytes);
        let mut head = Vec::new();
        decompressed(&file, compression, whole.clone(), None)?.take(HEAD_BYTES).read_to_end(&mut head)?;
        let marked = encoding::from_head(&head).map_err(|cause| Error::bad_file(&file.name, cause))?;
        let mark_bytes = marked.map_or(0, |(_, bytes)| bytes as u64);

        let mut reader = Self {
            block: String::new(),
            split: split.clone(),
            options: options.clone(),
            task: task.cloned(),
            ending: ending.clone(),
            source: Box::new(io::empty()),
            compression,
            // A byte-order mark is surer than the user, and the user than a guess.
            encoding: marked.filter(|_| mark_bytes > 0).map(|(found, _)| found).or(options.encoding),
            pending: Vec::new(),
            skipped: Vec::new(),
            lines_before_block: 0,
            has_warned: false,
        };
        reader.encoding = reader.encoding.or(marked.map(|(found, _)| found));
        if reader.encoding.is_none() && encoding::looks_legacy(&head) {
            reader.encoding = Some(reader.guess()?.encoding);
        }
        let encoding = reader.encoding.unwrap_or(UTF_8);

        // In other encodings, the bytes of a record end can be part of another character.
        let ends_are_bytes = match &ending {
            Ending::Line => encoding.is_ascii_compatible(),
            Ending::Text(text) => encoding == UTF_8 || (encoding.is_single_byte() && text.is_ascii()),
        };
        if !(ends_are_bytes
            && ending.can_be_found_midway()
            && matches!(compression, None | Some(Compression::Bzip2)))
        {
            if !split.is_first() {
                return Ok(reader);
            }
            split.bytes = whole;
            reader.split = split.clone();
        }

        let mut source = decompressed(&file, compression, split.bytes.clone(), task)?;
        let limit = options.max_record_bytes.saturating_add(ending.longest() as u64);
        if !split.is_last() {
            let (file, rest, ending) = (file.clone(), split.bytes.end..file.status.bytes, ending.clone());
            let tail = move || {
                Ok(ending.read_through_first(&mut decompressed(&file, compression, rest, None)?, limit)?.0)
            };
            source = Box::new(source.chain(Lazy::new(tail)));
        }
        if split.is_first() {
            io::copy(&mut source.by_ref().take(mark_bytes), &mut io::sink())?;
        } else {
            let (skipped, beyond) = ending.read_through_first(&mut source, limit)?;
            source = if skipped.len() as u64 > limit {
                Box::new(io::empty())
            } else {
                Box::new(io::Cursor::new(beyond).chain(source))
            };
            reader.skipped = skipped;
        }
        reader.source = if encoding == UTF_8 { source } else { Box::new(Transcoder::new(source, encoding)) };
        Ok(reader)
    }

    /// Moves on to the next block. False at the end.
    pub fn next_block(&mut self) -> Result<bool> {
        self.lines_before_block += count_line_ends(self.block.as_bytes());
        self.block.clear();
        let limit = self.options.max_record_bytes.saturating_add(self.ending.longest() as u64);
        let end = loop {
            let step = (self.pending.len().max(BLOCK_BYTES) as u64)
                .min(limit.saturating_add(BLOCK_BYTES as u64) - self.pending.len() as u64);
            self.pending.reserve_exact(step as usize);
            if (self.source.by_ref().take(step).read_to_end(&mut self.pending)? as u64) < step {
                break self.pending.len();
            }
            match self.ending.last_in(&self.pending) {
                Some(end) => break end,
                None if self.pending.len() as u64 > limit => return Err(self.too_long(0)),
                None => {}
            }
        };
        match simdutf8::basic::from_utf8(&self.pending[..end]) {
            Ok(text) => self.block.push_str(text),
            Err(_) => self.mend(end)?,
        }
        self.pending.drain(..end);
        Ok(end > 0)
    }

    /// Decodes a block that is not all UTF-8. Lines that are stay as they are.
    #[cold]
    fn mend(&mut self, end: usize) -> Result<()> {
        let fallback = if self.encoding.is_some() { UTF_8 } else { self.guess()?.encoding };
        let mut first_bad = None;
        for line in self.pending[..end].split_inclusive(|&byte| byte == b'\n' || byte == b'\r') {
            match str::from_utf8(line) {
                Ok(text) => self.block.push_str(text),
                Err(_) => {
                    first_bad.get_or_insert(self.block.len());
                    self.block.push_str(&fallback.decode_without_bom_handling(line).0);
                }
            }
        }
        if let (Some(encoding), Some(offset), false) = (self.encoding, first_bad, self.has_warned) {
            self.has_warned = true;
            self.warn_of_lost_bytes(self.line_at(offset)?, encoding);
        }
        Ok(())
    }

    fn guess(&self) -> Result<Guess> {
        let file = &self.split.file;
        let guess = match file.guess.get() {
            Some(guess) => *guess,
            None => {
                let guess = Guess::of(decompressed(file, self.compression, 0..file.status.bytes, None)?)?;
                *file.guess.get_or_init(|| guess)
            }
        };
        let Guess { encoding, first_bad_line: line } = guess;
        if encoding == UTF_8 {
            self.warn_of_lost_bytes(line, UTF_8);
        } else {
            let message = format!(
                "not UTF-8, so read as {}; if that is wrong, name the encoding (--encoding)",
                encoding.name()
            );
            self.warn("guess", line, &message);
        }
        Ok(guess)
    }

    fn warn_of_lost_bytes(&self, line: u64, encoding: &'static Encoding) {
        let name = encoding.name();
        self.warn("bytes", line, &format!("bytes that are not {name} are read as U+FFFD from here on; if the file has another encoding, name it (--encoding)"));
    }

    /// Tells the user of the first line of this file to which `subject` applies.
    pub fn warn(&self, subject: &str, line: u64, message: &str) {
        if let Some(task) = &self.task {
            let name = self.split.file.name.display();
            task.warn(format!("{name} {subject}"), line, format!("{name}:{line}: {message}"));
        }
    }

    /// The true line number of a position in the block. For any split but the first, this reads all of the
    /// file before it, so it is for errors only.
    pub fn line_at(&self, offset: usize) -> Result<u64> {
        let before_split = match self.split.bytes.start {
            0 => 0,
            start => count_all_line_ends(
                decompressed(&self.split.file, self.compression, 0..start, None)?.chain(&self.skipped[..]),
            )?,
        };
        Ok(before_split + self.lines_before_block + count_line_ends(&self.block.as_bytes()[..offset]) + 1)
    }

    pub fn too_long(&self, offset: usize) -> Error {
        let error = |line| Error::bad_record(&self.split.file.name, line, None, self.options.too_long());
        self.line_at(offset).map_or_else(|failure| failure, error)
    }

    /// Fails the job for a record that cannot be read, or counts it if the user asked to go on.
    #[cold]
    pub fn bad_record(
        &self,
        line: impl FnOnce(&Self) -> Result<u64>,
        column: Option<u64>,
        cause: &dyn Display,
    ) -> Result<()> {
        let Some(skipped) = &self.options.skip_bad else {
            return Err(Error::bad_record(&self.split.file.name, line(self)?, column, cause));
        };
        skipped.add(1);
        let start = self.split.bytes.start;
        if self.split.file.first_skip_reported.fetch_min(start, Relaxed) > start {
            self.warn("skip", line(self)?, &format!("skipped, the first such line in this file: {cause}"));
        }
        Ok(())
    }
}
