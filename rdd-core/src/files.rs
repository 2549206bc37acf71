//! The few things that sources and sinks ask of a file system.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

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
    /// The one name of something that exists.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// Reads a file from `offset` to its end.
    fn open(&self, path: &Path, offset: u64) -> io::Result<Box<dyn Read>>;
    /// Writes a new file. It is complete once the writer has been flushed.
    fn create(&self, path: &Path) -> io::Result<Box<dyn Write>>;
    /// Makes one folder.
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// Renames a file or a folder.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
}

/// This machine's files.
pub struct LocalFiles;

impl FileSystem for LocalFiles {
    fn status(&self, path: &Path) -> io::Result<FileStatus> {
        let found = fs::metadata(path)?;
        let kind = match found.file_type() {
            kind if kind.is_dir() => FileKind::Folder,
            kind if kind.is_file() => FileKind::File,
            _ => FileKind::Stream,
        };
        let modified = found.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        #[cfg(unix)]
        let identity = std::os::unix::fs::MetadataExt::ino(&found);
        #[cfg(not(unix))]
        let identity = 0;
        Ok(FileStatus {
            kind,
            bytes: found.len(),
            modified: modified.unwrap_or_default().as_nanos(),
            identity,
        })
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(path)
    }

    fn open(&self, path: &Path, offset: u64) -> io::Result<Box<dyn Read>> {
        let mut file = File::open(path)?;
        if offset > 0 {
            file.seek(SeekFrom::Start(offset))?;
        }
        Ok(Box::new(file))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(File::create(path)?))
    }

    fn create_folder(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }
}
