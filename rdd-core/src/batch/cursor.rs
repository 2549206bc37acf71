//! Reading a stream one record at a time.

use std::collections::VecDeque;
use std::mem;

use super::{BATCH, Stream};
use crate::error::Result;

/// A stream with a look at its next record.
pub struct Cursor<T> {
    /// `None` after the end, so that the stream's memory and files go early.
    input: Option<Stream<T>>,
    batch: VecDeque<T>,
    want: usize,
}

impl<T> Cursor<T> {
    /// A cursor before the stream's first record.
    pub fn new(input: Stream<T>) -> Self {
        Self { input: Some(input), batch: VecDeque::new(), want: BATCH }
    }

    /// Sets how many records to ask for when the current batch runs out.
    pub fn set_want(&mut self, want: usize) {
        self.want = want;
    }

    /// The next record, left in place.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<&T>> {
        if self.batch.is_empty() {
            self.refill()?;
        }
        Ok(self.batch.front())
    }

    /// The record that the last [`peek`](Self::peek) saw, if it is still there.
    #[inline]
    pub fn peeked(&self) -> Option<&T> {
        self.batch.front()
    }

    /// Takes the next record.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        if self.batch.is_empty() {
            self.refill()?;
        }
        Ok(self.batch.pop_front())
    }

    /// Takes the next record if `accept` says so.
    #[inline]
    pub fn pop_if(&mut self, accept: impl FnOnce(&T) -> bool) -> Result<Option<T>> {
        Ok(if self.peek()?.is_some_and(accept) { self.batch.pop_front() } else { None })
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        if let Some(input) = &mut self.input {
            let mut buffer = Vec::from(mem::take(&mut self.batch));
            input.fill(&mut buffer, self.want)?;
            if buffer.is_empty() {
                self.input = None;
            }
            self.batch = buffer.into();
        }
        Ok(())
    }
}
