//! What a job's tasks and its driver share while it runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

pub(crate) struct JobControl {
    pub id: u64,
    /// Tasks of this partition and later ones stop at their next batch.
    cancelled_from: AtomicUsize,
    input_bytes: AtomicU64,
    kept_alive: Mutex<Vec<Arc<dyn Send + Sync>>>,
}

impl JobControl {
    pub fn new(id: u64) -> Self {
        Self {
            id,
            cancelled_from: AtomicUsize::new(usize::MAX),
            input_bytes: AtomicU64::new(0),
            kept_alive: Mutex::default(),
        }
    }

    pub fn keep_alive(&self, value: Arc<dyn Send + Sync>) {
        self.kept_alive.lock().push(value);
    }

    pub fn cancel_from(&self, partition: usize) {
        self.cancelled_from.fetch_min(partition, Relaxed);
    }

    pub fn is_cancelled(&self, partition: usize) -> bool {
        partition >= self.cancelled_from.load(Relaxed)
    }

    pub fn count_input(&self, bytes: u64) {
        self.input_bytes.fetch_add(bytes, Relaxed);
    }

    pub fn input_bytes(&self) -> u64 {
        self.input_bytes.load(Relaxed)
    }
}
