//! The few things that sources and sinks ask of a file system.

mod by_scheme;
#[cfg(feature = "cloud")]
mod cloud;
mod local;

use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use by_scheme::FilesByScheme;
pub use by_scheme::{split_url, without_secrets};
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
    /// The same, each with its status.
    fn list_with_status(&self, folder: &Path) -> io::Result<Vec<(PathBuf, io::Result<FileStatus>)>> {
        let with_status = |entry: PathBuf| {
            let status = self.status(&entry);
            (entry, status)
        };
        Ok(self.list(folder)?.into_iter().map(with_status).collect())
    }
    /// Reads a stretch of a file, and fails unless the file is as `listed`. `None` if this system cannot do both in
    /// one request.
    fn open_unchanged(
        &self,
        _path: &Path,
        _stretch: Range<u64>,
        _listed: &FileStatus,
    ) -> io::Result<Option<Box<dyn Read + Send>>> {
        Ok(None)
    }
    /// How to write into a folder of a system that cannot rename. `None` for one that can.
    fn uploads(&self, _folder: &Path) -> io::Result<Option<Arc<dyn Uploads>>> {
        Ok(None)
    }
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
    /// Renames each, in any order.
    fn rename_all(&self, moves: &[(PathBuf, PathBuf)]) -> io::Result<()> {
        moves.iter().try_for_each(|(from, to)| self.rename(from, to))
    }
}

/// The error's text for a file that is no longer as it was listed.
pub const CHANGED: &str = "the file has changed since it was listed, so parts of a result could disagree";

/// New files of one folder, which nobody sees before they are published.
pub trait Uploads: Send + Sync {
    /// Writes a file. It counts once the writer has been flushed, and then replaces any earlier one of that name.
    fn create(&self, name: &str) -> io::Result<Box<dyn Write>>;
    /// Removes the `marker` and the `earlier` files, makes the new ones appear, and then writes the marker.
    fn publish(&self, earlier: &[PathBuf], marker: &str) -> io::Result<()>;
    /// Removes all that was written, as far as it can.
    fn abandon(&self);
}
