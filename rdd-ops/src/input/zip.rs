//! A zip archive as a folder of files.

use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use flate2::CrcReader;
use rawzip::{CompressionMethod, ReaderAt, ZipLocator};
use rdd_core::internal::FileStatus;
use rdd_core::{Context, Error, Result};
use serde::{Deserialize, Serialize};

use super::bytes::{blame, fill, stored_bytes};
use super::codec::{Bytes, Codec};
use super::listing::InputFile;
use super::patterns::is_hidden;

/// Where a file is in its archive.
pub(crate) struct Member {
    archive: Arc<InputFile>,
    entry: Entry,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    name: PathBuf,
    packed: Range<u64>,
    method: u16,
    length: u64,
    checksum: u32,
}

pub(super) fn is_archive(file: &InputFile) -> bool {
    file.member.is_none() && file.name.extension().is_some_and(|found| found.eq_ignore_ascii_case("zip"))
}

/// The files in an archive, by name, without hidden ones such as those in `__MACOSX`.
pub(super) fn members(sc: &Context, archive: &Arc<InputFile>) -> Result<Vec<Arc<InputFile>>> {
    let file = |entry: Entry| {
        let (name, status) =
            (archive.name.join(&entry.name), FileStatus { bytes: entry.length, ..archive.status });
        let mut file = InputFile::new(sc, name, archive.location.clone(), status);
        file.member = Some(Member { archive: archive.clone(), entry });
        Arc::new(file)
    };
    Ok(sc.on_driver(|| entries(archive))?.into_iter().map(file).collect())
}

fn entries(archive: &Arc<InputFile>) -> Result<Vec<Entry>> {
    let damaged = |cause: rawzip::Error| {
        Error::bad_file(&archive.name, format!("it is no zip archive, or is truncated or damaged ({cause})"))
    };
    let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let located = ZipLocator::new().locate_in_reader(Seeking(archive), &mut buffer, archive.status.bytes);
    let zip = located.map_err(|(_, cause)| damaged(cause))?;
    let (mut listed, mut entries) = (zip.entries(&mut buffer), Vec::new());
    while let Some(record) = listed.next_entry().map_err(damaged)? {
        let written = String::from_utf8_lossy(record.file_path().as_ref()).replace('\\', "/");
        let parts = Path::new(&written).components().filter(|part| matches!(part, Component::Normal(_)));
        let name = PathBuf::from_iter(parts);
        if record.is_dir() || name.ancestors().any(is_hidden) {
            continue;
        }
        if record.flags().is_encrypted() {
            return Err(Error::bad_file(
                archive.name.join(name),
                "it is encrypted; unpack the archive first",
            ));
        }
        let (start, end) = zip.get_entry(record.wayfinder()).map_err(damaged)?.compressed_data_range();
        entries.push(Entry {
            name,
            packed: start..end.max(start),
            method: record.compression_method().as_u16(),
            length: record.uncompressed_size_hint(),
            checksum: record.crc32(),
        });
    }
    entries.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(entries)
}

struct Seeking<'a>(&'a Arc<InputFile>);

impl ReaderAt for Seeking<'_> {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let length = self.0.status.bytes;
        fill(&mut stored_bytes(self.0, offset.min(length)..length)?, buffer)
    }
}

impl Member {
    /// The bytes of `file`, which is this member.
    pub(super) fn unpack(&self, file: &Arc<InputFile>) -> Result<Bytes> {
        let packed = stored_bytes(&self.archive, self.entry.packed.clone())?;
        let bytes: Bytes = match CompressionMethod::new(self.entry.method) {
            CompressionMethod::STORE => packed,
            CompressionMethod::DEFLATE => {
                Box::new(flate2::bufread::DeflateDecoder::new(BufReader::with_capacity(64 << 10, packed)))
            }
            CompressionMethod::BZIP2 => Codec::Bzip2.decoder(packed, file.budget)?,
            CompressionMethod::ZSTD => Codec::Zstd.decoder(packed, file.budget)?,
            CompressionMethod::XZ => Codec::Xz.decoder(packed, file.budget)?,
            other => {
                let method = other.name().unwrap_or("an unknown method");
                let cause =
                    format!("it is packed with {method}, which is not read; unpack the archive first");
                return Err(Error::bad_file(&file.name, cause));
            }
        };
        let Entry { length: left, checksum, .. } = self.entry;
        Ok(Box::new(Verified { bytes: CrcReader::new(bytes), left, checksum, file: file.clone() }))
    }
}

/// Fails at the end of a member whose length or checksum is not the one listed.
struct Verified {
    bytes: CrcReader<Bytes>,
    left: u64,
    checksum: u32,
    file: Arc<InputFile>,
}

impl Read for Verified {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = fill(&mut self.bytes, buffer).map_err(|cause| blame(&self.file, cause))?;
        match self.left.checked_sub(read as u64) {
            Some(0) if self.bytes.crc().sum() == self.checksum => self.left = 0,
            Some(left @ 1..) if read == buffer.len() => self.left = left,
            _ => return Err(blame(&self.file, io::Error::other("its checksum does not match"))),
        }
        Ok(read)
    }
}
