//! The lineage graph: what each RDD is computed from. It has no record types, so the scheduler has none.

mod cache;
mod node;
mod partitioner;
mod placement;

pub(crate) use node::{Checkpoint, Dependency, InputFiles, Node, NodeSpec, Shuffle};
pub use partitioner::Partitioner;
pub(crate) use partitioner::{DeferredRule, KeyFn, Router};
pub use placement::Placement;
