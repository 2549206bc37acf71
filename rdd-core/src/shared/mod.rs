//! Variables that the driver and the tasks share: read-only ones, and add-only ones.

mod accumulator;
mod broadcast;
mod ledger;

pub use accumulator::{Accumulate, Accumulator};
pub use broadcast::Broadcast;
pub(crate) use ledger::Ledger;
