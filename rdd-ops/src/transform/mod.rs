//! Transformations: lazy, and unable to fail. One family a file.

mod cogrouping;
mod combining;
mod grouping;
mod joining;
mod layout;
mod map_reduce;
mod mapping;
mod pairs;
mod partitions;
mod piping;
mod sampling;
mod sets;
mod sorting;
mod streams;
mod zipping;

pub use cogrouping::CogroupOps;
pub use combining::CombineOps;
pub(crate) use combining::twice;
pub use grouping::{GroupByOps, GroupOps};
pub use joining::JoinOps;
pub use layout::LayoutOps;

pub use map_reduce::MapReduceOps;
pub use mapping::MapOps;
pub use pairs::PairOps;
pub(crate) use pairs::hash_or_own;
use pairs::partitioner_for;
pub use partitions::PartitionOps;
pub use piping::PipeOps;
pub use sampling::{SampleByKeyOps, SampleOps};
pub(crate) use sampling::{drivers_seed, generator};
pub use sets::SetOps;
pub use sorting::{SortByKeyOps, SortOps};
pub use zipping::ZipOps;
