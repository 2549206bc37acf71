//! Where records wait: one memory budget, blocks that move to disk under pressure, and their encoding.
//!
//! Nothing here knows of stages or lineage.

mod allowance;
mod block;
mod budget;
pub mod codec;
mod columnar;
mod folder;
pub mod frame;
mod level;
mod pages;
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
pub(crate) use columnar::{Columnar, ColumnarWriter};
pub use folder::RunFolder;
pub(crate) use folder::remove_run_folders_and_exit;
pub use level::StorageLevel;
pub(crate) use pages::{HeapAdvisor, filled};
pub use run::Run;
pub use size::{heap_bytes, record_bytes};
pub use spill::ScratchFile;
pub use spool::Spool;
pub(crate) use store::Store;
pub(crate) use transit::{RunBuilder, Stretch};
pub(crate) use warm::{warm, warmed};
pub use writer::BlockWriter;
