//! The object file, a stored format: see `docs/formats.md`. Checkpoints are object files too.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use rdd_core::internal::frame::{self, Frame, FrameEncoder, HEADER_BYTES};
use rdd_core::internal::probe::{self, Probe, Scalar};
use rdd_core::internal::{self, Stream};
use rdd_core::{Data, Error, Result};
use serde::Serialize;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub(crate) const MAGIC: &[u8; 8] = b"\x89RDDOBJ\n";
const VERSION: u32 = 1;
const SECTION_BYTES: usize = 256 << 10;

/// What each frame after the first holds: the number of records before it, their shape, and the records.
/// One with no records ends the file.
type Section<R> = (u64, u64, R);

pub(crate) fn write<T: Data>(records: Stream<T>, out: &mut dyn Write) -> Result<()> {
    let mut encoder = FrameEncoder::default();
    out.write_all(MAGIC)?;
    out.write_all(&VERSION.to_le_bytes())?;
    out.write_all(encoder.encode(&[std::any::type_name::<T>()])?)?;

    let mut position = 0;
    let mut write_section = |section: &mut Vec<T>| {
        let frame = encoder.encode::<Section<&[T]>>(&[(position, shape_of(section), section)])?;
        if position == 0 {
            // A type that cannot be read back is better refused now than found out in a later run.
            Frame::open(frame).map_err(Error::other)?.decode::<Section<Vec<T>>>()?;
        }
        position += section.drain(..).len() as u64;
        Ok::<_, Error>(out.write_all(frame)?)
    };
    let (mut section, mut bytes) = (Vec::new(), 0);
    internal::for_each_batch(records, |batch| {
        for record in batch.drain(..) {
            bytes += internal::record_bytes(&record);
            section.push(record);
            if bytes >= SECTION_BYTES {
                write_section(&mut section)?;
                bytes = 0;
            }
        }
        Ok(())
    })?;
    if !section.is_empty() {
        write_section(&mut section)?;
    }
    write_section(&mut section)
}

pub(crate) fn read<T: Data>(path: &Path, source: Box<dyn Read>) -> Result<Stream<T>> {
    let mut file = Reader { path: path.into(), source, bytes: Vec::new() };
    file.check_version()?;
    let written_as = file.next_frame(|frame| frame.decode::<String>())??.concat();
    let (mut position, mut unread, mut ended) = (0, Vec::new().into_iter(), false);
    Ok(internal::from_fn(move |out, want| {
        if unread.len() == 0 && !ended {
            let section = file
                .next_frame(|frame| frame.decode::<Section<Vec<T>>>())?
                .ok()
                .and_then(|mut all| all.pop());
            let Some((at, _, records)) = section.filter(|(_, shape, records)| *shape == shape_of(records))
            else {
                let read_as = std::any::type_name::<T>();
                return Err(Error::bad_file(
                    &file.path,
                    format!("it holds `{written_as}`, which cannot be read as `{read_as}`"),
                ));
            };
            ended = records.is_empty();
            if at != position || (ended && file.source.read(&mut [0])? > 0) {
                return Err(file.damaged("its parts are not in order"));
            }
            position += records.len() as u64;
            unread = records.into_iter();
        }
        out.extend(unread.by_ref().take(want));
        Ok(())
    }))
}

struct Reader {
    path: PathBuf,
    source: Box<dyn Read>,
    bytes: Vec<u8>,
}

impl Reader {
    /// Appends up to `count` bytes. A damaged length costs no more memory than the file has bytes.
    fn read_more(&mut self, count: u64) -> io::Result<usize> {
        self.source.by_ref().take(count).read_to_end(&mut self.bytes)
    }

    fn check_version(&mut self) -> Result<()> {
        self.read_more(MAGIC.len() as u64 + 4)?;
        let version =
            self.bytes.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_le_bytes);
        match version {
            Some(VERSION) => Ok(()),
            Some(other) => Err(Error::bad_file(
                &self.path,
                format!(
                    "it is an object file of format version {other}, and this release reads version {VERSION}"
                ),
            )),
            None => {
                Err(Error::bad_file(&self.path, "it is not an object file written by `save_as_object_file`"))
            }
        }
    }

    fn next_frame<R>(&mut self, decode: impl FnOnce(Frame<'_>) -> R) -> Result<R> {
        self.bytes.clear();
        self.read_more(HEADER_BYTES as u64)?;
        let payload = self.bytes.first_chunk().map(frame::payload_bytes);
        match payload {
            Some(payload) if self.read_more(payload)? as u64 == payload => {}
            _ => return Err(self.damaged("it is cut short")),
        }
        Frame::open(&self.bytes).map(decode).map_err(|cause| self.damaged(cause))
    }

    fn damaged(&self, cause: &str) -> Error {
        Error::bad_file(&self.path, format!("the object file is damaged: {cause}"))
    }
}

/// A hash of the records' structure: the types of their scalars, and the names of fields and variants.
///
/// The encoding has no types, so bytes can often be decoded as the wrong one. The result then has another
/// shape. Type names would not do: they change with a rename, a move, or a new compiler.
fn shape_of<T: Serialize>(records: &[T]) -> u64 {
    let mut shape = Shape::default();
    probe::walk(records, &mut shape);
    shape.current
}

#[derive(Default)]
struct Shape {
    current: u64,
    /// Elements are summed, because a hash map gives them in any order.
    elements: u64,
}

impl Shape {
    fn add(&mut self, name: &str) {
        self.current = xxh3_64_with_seed(&self.current.to_le_bytes(), xxh3_64(name.as_bytes()));
    }
}

impl Probe for Shape {
    const SAMPLE: usize = usize::MAX;

    fn scalar(&mut self, _: Scalar, type_name: &'static str, _: usize) {
        self.add(type_name);
    }

    fn text(&mut self, _: &[u8]) {
        self.add("text");
    }

    fn variant(&mut self, _: u32, name: &'static str) {
        self.add(name);
    }

    fn field(&mut self, name: &'static str) {
        self.add(name);
    }

    fn child(&self) -> Self {
        Self::default()
    }

    fn end_element(&mut self) {
        self.elements = self.elements.wrapping_add(std::mem::take(&mut self.current));
    }

    fn end_collection(&mut self, child: Self, _: usize, _: usize) {
        self.current ^= child.elements;
        self.add("collection");
    }
}
