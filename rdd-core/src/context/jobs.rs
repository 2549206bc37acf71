//! Running a job on the thread that called the action, and cancelling one from another.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Context;
use crate::backend::{Stage, Value};
use crate::error::{Error, Result};
use crate::events::CacheStatus;
use crate::scheduler::Job;
use crate::task::{self, JobControl, Task};

/// How often listeners hear of a running job.
pub(super) const TICK: Duration = Duration::from_millis(100);

pub(super) struct RunningJob {
    control: Arc<JobControl>,
    group: Option<String>,
}

thread_local! {
    static GROUP: RefCell<Option<String>> = const { RefCell::new(None) };
}

impl Context {
    /// Stops every running job. Each action returns [`Error::Cancelled`] once its tasks have finished
    /// the batch that they are on. Later jobs run as usual.
    pub fn cancel_all_jobs(&self) {
        self.0.running.iter().for_each(|job| job.control.cancel_from(0));
    }

    /// Puts the jobs that this thread starts from now on in a group, to be cancelled together.
    pub fn set_job_group(&self, group: &str) {
        GROUP.set(Some(group.into()));
    }

    /// Undoes [`set_job_group`](Self::set_job_group).
    pub fn clear_job_group(&self) {
        GROUP.set(None);
    }

    /// Like [`cancel_all_jobs`](Self::cancel_all_jobs), for the jobs of one group.
    pub fn cancel_job_group(&self, group: &str) {
        let in_group = self.0.running.iter().filter(|job| job.group.as_deref() == Some(group));
        in_group.for_each(|job| job.control.cancel_from(0));
    }

    /// Runs an action on `partitions`, which are ascending, and hands their results over in that order.
    pub(crate) fn run_job(
        &self,
        action: Stage,
        partitions: &[usize],
        time_limit: Option<Duration>,
        receive: &mut dyn FnMut(Value) -> Result<()>,
    ) -> Result<()> {
        let engine = &*self.0;
        let origin = action.root().origin;
        if Task::is_running() || engine.backend.owns_current_thread() {
            return Err(Error::invalid(format!(
                "{} at {} was called inside a task. Only the driver can run actions: \
                 run it first and broadcast its result, or use a join",
                origin.operator,
                origin.call_site()
            )));
        }
        let control = Arc::new(JobControl::new(engine.jobs_started.fetch_add(1, Relaxed) + 1));
        let group = GROUP.with_borrow(Clone::clone);
        engine.running.insert(control.id, RunningJob { control: control.clone(), group });

        let mut observer = engine.reporter.job_started(&control, &engine.store, action.root(), partitions);
        let (sender, reports) = crossbeam_channel::unbounded();
        let attempts = engine.settings.master.attempts;
        let mut job =
            Job::new(control.clone(), (&*engine.backend, sender), attempts, action.clone(), partitions);
        let (mut due, mut early) = (partitions.iter().copied().peekable(), HashMap::new());
        let start = Instant::now();
        let time_left = || time_limit.map_or(TICK, |limit| limit.saturating_sub(start.elapsed()));
        job.start(&mut observer);
        while job.is_running() {
            if time_left().is_zero() {
                control.cancel_from(0);
            }
            let patience = if control.is_cancelled(0) { TICK } else { TICK.min(time_left()) };
            if let Ok(report) = reports.recv_timeout(patience) {
                let partition = report.partition;
                early.extend(job.on_report(report, &mut observer).map(|value| (partition, value)));
            }
            while let Some((partition, value)) = due.peek().and_then(|next| early.remove_entry(next)) {
                due.next();
                if let Err(error) = task::catch(|| receive(value)) {
                    let is_panic = matches!(error, Error::Panic { .. });
                    job.fail(if is_panic { origin.blame(partition, error) } else { error }, 0);
                    early.clear();
                }
            }
            observer.tick();
        }

        engine.running.remove(&control.id);
        engine.ledger.commit(observer.take_updates());
        let outcome = match job.outcome() {
            Err(Error::Cancelled) if time_left().is_zero() => Ok(()),
            outcome => outcome,
        };
        observer.job_ended(&outcome, || (self.cache_statuses(), engine.ledger.describe()));
        engine.persisted.retain(|_, node| node.strong_count() > 0);
        outcome
    }

    fn cache_statuses(&self) -> Vec<CacheStatus> {
        let nodes: Vec<_> = self.0.persisted.iter().filter_map(|node| node.upgrade()).collect();
        let mut statuses: Vec<_> = nodes.iter().filter_map(|node| node.cache_status()).collect();
        statuses.sort_by_key(|status| status.id);
        statuses
    }

    pub(crate) fn note_unpersisted(&self, id: u64) {
        self.0.persisted.remove(&id);
    }
}
