//! Where records wait: one memory budget, blocks that move to disk under pressure, and their encoding.
//!
//! Nothing here knows of stages or lineage.

mod allowance;
mod block;
mod budget;
pub mod codec;
mod folder;
pub mod frame;
mod level;
pub mod probe;
mod run;
mod sink;
mod size;
mod spill;
mod spool;
mod store;
mod transit;
mod warm;
mod writer;

pub use allowance::{Allowance, Held, WorkingSet};
pub(crate) use block::Block;
pub(crate) use budget::{default_budget, minimum_budget};
pub use folder::RunFolder;
pub(crate) use folder::remove_run_folders_and_exit;
pub use level::StorageLevel;
pub use run::Run;
pub use size::{heap_bytes, record_bytes};
pub use spill::ScratchFile;
pub use spool::Spool;
pub(crate) use store::Store;
pub(crate) use transit::{RunBuilder, Stretch};
pub use writer::BlockWriter;
