//! The wrapper around every operator's stream: it blames, counts and paces, once a batch.

use std::time::{Duration, Instant};

use super::Task;
use crate::batch::{BATCH, Batches, Stream};
use crate::data::Data;
use crate::error::Result;
use crate::origin::Origin;
use crate::stack::Deep;
use crate::storage::record_bytes;

const FIRST_BATCH: usize = 16;
/// Batches are outside the budget, so they are kept small when records are large.
const BATCH_BYTES: usize = 256 << 10;
/// Cancellation is noticed between batches, so they are kept short when a closure is slow.
const SLOW_BATCH: Duration = Duration::from_millis(50);

impl Task {
    /// Opens one partition of the RDD `id`, as a step of this task.
    pub(crate) fn open_step<T: Data>(
        &self,
        (id, origin, partition): (u64, Origin, usize),
        from_cache: bool,
        open: impl FnOnce() -> Result<Stream<T>>,
    ) -> Result<Stream<T>> {
        let step = self.add_step(id, origin, partition);
        self.0.steps.borrow_mut()[step].metrics.from_cache = from_cache;
        let input = Deep::new(self.in_step(step, open)?);
        Ok(Box::new(Watched { input, task: self.clone(), step, pace: FIRST_BATCH }))
    }
}

struct Watched<T> {
    input: Deep<Stream<T>>,
    task: Task,
    step: usize,
    /// The most records to ask for next.
    pace: usize,
}

impl<T: Data> Batches<T> for Watched<T> {
    fn fill(&mut self, out: &mut Vec<T>, want: usize) -> Result<()> {
        let start = Instant::now();
        let record_size = self.task.in_step(self.step, || {
            self.input.fill(out, want.min(self.pace))?;
            Ok([out.first(), out.last()].into_iter().flatten().map(record_bytes).max())
        })?;
        let metrics = &mut self.task.0.steps.borrow_mut()[self.step].metrics;
        metrics.records += out.len() as u64;
        metrics.complete |= out.is_empty();

        let by_time = if start.elapsed() > SLOW_BATCH { self.pace / 2 } else { self.pace * 2 };
        self.pace = by_time.min(BATCH_BYTES / record_size.unwrap_or(1)).clamp(1, BATCH);
        Ok(())
    }
}
