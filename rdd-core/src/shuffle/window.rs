//! Merging many runs whose ranks are their whole order, at a cost for each record that does not grow with their number.
//!
//! Each round takes, from every run, the records that nothing unread can come before, and radix-sorts their ranks.
//! All that it needs of the result is which run to take from next.

use std::collections::VecDeque;

use super::order::Order;
use super::sort_keys::{self, Buckets};
use crate::batch::{Batches, Stream};
use crate::error::Result;

/// How many records are read from a run at once.
const STEP: usize = 256;

pub(super) struct WindowMerge<T, O> {
    order: O,
    /// `None` after its end.
    inputs: Vec<Option<Stream<T>>>,
    records: Vec<VecDeque<T>>,
    schedule: Schedule,
    batch: Vec<T>,
}

#[derive(Default)]
struct Schedule {
    /// For each run, the ranks of the records that have been read and not yet scheduled, and whether more may come.
    runs: Vec<(VecDeque<u64>, bool)>,
    /// The runs to take from, in order.
    turns: VecDeque<u32>,
}

impl<T, O: Order<T>> WindowMerge<T, O> {
    pub fn new(inputs: Vec<Stream<T>>, order: O) -> Self {
        let records = inputs.iter().map(|_| VecDeque::new()).collect();
        let schedule = Schedule { runs: vec![(VecDeque::new(), true); inputs.len()], ..Schedule::default() };
        Self { order, inputs: inputs.into_iter().map(Some).collect(), records, schedule, batch: Vec::new() }
    }

    fn refill(&mut self) -> Result<()> {
        for ((input, records), (ranks, has_more)) in
            self.inputs.iter_mut().zip(&mut self.records).zip(&mut self.schedule.runs)
        {
            // Reading again finds the end of a short run at once, so the merge need not wait for more of it.
            for nth in 0..if ranks.is_empty() { 2 } else { 0 } {
                let Some(stream) = input.as_mut().filter(|_| nth == 0 || ranks.len() < STEP) else { break };
                stream.fill(&mut self.batch, STEP)?;
                if self.batch.is_empty() {
                    (*input, *has_more) = (None, false);
                }
                ranks.extend(self.batch.iter().map(|record| self.order.rank(record)));
                records.extend(self.batch.drain(..));
            }
        }
        Ok(())
    }
}

impl<T, O: Order<T>> Batches<T> for WindowMerge<T, O> {
    fn fill(&mut self, out: &mut Vec<T>, want: usize) -> Result<()> {
        if self.schedule.turns.is_empty() {
            self.refill()?;
            self.schedule.plan_round();
        }
        let turns = self.schedule.turns.drain(..want.min(self.schedule.turns.len()));
        out.extend(
            turns.map(|run| self.records[run as usize].pop_front().expect("a run with a turn has a record")),
        );
        Ok(())
    }
}

impl Schedule {
    fn plan_round(&mut self) {
        let unfinished = self.runs.iter().enumerate().filter(|(_, (_, has_more))| *has_more);
        // Of equal ranks, those of an earlier run come first.
        let limit = unfinished.filter_map(|(run, (ranks, _))| Some((*ranks.back()?, run))).min();
        let (mut ranks, mut runs) = (Vec::new(), Vec::new());
        for (run, (waiting, _)) in self.runs.iter_mut().enumerate() {
            let count =
                waiting.iter().take_while(|&&rank| limit.is_none_or(|limit| (rank, run) <= limit)).count();
            ranks.extend(waiting.drain(..count));
            runs.resize(ranks.len(), run as u32);
        }
        if !ranks.is_empty() {
            let sorted = sort_keys::by_hash(&ranks, &Buckets { count: 1, of: None, later_cuts: 1 }, &|_| ());
            self.turns.extend(sorted.all().iter().map(|position| runs[position]));
        }
    }
}
