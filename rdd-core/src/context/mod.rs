//! The context: one driver's threads, memory, counters and listeners.

mod builder;
mod jobs;
mod master;
mod reporter;

use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use builder::Settings;
pub use builder::{ContextBuilder, MOST_PARTITIONS};
use dashmap::DashMap;
use jobs::RunningJob;
use parking_lot::Mutex;
use reporter::Reporter;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::backend::{Backend, LocalBackend};
use crate::error::Result;
use crate::events::Listener;
use crate::lineage::{Node, NodeSpec};
use crate::origin::Origin;
use crate::shared::{Accumulate, Accumulator, Broadcast, Ledger};
use crate::storage::Store;
use crate::task;

/// The entry point: it makes RDDs, and runs their jobs.
///
/// Cloning it is cheap, and gives a handle on the same context. It stops when the last handle and the
/// last of its RDDs are dropped.
#[derive(Clone)]
pub struct Context(Arc<Engine>);

struct Engine {
    settings: Settings,
    store: Arc<Store>,
    backend: Box<dyn Backend>,
    ledger: Arc<Ledger>,
    reporter: Reporter,
    /// Counts nodes and accumulators, so that the same driver gives them the same ids every time.
    ids: AtomicU64,
    jobs_started: AtomicU64,
    running: DashMap<u64, RunningJob>,
    persisted: DashMap<u64, Weak<Node>>,
    checkpoint_dir: Mutex<Option<PathBuf>>,
}

impl Context {
    /// A context set up by the `RDD_*` environment variables: see [`ContextBuilder`].
    /// With none set, it uses every core of this machine.
    pub fn from_env() -> Result<Self> {
        Self::builder().build()
    }

    /// Settings for a new context.
    pub fn builder() -> ContextBuilder {
        ContextBuilder::default()
    }

    fn start(settings: Settings) -> Result<Self> {
        task::install_hook();
        let store = Store::new(settings.memory, settings.master.threads, settings.scratch_dir.clone());
        Ok(Self(Arc::new(Engine {
            backend: Box::new(LocalBackend::new(settings.master.threads, store.clone())?),
            reporter: Reporter::new(&settings)?,
            settings,
            store,
            ledger: Arc::default(),
            ids: AtomicU64::new(0),
            jobs_started: AtomicU64::new(0),
            running: DashMap::new(),
            persisted: DashMap::new(),
            checkpoint_dir: Mutex::default(),
        })))
    }

    /// The application's name.
    pub fn app_name(&self) -> &str {
        &self.0.settings.app_name
    }

    /// The master, as it was given.
    pub fn master(&self) -> &str {
        &self.0.settings.master_text
    }

    /// The memory budget, in bytes.
    pub fn memory(&self) -> u64 {
        self.0.settings.memory
    }

    /// How many partitions sources aim for.
    pub fn default_parallelism(&self) -> usize {
        self.0.settings.default_parallelism.unwrap_or(self.0.settings.master.threads)
    }

    /// Shares a read-only value with every task.
    pub fn broadcast<T: Serialize + DeserializeOwned + Send + Sync + 'static>(
        &self,
        value: T,
    ) -> Broadcast<T> {
        Broadcast::new(value)
    }

    /// A value that tasks can add to: a number is a sum, and a `Vec` is a collection. For others,
    /// see [`Accumulate`].
    pub fn accumulator<A: Accumulate>(&self, name: &str, initial: A) -> Accumulator<A> {
        Accumulator::new(self.next_id(), name, initial, &self.0.ledger)
    }

    /// Sets the folder under which `checkpoint` writes.
    pub fn set_checkpoint_dir(&self, path: impl Into<PathBuf>) {
        *self.0.checkpoint_dir.lock() = Some(path.into());
    }

    /// The folder given to [`set_checkpoint_dir`](Self::set_checkpoint_dir).
    pub fn checkpoint_dir(&self) -> Option<PathBuf> {
        self.0.checkpoint_dir.lock().clone()
    }

    /// Sends every later [`Event`](crate::events::Event) to `listener`.
    pub fn add_listener(&self, listener: impl Listener) {
        self.0.reporter.add(Arc::new(listener));
    }

    fn next_id(&self) -> u64 {
        self.0.ids.fetch_add(1, Relaxed)
    }

    #[track_caller]
    pub(crate) fn new_node(&self, spec: NodeSpec) -> Arc<Node> {
        Node::new(self.next_id(), Origin::current(), &self.0.ledger, spec)
    }

    pub(crate) fn owns(&self, node: &Node) -> bool {
        Arc::ptr_eq(&node.ledger, &self.0.ledger)
    }

    pub(crate) fn store(&self) -> &Arc<Store> {
        &self.0.store
    }

    /// Remembers a persisted RDD for reports, without keeping it alive.
    pub(crate) fn note_persisted(&self, node: &Arc<Node>) {
        self.0.persisted.insert(node.id, Arc::downgrade(node));
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("app_name", &self.app_name()).field("master", &self.master()).finish()
    }
}
