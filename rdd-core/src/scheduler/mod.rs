//! From lineage to stages to tasks.
//!
//! A stage is all that one task can do without another task's output: a node, and everything that it
//! reaches by narrow dependencies. [`walk`](crate::lineage::walk) finds that, [`Job`] decides what runs when, and [`plan`]
//! describes it for people.

mod job;
mod plan;
#[cfg(test)]
mod tests;

pub(crate) use job::{Job, Observer};
pub(crate) use plan::{Scope, plan};
