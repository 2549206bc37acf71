//! A set of tasks that Spark has not finished, and what to tell the scheduler if it never does.

use std::collections::BTreeSet;

use super::report::RemoteReport;
use crate::backend::TaskSet;
use crate::error::Error;
use crate::shared::AccumulatorRegistry;

pub(super) struct Pending {
    pub tasks: TaskSet,
    pub unreported: BTreeSet<usize>,
    /// The job has failed on a bad line, and these tasks run only to look for an earlier one.
    pub is_probe: bool,
    pub is_cancelled: bool,
    /// What to report if Spark gives up, and the partition that it came from.
    failure: Option<(Error, usize)>,
}

/// Whether the error may go away on another attempt. Spark then tries again, up to `spark.task.maxFailures` times.
pub(super) fn may_pass(error: &Error) -> bool {
    error.may_pass_on_retry() || matches!(error, Error::ScratchLost { .. } | Error::Cancelled)
}

impl Pending {
    pub fn new(tasks: TaskSet) -> Self {
        let unreported = tasks.partitions.iter().copied().collect();
        Self { tasks, unreported, is_probe: false, is_cancelled: false, failure: None }
    }

    /// Keeps the latest failure that may pass, or else the first in the input of those that will not.
    pub fn note_failure(&mut self, error: &Error, partition: usize) {
        let replaces = match &self.failure {
            Some((known, at)) if !may_pass(known) => !may_pass(error) && partition < *at,
            _ => !may_pass(error) || !self.is_cancelled,
        };
        if replaces && !matches!(error, Error::Cancelled) {
            self.failure = Some((error.duplicate(), partition));
        }
    }

    /// A partition that has succeeded since is not why Spark gives up.
    pub fn note_success(&mut self, partition: usize) {
        self.failure.take_if(|(error, at)| may_pass(error) && *at == partition);
        self.unreported.remove(&partition);
    }

    /// Reports failure for every partition, with `reason` if no task has given one. After a bad line, the
    /// partitions before it are left, and come back as a probe: the user hears of the first in the file.
    pub fn fail(mut self, reason: Error, accumulators: &AccumulatorRegistry) -> Option<Self> {
        let first = self.unreported.first().copied()?;
        let (error, blamed) = match self.failure.take() {
            Some((lost @ Error::ScratchLost { .. }, at)) => {
                (Error::cluster(format!("on an executor, {lost}")), at)
            }
            Some((error, _)) if may_pass(&error) && self.is_cancelled => (Error::Cancelled, first),
            Some(failure) => failure,
            None => (if self.is_cancelled { Error::Cancelled } else { reason }, first),
        };
        let blamed = if self.unreported.contains(&blamed) { blamed } else { first };
        let mut others =
            self.unreported.split_off(if matches!(error, Error::BadRecord { .. }) { &blamed } else { &0 });
        others.remove(&blamed);

        let (stage, reports) = (self.tasks.stage.root().id, self.tasks.reports.clone());
        // The driver may exit at the last report, so this thread drops its hold on the stage before it sends that.
        let probe = Some(Self { is_probe: true, is_cancelled: false, ..self })
            .filter(|probe| !probe.unreported.is_empty());
        for (partition, error) in
            [(blamed, error)].into_iter().chain(others.into_iter().map(|at| (at, Error::Cancelled)))
        {
            drop(reports.send(RemoteReport::blank(0, stage, partition, Err(error)).unpack(
                accumulators,
                0,
                true,
            )));
        }
        probe
    }
}
