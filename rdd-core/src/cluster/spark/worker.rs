//! The program as an executor's worker: it runs the tasks of whatever job its replay has come to.

use std::collections::BTreeSet;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{env, thread};

use crossbeam_channel::RecvTimeoutError;
use parking_lot::Mutex;

use super::current_job::CurrentJob;
use super::executor::{Executor, OwnExecutor, SparkShuffles};
use super::hadoop::HadoopFiles;
use super::report::RemoteReport;
use super::socket::{self, Accept};
use crate::backend::{STACK_BYTES, Stage};
use crate::cluster::journal::Replayer;
use crate::cluster::{Encoded, Shared};
use crate::error::{Error, Result};
use crate::files::{FileSystem, FilesByScheme};
use crate::storage::Store;
use crate::storage::codec::{self, Bytes};
use crate::task::JobControl;

/// How often a running task shows that it is alive, which is also when it learns that Spark has killed it.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// A result larger than this goes to the driver in pieces, so that no JVM holds all of it.
const PIECE_BYTES: usize = 1 << 20;

/// What `Worker.scala` tells the process that it starts.
pub(crate) struct WorkerSetup {
    socket: PathBuf,
    executor: String,
    pub threads: usize,
}

impl WorkerSetup {
    pub fn of_this_process() -> Option<Self> {
        // A program that a worker starts inherits the variables, and finds the socket taken.
        let socket = env::var_os("RDD_WORKER_SOCKET").map(PathBuf::from).filter(|socket| !socket.exists())?;
        let threads = env::var("RDD_WORKER_THREADS").ok()?.parse().ok()?;
        Some(Self { socket, executor: env::var("RDD_WORKER_LOCATION").ok()?, threads })
    }

    pub fn files(&self) -> Arc<dyn FileSystem> {
        let hadoop = Box::new(HadoopFiles(Arc::new(OwnExecutor)));
        Arc::new(FilesByScheme::on_cluster(hadoop, Some(self.executor.clone())))
    }
}

pub(in crate::cluster) struct Worker(Arc<Server>);

struct Server {
    executor: String,
    accept: Accept,
    current_job: Arc<CurrentJob>,
    busy_slots: Mutex<BTreeSet<usize>>,
}

impl Worker {
    /// Waits for the executor's first connection, which brings the journal.
    pub fn join(setup: WorkerSetup) -> Result<(Self, Replayer)> {
        let accept = socket::listen(&setup.socket).map_err(Error::cannot("listen on", &setup.socket))?;
        let (journal, current_job) = (BufReader::new(accept()?.0), Arc::new(CurrentJob::default()));
        let halted = current_job.clone();
        let replayer = Replayer::new(Box::new(journal), Box::new(move |reason| halted.halt(reason)));
        let server = Server { executor: setup.executor, accept, current_job, busy_slots: Mutex::default() };
        Ok((Self(Arc::new(server)), replayer))
    }

    /// Takes each later connection as a task, on a thread of its own. Spark sees to how many there are.
    pub fn serve(&self, store: Arc<Store>, shared: Shared) -> Result<()> {
        let server = self.0.clone();
        let take_tasks = move || {
            loop {
                let Ok(connection) = (server.accept)() else {
                    thread::sleep(HEARTBEAT);
                    continue;
                };
                let (server, store, shared) = (server.clone(), store.clone(), shared.clone());
                // A failure here closes the connection, which fails Spark's task.
                let task = move || server.serve_task(&Executor::new(connection), &store, &shared);
                drop(thread::Builder::new().name("rdd-task".into()).stack_size(STACK_BYTES).spawn(task));
            }
        };
        thread::Builder::new().name("rdd-worker".into()).spawn(take_tasks)?;
        Ok(())
    }

    pub fn begin_job(&self, job: u64, action: Stage) {
        self.0.current_job.begin_job(job, action);
    }

    pub fn end_job(&self) {
        self.0.current_job.end_job();
    }
}

impl Server {
    fn serve_task(&self, executor: &Arc<Executor>, store: &Arc<Store>, shared: &Shared) -> Result<()> {
        let mut request = executor.receive()?;
        let (_verb, job, stage, partition) =
            (request.text(), request.parse()?, request.parse()?, request.parse()?);
        let shuffles = Box::new(SparkShuffles { executor: executor.clone(), takes_output: request.parse()? });
        let attempt: u64 = request.parse()?;
        executor.serve_this_thread();

        let (slot, control) = (self.take_slot(), OnceLock::new());
        let ran = with_heartbeat(executor, &control, || {
            let (stage, of_job) = self.current_job.stage(job, stage)?;
            let control = control.get_or_init(|| Arc::new(of_job.for_remote_task(shuffles)));
            store.tasks_queued(1);
            let report = stage.run(store, control, partition, slot);
            store.task_finished();
            RemoteReport::pack(job, report, &shared.accumulators)
        });
        self.busy_slots.lock().remove(&slot);

        let mut report = ran?.unwrap_or_else(|error| RemoteReport::blank(job, stage, partition, Err(error)));
        report.slot = (self.executor.clone(), slot);
        report.samples = std::mem::take(&mut shared.closures.samples.lock());
        report.cached = (report.metrics.operators.iter())
            .filter_map(|step| {
                Some((step.id, step.partition, shared.persisted.get(step.id)?.footprint(step.partition)?))
            })
            .collect();
        if let Ok(Some(Encoded(Bytes(result)))) = &mut report.outcome
            && result.len() > PIECE_BYTES
        {
            report.pieces = Some(attempt);
            for piece in std::mem::take(result).chunks(PIECE_BYTES) {
                executor.send(&[&"piece"], Some(piece))?;
            }
        }
        let bytes = codec::encode(&report)?;
        Ok(match &report.outcome {
            Ok(_) => executor.send(&[&"succeeded"], Some(&bytes)),
            Err(error) => executor.send(&[&"failed", error], Some(&bytes)),
        }?)
    }

    fn take_slot(&self) -> usize {
        let mut busy = self.busy_slots.lock();
        (0..=busy.len()).find(|&slot| busy.insert(slot)).expect("one of these is free")
    }
}

/// `control` is set once the replay has come to the task's job.
fn with_heartbeat<R>(
    executor: &Executor,
    control: &OnceLock<Arc<JobControl>>,
    work: impl FnOnce() -> R,
) -> io::Result<R> {
    thread::scope(|scope| {
        let (_running, ended) = crossbeam_channel::bounded::<()>(0);
        thread::Builder::new().name("rdd-heartbeat".into()).spawn_scoped(scope, move || {
            while ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                if executor.send(&[&"alive"], None).is_err()
                    && let Some(control) = control.get()
                {
                    return control.cancel_from(0);
                }
            }
        })?;
        Ok(work())
    })
}
