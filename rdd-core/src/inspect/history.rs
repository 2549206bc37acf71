//! What has happened so far, in bounded memory.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::Setup;
use super::advice::Adviser;
use super::stats::{StageRun, StageStats};
use crate::events::{CacheStatus, Event, Plan, TaskAttempt};

/// Past this many different jobs, the first half stays and the rest is a window on the latest.
const MOST_GROUPS: usize = 200;
const MOST_TASKS: usize = 100_000;
const MOST_SAMPLES: usize = 1000;
const MOST_MESSAGES: usize = 100;

/// Jobs that have the same plan, such as the iterations of a loop.
pub(super) struct Group {
    pub plan: Plan,
    pub first_job: u64,
    pub last_job: u64,
    /// How many have ended, and their time in all.
    pub jobs: usize,
    pub seconds: f64,
    pub stages: Vec<StageStats>,
    pub error: Option<String>,
}

pub(super) struct RunningJob {
    /// The key of its group: the first job that had this plan.
    pub group: u64,
    pub plan: Plan,
    pub stages: Vec<StageRun>,
    start: f64,
}

/// One bar of the timeline.
pub(super) struct TaskBar {
    pub group: u64,
    /// Its stage's place in the plan.
    pub stage: usize,
    pub job: u64,
    pub partition: usize,
    pub thread: usize,
    pub span: (f64, f64),
    pub failed: bool,
}

pub(super) struct History {
    pub setup: Setup,
    pub groups: BTreeMap<u64, Group>,
    groups_by_shape: HashMap<u64, u64>,
    pub running: BTreeMap<u64, RunningJob>,
    pub jobs_seen: u64,
    pub tasks: VecDeque<TaskBar>,
    pub tasks_seen: u64,
    /// Time and bytes in use. Each sample is the highest of `sample_span` seconds.
    pub memory: Vec<(f64, u64)>,
    sample_span: f64,
    pub now: f64,
    pub caches: Vec<CacheStatus>,
    pub accumulators: Vec<(String, String)>,
    pub warnings: Vec<String>,
    pub adviser: Adviser,
}

impl History {
    pub fn new(setup: Setup) -> Self {
        Self {
            adviser: Adviser::new(&setup),
            setup,
            groups: BTreeMap::new(),
            groups_by_shape: HashMap::new(),
            running: BTreeMap::new(),
            jobs_seen: 0,
            tasks: VecDeque::new(),
            tasks_seen: 0,
            memory: Vec::new(),
            sample_span: 1e-4,
            now: 0.0,
            caches: Vec::new(),
            accumulators: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn record(&mut self, event: &Event) {
        match event {
            Event::JobStarted { job, time, plan } => self.job_started(*job, *time, plan),
            Event::TaskEnded(task) => self.task_ended(task),
            Event::Progress { time, memory_bytes, .. } => self.sample(*time, *memory_bytes),
            Event::Warning { message, .. } if self.warnings.len() < MOST_MESSAGES => {
                self.warnings.push(message.clone())
            }
            Event::JobEnded { job, time, error, caches, accumulators } => {
                self.job_ended(*job, *time, error.as_ref());
                caches.clone_into(&mut self.caches);
                accumulators.clone_into(&mut self.accumulators);
            }
            Event::StageStarted { .. } | Event::Warning { .. } => {}
        }
    }

    /// A group's statistics, with those of its jobs that are still running.
    pub fn stats_of(&self, key: u64) -> Vec<StageStats> {
        let mut stages = self.groups[&key].stages.clone();
        for job in self.running.values().filter(|job| job.group == key) {
            stages.iter_mut().zip(&job.stages).for_each(|(stats, run)| stats.merge(&run.summed_up()));
        }
        stages
    }

    fn job_started(&mut self, job: u64, start: f64, plan: &Plan) {
        self.jobs_seen += 1;
        let group = *self.groups_by_shape.entry(shape_of(plan)).or_insert(job);
        let stages = vec![StageStats::default(); plan.stages.len()];
        let new = || Group {
            plan: plan.clone(),
            first_job: job,
            last_job: job,
            jobs: 0,
            seconds: 0.0,
            stages,
            error: None,
        };
        self.groups.entry(group).or_insert_with(new).last_job = job;
        self.running.insert(
            job,
            RunningJob {
                group,
                plan: plan.clone(),
                stages: plan.stages.iter().map(|_| StageRun::default()).collect(),
                start,
            },
        );
        self.adviser.job_started(plan);

        let is_idle = |key: &&u64| self.running.values().all(|job| job.group != **key);
        if let Some(&old) =
            self.groups.keys().skip(MOST_GROUPS / 2).find(is_idle).filter(|_| self.groups.len() > MOST_GROUPS)
        {
            self.groups.remove(&old);
            self.groups_by_shape.retain(|_, key| *key != old);
        }
    }

    fn task_ended(&mut self, task: &TaskAttempt) {
        self.adviser.task_ended(task);
        self.tasks_seen += 1;
        // A stage that runs only to make good a loss is in no plan.
        let Some(job) = self.running.get_mut(&task.job) else { return };
        let Ok(stage) = job.plan.stages.binary_search_by_key(&task.stage, |stage| stage.id) else { return };
        job.stages[stage].add(&job.plan.stages[stage], task);
        if self.tasks.len() == MOST_TASKS {
            self.tasks.pop_front();
        }
        let TaskAttempt { partition, thread, start, end, .. } = *task;
        self.tasks.push_back(TaskBar {
            group: job.group,
            stage,
            job: task.job,
            partition,
            thread,
            span: (start, end),
            failed: task.error.is_some(),
        });
    }

    fn job_ended(&mut self, job: u64, time: f64, error: Option<&String>) {
        let Some(run) = self.running.remove(&job) else { return };
        let most_used = self
            .memory
            .iter()
            .rev()
            .take_while(|sample| sample.0 + self.sample_span >= run.start)
            .map(|sample| sample.1)
            .max();
        self.adviser.job_ended(&run.plan, &run.stages, most_used.unwrap_or(0));
        if let Some(group) = self.groups.get_mut(&run.group) {
            group.jobs += 1;
            group.seconds += time - run.start;
            group.error = error.cloned().or(group.error.take());
            group.stages.iter_mut().zip(&run.stages).for_each(|(stats, run)| stats.merge(&run.summed_up()));
        }
    }

    fn sample(&mut self, time: f64, bytes: u64) {
        self.now = self.now.max(time);
        match self.memory.last_mut() {
            Some((since, most)) if time - *since < self.sample_span => *most = bytes.max(*most),
            _ => self.memory.push((time, bytes)),
        }
        if self.memory.len() > MOST_SAMPLES {
            self.sample_span = 2.0 * time / MOST_SAMPLES as f64;
            self.memory = self
                .memory
                .chunks(2)
                .map(|pair| (pair[0].0, pair[0].1.max(pair[pair.len() - 1].1)))
                .collect();
        }
    }
}

/// Equal for two jobs that run the same lines of the driver in the same way, whatever their RDDs' ids.
fn shape_of(plan: &Plan) -> u64 {
    let mut hasher = DefaultHasher::new();
    for stage in &plan.stages {
        (stage.partitions, stage.is_skipped(), stage.operators.len()).hash(&mut hasher);
        for operator in &stage.operators {
            let is_cached = operator.caching.as_ref().map(|caching| caching.cached_partitions > 0);
            (&operator.name, &operator.call_site, operator.inputs.len(), operator.reads.len(), is_cached)
                .hash(&mut hasher);
        }
    }
    hasher.finish()
}
