//! S3, Google Cloud Storage, Azure and the web, on Apache's `object_store`. A folder is the names that share a start.

mod client;
mod download;
mod errors;
mod upload;

use std::collections::HashMap;
use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use client::{Client, block_on};
use download::Download;
use errors::explain;
use futures_util::StreamExt;
use object_store::path::Path as Name;
use object_store::{GetOptions, ObjectMeta, ObjectStoreExt};
use parking_lot::Mutex;

use super::{FileKind, FileStatus, FileSystem, Uploads, split_url};

const FOLDER: FileStatus = FileStatus { kind: FileKind::Folder, bytes: 0, modified: 0, identity: 0 };

/// A client for each bucket, made when it is first needed.
#[derive(Default)]
pub(super) struct ObjectStores(Mutex<HashMap<String, Client>>);

/// A listing and a download give the time with different precision, so it counts only where there is no tag.
fn status_of(object: &ObjectMeta) -> FileStatus {
    let identity = match &object.e_tag {
        Some(tag) => xxhash_rust::xxh3::xxh3_64(tag.trim_matches('"').as_bytes()),
        None => object.last_modified.timestamp() as u64,
    };
    FileStatus { kind: FileKind::File, bytes: object.size, modified: 0, identity }
}

fn is_on_the_web(path: &Path) -> bool {
    path.to_str().is_some_and(|url| url.starts_with("http"))
}

fn name_in(url: &Path) -> io::Result<Name> {
    let inside = split_url(url).map_or("", |(_, inside)| inside).replace(std::path::MAIN_SEPARATOR, "/");
    Name::parse(inside)
        .map_err(|_| io::Error::new(ErrorKind::InvalidInput, "an object cannot have such a name"))
}

fn unsupported<T>() -> io::Result<T> {
    Err(io::Error::new(ErrorKind::Unsupported, "an object store cannot do that"))
}

impl ObjectStores {
    fn locate(&self, path: &Path) -> io::Result<(Client, Name)> {
        let url = path.to_str().unwrap_or_default();
        let (root, name) = match split_url(path) {
            Some((root, _)) if !is_on_the_web(path) => (root, name_in(path)?),
            _ => (url, Name::default()),
        };
        let mut clients = self.0.lock();
        if !clients.contains_key(root) {
            clients.insert(root.into(), client::connect(root)?);
        }
        Ok((clients[root].clone(), name))
    }
}

/// A signed address allows only `GET`. A server that does not serve ranges is read once, like a pipe.
async fn status_on_the_web(client: Client) -> io::Result<FileStatus> {
    let whole = Name::default();
    match client.get_opts(&whole, GetOptions::new().with_range(Some(0..1))).await {
        Ok(first_byte) => Ok(status_of(&first_byte.meta)),
        Err(_) => {
            client.get(&whole).await.map(|_| FileStatus { kind: FileKind::Stream, ..FOLDER }).map_err(explain)
        }
    }
}

impl FileSystem for ObjectStores {
    fn status(&self, path: &Path) -> io::Result<FileStatus> {
        let (client, name) = self.locate(path)?;
        if is_on_the_web(path) {
            return block_on(status_on_the_web(client));
        }
        block_on(async move {
            match if name.is_root() { None } else { Some(client.head(&name).await) } {
                Some(Ok(object)) => return Ok(status_of(&object)),
                None | Some(Err(object_store::Error::NotFound { .. })) => {}
                Some(Err(cause)) => return Err(explain(cause)),
            }
            match client.list(Some(&name)).next().await {
                Some(first) => first.map(|_| FOLDER).map_err(explain),
                None if name.is_root() => Ok(FOLDER),
                None => Err(io::Error::new(ErrorKind::NotFound, "no such object or folder")),
            }
        })
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        Ok(self.list_with_status(folder)?.into_iter().map(|(path, _)| path).collect())
    }

    fn list_with_status(&self, folder: &Path) -> io::Result<Vec<(PathBuf, io::Result<FileStatus>)>> {
        let (client, name) = self.locate(folder)?;
        let prefix = name.clone();
        let listed =
            block_on(async move { client.list_with_delimiter(Some(&prefix)).await.map_err(explain) })?;
        let url = |name: &Name| {
            format!(
                "{}/{}",
                folder.to_string_lossy().trim_end_matches('/'),
                name.filename().unwrap_or_default()
            )
        };
        let folders = listed.common_prefixes.iter().map(|prefix| (url(prefix).into(), Ok(FOLDER)));
        // Consoles and Hadoop mark a folder with an empty object.
        let is_marker = |object: &ObjectMeta| {
            object.size == 0 && (object.location == name || listed.common_prefixes.contains(&object.location))
        };
        let files = listed.objects.iter().filter(|object| !is_marker(object));
        Ok(folders.chain(files.map(|object| (url(&object.location).into(), Ok(status_of(object))))).collect())
    }

    fn open_unchanged(
        &self,
        path: &Path,
        stretch: Range<u64>,
        listed: &FileStatus,
    ) -> io::Result<Option<Box<dyn Read + Send>>> {
        let (client, name) = self.locate(path)?;
        Ok(Some(Box::new(Download::new(client, name, stretch, *listed))))
    }

    fn open(&self, path: &Path, offset: u64) -> io::Result<Box<dyn Read + Send>> {
        let (client, name) = self.locate(path)?;
        if offset > 0 { unsupported() } else { download::whole(client, name) }
    }

    fn uploads(&self, folder: &Path) -> io::Result<Option<Arc<dyn Uploads>>> {
        if is_on_the_web(folder) {
            return Err(io::Error::new(ErrorKind::Unsupported, "a web address can only be read"));
        }
        let (client, folder) = self.locate(folder)?;
        Ok(Some(Arc::new(upload::HeldBack::new(client, folder))))
    }

    fn absolute(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.into())
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_string_lossy().replacen("s3a://", "s3://", 1).into())
    }

    fn create(&self, _: &Path) -> io::Result<Box<dyn Write>> {
        unsupported()
    }

    fn create_folder(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn remove_folder(&self, _: &Path) -> io::Result<()> {
        unsupported()
    }

    fn rename(&self, _: &Path, _: &Path) -> io::Result<()> {
        unsupported()
    }
}
