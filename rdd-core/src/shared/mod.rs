//! Variables that the driver and the tasks share: read-only ones, and add-only ones.

mod accumulator;
mod broadcast;
mod registry;

pub(crate) use accumulator::Read;
pub use accumulator::{Accumulate, Accumulator};
pub use broadcast::Broadcast;
pub(crate) use registry::AccumulatorRegistry;
