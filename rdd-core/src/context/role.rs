//! What this process is: the whole engine, the driver of a cluster, or one of its workers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::builder::Settings;
use crate::backend::{Backend, Launch, LocalBackend, Seat, SparkBackend, Worker};
use crate::error::{Error, Result};
use crate::files::{FileSystem, FilesByScheme};
use crate::inspect::Outputs;
use crate::journal::{Journal, Recorder};
use crate::lineage::PersistedNodes;
use crate::shared::Ledger;
use crate::storage::{Store, minimum_budget};

pub(super) enum Role {
    /// It schedules jobs, whose tasks run here or on a cluster.
    Driver(Box<dyn Backend>),
    Worker(Worker),
}

/// The parts of a context that differ by role.
pub(super) struct Parts {
    pub role: Role,
    pub store: Arc<Store>,
    pub ledger: Arc<Ledger>,
    pub files: Arc<dyn FileSystem>,
}

/// Starts threads, or Spark. On a cluster, `settings` gets the executors' cores as its threads.
pub(super) fn start(settings: &mut Settings, persisted: &Arc<PersistedNodes>) -> Result<Parts> {
    static HAS_HAD_CONTEXT: AtomicBool = AtomicBool::new(false);
    // A worker joins at its first context whatever its own settings say, or it could run the job by itself.
    let parts = match (HAS_HAD_CONTEXT.load(Relaxed), Seat::of_this_process()) {
        (false, Some(seat)) => worker(settings, persisted, seat),
        (false, None) if settings.master.is_cluster => cluster_driver(settings, persisted),
        (true, _) if settings.master.is_cluster => Err(Error::invalid(
            "a context on a cluster must be the first that the program builds, since workers replay the program up to it",
        )),
        _ => local(settings),
    }?;
    HAS_HAD_CONTEXT.store(true, Relaxed);
    Ok(parts)
}

fn local(settings: &Settings) -> Result<Parts> {
    let store = Store::new(settings.memory, settings.master.threads, settings.scratch_dir.clone());
    let backend = LocalBackend::new(settings.master.threads, store.clone())?;
    Ok(Parts {
        role: Role::Driver(Box::new(backend)),
        store,
        ledger: Arc::default(),
        files: Arc::new(FilesByScheme::default()),
    })
}

fn cluster_driver(settings: &mut Settings, persisted: &Arc<PersistedNodes>) -> Result<Parts> {
    let ledger = Arc::new(Ledger::new(Journal::Recording(Recorder::new())));
    let Settings { master_text, app_name, conf, memory, .. } = &*settings;
    let launch = Launch { master: master_text.trim(), app_name, conf, memory: *memory };
    let backend = SparkBackend::start(&launch, &ledger, persisted)?;
    settings.master.threads = backend.cores;
    agree(settings, &ledger.journal);
    let (store, files) = (Store::new(settings.memory, 1, settings.scratch_dir.clone()), backend.files());
    Ok(Parts { role: Role::Driver(Box::new(backend)), store, ledger, files })
}

fn worker(settings: &mut Settings, persisted: &Arc<PersistedNodes>, seat: Seat) -> Result<Parts> {
    let (threads, files) = (seat.threads, seat.files());
    let worker = Worker::join(seat)?;
    let ledger = worker.ledger();
    agree(settings, &ledger.journal);
    settings.outputs = Outputs::default();
    let store =
        Store::new(settings.memory.max(minimum_budget(threads)), threads, settings.scratch_dir.clone());
    worker.serve(store.clone(), persisted.clone())?;
    Ok(Parts { role: Role::Worker(worker), store, ledger, files })
}

/// The settings that a program can read, and so plan by, are the driver's everywhere.
fn agree(settings: &mut Settings, journal: &Journal) {
    let Settings { app_name, master_text, master, memory, default_parallelism, .. } = settings;
    let own = (app_name.clone(), master_text.clone(), master.threads, *memory, *default_parallelism);
    (*app_name, *master_text, master.threads, *memory, *default_parallelism) =
        journal.replayed(&|| "the start of its context".into(), || own);
}
