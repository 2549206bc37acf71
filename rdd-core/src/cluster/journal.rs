//! The journal: the driver's answers, in the order in which its program came to them.
//!
//! Every entry has a label, with the operator and its call site. A worker that comes to a different
//! label has taken another path, and stops there.

use std::cell::Cell;
use std::io::{self, Read};
use std::thread::{self, ThreadId};

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::storage::{self, codec};
use crate::task::{Task, Warning};

/// What is being recorded, in words for an error.
pub(crate) type Label<'a> = &'a dyn Fn() -> String;

pub(crate) enum Journal {
    Recording(Recorder),
    Replaying(Replayer),
}

thread_local! {
    static DRIVER_ONLY: Cell<bool> = const { Cell::new(false) };
}

/// Runs code that workers do not run, and so must leave no entries.
pub(super) fn driver_only<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            DRIVER_ONLY.set(self.0);
        }
    }

    let _restore = Restore(DRIVER_ONLY.replace(true));
    work()
}

pub(super) fn is_driver_only() -> bool {
    DRIVER_ONLY.get()
}

impl Journal {
    /// `None` on a worker.
    pub(super) fn recorder(&self) -> Option<&Recorder> {
        match self {
            Self::Recording(recorder) => Some(recorder),
            Self::Replaying(_) => None,
        }
    }

    /// What `make` returns on the driver. A worker does not call it.
    pub fn replayed<T: Serialize + DeserializeOwned>(&self, label: Label<'_>, make: impl FnOnce() -> T) -> T {
        match self {
            Self::Recording(recorder) if !is_unrecorded() => {
                let value = driver_only(make);
                recorder.write(&label(), codec::encode(&value));
                if let Some(warning) = codec::skipped_field_warning(std::slice::from_ref(&value)) {
                    recorder.warn(&label(), warning);
                }
                value
            }
            Self::Replaying(replayer) if !is_unrecorded() => replayer.value(&label()),
            _ => make(),
        }
    }
}

fn is_unrecorded() -> bool {
    is_driver_only() || Task::is_running()
}

fn other_thread(label: &str) -> String {
    format!(
        "{label} was called on a second thread. On a cluster, only the thread that built the context may use it, \
         since workers must repeat the driver's steps in one order"
    )
}

/// The driver's side. It holds only the entries that have not been sent yet.
pub(crate) struct Recorder {
    thread: ThreadId,
    unsent: Mutex<Vec<u8>>,
    /// Why workers could not follow. Transformations cannot fail, so this waits for the next action.
    flaw: Mutex<Option<String>>,
    /// Warnings also wait for the next action.
    warnings: Mutex<Vec<Warning>>,
}

impl Recorder {
    pub fn new() -> Self {
        Self {
            thread: thread::current().id(),
            unsent: Mutex::default(),
            flaw: Mutex::default(),
            warnings: Mutex::default(),
        }
    }

    pub fn write(&self, label: &str, value: Result<Vec<u8>>) {
        let flaw = match value {
            _ if thread::current().id() != self.thread => other_thread(label),
            Err(cause) => format!("{label}: {cause}"),
            Ok(value) => {
                let mut unsent = self.unsent.lock();
                for field in [label.as_bytes(), &value] {
                    unsent.extend((field.len() as u64).to_le_bytes());
                    unsent.extend(field);
                }
                return;
            }
        };
        self.flaw.lock().get_or_insert(flaw);
    }

    fn warn(&self, label: &str, warning: String) {
        self.warnings.lock().push(Warning::about_type(label, warning));
    }

    pub fn take_warnings(&self) -> Vec<Warning> {
        std::mem::take(&mut self.warnings.lock())
    }

    pub fn check(&self) -> Result<()> {
        self.flaw.lock().as_ref().map_or(Ok(()), |flaw| Err(Error::invalid(flaw)))
    }

    pub fn take_unsent(&self) -> Vec<u8> {
        std::mem::take(&mut self.unsent.lock())
    }
}

/// A worker's side. Reading blocks until the driver has got that far, which is how a worker waits in a job.
pub(crate) struct Replayer {
    thread: ThreadId,
    record: Mutex<Box<dyn Read + Send>>,
    on_halt: Box<dyn Fn(String) + Send + Sync>,
}

impl Replayer {
    pub fn new(record: Box<dyn Read + Send>, on_halt: Box<dyn Fn(String) + Send + Sync>) -> Self {
        Self { thread: thread::current().id(), record: Mutex::new(record), on_halt }
    }

    pub fn value<T: DeserializeOwned>(&self, label: &str) -> T {
        codec::decode(&self.read(label)).unwrap_or_else(|cause| self.halt(format!("{label}: {cause}")))
    }

    fn read(&self, label: &str) -> Vec<u8> {
        if thread::current().id() != self.thread {
            self.halt(other_thread(label));
        }
        let recorded = self.field();
        if recorded != label.as_bytes() {
            self.halt(format!(
                "the program took another path on a worker: the driver came to {}, and the worker to {label}. \
                 Whatever decides the plan must be the same in every process: get it with `on_driver`",
                String::from_utf8_lossy(&recorded)
            ));
        }
        self.field()
    }

    /// The journal ends only when the executor has, and then the worker exits too.
    fn field(&self) -> Vec<u8> {
        let (mut record, mut length) = (self.record.lock(), [0; 8]);
        let field = record.read_exact(&mut length).and_then(|()| {
            let mut field = vec![0; u64::from_le_bytes(length) as usize];
            record.read_exact(&mut field).map(|()| field)
        });
        field.unwrap_or_else(|_| storage::remove_run_folders_and_exit(0))
    }

    /// Called when a worker's program drops its context. It exits if the driver is done too, and halts if the driver
    /// goes on.
    pub fn end(&self) -> ! {
        self.read("the end of its program");
        unreachable!("the driver records no end")
    }

    /// Fails every task from now on, and waits for the executor to end.
    fn halt(&self, reason: String) -> ! {
        (self.on_halt)(reason);
        drop(io::copy(&mut *self.record.lock(), &mut io::sink()));
        storage::remove_run_folders_and_exit(0)
    }
}
