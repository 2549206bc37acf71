//! Noticing what made a job slow. A healthy job gets no advice, so each rule has a floor.

use std::collections::BTreeMap;

use super::Setup;
use super::stats::{StageRun, extreme_and_median};
use super::words::{quantity, short_site};
use crate::events::{Operator, Plan, Stage, TaskAttempt};
use crate::units::format_size;

const MOST_TRACKED: usize = 4096;
const MOST_ADVICE: usize = 100;
/// Work that is repeated matters once it takes this long, and a quarter of all the time.
const WASTED_SECONDS: f64 = 0.1;
const SKEW: f64 = 4.0;
const SKEWED_RECORDS: u64 = 20_000;
const SKEWED_SECONDS: f64 = 1.0;
const UNSPLITTABLE_BYTES: u64 = 1 << 20;

pub(super) struct Advice {
    /// One piece is given for each kind and line.
    key: (&'static str, String),
    pub message: String,
}

/// How often one RDD has been computed.
#[derive(Default)]
struct Computations {
    partitions: usize,
    seconds: f64,
    /// The place in `Adviser::caches`, if it is persisted.
    cached_at: Option<String>,
}

/// What has come of the RDDs that one line persisted.
#[derive(Default)]
struct CacheUse {
    name: String,
    stored: bool,
    read: bool,
}

pub(super) struct Adviser {
    threads: usize,
    budget: u64,
    rdds: BTreeMap<u64, Computations>,
    caches: BTreeMap<String, CacheUse>,
    task_seconds: f64,
    pub advice: Vec<Advice>,
}

impl Adviser {
    pub fn new(setup: &Setup) -> Self {
        Self {
            threads: setup.threads,
            budget: setup.budget,
            rdds: BTreeMap::new(),
            caches: BTreeMap::new(),
            task_seconds: 0.0,
            advice: Vec::new(),
        }
    }

    pub fn job_started(&mut self, plan: &Plan) {
        // Room is made first, so that what this job reads is tracked however old it is.
        while self.rdds.len() > MOST_TRACKED {
            self.rdds.pop_first();
        }
        for operator in plan.stages.iter().flat_map(|stage| &stage.operators) {
            let site = operator.caching.as_ref().map(|caching| caching.call_site.clone());
            if let Some(site) = &site {
                self.caches.entry(site.clone()).or_default().name.clone_from(&operator.name);
            }
            self.rdds.entry(operator.id).or_default().cached_at = site;
        }
    }

    pub fn task_ended(&mut self, task: &TaskAttempt) {
        self.task_seconds += task.end - task.start;
        for step in task.metrics.operators.iter().filter(|_| task.error.is_none()) {
            let Some(rdd) = self.rdds.get_mut(&step.id) else { continue };
            match rdd.cached_at.as_ref().and_then(|site| self.caches.get_mut(site)) {
                Some(cache) if step.from_cache => cache.read = true,
                Some(cache) => cache.stored = true,
                None if step.complete => {
                    (rdd.partitions, rdd.seconds) = (rdd.partitions + 1, rdd.seconds + step.seconds)
                }
                None => {}
            }
        }
    }

    pub fn job_ended(&mut self, plan: &Plan, runs: &[StageRun], most_used: u64) {
        let spilled_in_all = runs.iter().map(|run| run.stats.spilled_bytes).sum::<u64>();
        for (stage, run) in plan.stages.iter().zip(runs) {
            self.check_recomputation(stage);
            if !self.check_unsplittable(stage, run) {
                self.check_skew(stage, run);
            }
            if run.stats.spilled_bytes > 0 {
                self.note_spill(stage, run, most_used + spilled_in_all);
            }
        }
    }

    /// What can be known only when no more jobs will come.
    pub fn run_ended(&mut self) {
        for (site, cache) in
            std::mem::take(&mut self.caches).into_iter().filter(|(_, cache)| cache.stored && !cache.read)
        {
            self.give(
                "cache",
                &site,
                format!(
                    "the result of {} is cached and never read again. Remove the cache to save its memory",
                    cache.name
                ),
            );
        }
    }

    fn give(&mut self, kind: &'static str, call_site: &str, message: String) {
        let advice = Advice {
            key: (kind, call_site.into()),
            message: format!("{}: {message}.", short_site(call_site)),
        };
        match self.advice.iter().position(|given| given.key == advice.key) {
            Some(at) => self.advice[at] = advice,
            None if self.advice.len() < MOST_ADVICE => self.advice.push(advice),
            None => {}
        }
    }

