//! Tasks on this machine, on the context's own rayon pool.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Backend, STACK_BYTES, TaskSet};
use crate::error::{Error, Result};
use crate::storage::Store;
use crate::task::Task;

type Queued = (Arc<TaskSet>, usize, Arc<Store>);

pub(crate) struct LocalBackend {
    pool: ThreadPool,
    store: Arc<Store>,
    /// Tasks start in the order in which they were submitted, which rayon alone does not promise.
    queue: (Sender<Queued>, Receiver<Queued>),
}

impl LocalBackend {
    pub fn new(threads: usize, store: Arc<Store>) -> Result<Self> {
        let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        let pool = (builder.thread_name(|index| format!("rdd-task-{index}")).build())
            .map_err(|cause| Error::invalid(format!("cannot start {threads} threads: {cause}")))?;
        Ok(Self { pool, store, queue: crossbeam_channel::unbounded() })
    }
}

impl Backend for LocalBackend {
    fn submit(&self, mut tasks: TaskSet) {
        let partitions = std::mem::take(&mut tasks.partitions);
        let tasks = Arc::new(tasks);
        self.store.tasks_queued(partitions.len());
        let runners = partitions.len().min(self.pool.current_num_threads());
        for partition in partitions {
            self.queue.0.send((tasks.clone(), partition, self.store.clone())).expect("the receiver is ours");
        }
        for _ in 0..runners {
            let queue = self.queue.1.clone();
            self.pool.spawn(move || run_queued(&queue));
        }
    }

    fn owns_current_thread(&self) -> bool {
        self.pool.current_thread_index().is_some()
    }
}

fn run_queued(queue: &Receiver<Queued>) {
    // A closure that uses rayon lends its thread out while it waits. A second task on top of the first
    // could wait for it for ever, and the runner below will come to the queue anyway.
    if Task::is_running() {
        return;
    }
    for (tasks, partition, store) in queue.try_iter() {
        let report =
            tasks.stage.run(&store, &tasks.job, partition, rayon::current_thread_index().unwrap_or(0));
        store.task_finished();
        let reports = tasks.reports.clone();
        // Once the driver has the last report it may exit, and by then no scratch file may be held here.
        drop((tasks, store));
        drop(reports.send(report));
    }
}
