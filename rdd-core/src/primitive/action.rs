//! Running a job.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::narrow::Narrow;
use crate::backend::{Stage, Value};
use crate::batch::Stream;
use crate::context::Context;
use crate::data::Data;
use crate::error::Result;
use crate::lineage::Node;
use crate::rdd::Rdd;
use crate::storage::ScratchFile;
use crate::task::Task;

/// Runs `work` on each of `partitions`, which are ascending, and passes the results to `receive` in
/// that order, on this thread.
pub fn run_job<T: Data, R: Serialize + DeserializeOwned + Send + 'static>(
    rdd: &Rdd<T>,
    partitions: impl IntoIterator<Item = usize>,
    work: impl Fn(&Task, usize, Stream<T>) -> Result<R> + Send + Sync + 'static,
    receive: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    run_job_for(None, rdd, partitions, work, receive)
}

/// Like [`run_job`], but once `time_limit` is up the job stops, with no error and no more results.
pub fn run_job_for<T: Data, R: Serialize + DeserializeOwned + Send + 'static>(
    time_limit: Option<Duration>,
    rdd: &Rdd<T>,
    partitions: impl IntoIterator<Item = usize>,
    work: impl Fn(&Task, usize, Stream<T>) -> Result<R> + Send + Sync + 'static,
    mut receive: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    let root = rdd.context().new_node(Narrow::following(rdd).into_spec());
    let input = rdd.clone();
    let work = move |task: &Task, partition| {
        Ok(Box::new(work(task, partition, input.open(task, partition)?)?) as Value)
    };
    let mut receive = |value: Value| receive(*value.downcast().expect("a job has one result type"));
    rdd.context().run_job(
        Stage::Action(root, Arc::new(work)),
        &Vec::from_iter(partitions),
        time_limit,
        &mut receive,
    )
}

/// Every file that the RDD's lineage reads.
pub fn input_paths<T>(rdd: &Rdd<T>) -> Vec<PathBuf> {
    let paths = |node: Arc<Node>| match &*node.checkpoint.lock() {
        Some(checkpoint) => Vec::from_iter(checkpoint.folder.clone()),
        None => node.files.paths.clone(),
    };
    rdd.node().ancestry().flat_map(paths).collect()
}

/// A file in the run's scratch folder, for the driver's own use.
pub fn scratch_file(context: &Context) -> Result<ScratchFile> {
    context.store().scratch_file()
}
