//! The count of bytes in use, and reservations that give theirs back when dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// The least that `threads` tasks can work in.
pub(crate) fn minimum_budget(threads: usize) -> u64 {
    threads as u64 * (1 << 20)
}

/// Half of what this process may use. The rest is for the driver's own values, the allocator's slack
/// and the page cache.
pub(crate) fn default_budget() -> u64 {
    const WHEN_UNKNOWN: u64 = 2 << 30;
    usable_memory().unwrap_or(WHEN_UNKNOWN) / 2
}

/// The machine's memory, or the limit of a container or control group around this process.
fn usable_memory() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let own_group = sysinfo::get_current_pid().ok().and_then(|pid| {
        let only_this = ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(only_this, false, ProcessRefreshKind::nothing().without_tasks());
        system.process(pid)?.cgroup_limits()
    });
    let containers =
        [system.cgroup_limits(), own_group].into_iter().flatten().map(|group| group.total_memory);
    containers.chain([system.total_memory()]).filter(|&bytes| bytes > 0).min()
}

pub(super) struct Budget {
    pub limit: usize,
    used: AtomicUsize,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, used: AtomicUsize::new(0) })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }
}

/// Bytes of the budget, held until this is dropped.
pub(super) struct Reservation {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Reservation {
    pub fn empty(budget: &Arc<Budget>) -> Self {
        Self { budget: budget.clone(), bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn try_grow(&mut self, extra: usize) -> bool {
        let fits = |used: usize| used.checked_add(extra).filter(|&total| total <= self.budget.limit);
        let granted = self.budget.used.fetch_update(Relaxed, Relaxed, fits).is_ok();
        if granted {
            self.bytes += extra;
        }
        granted
    }

    /// Sets the size, even past the limit: for memory that is in use whether it is granted or not.
    pub fn resize(&mut self, bytes: usize) {
        self.budget.used.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
