//! How much the engine has shuffled, from its own counters.

use std::sync::{Arc, Mutex, PoisonError};

use rdd_ops::events::{Event, Volume};
use rdd_ops::format_size;
use rdd_ops::prelude::*;

/// What reached a shuffle, and what was left of it after combining.
#[derive(Clone, Default)]
pub struct Traffic(Arc<Mutex<(Volume, Volume)>>);

impl Traffic {
    pub fn of(sc: &Context) -> Self {
        let traffic = Self::default();
        let totals = traffic.0.clone();
        sc.add_listener(move |event: &Event| {
            if let Event::TaskEnded(task) = event {
                let (offered, written) = &mut *totals.lock().unwrap_or_else(PoisonError::into_inner);
                *offered += task.metrics.shuffle_offered;
                *written += task.metrics.shuffle_written;
            }
        });
        traffic
    }

    /// The traffic since the last call, in words.
    pub fn take(&self) -> String {
        let (offered, written) = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let describe = |volume: Volume| {
            format!("{} ({})", super::counted(volume.records, "record"), format_size(volume.bytes))
        };
        format!("shuffled {} before combining, {} after", describe(offered), describe(written))
    }
}
