//! Reading a stream in hash order one key at a time.

use super::hash::hash_of;
use crate::batch::{Cursor, Stream};
use crate::data::{Data, Key};
use crate::error::Result;
use crate::storage::{BlockWriter, StorageLevel, TaskMemory};

/// Hands out each key with its first piece, and then the key's other pieces.
pub struct Groups<K, C> {
    input: Cursor<(K, C)>,
    /// Pieces of other keys with the current key's hash. They get their turn next.
    set_aside: Option<BlockWriter<(K, C)>>,
    /// What was set aside before, while it is being read in place of the input.
    second_pass: Option<Cursor<(K, C)>>,
    task_memory: TaskMemory,
}

impl<K: Key, C: Data> Groups<K, C> {
    pub(crate) fn new(task_memory: &TaskMemory, input: Stream<(K, C)>) -> Self {
        Self {
            input: Cursor::new(input),
            set_aside: None,
            second_pass: None,
            task_memory: task_memory.clone(),
        }
    }

    /// The next key. [`next_piece`](Self::next_piece) must have returned `None` for the one before.
    #[inline]
    pub fn next_key(&mut self) -> Result<Option<(K, C)>> {
        if self.set_aside.is_some() || self.second_pass.is_some() {
            self.turn_to_what_was_set_aside()?;
        }
        self.second_pass.as_mut().unwrap_or(&mut self.input).pop()
    }

    /// Another piece of the current key.
    #[inline]
    pub fn next_piece(&mut self, key: &K) -> Result<Option<C>> {
        loop {
            let source = self.second_pass.as_mut().unwrap_or(&mut self.input);
            match source.peek()? {
                Some((next, _)) if next == key => return Ok(source.pop()?.map(|(_, piece)| piece)),
                Some((next, _)) if hash_of(next) == hash_of(key) => self.set_next_aside()?,
                _ => return Ok(None),
            }
        }
    }

    #[cold]
    fn set_next_aside(&mut self) -> Result<()> {
        let record =
            self.second_pass.as_mut().unwrap_or(&mut self.input).pop()?.expect("it was just peeked at");
        let new_writer = || BlockWriter::new(&self.task_memory, StorageLevel::MemoryAndDisk);
        self.set_aside.get_or_insert_with(new_writer).push(record)
    }

    #[cold]
    fn turn_to_what_was_set_aside(&mut self) -> Result<()> {
        let run = self.set_aside.take().map(BlockWriter::finish).transpose()?;
        self.second_pass = run.map(|run| Cursor::new(run.read()));
        Ok(())
    }
}
