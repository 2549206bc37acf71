//! Writing a block: in memory while the budget allows, and on disk from then on.

use std::mem;
use std::sync::Arc;

use super::allowance::{Allowance, WorkingSet};
use super::block::{Block, Chunks, Outline, Place, Records};
use super::frame::FrameEncoder;
use super::level::StorageLevel;
use super::run::Run;
use super::size::{heap_bytes, record_bytes};
use super::spill::SpillWriter;
use crate::batch::{self, Stream};
use crate::data::Data;
use crate::error::Result;

/// A chunk's own vector and its entry in the outline.
const CHUNK_OVERHEAD: usize = 64;

/// Builds one block, gathering records into chunks.
pub struct BlockWriter<T> {
    chunk: Vec<T>,
    chunk_bytes: usize,
    chunk_limit: usize,
    sink: Box<ChunkSink>,
}

impl<T: Data> BlockWriter<T> {
    /// A writer of a block that is kept as `level` says.
    pub fn new(allowance: &Allowance, level: StorageLevel) -> Self {
        Self {
            chunk: Vec::new(),
            chunk_bytes: 0,
            chunk_limit: allowance.chunk_bytes(),
            sink: ChunkSink::new(allowance, level),
        }
    }

    /// A writer of a partition of the cached RDD `rdd`. It evicts no other partition of that RDD, which
    /// keeps a scan of more than the budget from chasing its own tail.
    pub(crate) fn for_cache(allowance: &Allowance, level: StorageLevel, rdd: u64) -> Self {
        let mut writer = Self::new(allowance, level);
        writer.sink.memory.spare = Some(rdd);
        writer
    }

    /// Keeps a whole stream, in memory or on disk.
    pub fn keep(allowance: &Allowance, input: Stream<T>) -> Result<Run> {
        Self::new(allowance, StorageLevel::MemoryAndDisk).finish_with(input)
    }

    pub(crate) fn finish_with(mut self, input: Stream<T>) -> Result<Run> {
        batch::for_each_batch(input, |batch| self.append(batch))?;
        self.finish()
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

    /// True once a block that may not use the disk has outgrown the budget.
    pub(crate) fn has_overflowed(&self) -> bool {
        self.sink.overflowed
    }

    /// Starts a new chunk, so that what follows can be read without decoding what came before.
    #[inline(never)]
    pub(crate) fn end_chunk(&mut self) -> Result<()> {
        self.sink.add(self.chunk.len(), mem::take(&mut self.chunk_bytes), &mut self.chunk)
    }

    /// The finished block, which the store may now evict.
    pub fn finish(mut self) -> Result<Run> {
        self.end_chunk()?;
        let cached_rdd = self.sink.memory.spare;
        let block = self.sink.finish()?;
        block.admit(cached_rdd);
        Ok(Run::whole(block))
    }

    /// The finished block with a reader on it already, so that it cannot be dropped before it is read.
    /// A block that overflowed is never evicted, and lives only as long as the reader.
    pub(crate) fn finish_and_read(mut self) -> Result<(Option<Arc<Block>>, Stream<T>)> {
        self.end_chunk()?;
        let (cached_rdd, overflowed) = (self.sink.memory.spare, self.sink.overflowed);
        let block = self.sink.finish()?;
        let records = Run::whole(block.clone()).read();
        if !overflowed {
            block.admit(cached_rdd);
        }
        Ok(((!overflowed).then_some(block), records))
    }
}

enum Target {
    Memory(Chunks),
    Disk(SpillWriter),
}

/// Decides where each chunk goes.
struct ChunkSink {
    allowance: Allowance,
    memory: WorkingSet,
    level: StorageLevel,
    outline: Outline,
    target: Target,
    /// The size of the chunks in memory.
    kept_bytes: usize,
    encoder: FrameEncoder,
    overflowed: bool,
}

impl ChunkSink {
    fn new(allowance: &Allowance, level: StorageLevel) -> Box<Self> {
        let encoded = matches!(level, StorageLevel::MemoryOnlySer | StorageLevel::MemoryAndDiskSer);
        let (may_use_disk, writer) = (level.may_use_disk(), allowance.writer());
        Box::new(Self {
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
            encoder: FrameEncoder::default(),
            overflowed: false,
        })
    }

    /// Empties `chunk`, which has `records` of `bytes` in all.
    fn add(&mut self, records: usize, bytes: usize, chunk: &mut dyn Records) -> Result<()> {
        if records == 0 {
            return Ok(());
        }
        self.outline.chunk_ends.push(self.outline.chunk_ends.last().unwrap_or(&0) + records as u64);
        self.outline.bytes += bytes;
        let kept = match &mut self.target {
            Target::Disk(out) => {
                out.append(chunk.encode(&mut self.encoder)?)?;
                chunk.clear();
                return Ok(());
            }
            Target::Memory(Chunks::Typed(chunks)) => {
                chunks.push(chunk.take_exact());
                bytes
            }
            Target::Memory(Chunks::Encoded(frames)) => {
                let frame = chunk.encode(&mut self.encoder)?;
                frames.push(frame.into());
                chunk.clear();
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

    fn finish(mut self: Box<Self>) -> Result<Arc<Block>> {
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
