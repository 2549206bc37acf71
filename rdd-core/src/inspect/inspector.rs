//! The listener behind `explain` and `report`: it keeps the history, and says when to show it.

use parking_lot::Mutex;

use super::explainer::Explainer;
use super::history::History;
use super::report::Report;
use super::{Outputs, Setup};
use crate::error::Result;
use crate::events::{Event, Listener};

pub(super) struct Inspector(Mutex<State>);

struct State {
    history: History,
    explainer: Option<Explainer>,
    reports: Vec<Report>,
}

impl Inspector {
    pub fn new(outputs: &Outputs, setup: Setup) -> Result<Self> {
        let history = History::new(setup);
        let reports =
            outputs.reports.iter().map(|path| Report::create(path, &history)).collect::<Result<_>>()?;
        let explainer = outputs.explain.then(Explainer::new);
        Ok(Self(Mutex::new(State { history, explainer, reports })))
    }
}

impl Listener for Inspector {
    fn on_event(&self, event: &Event) {
        let State { history, explainer, reports } = &mut *self.0.lock();
        let ending = if let Event::JobEnded { job, .. } = event {
            history.running.get(job).map(|job| job.group)
        } else {
            None
        };
        history.record(event);
        match (explainer, event, ending) {
            (Some(explainer), Event::JobStarted { job, .. }, _) => explainer.job_started(*job, history),
            (Some(explainer), Event::JobEnded { error, .. }, Some(group)) => {
                explainer.job_ended(group, error.is_some(), history)
            }
            _ => {}
        }
        reports.iter_mut().for_each(|report| report.on_event(event, history));
    }
}

impl Drop for Inspector {
    fn drop(&mut self) {
        let State { history, explainer, reports } = self.0.get_mut();
        history.adviser.run_ended();
        if let Some(explainer) = explainer {
            explainer.run_ended(history);
        }
        reports.iter_mut().for_each(|report| report.finish(history));
    }
}
