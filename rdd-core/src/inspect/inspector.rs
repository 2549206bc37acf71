//! The listener behind `explain` and `report`: it keeps the history, and says when to show it.

use std::collections::BTreeSet;

use parking_lot::Mutex;

use super::history::History;
use super::report::Report;
use super::terminal::{self, Ink, Style, wrapped};
use super::{Outputs, Setup, text};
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
        let explainer = outputs.explain.then(|| Explainer {
            ink: Ink::for_stderr(),
            repeated: BTreeSet::new(),
            advice_given: 0,
        });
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
            explainer.print_repeats(history);
            explainer.print_advice(history);
        }
        reports.iter_mut().for_each(|report| report.finish(history));
    }
}

/// Prints a job's plan before it and its figures after. A job like an earlier one prints nothing: the
/// loop's figures come once, when something else starts or the run ends.
struct Explainer {
    ink: Ink,
    /// The groups that have had jobs since they were last printed.
    repeated: BTreeSet<u64>,
    advice_given: usize,
}

impl Explainer {
    fn job_started(&mut self, job: u64, history: &History) {
        if let Some(group) = history.groups.get(&job) {
            self.print_repeats(history);
            let legend = (history.jobs_seen == 1).then_some(text::LEGEND);
            terminal::print(&(text::before(&group.plan, &format!("Job {job}"), legend, self.ink) + "\n"));
        }
    }

    fn job_ended(&mut self, key: u64, failed: bool, history: &History) {
        self.repeated.insert(key);
        if failed || history.groups[&key].jobs == 1 {
            self.print_repeats(history);
        }
        self.print_advice(history);
    }

    fn print_repeats(&mut self, history: &History) {
        for group in std::mem::take(&mut self.repeated).iter().filter_map(|key| history.groups.get(key)) {
            terminal::print(&(text::after(group, self.ink) + "\n"));
        }
    }

    fn print_advice(&mut self, history: &History) {
        for advice in &history.adviser.advice[self.advice_given..] {
            terminal::print(
                &(self.ink.paint(Style::Notice, &wrapped("advice: ", &advice.message).join("\n")) + "\n\n"),
            );
        }
        self.advice_given = history.adviser.advice.len();
    }
}
