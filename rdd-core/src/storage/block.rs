//! A block: an immutable sequence of records, in memory or on disk.
//!
//! It is cut into chunks of bounded size, and a reader locks it for one chunk at a time. So it can move
//! to disk while it is being read, and reading it never needs room for all of it.

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::RwLock;

use super::budget::Reservation;
use super::frame::{Frame, FrameEncoder};
use super::spill::{SpillFile, SpillWriter};
use super::store::{Resident, Store};
use crate::data::Data;
use crate::error::{Error, Result};

/// Chunks in memory.
pub(super) enum Chunks<T> {
    Typed(Vec<Vec<T>>),
    Encoded(Vec<Box<[u8]>>),
}

impl<T: Data> Chunks<T> {
    pub fn write_to(&self, out: &mut SpillWriter) -> Result<()> {
        let mut encoder = FrameEncoder::default();
        match self {
            Self::Typed(chunks) => chunks.iter().try_for_each(|chunk| out.append(encoder.encode(chunk)?)),
            Self::Encoded(frames) => frames.iter().try_for_each(|frame| out.append(frame)),
        }
    }
}

pub(super) enum Place<T> {
    Memory(Chunks<T>, Reservation),
    Disk(SpillFile),
    Dropped,
}

/// What is known of a block wherever it is.
pub(super) struct Outline {
    /// The number of records up to the end of each chunk.
    pub chunk_ends: Vec<u64>,
    /// The estimated size of the records as Rust values.
    pub bytes: usize,
    pub may_use_disk: bool,
    /// The stage and partition that wrote it.
    pub writer: (u64, usize),
}

pub(crate) struct Block<T> {
    pub(super) outline: Outline,
    place: RwLock<Place<T>>,
    /// While there are readers, a block that cannot move to disk is not dropped.
    readers: AtomicUsize,
    lost: AtomicBool,
    tick: AtomicU64,
    store: Arc<Store>,
}

/// A block of any record type.
pub(crate) trait Stored: Any + Send + Sync {
    /// False once the block has been dropped for space, or its file was found damaged.
    fn is_intact(&self) -> bool;

    /// Looks at the block's file now, instead of waiting for a reader to find it gone.
    fn audit(&self);

    /// Bytes in memory, and bytes on disk.
    fn footprint(&self) -> (u64, u64);
}

/// One chunk, for the time of a call.
pub(super) enum Chunk<'a, T> {
    Shared(&'a [T]),
    Decoded(Vec<T>),
}

impl<T: Data> Block<T> {
    pub(super) fn new(store: &Arc<Store>, outline: Outline, place: Place<T>) -> Arc<Self> {
        Arc::new(Self {
            outline,
            place: RwLock::new(place),
            readers: AtomicUsize::new(0),
            lost: AtomicBool::new(false),
            tick: AtomicU64::new(0),
            store: store.clone(),
        })
    }

    /// Lets the store evict this block from now on.
    pub(super) fn admit(self: &Arc<Self>, cached_rdd: Option<u64>) {
        // The lock keeps an evictor out until the tick is stored.
        if let Place::Memory(..) = *self.place.read() {
            let block: Weak<Self> = Arc::downgrade(self);
            self.tick.store(self.store.admit(block, cached_rdd), Relaxed);
        }
    }

    pub fn len(&self) -> u64 {
        self.outline.chunk_ends.last().copied().unwrap_or(0)
    }

    /// Registers a reader, unless the block is gone. [`unpin`](Self::unpin) must follow either way.
    pub(super) fn pin(&self) -> bool {
        self.readers.fetch_add(1, Relaxed);
        self.store.touch(&self.tick);
        self.is_intact()
    }

    pub(super) fn unpin(&self) {
        self.readers.fetch_sub(1, Relaxed);
    }

    /// The number of the chunk that holds a record, and the position of that chunk's first record.
    pub(super) fn locate(&self, record: u64) -> (usize, u64) {
        let ends = &self.outline.chunk_ends;
        let nth = ends.partition_point(|&end| end <= record);
        (nth, nth.checked_sub(1).map_or(0, |before| ends[before]))
    }

    pub(super) fn with_chunk<R>(&self, nth: usize, read: impl FnOnce(Chunk<'_, T>) -> R) -> Result<R> {
        let decoded = match &*self.place.read() {
            Place::Memory(Chunks::Typed(chunks), _) => return Ok(read(Chunk::Shared(&chunks[nth]))),
            Place::Memory(Chunks::Encoded(frames), _) => {
                Frame::open(&frames[nth]).map_err(Error::other)?.decode()
            }
            Place::Disk(file) => {
                let mapped = file.map_frame(nth).map_err(|cause| self.lose(file, cause))?;
                Frame::open(&mapped).map_err(|cause| self.lose(file, cause))?.decode()
            }
            Place::Dropped => unreachable!("a block is not dropped while it is pinned"),
        };
        Ok(read(Chunk::Decoded(decoded?)))
    }

    fn lose(&self, file: &SpillFile, cause: impl ToString) -> Error {
        self.lost.store(true, Relaxed);
        Error::ScratchLost { path: file.path().into(), cause: cause.to_string(), writer: self.outline.writer }
    }
}

impl<T: Data> Stored for Block<T> {
    fn is_intact(&self) -> bool {
        // A block that may use the disk is never dropped, so there is no need to wait for its eviction.
        !self.lost.load(Relaxed)
            && (self.outline.may_use_disk || !matches!(*self.place.read(), Place::Dropped))
    }

    fn audit(&self) {
        if matches!(&*self.place.read(), Place::Disk(file) if !file.has_its_length()) {
            self.lost.store(true, Relaxed);
        }
    }

    fn footprint(&self) -> (u64, u64) {
        match &*self.place.read() {
            Place::Memory(_, reservation) => (reservation.bytes() as u64, 0),
            Place::Disk(file) => (0, file.len()),
            Place::Dropped => (0, 0),
        }
    }
}

impl<T: Data> Resident for Block<T> {
    fn evict(&self) -> Result<usize> {
        let mut place = self.place.write();
        let Place::Memory(chunks, reservation) = &*place else { return Ok(0) };
        let (next, spilled) = if self.outline.may_use_disk {
            let mut out = SpillWriter::create(&self.store.scratch)?;
            chunks.write_to(&mut out)?;
            (Place::Disk(out.finish()?), reservation.bytes())
        } else if self.readers.load(Relaxed) == 0 {
            (Place::Dropped, 0)
        } else {
            return Ok(0);
        };
        *place = next;
        self.store.dismiss(&self.tick);
        Ok(spilled)
    }
}

impl<T> Drop for Block<T> {
    fn drop(&mut self) {
        self.store.dismiss(&self.tick);
    }
}
