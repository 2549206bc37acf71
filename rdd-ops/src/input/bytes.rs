//! A file's bytes: counted, decompressed, and checked against what was listed.
//!
//! Files are read with bounded buffers, not mapped: a mapped file that someone truncates kills the process.

use std::io::{self, Cursor, ErrorKind, Read};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rdd_core::internal::{CHANGED, Task, split_url};
use rdd_core::{Error, Result};

use super::bzip2_blocks::Bzip2Blocks;
use super::codec::{self, Bytes, Codec};
use super::listing::InputFile;

/// A file up to this size is read in one go, so that it is opened only once.
const SMALL_BYTES: u64 = 64 << 10;

/// A file whose compression has been recognised.
#[derive(Clone)]
pub(crate) struct Contents {
    pub file: Arc<InputFile>,
    pub(super) codec: Option<Codec>,
    /// All of a small file, as it is stored.
    small: Option<Arc<[u8]>>,
}

impl Contents {
    /// The content decides on the compression, but must bear out what the name says.
    pub fn of(file: &Arc<InputFile>) -> Result<Self> {
        let (length, named) = (file.status.bytes, Codec::of_name(&file.name));
        let mut head = vec![0; if length <= SMALL_BYTES { length as usize } else { 16 }];
        stored_bytes(file, 0..head.len() as u64)?.read_exact(&mut head)?;
        let codec = Codec::of_content(&head, named);
        if codec.is_none() && named.is_some() {
            let extension = file.name.extension().unwrap_or_default().display();
            let cause = format!(
                "it is cut short, or not compressed as its name says; if it is plain text, drop the .{extension}"
            );
            return Err(Error::bad_file(&file.name, cause));
        }
        Ok(Self { file: file.clone(), codec, small: (length <= SMALL_BYTES).then(|| head.into()) })
    }

    /// The file as it is stored, whatever that is.
    pub fn undecoded(file: &Arc<InputFile>) -> Self {
        Self { file: file.clone(), codec: None, small: None }
    }

    /// Whether any stretch can be read without what comes before it.
    pub fn is_seekable(&self) -> bool {
        self.codec.is_none() && self.file.member.is_none()
    }

    pub fn all(&self) -> Range<u64> {
        0..self.file.status.bytes
    }

    /// What a stretch of the stored file holds. Of the compressed formats, only bzip2 can be entered midway.
    pub fn read(&self, stretch: Range<u64>) -> Result<Decoded> {
        let consumed = Arc::new(AtomicU64::new(0));
        let stored = |stretch: Range<u64>| -> Result<Bytes> {
            let bytes: Bytes = match &self.small {
                Some(all) => {
                    let mut bytes = Cursor::new(all.clone());
                    bytes.set_position(stretch.start);
                    Box::new(bytes.take(stretch.end - stretch.start))
                }
                None => stored_bytes(&self.file, stretch)?,
            };
            Ok(Box::new(Metered { bytes, consumed: consumed.clone() }))
        };
        let bytes: Bytes = match self.codec {
            None => stored(stretch)?,
            Some(Codec::Bzip2) if stretch != self.all() => {
                Box::new(Bzip2Blocks::new(stored(stretch.start..self.all().end)?, stretch))
            }
            Some(codec) => codec.decoder(stored(stretch)?, self.file.budget)?,
        };
        let is_splittable = self.is_seekable() || self.codec == Some(Codec::Bzip2);
        Ok(Decoded { bytes, file: self.file.clone(), consumed, is_splittable })
    }

    /// All of a stretch of a seekable file.
    pub fn read_all(&self, stretch: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (stretch.end - stretch.start) as usize];
        self.read(stretch)?.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

/// Decompressed bytes. Errors name the file.
pub(crate) struct Decoded {
    bytes: Bytes,
    file: Arc<InputFile>,
    consumed: Arc<AtomicU64>,
    is_splittable: bool,
}

impl Decoded {
    /// How many stored bytes the decoder has taken.
    pub fn consumed(&self) -> u64 {
        self.consumed.load(Relaxed)
    }

    /// Has `task` count the bytes as its input, and stop if it is cancelled.
    pub fn counted(self, task: Option<&Task>) -> Box<dyn Read> {
        match task {
            Some(task) => Box::new(Counted { decoded: self, task: task.clone() }),
            None => Box::new(self),
        }
    }
}

impl Read for Decoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).map_err(|cause| blame(&self.file, cause))
    }
}

/// Puts the file's name on a decoder's error.
pub(super) fn blame(file: &InputFile, cause: io::Error) -> io::Error {
    if cause.get_ref().is_some_and(|inner| inner.is::<Error>()) {
        return cause;
    }
    Error::bad_file(&file.name, codec::explain(&cause)).into()
}

struct Counted {
    decoded: Decoded,
    task: Task,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.task.check_cancelled()?;
        let read = self.decoded.read(buffer)?;
        self.task.count_input(self.decoded.consumed.swap(0, Relaxed), self.decoded.is_splittable);
        Ok(read)
    }
}

/// Counts bytes. It fills every buffer, so that the count at any point of the output is the same in every run.
struct Metered {
    bytes: Bytes,
    consumed: Arc<AtomicU64>,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = fill(&mut self.bytes, buffer)?;
        self.consumed.fetch_add(read as u64, Relaxed);
        Ok(read)
    }
}

/// Reads until `buffer` is full or `source` ends.
pub(super) fn fill(source: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match source.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    Ok(filled)
}

/// A stretch of a file as it is stored, or of a file in an archive as it would be if it were unpacked.
pub(super) fn stored_bytes(file: &Arc<InputFile>, stretch: Range<u64>) -> Result<Bytes> {
    let length = stretch.end - stretch.start;
    if let Some(member) = &file.member {
        let mut bytes = member.unpack(file)?;
        io::copy(&mut bytes.by_ref().take(stretch.start), &mut io::sink())?;
        return Ok(Box::new(bytes.take(length)));
    }
    let guarded = file.system.open_unchanged(&file.location, stretch.clone(), &file.status);
    if let Some(opened) = guarded.map_err(Error::cannot("read", &file.name))? {
        return Ok(Box::new(Unchanged { unread: opened.take(length), file: file.clone(), checks: false }));
    }
    check_unchanged(file)?;
    let opened =
        file.system.open(&file.location, stretch.start).map_err(Error::cannot("read", &file.name))?;
    Ok(Box::new(Unchanged { unread: opened.take(length), file: file.clone(), checks: true }))
}

/// Fails at its end if the file has changed.
struct Unchanged {
    unread: io::Take<Bytes>,
    file: Arc<InputFile>,
    /// False if the file system sees to that.
    checks: bool,
}

impl Read for Unchanged {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = fill(&mut self.unread, buffer).map_err(Error::cannot("read", &self.file.name))?;
        let has_just_ended = if self.unread.limit() == 0 { read > 0 } else { read < buffer.len() };
        if has_just_ended && self.checks {
            check_unchanged(&self.file)?;
        }
        Ok(read)
    }
}

fn check_unchanged(file: &InputFile) -> Result<()> {
    let now = file.system.status(&file.location).map_err(Error::cannot("read", &file.name))?;
    if now == file.status {
        return Ok(());
    }
    let may_be_a_copy =
        now.bytes == file.status.bytes && now.identity == 0 && split_url(&file.location).is_none();
    let hint = if may_be_a_copy {
        ". Copies on several hosts must have the same time too, as `cp -p` leaves it"
    } else {
        ""
    };
    Err(Error::bad_file(&file.name, format!("{CHANGED}{hint}")))
}
