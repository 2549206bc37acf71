//! Nodes, and the two kinds of edge between them.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

use super::cache::Cache;
use crate::error::{Error, Result};
use crate::events::{Exchange, Volume};
use crate::origin::Origin;
use crate::shared::Ledger;
use crate::shuffle::MapOutput;
use crate::stack::Deep;
use crate::storage::Run;
use crate::task::{ComputeOnce, Task};

/// An RDD, or the work that ends a stage: an action, or the map side of a shuffle.
pub(crate) struct Node {
    /// From the context's counter, so a node's id is higher than those of all that it depends on.
    pub id: u64,
    pub origin: Origin,
    pub partitions: usize,
    /// Emptied by a checkpoint.
    dependencies: Deep<Mutex<Vec<Dependency>>>,
    pub checkpoint: Mutex<Option<Checkpoint>>,
    pub detail: Option<String>,
    pub files: InputFiles,
    pub name: Mutex<Option<String>>,
    pub cache: Cache,
    pub ledger: Arc<Ledger>,
}

/// The files that a source reads.
#[derive(Default)]
pub(crate) struct InputFiles {
    pub paths: Vec<PathBuf>,
    pub bytes: u64,
}

/// What differs from node to node.
#[derive(Default)]
pub(crate) struct NodeSpec {
    pub partitions: usize,
    pub dependencies: Vec<Dependency>,
    pub detail: Option<String>,
    pub files: InputFiles,
}

/// Marks a node that is read from a saved copy.
pub(crate) struct Checkpoint {
    /// `None` for a copy in the block store.
    pub folder: Option<PathBuf>,
}

#[derive(Clone)]
pub(crate) enum Dependency {
    /// Partition `p` reads partitions `reads(p)` of the parent, in the same task.
    Narrow { parent: Arc<Node>, reads: Arc<dyn Fn(usize) -> Range<usize> + Send + Sync> },
    /// Any partition may read from every map task, so all of those must finish first.
    Shuffle(Arc<Shuffle>),
}

impl Dependency {
    pub fn one_to_one(parent: &Arc<Node>) -> Self {
        Self::Narrow { parent: parent.clone(), reads: Arc::new(|partition| partition..partition + 1) }
    }

    pub fn node(&self) -> &Arc<Node> {
        match self {
            Self::Narrow { parent, .. } => parent,
            Self::Shuffle(shuffle) => &shuffle.map_side,
        }
    }
}

impl Node {
    pub fn new(id: u64, origin: Origin, ledger: &Arc<Ledger>, spec: NodeSpec) -> Arc<Self> {
        let NodeSpec { partitions, dependencies, detail, files } = spec;
        Arc::new(Self {
            id,
            origin,
            partitions,
            dependencies: Deep::new(Mutex::new(dependencies)),
            checkpoint: Mutex::default(),
            detail,
            files,
            name: Mutex::default(),
            cache: Cache::default(),
            ledger: ledger.clone(),
        })
    }

    pub fn dependencies(&self) -> Vec<Dependency> {
        self.dependencies.lock().clone()
    }

    pub fn cut_lineage(&self, checkpoint: Checkpoint) {
        *self.checkpoint.lock() = Some(checkpoint);
        let _ancestors = std::mem::take(&mut *self.dependencies.lock());
    }

    /// This node and all that it depends on, each once.
    pub fn ancestry(self: &Arc<Self>) -> impl Iterator<Item = Arc<Self>> + use<> {
        let mut unvisited = std::collections::BTreeMap::from([(self.id, self.clone())]);
        std::iter::from_fn(move || {
            let (_, node) = unvisited.pop_last()?;
            unvisited.extend(node.dependencies().iter().map(|edge| (edge.node().id, edge.node().clone())));
            Some(node)
        })
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.ledger.forget(self.id);
    }
}

type WriteFn = Box<dyn Fn(&Task, usize) -> Result<MapOutput> + Send + Sync>;

/// A stage boundary. It owns the map tasks' output, which is freed when nothing can reach it.
pub(crate) struct Shuffle {
    pub map_side: Arc<Node>,
    pub exchange: Exchange,
    write: Deep<WriteFn>,
    outputs: Vec<ComputeOnce<Arc<MapOutput>>>,
}

impl Shuffle {
    pub fn new(map_side: Arc<Node>, exchange: Exchange, write: WriteFn) -> Arc<Self> {
        let outputs = (0..map_side.partitions).map(|_| ComputeOnce::default()).collect();
        Arc::new(Self { map_side, exchange, write: Deep::new(write), outputs })
    }

    /// The map tasks whose output was never written, or is known to be lost.
    pub fn missing_maps(&self) -> Vec<usize> {
        (0..self.outputs.len()).filter(|&map| !self.has_output(map)).collect()
    }

    fn has_output(&self, map: usize) -> bool {
        self.outputs[map].get().is_some_and(|output| output.is_intact())
    }

    /// Looks for lost files now. One loss seldom comes alone, and each found by a reader costs a retry.
    pub fn audit(&self) {
        self.outputs.iter().filter_map(ComputeOnce::get).for_each(|output| output.audit());
    }

    /// Runs a map task, unless another job's task got there first.
    pub fn run_map(&self, task: &Task, map: usize) -> Result<()> {
        let _turn = self.outputs[map].take_turn(task)?;
        if !self.has_output(map) {
            let output = (self.write)(task, map)?;
            if self.exchange.routing.is_some() {
                task.measure(|metrics| {
                    metrics.shuffle_offered = output.offered;
                    metrics.shuffle_written = output.written;
                });
            }
            self.outputs[map].set(Some(Arc::new(output)));
        }
        Ok(())
    }

    /// A bucket's runs from every map task, in map order.
    pub fn fetch(&self, task: &Task, bucket: usize) -> Result<Vec<Run>> {
        self.fetch_from(task, 0..self.outputs.len(), bucket)
    }

    pub fn fetch_from(&self, task: &Task, maps: Range<usize>, bucket: usize) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for map in maps {
            runs.extend(self.outputs[map].get().ok_or_else(|| self.never_written(map))?.runs(bucket));
        }
        if self.exchange.routing.is_some() {
            task.measure(|metrics| {
                for run in &runs {
                    metrics.shuffle_read += Volume { records: run.len(), bytes: run.bytes() as u64 };
                }
            });
        }
        Ok(runs)
    }

    /// The stage was skipped for a cached partition that has been evicted since.
    fn never_written(&self, map: usize) -> Error {
        Error::ScratchLost {
            path: PathBuf::new(),
            cause: "never written".into(),
            writer: (self.map_side.id, map),
        }
    }
}
