//! The program as an executor's worker: it runs the tasks of whatever job its replay has come to.

use std::collections::BTreeSet;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use std::{env, thread};

use crossbeam_channel::RecvTimeoutError;
use parking_lot::Mutex;

use super::board::Board;
use super::executor::{Executor, OwnExecutor, SparkShuffles};
use super::hadoop::HadoopFiles;
use super::report::RemoteReport;
use super::socket::{self, Accept};
use crate::backend::{STACK_BYTES, Stage};
use crate::error::{Error, Result};
use crate::files::{FileSystem, FilesByScheme};
use crate::journal::{Journal, Replayer};
use crate::lineage::PersistedNodes;
use crate::shared::Ledger;
use crate::storage::{Store, codec};
use crate::task::JobControl;

/// How often a running task shows that it is alive, which is also when it learns that Spark has killed it.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// What `Worker.scala` tells the process that it starts.
pub(crate) struct Seat {
    socket: PathBuf,
    executor: String,
    pub threads: usize,
}

impl Seat {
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

pub(crate) struct Worker(Arc<Shared>);

struct Shared {
    executor: String,
    accept: Accept,
    board: Arc<Board>,
    ledger: Arc<Ledger>,
    busy_slots: Mutex<BTreeSet<usize>>,
}

impl Worker {
    /// Waits for the executor's first connection, which brings the record.
    pub fn join(seat: Seat) -> Result<Self> {
        let accept = socket::listen(&seat.socket).map_err(Error::cannot("listen on", &seat.socket))?;
        let (record, board) = (BufReader::new(accept()?.0), Arc::new(Board::default()));
        let halted = board.clone();
        let replayer = Replayer::new(Box::new(record), Box::new(move |reason| halted.halt(reason)));
        let ledger = Arc::new(Ledger::new(Journal::Replaying(replayer)));
        Ok(Self(Arc::new(Shared {
            executor: seat.executor,
            accept,
            board,
            ledger,
            busy_slots: Mutex::default(),
        })))
    }

    pub fn ledger(&self) -> Arc<Ledger> {
        self.0.ledger.clone()
    }

    /// Takes each later connection as a task, on a thread of its own. Spark sees to how many there are.
    pub fn serve(&self, store: Arc<Store>, persisted: Arc<PersistedNodes>) -> Result<()> {
        let shared = self.0.clone();
        let take_tasks = move || {
            loop {
                let Ok(connection) = (shared.accept)() else {
                    thread::sleep(HEARTBEAT);
                    continue;
                };
                let (shared, store, persisted) = (shared.clone(), store.clone(), persisted.clone());
                // A failure here closes the connection, which fails Spark's task.
                let task = move || shared.serve_task(&Executor::new(connection), &store, &persisted);
                drop(thread::Builder::new().name("rdd-task".into()).stack_size(STACK_BYTES).spawn(task));
            }
        };
        thread::Builder::new().name("rdd-worker".into()).spawn(take_tasks)?;
        Ok(())
    }

    pub fn begin_job(&self, job: u64, action: Stage) {
        self.0.board.begin_job(job, action);
    }

    pub fn end_job(&self) {
        self.0.board.end_job();
    }
}

/// A worker that follows its driver never gets here: it is still in the last job when its executor ends.
impl Drop for Worker {
    fn drop(&mut self) {
        if let Journal::Replaying(replayer) = &self.0.ledger.journal {
            replayer.end();
        }
    }
}

impl Shared {
    fn serve_task(
        &self,
        executor: &Arc<Executor>,
        store: &Arc<Store>,
        persisted: &PersistedNodes,
    ) -> Result<()> {
        let mut request = executor.receive()?;
        let (_verb, job, stage, partition) =
            (request.text(), request.parse()?, request.parse()?, request.parse()?);
        let shuffles = Box::new(SparkShuffles { executor: executor.clone(), takes_output: request.parse()? });
        executor.serve_this_thread();

        let slot = self.take_slot();
        let ran = self.board.stage(job, stage).and_then(|(stage, control)| {
            let control = Arc::new(control.for_remote_task(shuffles));
            store.tasks_queued(1);
            let report = with_heartbeat(executor, &control, || stage.run(store, &control, partition, slot));
            store.task_finished();
            RemoteReport::pack(job, report?, &self.ledger)
        });
        self.busy_slots.lock().remove(&slot);

        let mut report = ran.unwrap_or_else(|error| RemoteReport::blank(job, stage, partition, Err(error)));
        report.seat = (self.executor.clone(), slot);
        report.cached = (report.metrics.operators.iter())
            .filter_map(|step| {
                Some((step.id, step.partition, persisted.get(step.id)?.footprint(step.partition)?))
            })
            .collect();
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

fn with_heartbeat<R>(executor: &Executor, control: &JobControl, work: impl FnOnce() -> R) -> io::Result<R> {
    thread::scope(|scope| {
        let (_running, ended) = crossbeam_channel::bounded::<()>(0);
        thread::Builder::new().name("rdd-heartbeat".into()).spawn_scoped(scope, move || {
            while ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                if executor.send(&[&"alive"], None).is_err() {
                    return control.cancel_from(0);
                }
            }
        })?;
        Ok(work())
    })
}
