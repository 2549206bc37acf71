//! A progress bar for a job that takes a while.

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use super::outline::Outline;
use crate::events::{Event, Listener, Plan};

/// A quicker job shows nothing.
const PATIENCE_SECONDS: f64 = 0.3;

/// Follows one job at a time: bars for several would fight over the line.
#[derive(Default)]
pub(super) struct ProgressBars(Mutex<Option<Followed>>);

struct Followed {
    job: u64,
    start: f64,
    plan: Plan,
    bar: Option<ProgressBar>,
    /// The stage that started last, by its place in the plan, and the tasks that it has finished.
    stage: usize,
    tasks_done: u64,
    /// The job's input bytes now, and when that stage started.
    input_bytes: u64,
    input_before: u64,
}

impl Listener for ProgressBars {
    fn on_event(&self, event: &Event) {
        let mut followed = self.0.lock();
        match (event, &mut *followed) {
            (Event::JobStarted { job, time, plan }, None) => {
                let (job, start, plan) = (*job, *time, plan.clone());
                *followed = Some(Followed {
                    job,
                    start,
                    plan,
                    bar: None,
                    stage: 0,
                    tasks_done: 0,
                    input_bytes: 0,
                    input_before: 0,
                });
            }
            (Event::StageStarted { job, stage, .. }, Some(it)) if *job == it.job => {
                it.stage = it.plan.stages.iter().position(|planned| planned.id == *stage).unwrap_or(it.stage);
                (it.tasks_done, it.input_before) = (0, it.input_bytes);
            }
            (Event::TaskEnded(task), Some(it)) if task.job == it.job => {
                it.tasks_done += u64::from(task.stage == it.plan.stages[it.stage].id && task.error.is_none());
            }
            (Event::Progress { job, time, input_bytes, .. }, Some(it)) if *job == it.job => {
                it.input_bytes = *input_bytes;
                if time - it.start > PATIENCE_SECONDS {
                    it.draw();
                }
            }
            (Event::Warning { job, .. } | Event::JobEnded { job, .. }, Some(it)) if *job == it.job => {
                *followed = None
            }
            _ => {}
        }
    }
}

impl Followed {
    fn draw(&mut self) {
        let stage = &self.plan.stages[self.stage];
        let reads = stage
            .operators
            .iter()
            .filter(|operator| operator.caching.as_ref().is_none_or(|cache| cache.cached_partitions == 0));
        let (template, done, all) = match reads.map(|operator| operator.input_bytes).sum() {
            0 => ("{msg} {wide_bar} {pos}/{len} tasks", self.tasks_done, stage.tasks as u64),
            bytes => (
                "{msg} {wide_bar} {binary_bytes}/{binary_total_bytes}",
                self.input_bytes - self.input_before,
                bytes,
            ),
        };
        let bar = self.bar.get_or_insert_with(ProgressBar::no_length);
        bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
        bar.update(|state| {
            state.set_len(all);
            state.set_pos(done.min(all));
        });
        bar.set_message(format!(
            "{}, stage {} of {}",
            Outline::new(&self.plan).action(),
            self.stage + 1,
            self.plan.stages.len()
        ));
    }
}

impl Drop for Followed {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
