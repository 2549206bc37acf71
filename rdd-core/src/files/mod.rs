//! The few things that sources and sinks ask of a file system.

mod by_scheme;
mod local;

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

pub(crate) use by_scheme::FilesByScheme;
pub use by_scheme::split_url;
use local::LocalFiles;
use serde::{Deserialize, Serialize};

/// What kind of thing a path names.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FileKind {
    /// An ordinary file.
    File,
    /// A folder.
    Folder,
    /// A pipe or a device: it can be read only once.
    Stream,
}

/// Enough about a file to notice that it has changed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileStatus {
    /// What it is.
    pub kind: FileKind,
    /// Its length.
    pub bytes: u64,
    /// When it was last written, in nanoseconds since 1970.
    pub modified: u128,
    /// Changes when another file is put in its place, where the system can tell.
    pub identity: u64,
}

/// A file system. Errors are the system's own; callers add the path.
pub trait FileSystem: Send + Sync {
    /// Follows links.
    fn status(&self, path: &Path) -> io::Result<FileStatus>;
    /// A folder's entries, in any order.
    fn list(&self, folder: &Path) -> io::Result<Vec<PathBuf>>;
    /// A name that does not depend on the working folder.
    fn absolute(&self, path: &Path) -> io::Result<PathBuf>;
    /// The one name of something that exists.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// Reads a file from `offset` to its end.
    fn open(&self, path: &Path, offset: u64) -> io::Result<Box<dyn Read + Send>>;
    /// Writes a new file. It is complete once the writer has been flushed.
    fn create(&self, path: &Path) -> io::Result<Box<dyn Write>>;
    /// Makes one folder.
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// Removes a folder and all that is in it.
    fn remove_folder(&self, path: &Path) -> io::Result<()>;
    /// Returns once a file's contents, or a folder's list of names, would outlast a power cut.
    /// A remote file system has seen to that by itself.
    fn sync(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }
    /// Renames a file or a folder.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
}
