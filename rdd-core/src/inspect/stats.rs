//! What a stage did, added up over its tasks, and then over the jobs of a loop.

use super::words::{counted, duration, volume};
use crate::events::{Stage, TaskAttempt, TaskMetrics, Volume};
use crate::units::format_size;

#[derive(Clone, Default)]
pub(super) struct StageStats {
    pub tasks: usize,
    pub retries: usize,
    /// From its first task's start to its last one's end.
    pub seconds: f64,
    /// The slowest and the median task's time.
    pub slowest: f64,
    pub median: f64,
    pub input_bytes: u64,
    pub read: Volume,
    pub offered: Volume,
    pub written: Volume,
    pub spilled_bytes: u64,
    pub cache_hits: usize,
    /// Records put out by each operator, by its place in the stage.
    pub records: Vec<u64>,
}

/// One finished task, as far as advice and statistics need it.
#[derive(Clone, Copy)]
pub(super) struct TaskLoad {
    pub partition: usize,
    pub seconds: f64,
    pub records: u64,
    pub input_bytes: u64,
    pub unsplittable_bytes: u64,
    /// What it held at most, and what it had to put on disk.
    pub wanted_bytes: u64,
}

/// A stage of a job that is running.
#[derive(Default)]
pub(super) struct StageRun {
    pub stats: StageStats,
    pub loads: Vec<TaskLoad>,
    span: Option<(f64, f64)>,
}

impl StageRun {
    pub fn add(&mut self, stage: &Stage, task: &TaskAttempt) {
        let (stats, metrics) = (&mut self.stats, &task.metrics);
        let (start, end) = self
            .span
            .map_or((task.start, task.end), |(start, end)| (start.min(task.start), end.max(task.end)));
        (self.span, stats.seconds) = (Some((start, end)), end - start);
        stats.retries += usize::from(task.retried);
        stats.spilled_bytes += metrics.spilled_bytes;
        if task.error.is_some() {
            return;
        }
        stats.tasks += 1;
        stats.input_bytes += metrics.input_bytes;
        stats.read += metrics.shuffle_read;
        stats.offered += metrics.shuffle_offered;
        stats.written += metrics.shuffle_written;
        stats.records.resize(stage.operators.len(), 0);
        for step in &metrics.operators {
            stats.cache_hits += usize::from(step.from_cache);
            if let Ok(at) = stage.operators.binary_search_by_key(&step.id, |operator| operator.id) {
                stats.records[at] += step.records;
            }
        }
        stats.records[stage.operators.len() - 1] += metrics.shuffle_written.records;
        self.loads.push(TaskLoad {
            partition: task.partition,
            seconds: task.end - task.start,
            records: metrics
                .operators
                .iter()
                .map(|step| step.records)
                .fold(metrics.shuffle_read.records, u64::max),
            input_bytes: metrics.input_bytes,
            unsplittable_bytes: metrics.unsplittable_bytes,
            wanted_bytes: wanted_bytes(metrics),
        });
    }

    /// The statistics so far.
    pub fn summed_up(&self) -> StageStats {
        let (slowest, median) = extreme_and_median(&self.loads, |load| load.seconds)
            .map_or((0.0, 0.0), |(top, middle)| (top.seconds, middle.seconds));
        StageStats { slowest, median, ..self.stats.clone() }
    }
}

/// About how much memory would have kept a task from spilling.
fn wanted_bytes(metrics: &TaskMetrics) -> u64 {
    /// A record in a combining table costs more than the record that is spilled: it has a slot,
    /// an empty neighbour, and a second copy of both while the table grows.
    const TABLE_BYTES_PER_RECORD: u64 = 128;
    let tables =
        if metrics.spilled_bytes > 0 { metrics.shuffle_written.records * TABLE_BYTES_PER_RECORD } else { 0 };
    metrics.peak_memory_bytes + metrics.spilled_bytes + tables
}

/// The task with the most of `measure`, and the middle one. Of two tasks, the other is the middle.
pub(super) fn extreme_and_median(
    loads: &[TaskLoad],
    measure: impl Fn(&TaskLoad) -> f64,
) -> Option<(TaskLoad, TaskLoad)> {
    let mut sorted = loads.to_vec();
    sorted.sort_by(|a, b| measure(a).total_cmp(&measure(b)));
    Some((*sorted.last()?, sorted[if sorted.len() == 2 { 0 } else { sorted.len() / 2 }]))
}

impl StageStats {
    pub fn merge(&mut self, other: &Self) {
        self.tasks += other.tasks;
        self.retries += other.retries;
        self.seconds += other.seconds;
        self.slowest += other.slowest;
        self.median += other.median;
        self.input_bytes += other.input_bytes;
        self.read += other.read;
        self.offered += other.offered;
        self.written += other.written;
        self.spilled_bytes += other.spilled_bytes;
        self.cache_hits += other.cache_hits;
        self.records.resize(self.records.len().max(other.records.len()), 0);
        self.records.iter_mut().zip(&other.records).for_each(|(own, more)| *own += more);
    }

    /// `1.4×`, if there were tasks to compare.
    pub fn imbalance(&self) -> Option<String> {
        (self.median > 0.0).then(|| format!("{:.1}×", self.slowest / self.median))
    }

    /// Labelled lines, for those that have something to say.
    pub fn facts(&self, stage: &Stage) -> Vec<(&'static str, String)> {
        let list = |parts: &[(bool, String)]| {
            parts.iter().filter(|part| part.0).map(|part| &*part.1).collect::<Vec<_>>().join(", ")
        };
        let time = list(&[
            (
                self.tasks + self.retries > 0,
                format!("{} for {}", duration(self.seconds), counted(self.tasks, "task")),
            ),
            (
                stage.tasks > 1 && self.tasks > 1,
                format!("slowest {} the median", self.imbalance().unwrap_or("1.0×".into())),
            ),
            (self.retries > 0, format!("{} retried", counted(self.retries, "attempt"))),
        ]);
        let taken = list(&[
            (self.input_bytes > 0, format!("{} of files", format_size(self.input_bytes))),
            (self.read.records > 0, format!("{} from the shuffle", volume(self.read))),
            (self.cache_hits > 0, counted(self.cache_hits, "cache hit")),
        ]);
        let given = match self.written {
            Volume { records: 0, .. } => String::new(),
            written if written.records < self.offered.records => {
                format!("{}, combined from {}", volume(written), volume(self.offered))
            }
            written => volume(written),
        };
        let spilled = list(&[(
            self.spilled_bytes > 0,
            format!("{} to the scratch folder", format_size(self.spilled_bytes)),
        )]);
        [("time", time), ("in", taken), ("out", given), ("spill", spilled)]
            .into_iter()
            .filter(|fact| !fact.1.is_empty())
            .collect()
    }
}
