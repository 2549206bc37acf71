//! Writing a folder of objects, whole or not at all, without renaming any.
//!
//! Each file is uploaded in parts under its final name. An object appears only when its upload is completed, and
//! that is held back until the whole job has succeeded.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use object_store::path::Path as Name;
use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use parking_lot::Mutex;
use tokio::task::JoinHandle;

use super::client::{Client, block_on, spawn, wait};
use super::errors::explain;
use super::name_in;
use crate::files::Uploads;

/// S3 wants at least 5 MiB, and allows 10,000 parts.
const PART_BYTES: usize = 8 << 20;
const PARTS_IN_FLIGHT: usize = 2;
const REQUESTS_AT_ONCE: usize = 16;

type Upload = Box<dyn MultipartUpload>;

pub(super) struct HeldBack {
    client: Client,
    folder: Name,
    uploaded: Arc<Mutex<BTreeMap<Name, Upload>>>,
    /// The objects that may have appeared.
    published: Mutex<Vec<Name>>,
}

impl HeldBack {
    pub fn new(client: Client, folder: Name) -> Self {
        Self { client, folder, uploaded: Arc::default(), published: Mutex::default() }
    }

    fn name_of(&self, file: &str) -> io::Result<Name> {
        Name::parse(format!("{}/{file}", self.folder)).map_err(io::Error::other)
    }

    fn delete(&self, names: Vec<Name>) -> io::Result<()> {
        let deleted = self.client.delete_stream(stream::iter(names).map(Ok).boxed());
        block_on(
            deleted
                .map(|outcome| match outcome {
                    Ok(_) | Err(object_store::Error::NotFound { .. }) => Ok(()),
                    Err(cause) => Err(explain(cause)),
                })
                .try_collect(),
        )
    }
}

fn abort(uploads: Vec<Upload>) {
    let aborted = stream::iter(uploads)
        .for_each_concurrent(REQUESTS_AT_ONCE, |mut upload| async move { drop(upload.abort().await) });
    drop(block_on(aborted.map(Ok)));
}

impl Uploads for HeldBack {
    fn create(&self, file: &str) -> io::Result<Box<dyn Write>> {
        let (client, name) = (self.client.clone(), self.name_of(file)?);
        let target = name.clone();
        let upload = Some(block_on(async move { client.put_multipart(&target).await.map_err(explain) })?);
        Ok(Box::new(Writer {
            name,
            upload,
            part: Vec::new(),
            parts: 0,
            requests: VecDeque::new(),
            uploaded: self.uploaded.clone(),
        }))
    }

    fn publish(&self, earlier: &[PathBuf], marker: &str) -> io::Result<()> {
        let marker = self.name_of(marker)?;
        if !earlier.is_empty() {
            self.delete(vec![marker.clone()])?;
            self.delete(earlier.iter().map(|url| name_in(url)).collect::<io::Result<_>>()?)?;
        }
        let uploads = std::mem::take(&mut *self.uploaded.lock());
        *self.published.lock() = [&marker].into_iter().chain(uploads.keys()).cloned().collect();
        // Every request is waited for, so that nothing appears after a failure has been cleaned up.
        let completed = stream::iter(uploads.into_values())
            .map(complete)
            .buffer_unordered(REQUESTS_AT_ONCE)
            .collect::<Vec<_>>()
            .boxed();
        let client = self.client.clone();
        block_on(async move {
            completed.await.into_iter().collect::<io::Result<()>>()?;
            client.put(&marker, PutPayload::new()).await.map(drop).map_err(explain)
        })
    }

    fn abandon(&self) {
        abort(std::mem::take(&mut *self.uploaded.lock()).into_values().collect());
        drop(self.delete(std::mem::take(&mut *self.published.lock())));
    }
}

fn complete(mut upload: Upload) -> futures_util::future::BoxFuture<'static, io::Result<()>> {
    Box::pin(async move {
        let completed = upload.complete().await.map(drop).map_err(explain);
        if completed.is_err() {
            drop(upload.abort().await);
        }
        completed
    })
}

struct Writer {
    name: Name,
    /// `None` once it has been handed over.
    upload: Option<Upload>,
    part: Vec<u8>,
    parts: usize,
    requests: VecDeque<JoinHandle<io::Result<()>>>,
    uploaded: Arc<Mutex<BTreeMap<Name, Upload>>>,
}

impl Writer {
    /// Parts grow, so that a file of any size has few enough.
    fn part_bytes(&self) -> usize {
        PART_BYTES << (self.parts / 1000)
    }

    fn send_part(&mut self) -> io::Result<()> {
        let upload = self.upload.as_mut().ok_or_else(|| io::Error::other("the file is closed"))?;
        let request = upload.put_part(std::mem::take(&mut self.part).into());
        self.requests.push_back(spawn(async { request.await.map_err(explain) }));
        self.parts += 1;
        self.wait_until(PARTS_IN_FLIGHT - 1)
    }

    fn wait_until(&mut self, in_flight: usize) -> io::Result<()> {
        self.requests.drain(..self.requests.len().saturating_sub(in_flight)).try_for_each(wait)
    }
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = bytes.len().min(self.part_bytes() - self.part.len());
        self.part.extend_from_slice(&bytes[..taken]);
        if self.part.len() == self.part_bytes() {
            self.send_part()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.part.is_empty() || self.parts == 0 {
            self.send_part()?;
        }
        self.wait_until(0)?;
        let replaced =
            self.upload.take().and_then(|upload| self.uploaded.lock().insert(self.name.clone(), upload));
        abort(Vec::from_iter(replaced));
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.requests.iter().for_each(JoinHandle::abort);
        abort(Vec::from_iter(self.upload.take()));
    }
}
