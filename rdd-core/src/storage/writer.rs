//! Writing a block: in memory while the budget allows, and on disk from then on.

use std::mem;
use std::sync::Arc;

use super::allowance::{Allowance, WorkingSet};
use super::block::{Block, Chunks, Outline, Place};
use super::frame::FrameEncoder;
use super::level::StorageLevel;
use super::run::Run;
use super::size::{heap_bytes, record_bytes};
use super::spill::SpillWriter;
use crate::batch::{self, Stream};
use crate::data::Data;
use crate::error::Result;

/// A chunk's own vector and its entry in the outline.
const CHUNK_OVERHEAD: usize = 48;

enum Target<T> {
    Memory(Chunks<T>),
    Disk(SpillWriter),
}

/// Builds one block.
pub struct BlockWriter<T> {
    allowance: Allowance,
    memory: WorkingSet,
    level: StorageLevel,
    outline: Outline,
    target: Target<T>,
    /// The size of the chunks in memory.
    kept_bytes: usize,
    chunk: Vec<T>,
    chunk_bytes: usize,
    chunk_limit: usize,
    encoder: FrameEncoder,
    overflowed: bool,
}

impl<T: Data> BlockWriter<T> {
    /// A writer of a block that is kept as `level` says.
    pub fn new(allowance: &Allowance, level: StorageLevel) -> Self {
        let encoded = matches!(level, StorageLevel::MemoryOnlySer | StorageLevel::MemoryAndDiskSer);
        let (may_use_disk, writer) = (level.may_use_disk(), allowance.writer());
        Self {
            allowance: allowance.clone(),
            memory: allowance.working_set(),
            level,
            outline: Outline { chunk_ends: Vec::new(), bytes: 0, may_use_disk, writer },
            target: Target::Memory(if encoded {
                Chunks::Encoded(Vec::new())
            } else {
                Chunks::Typed(Vec::new())
            }),
            kept_bytes: 0,
            chunk: Vec::new(),
            chunk_bytes: 0,
            chunk_limit: allowance.chunk_bytes(),
            encoder: FrameEncoder::default(),
            overflowed: false,
        }
    }

    /// A writer of a partition of the cached RDD `rdd`. It evicts no other partition of that RDD, which
    /// keeps a scan of more than the budget from chasing its own tail.
    pub(crate) fn for_cache(allowance: &Allowance, level: StorageLevel, rdd: u64) -> Self {
        let mut writer = Self::new(allowance, level);
        writer.memory.spare = Some(rdd);
        writer
    }

    /// Keeps a whole stream, in memory or on disk.
    pub fn keep(allowance: &Allowance, input: Stream<T>) -> Result<Run<T>> {
        let mut writer = Self::new(allowance, StorageLevel::MemoryAndDisk);
        batch::for_each_batch(input, |batch| writer.append(batch))?;
        writer.finish()
    }

    /// Adds a record.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        self.chunk_bytes += record_bytes(&record);
        self.chunk.push(record);
        if self.chunk_bytes >= self.chunk_limit { self.end_chunk() } else { Ok(()) }
    }

    /// Adds all of a batch, leaving it empty.
    pub fn append(&mut self, batch: &mut Vec<T>) -> Result<()> {
        let bytes = batch.len() * size_of::<T>().max(1) + batch.iter().map(heap_bytes).sum::<usize>();
        if self.chunk_bytes + bytes >= self.chunk_limit {
            return batch.drain(..).try_for_each(|record| self.push(record));
        }
        self.chunk_bytes += bytes;
        self.chunk.append(batch);
        Ok(())
    }

    /// The number of records so far.
    pub(crate) fn len(&self) -> u64 {
        self.outline.chunk_ends.last().unwrap_or(&0) + self.chunk.len() as u64
    }

    /// True once a block that may not use the disk has outgrown the budget.
    pub(crate) fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    /// Starts a new chunk, so that what follows can be read without decoding what came before.
    pub(crate) fn end_chunk(&mut self) -> Result<()> {
        if self.chunk.is_empty() {
            return Ok(());
        }
        let bytes = mem::take(&mut self.chunk_bytes);
        self.outline.chunk_ends.push(self.len());
        self.outline.bytes += bytes;
        let kept = match &mut self.target {
            Target::Disk(out) => {
                out.append(self.encoder.encode(&self.chunk)?)?;
                self.chunk.clear();
                return Ok(());
            }
            Target::Memory(Chunks::Typed(chunks)) => {
                // The copy has no spare capacity, and the buffer stays warm for the next chunk.
                let mut exact = Vec::with_capacity(self.chunk.len());
                exact.append(&mut self.chunk);
                chunks.push(exact);
                bytes
            }
            Target::Memory(Chunks::Encoded(frames)) => {
                let frame = self.encoder.encode(&self.chunk)?;
                frames.push(frame.into());
                self.chunk.clear();
                frame.len()
            }
        };
        self.kept_bytes += kept + CHUNK_OVERHEAD;
        if self.level == StorageLevel::DiskOnly || !self.memory.hold_if_free(self.kept_bytes)? {
            self.leave_memory()?;
        }
        Ok(())
    }

    fn leave_memory(&mut self) -> Result<()> {
        if !self.level.may_use_disk() {
            self.overflowed = true;
            self.memory.resize(self.kept_bytes);
        } else if let Target::Memory(chunks) = &self.target {
            let mut out = SpillWriter::create(&self.allowance.store().scratch)?;
            chunks.write_to(&mut out)?;
            self.target = Target::Disk(out);
            self.memory.resize(0);
        }
        Ok(())
    }

    /// The finished block, which the store may now evict.
    pub fn finish(self) -> Result<Run<T>> {
        let cached_rdd = self.memory.spare;
        let block = self.finish_unlisted()?;
        block.admit(cached_rdd);
        Ok(Run::whole(block))
    }

    /// The finished block with a reader on it already, so that it cannot be dropped before it is read.
    /// A block that overflowed is never evicted, and lives only as long as the reader.
    pub(crate) fn finish_and_read(mut self) -> Result<(Option<Arc<Block<T>>>, Stream<T>)> {
        self.end_chunk()?;
        let (cached_rdd, overflowed) = (self.memory.spare, self.overflowed);
        let block = self.finish_unlisted()?;
        let records = Run::whole(block.clone()).read();
        if !overflowed {
            block.admit(cached_rdd);
        }
        Ok(((!overflowed).then_some(block), records))
    }

    fn finish_unlisted(mut self) -> Result<Arc<Block<T>>> {
        self.end_chunk()?;
        let place = match self.target {
            Target::Memory(chunks) => Place::Memory(chunks, self.memory.detach()),
            Target::Disk(out) => {
                // A cache that asked for the disk has not spilled.
                if self.level != StorageLevel::DiskOnly || self.memory.spare.is_none() {
                    self.allowance.add_spilled(self.outline.bytes);
                }
                Place::Disk(out.finish()?)
            }
        };
        Ok(Block::new(self.allowance.store(), self.outline, place))
    }
}
