//! From events to things that people read. Nothing here can see the engine, only what it says.

mod advice;
mod explainer;
mod folding;
mod graphs;
mod history;
mod inspector;
mod outline;
mod progress;
mod report;
mod stats;
mod summary;
mod terminal;
mod text;
mod words;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use terminal::print_warning;
pub use terminal::printable;

use crate::error::Result;
use crate::events::Listener;

/// What the user asked to see.
#[derive(Clone, Default)]
pub(crate) struct Outputs {
    pub explain: bool,
    pub progress: bool,
    pub reports: Vec<PathBuf>,
}

/// What is being run, and with what.
#[derive(Clone)]
pub(crate) struct Setup {
    pub app_name: String,
    pub master: String,
    pub threads: usize,
    pub budget: u64,
    pub is_debug_build: bool,
}

/// None if nothing was asked for, and then no event is even built.
pub(crate) fn listeners(outputs: &Outputs, setup: Setup) -> Result<Vec<Arc<dyn Listener>>> {
    let mut listeners: Vec<Arc<dyn Listener>> = Vec::new();
    // The bar comes first, so that it is off the screen before anything is printed.
    if outputs.progress && std::io::stderr().is_terminal() {
        listeners.push(Arc::new(progress::ProgressBars::default()));
    }
    if outputs.explain || !outputs.reports.is_empty() {
        listeners.push(Arc::new(inspector::Inspector::new(outputs, setup)?));
    }
    Ok(listeners)
}
