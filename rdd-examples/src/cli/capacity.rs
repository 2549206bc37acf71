//! How many nodes the driver can hold.

use rdd_ops::format_size;
use rdd_ops::prelude::*;
use sysinfo::System;

/// A node's name, state and share, and their copies while they are collected.
const BYTES_PER_NODE: u64 = 64;

/// The machine's memory, or its container's.
fn memory() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let limits = system.cgroup_limits().map(|group| group.total_memory).into_iter();
    limits.chain([system.total_memory()]).filter(|&bytes| bytes > 0).min()
}

/// Refuses this many nodes if they would fill the memory.
pub(super) fn check_driver_holds(nodes: u64) -> Result<()> {
    let needed = nodes.saturating_mul(BYTES_PER_NODE);
    match memory().filter(|&memory| needed > memory) {
        None => Ok(()),
        Some(memory) => Err(Error::other(format!(
            "{nodes} nodes need {} in the driver, and this machine has {}; --method join keeps them on disk",
            format_size(needed),
            format_size(memory)
        ))),
    }
}
