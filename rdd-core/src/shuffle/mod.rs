//! The algorithms of wide operators. All of them are built on sorted runs.
//!
//! A map task sorts its records by destination, and within a destination by key or by the key's hash.
//! When memory runs out it writes the run to disk and starts another. A reducer merges its share of
//! every run, and so sees equal keys side by side without holding a table. The merge is stable, which
//! makes the result the same however many runs there were: spilling changes the time and nothing else.

mod buffer;
mod combine;
mod dense;
mod groups;
mod hash;
mod index;
mod join;
mod merge;
mod order;
mod output;
mod prefix;
mod radix;
mod ranges;
mod sort_keys;
mod sorter;
mod table;

pub(crate) use buffer::Buckets;
pub(crate) use combine::{Collect, Combiner, Functions, combine};
pub use groups::Groups;
pub use hash::hash_of;
pub(crate) use hash::partition_of_hash;
pub(crate) use index::RunIndex;
pub(crate) use join::{Unmatched, join};
pub(crate) use merge::merge;
pub(crate) use order::{ArrivalOrder, HashOrder, KeyOrder};
pub(crate) use output::MapOutput;
pub(crate) use ranges::{Sampler, choose_bounds};
pub(crate) use sorter::{Sorter, sort};