    /// Of a chain that is computed again and again, the last RDD is the one to cache.
    fn check_recomputation(&mut self, stage: &Stage) {
        let passes = |operator: &Operator| {
            self.rdds.get(&operator.id).map_or(0, |rdd| rdd.partitions / operator.partitions.max(1))
        };
        let place = |id: &u64| stage.operators.binary_search_by_key(id, |operator| operator.id).ok();
        // Whether each operator is made from a source, as opposed to a cache or a shuffle, which are cheap to read.
        let (mut from_source, mut passes_after) = (Vec::<bool>::new(), vec![0; stage.operators.len()]);
        for operator in &stage.operators {
            let is_source = operator.inputs.is_empty() && operator.reads.is_empty();
            let inputs = || operator.inputs.iter().filter_map(place);
            from_source
                .push(operator.caching.is_none() && (is_source || inputs().any(|input| from_source[input])));
            inputs().for_each(|input| passes_after[input] = passes(operator).max(passes_after[input]));
        }
        let mut found = Vec::new();
        for (at, operator) in stage
            .operators
            .iter()
            .enumerate()
            .filter(|(at, operator)| passes(operator) > passes_after[*at].max(1))
        {
            let times = passes(operator);
            let wasted = self.rdds[&operator.id].seconds * (1.0 - 1.0 / times as f64);
            if (times >= 3 && from_source[at] && !operator.inputs.is_empty())
                || wasted >= WASTED_SECONDS.max(self.task_seconds / 4.0)
            {
                found.push((
                    operator,
                    format!(
                        "the result of {} has been computed {times} times. Call .cache() on it",
                        operator.name
                    ),
                ));
            }
        }
        found
            .into_iter()
            .for_each(|(operator, message)| self.give("recomputed", &operator.call_site, message));
    }

    fn check_unsplittable(&mut self, stage: &Stage, run: &StageRun) -> bool {
        let total: u64 = run.loads.iter().map(|load| load.input_bytes).sum();
        let largest = run.loads.iter().map(|load| load.unsplittable_bytes).max().unwrap_or(0);
        let source = stage
            .operators
            .iter()
            .max_by_key(|operator| operator.input_bytes)
            .expect("a stage has an operator");
        // An even share would be `total / threads`.
        let leaves_cores_idle =
            largest >= UNSPLITTABLE_BYTES && 2 * largest * self.threads as u64 > 3 * total;
        if leaves_cores_idle {
            let (name, size) = (source.detail.as_deref().unwrap_or(&source.name), format_size(largest));
            let cure = "Use several files, or uncompressed UTF-8 with a record on each line; or repartition after reading";
            self.give(
                "unsplittable",
                &source.call_site,
                format!(
                    "{name} cannot be split, so one task read {size} while other cores were idle. {cure}"
                ),
            );
        }
        leaves_cores_idle
    }

    fn check_skew(&mut self, stage: &Stage, run: &StageRun) {
        let by_records = extreme_and_median(&run.loads, |load| load.records as f64)
            .filter(|(top, middle)| {
                top.records >= SKEWED_RECORDS && top.records as f64 >= SKEW * middle.records as f64
            })
            .map(|(top, middle)| {
                format!(
                    "partition {} has {} records, and the median {}",
                    top.partition,
                    quantity(top.records),
                    quantity(middle.records)
                )
            });
        let by_time = || {
            let skewed = extreme_and_median(&run.loads, |load| load.seconds)
                .filter(|(top, middle)| top.seconds >= SKEWED_SECONDS.max(SKEW * middle.seconds));
            skewed.map(|(top, middle)| {
                format!(
                    "partition {} took {:.1} s, and the median {:.1} s",
                    top.partition, top.seconds, middle.seconds
                )
            })
        };
        if let Some(evidence) = by_records.or_else(by_time) {
            let first = stage
                .operators
                .iter()
                .find(|operator| !operator.reads.is_empty())
                .unwrap_or(&stage.operators[0]);
            let cure = "Combine before the shuffle, spread the hot key with a salt, or repartition";
            self.give(
                "skew",
                &first.call_site,
                format!("the stage that starts at {} is skewed: {evidence}. {cure}", first.name),
            );
        }
    }

    fn note_spill(&mut self, stage: &Stage, run: &StageRun, wanted_by_job: u64) {
        let by_one_task = run.loads.iter().map(|load| load.wanted_bytes).max().unwrap_or(0);
        // Tasks share four fifths of the budget, and a table that grows holds its old slots for a moment.
        let wanted = wanted_by_job.max(by_one_task * self.threads.min(stage.tasks) as u64) * 2;
        let enough = wanted.max(2 * self.budget).div_ceil(1 << 20);
        let (last, spilled) = (stage.last_operator(), format_size(run.stats.spilled_bytes));
        let cure = format!("A budget of about {enough}m would have avoided it (--memory, RDD_MEMORY)");
        self.give(
            "spill",
            &last.call_site,
            format!("{} spilled {spilled} under a budget of {}. {cure}", last.name, format_size(self.budget)),
        );
    }
}
