//! Where records end, and so where a split really begins and ends.
//!
//! A split skips its bytes through the first record end, and reads on through the first record end after
//! its last byte. Neighbours apply the same rule to the same bytes, so each record is read once.

use std::io::{self, Read};

use memchr::memmem;

/// What ends a record.
#[derive(Clone)]
pub(crate) enum Ending {
    /// LF, CRLF or a lone CR.
    Line,
    Text(String),
    /// A comma, a quote or a line end. The reader finds the records, and such a file is not cut.
    JsonToken,
}

impl Ending {
    /// The position after the first record end. `is_all` says that no bytes follow.
    pub fn first_in(&self, bytes: &[u8], is_all: bool) -> Option<usize> {
        match self {
            Self::Text(text) => Some(memmem::find(bytes, text.as_bytes())? + text.len()),
            Self::Line | Self::JsonToken => match bytes.split_at(memchr::memchr2(b'\n', b'\r', bytes)?) {
                (record, [b'\r', b'\n', ..]) => Some(record.len() + 2),
                (_, [b'\r']) if !is_all => None,
                (record, _) => Some(record.len() + 1),
            },
        }
    }

    /// The position after the last record end, when more bytes may follow.
    pub fn last_in(&self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::Text(text) => Some(memmem::find_iter(bytes, text).last()? + text.len()),
            Self::JsonToken => Some(memchr::memrchr3(b',', b'\n', b'"', bytes)? + 1),
            Self::Line => {
                Some(memchr::memrchr2(b'\n', b'\r', bytes.strip_suffix(b"\r").unwrap_or(bytes))? + 1)
            }
        }
    }

    pub fn longest(&self) -> usize {
        if let Self::Text(text) = self { text.len() } else { 2 }
    }

    /// Whether a record end can be told from the middle of a file. Not so if two can overlap, as two
    /// blank lines do in three line feeds.
    pub fn can_be_found_midway(&self) -> bool {
        let Self::Text(text) = self else { return true };
        (1..text.len()).all(|shared| !text.as_bytes().ends_with(&text.as_bytes()[..shared]))
    }

    /// Reads through the first record end. Returns that much, and what was read beyond it.
    /// It gives up after `limit` bytes: the split in which that record starts will report it.
    pub fn read_through_first(&self, source: &mut impl Read, limit: u64) -> io::Result<(Vec<u8>, Vec<u8>)> {
        let mut bytes = Vec::new();
        loop {
            let step = bytes.len().max(1024) as u64;
            let is_all = (source.by_ref().take(step).read_to_end(&mut bytes)? as u64) < step;
            if let Some(end) = self.first_in(&bytes, is_all) {
                let beyond = bytes.split_off(end);
                return Ok((bytes, beyond));
            }
            if is_all || bytes.len() as u64 > limit {
                return Ok((bytes, Vec::new()));
            }
        }
    }
}

/// LF, CRLF and a lone CR each count once.
pub(crate) fn count_line_ends(bytes: &[u8]) -> u64 {
    let lone_returns = memchr::memchr_iter(b'\r', bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr::memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64
}

/// The line ends in all that `source` gives.
pub(crate) fn count_all_line_ends(mut source: impl Read) -> io::Result<u64> {
    let (mut count, mut bytes) = (0, Vec::new());
    while source.by_ref().take(256 << 10).read_to_end(&mut bytes)? > 0 {
        // A CR at the end waits for the next byte.
        let settled = bytes.len() - usize::from(bytes.ends_with(b"\r"));
        count += count_line_ends(&bytes[..settled]);
        bytes.drain(..settled);
    }
    Ok(count + count_line_ends(&bytes))
}

/// A reader that is opened when it is first read.
pub(crate) struct Lazy<F>(Option<F>, io::Cursor<Vec<u8>>);

impl<F: FnOnce() -> io::Result<Vec<u8>>> Lazy<F> {
    pub fn new(bytes: F) -> Self {
        Self(Some(bytes), io::Cursor::default())
    }
}

impl<F: FnOnce() -> io::Result<Vec<u8>>> Read for Lazy<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(bytes) = self.0.take() {
            *self.1.get_mut() = bytes()?;
        }
        self.1.read(buffer)
    }
}
