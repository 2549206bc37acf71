//! From events to things that people read. Nothing here can see the engine, only what it says.

mod drawing;
mod terminal;

use std::sync::Arc;

pub(crate) use terminal::print_warning;
pub use terminal::printable;

use crate::error::Result;
use crate::events::{Event, Listener};

/// What the user asked to see.
pub(crate) struct Outputs {
    pub explain: bool,
}

pub(crate) fn listeners(outputs: &Outputs) -> Result<Vec<Arc<dyn Listener>>> {
    let print_plan = |event: &Event| {
        if let Event::JobStarted { job, plan, .. } = event {
            terminal::print(&format!("Job {job}: {plan}\n"));
        }
    };
    Ok(Vec::from_iter(outputs.explain.then(|| Arc::new(print_plan) as Arc<dyn Listener>)))
}
