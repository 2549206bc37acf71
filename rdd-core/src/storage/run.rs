//! A run: a stretch of a block, and the ways to read it.

use std::ops::Range;
use std::sync::Arc;

use serde::de::{Deserialize, Deserializer};
use serde::ser::{Error as _, Serialize, SerializeSeq, Serializer};

use super::block::{Block, Chunk};
use crate::batch::{self, Batches, Stream};
use crate::data::Data;
use crate::error::Result;

/// Consecutive records of a block. Cloning and slicing copy no records.
#[derive(Clone)]
pub struct Run<T> {
    block: Arc<Block<T>>,
    range: Range<u64>,
}

impl<T: Data> Run<T> {
    pub(crate) fn new(block: Arc<Block<T>>, range: Range<u64>) -> Self {
        Self { block, range }
    }

    pub(crate) fn whole(block: Arc<Block<T>>) -> Self {
        Self { range: 0..block.len(), block }
    }

    pub(crate) fn into_parts(self) -> (Arc<Block<T>>, Range<u64>) {
        (self.block, self.range)
    }

    pub(crate) fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// The estimated size of these records as Rust values.
    pub fn bytes(&self) -> usize {
        (self.block.outline.bytes as u128 * u128::from(self.len()) / u128::from(self.block.len().max(1)))
            as usize
    }

    /// The memory that a reader of this run holds, on average.
    pub(crate) fn reader_bytes(&self) -> usize {
        self.block.outline.bytes / self.block.outline.chunk_ends.len().max(1)
    }

    /// The run's records. They are cloned or decoded, so the block can be read again.
    pub fn read(&self) -> Stream<T> {
        self.reader().0
    }

    /// Like [`read`](Self::read), or `None` if the block has been dropped or lost.
    pub(crate) fn read_if_intact(&self) -> Option<Stream<T>> {
        let (reader, intact) = self.reader();
        intact.then_some(reader)
    }

    fn reader(&self) -> (Stream<T>, bool) {
        let intact = self.block.pin();
        (Box::new(Reader { unread: self.clone(), decoded: Vec::new().into_iter() }), intact)
    }

    /// Cuts a sorted run into `pieces`. `is_before(record, n)` says that a record belongs before piece `n`.
    pub(crate) fn cut(&self, pieces: usize, is_before: impl Fn(&T, usize) -> bool) -> Result<Vec<Self>> {
        let mut seeker = Seeker { block: &self.block, decoded: None };
        let mut start = self.range.start;
        let mut runs = Vec::with_capacity(pieces);
        for next in 1..pieces {
            // Reaching for the expected border first decodes fewer chunks than halving the whole run.
            let mut reach = (self.range.end - start) / (pieces - next + 1) as u64 * 9 / 8;
            let (mut low, mut high) = (start, self.range.end);
            while low < high {
                let at = low + reach.min((high - low) / 2);
                if seeker.test(at, |record| is_before(record, next))? {
                    (low, reach) = (at + 1, reach * 2 + 1);
                } else {
                    high = at;
                }
            }
            runs.push(Self::new(self.block.clone(), start..low));
            start = low;
        }
        runs.push(Self::new(self.block.clone(), start..self.range.end));
        Ok(runs)
    }
}

/// Random access to a block, keeping the last chunk that it had to decode.
struct Seeker<'a, T> {
    block: &'a Block<T>,
    decoded: Option<(usize, Vec<T>)>,
}

impl<T: Data> Seeker<'_, T> {
    fn test(&mut self, position: u64, test: impl FnOnce(&T) -> bool) -> Result<bool> {
        let (nth, first) = self.block.locate(position);
        let offset = (position - first) as usize;
        match &self.decoded {
            Some((kept, records)) if *kept == nth => Ok(test(&records[offset])),
            _ => self.block.with_chunk(nth, |chunk| match chunk {
                Chunk::Shared(records) => test(&records[offset]),
                Chunk::Decoded(records) => test(&self.decoded.insert((nth, records)).1[offset]),
            }),
        }
    }
}

struct Reader<T: Data> {
    unread: Run<T>,
    decoded: std::vec::IntoIter<T>,
}

impl<T: Data> Batches<T> for Reader<T> {
    fn fill(&mut self, out: &mut Vec<T>, want: usize) -> Result<()> {
        let Run { block, range } = &mut self.unread;
        if self.decoded.len() == 0 && !range.is_empty() {
            let (nth, first) = block.locate(range.start);
            let end = block.outline.chunk_ends[nth].min(range.end);
            let (from, to) = ((range.start - first) as usize, (end - first) as usize);
            block.with_chunk(nth, |chunk| match chunk {
                Chunk::Shared(records) => out.extend_from_slice(&records[from..to.min(from + want)]),
                Chunk::Decoded(mut records) => {
                    records.truncate(to);
                    records.drain(..from);
                    self.decoded = records.into_iter();
                }
            })?;
            range.start += (out.len() + self.decoded.len()) as u64;
        }
        out.extend(self.decoded.by_ref().take(want));
        Ok(())
    }
}

impl<T: Data> Drop for Reader<T> {
    fn drop(&mut self) {
        self.unread.block.unpin();
    }
}

/// Records that a task hands to the driver without having to fit them in memory.
#[derive(Clone)]
pub enum Spool<T> {
    /// Still in the block that the task wrote.
    Written(Run<T>),
    /// Decoded, after coming from another process.
    Received(Arc<[T]>),
}

impl<T: Data> Spool<T> {
    /// The records.
    pub fn read(&self) -> Stream<T> {
        match self.clone() {
            Self::Written(run) => run.read(),
            Self::Received(records) => {
                batch::from_iter((0..records.len()).map(move |at| records[at].clone()))
            }
        }
    }
}

impl<T: Data> Serialize for Spool<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Received(records) => records.serialize(serializer),
            Self::Written(run) => {
                let mut sequence = serializer.serialize_seq(Some(run.len() as usize))?;
                let mut records = batch::Cursor::new(run.read());
                while let Some(record) = records.pop().map_err(S::Error::custom)? {
                    sequence.serialize_element(&record)?;
                }
                sequence.end()
            }
        }
    }
}

impl<'de, T: Data> Deserialize<'de> for Spool<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Arc::deserialize(deserializer).map(Self::Received)
    }
}
