//! Reading an object by ranges, which are fetched ahead of the reader.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use object_store::path::Path as Name;
use object_store::{GetOptions, ObjectStoreExt};
use tokio::task::JoinHandle;

use super::client::{Client, block_on, spawn, wait};
use super::errors::explain;
use super::status_of;
use crate::files::{CHANGED, FileStatus};

/// The first ranges asked for are small, since many readers want only a file's start.
const FIRST_RANGE_BYTES: u64 = 128 << 10;
const LARGEST_RANGE_BYTES: u64 = 4 << 20;
const RANGES_AHEAD: usize = 3;

pub(super) struct Download {
    client: Client,
    name: Name,
    listed: FileStatus,
    unrequested: Range<u64>,
    range_bytes: u64,
    requests: VecDeque<JoinHandle<io::Result<Bytes>>>,
    unread: Bytes,
}

impl Download {
    pub fn new(client: Client, name: Name, stretch: Range<u64>, listed: FileStatus) -> Self {
        Self {
            client,
            name,
            listed,
            unrequested: stretch,
            range_bytes: FIRST_RANGE_BYTES,
            requests: VecDeque::new(),
            unread: Bytes::new(),
        }
    }

    fn request_more(&mut self) {
        let ahead = if self.range_bytes == FIRST_RANGE_BYTES { 0 } else { RANGES_AHEAD };
        while self.requests.len() <= ahead && !self.unrequested.is_empty() {
            let range =
                self.unrequested.start..self.unrequested.end.min(self.unrequested.start + self.range_bytes);
            (self.unrequested.start, self.range_bytes) =
                (range.end, LARGEST_RANGE_BYTES.min(2 * self.range_bytes));
            self.requests.push_back(spawn(fetch(self.client.clone(), self.name.clone(), range, self.listed)));
        }
    }
}

async fn fetch(client: Client, name: Name, range: Range<u64>, listed: FileStatus) -> io::Result<Bytes> {
    let answer = client.get_opts(&name, GetOptions::new().with_range(Some(range))).await;
    // An object that has shrunk refuses the range.
    let now = match &answer {
        Ok(answer) => Some(status_of(&answer.meta)),
        Err(cause) if cause.to_string().contains("416") => None,
        Err(_) => Some(listed),
    };
    if now != Some(listed) {
        return Err(io::Error::other(CHANGED));
    }
    answer.map_err(explain)?.bytes().await.map_err(explain)
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            self.request_more();
            self.unread = self.requests.pop_front().map(wait).transpose()?.unwrap_or_default();
        }
        (&mut self.unread).reader().read(buffer)
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.requests.iter().for_each(JoinHandle::abort);
    }
}

/// Reads an object in one request, for a server that has no ranges.
pub(super) fn whole(client: Client, name: Name) -> io::Result<Box<dyn Read + Send>> {
    struct Body(
        Arc<tokio::sync::Mutex<futures_util::stream::BoxStream<'static, object_store::Result<Bytes>>>>,
        Bytes,
    );

    impl Read for Body {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            while self.1.is_empty() {
                let pieces = self.0.clone();
                match block_on(async move { pieces.lock().await.next().await.transpose().map_err(explain) })?
                {
                    Some(piece) => self.1 = piece,
                    None => break,
                }
            }
            (&mut self.1).reader().read(buffer)
        }
    }

    let answer = block_on(async move { client.get(&name).await.map_err(explain) })?;
    Ok(Box::new(Body(Arc::new(answer.into_stream().fuse().boxed().into()), Bytes::new())))
}
