//! A file's bytes: counted, decompressed, and checked against what was listed.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use rdd_core::internal::Task;
use rdd_core::{Error, Result};

use super::bzip2_blocks::Bzip2Blocks;
use super::listing::InputFile;
use crate::compression::Compression;

/// A stretch of a file as it is on disk. It is read with bounded buffers, not mapped: a mapped file that
/// someone truncates kills the process.
pub(crate) struct RawBytes {
    unread: io::Take<Box<dyn Read>>,
    file: Arc<InputFile>,
    /// Who is told of progress, and whether the file can be shared between tasks.
    counter: Option<(Task, bool)>,
}

impl RawBytes {
    pub fn open(file: &Arc<InputFile>, bytes: Range<u64>) -> Result<Self> {
        check_unchanged(file)?;
        let opened =
            file.system.open(&file.location, bytes.start).map_err(Error::cannot("read", &file.name))?;
        Ok(Self { unread: opened.take(bytes.end - bytes.start), file: file.clone(), counter: None })
    }

    pub fn counted(self, task: Option<&Task>, splittable: bool) -> Self {
        Self { counter: task.map(|task| (task.clone(), splittable)), ..self }
    }
}

impl Read for RawBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match self.unread.read(buffer) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => return Err(cause),
            read => read.map_err(Error::cannot("read", &self.file.name))?,
        };
        if self.unread.limit() == 0 && read > 0 || self.unread.limit() > 0 && read == 0 {
            check_unchanged(&self.file)?;
        }
        if let Some((task, splittable)) = &self.counter {
            task.check_cancelled()?;
            task.count_input(read as u64, *splittable);
        }
        Ok(read)
    }
}

fn check_unchanged(file: &InputFile) -> Result<()> {
    if file.system.status(&file.location).map_err(Error::cannot("read", &file.name))? == file.status {
        return Ok(());
    }
    Err(Error::bad_file(
        &file.name,
        "the file has changed since it was listed, so parts of a result could disagree",
    ))
}

/// The file's compression. Its content decides, but must bear out what its name says.
pub(crate) fn compression_of(file: &Arc<InputFile>) -> Result<Option<Compression>> {
    let mut head = Vec::new();
    RawBytes::open(file, 0..file.status.bytes.min(16))?.read_to_end(&mut head)?;
    match (Compression::of_content(&head), Compression::of_name(&file.name)) {
        (None, Some(named)) => Err(Error::bad_file(
            &file.name,
            format!(
                "it is cut short, or not compressed as its name says; if it is plain text, drop the .{}",
                named.extension()
            ),
        )),
        (found, _) => Ok(found),
    }
}

/// What a stretch of the file holds once decompressed. Only bzip2 can be entered in the middle.
pub(crate) fn decompressed(
    file: &Arc<InputFile>,
    compression: Option<Compression>,
    bytes: Range<u64>,
    task: Option<&Task>,
) -> Result<Box<dyn Read>> {
    let length = file.status.bytes;
    let decoder: Box<dyn Read> = match compression {
        None => return Ok(Box::new(RawBytes::open(file, bytes)?.counted(task, true))),
        Some(Compression::Bzip2) if bytes != (0..length) => {
            Box::new(Bzip2Blocks::new(RawBytes::open(file, bytes.start..length)?.counted(task, true), bytes))
        }
        Some(other) => {
            other.decoder(RawBytes::open(file, bytes)?.counted(task, other == Compression::Bzip2))?
        }
    };
    Ok(Box::new(Blaming { decoder, file: file.clone() }))
}

/// Puts the file's name on a decoder's errors.
struct Blaming {
    decoder: Box<dyn Read>,
    file: Arc<InputFile>,
}

impl Read for Blaming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|cause| {
            if cause.kind() == io::ErrorKind::Interrupted
                || cause.get_ref().is_some_and(|inner| inner.is::<Error>())
            {
                return cause;
            }
            Error::bad_file(&self.file.name, format!("the compressed file is truncated or damaged ({cause})"))
                .into()
        })
    }
}
