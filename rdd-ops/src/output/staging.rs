//! Making output appear whole or not at all.
//!
//! Tasks write into a hidden folder beside the target, and only the driver renames, so attempts cannot undo each
//! other. It gathers the parts in a folder, and renames that into place in one step. Where that takes many steps,
//! as on S3, it moves the parts into the target one by one, and writes `_SUCCESS` last.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rdd_core::internal::{FileSystem, RunFolder, split_url};
use rdd_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::target::{Output, SUCCESS, entries_under};

const PREFIX: &str = ".rdd-output-";
/// The subfolder that becomes the output.
const FINISHED: &str = "finished";
/// The URLs of file systems that rename a folder in one step.
const RENAMING_SCHEMES: [&str; 6] = ["file:", "hdfs:", "viewfs:", "webhdfs:", "swebhdfs:", "ofs:"];

/// A file that a task has written in the hidden folder.
#[derive(Serialize, Deserialize)]
pub(super) struct Staged {
    pub attempt: String,
    /// Its path in the output, with slashes.
    pub name: String,
    pub bytes: u64,
}

/// The hidden folder, which is removed on drop.
pub(super) struct Staging {
    system: Arc<dyn FileSystem>,
    pub folder: PathBuf,
    target: PathBuf,
    /// A local folder is also removed after Ctrl-C or a kill.
    local: Option<RunFolder>,
    /// Set while it has the only copy of any output.
    is_kept: bool,
}

impl Staging {
    pub fn create(system: &Arc<dyn FileSystem>, output: &Output, inputs: &[PathBuf]) -> Result<Self> {
        let cannot_write = Error::cannot("write to", &output.folder);
        let target = match output.replaced_folder(&**system, inputs)? {
            Some(earlier) => earlier,
            None => system.absolute(&output.folder).map_err(&cannot_write)?,
        };
        let parent = parent_of(&target);
        let local = split_url(&target).is_none().then(|| RunFolder::create(parent, PREFIX));
        let local = local.transpose().map_err(&cannot_write)?;
        let remote = || parent.join(format!("{PREFIX}{:016x}", fastrand::u64(..)));
        let folder = local.as_ref().map_or_else(remote, |local| local.path().into());
        let staging = Self { system: system.clone(), folder, target, local, is_kept: false };
        system.create_folder(&staging.folder.join(FINISHED)).map_err(cannot_write)?;
        Ok(staging)
    }

    pub fn commit(mut self, files: &[Staged], output: &Output, inputs: &[PathBuf]) -> Result<()> {
        let (shared, finished) = (self.system.clone(), self.folder.join(FINISHED));
        let (system, cannot_write) = (&*shared, Error::cannot("write to", &output.folder));
        self.check(files).map_err(&cannot_write)?;
        // The job may have taken hours, so what is at the target is looked at again.
        let replaces = output.replaced_folder(system, inputs)?.is_some();
        let renames_in_one_step = |root: &str| RENAMING_SCHEMES.iter().any(|scheme| root.starts_with(scheme));
        if split_url(&self.target).is_some_and(|(root, _)| !renames_in_one_step(root)) {
            return self.commit_part_by_part(files, replaces, output);
        }
        self.move_parts(files, &finished, output)?;
        let is_durable = replaces || output.is_durable;
        if is_durable {
            sync_folder(system, &finished).map_err(&cannot_write)?;
        }
        let renames = || put_in_place(system, &finished, &self.target, (replaces, is_durable));
        self.local.as_ref().map_or_else(renames, |local| local.uninterrupted(renames)).map_err(cannot_write)
    }

    fn commit_part_by_part(&mut self, files: &[Staged], replaces: bool, output: &Output) -> Result<()> {
        let cannot_write = Error::cannot("write to", &output.folder);
        if replaces {
            // Without its marker, nobody takes what is left of the old output for whole.
            self.system.remove_folder(&self.target.join(SUCCESS)).map_err(&cannot_write)?;
        }
        let removed = if replaces { self.system.remove_folder(&self.target) } else { Ok(()) };
        let ready = removed.and_then(|()| self.system.create_folder(&self.target)).map_err(&cannot_write);
        ready.and_then(|()| self.move_parts(files, &self.target, output)).map_err(|error| {
            self.is_kept = true;
            Error::other(format!(
                "{error}. The parts that are not there yet are kept in {}",
                self.folder.display()
            ))
        })
    }

    /// Fails unless every file is there, at the length that its task wrote.
    fn check(&self, files: &[Staged]) -> io::Result<()> {
        let listed = self.system.list_with_status(&self.folder)?;
        let lengths: HashMap<_, _> = listed
            .iter()
            .filter_map(|(path, status)| Some((path.file_name()?.to_str()?, status.as_ref().ok()?.bytes)))
            .collect();
        let damaged = files.iter().find(|file| lengths.get(&*file.attempt) != Some(&file.bytes));
        damaged.map_or(Ok(()), |file| {
            Err(io::Error::other(format!(
                "a task wrote {}, but the driver finds it missing or of another length; do all hosts share the folder?",
                file.name
            )))
        })
    }

    /// Gives the files their names in `folder`, and then marks it as whole.
    fn move_parts(&self, files: &[Staged], folder: &Path, output: &Output) -> Result<()> {
        let subfolders =
            files.iter().flat_map(|file| file.name.match_indices('/').map(|(end, _)| &file.name[..end]));
        for subfolder in BTreeSet::from_iter(subfolders) {
            match self.system.create_folder(&folder.join(subfolder)) {
                // A file system may take `a` and `A` for one folder.
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                created => created.map_err(Error::cannot("write to", &output.folder.join(subfolder)))?,
            }
        }
        let moves = files.iter().map(|file| (self.folder.join(&file.attempt), folder.join(&file.name)));
        let moved = self.system.rename_all(&Vec::from_iter(moves));
        let marked = moved.and_then(|()| self.system.create(&folder.join(SUCCESS))?.flush());
        marked.map_err(Error::cannot("write to", &output.folder))
    }
}

/// `Path::parent` would make `hdfs:` of `hdfs:///out`.
fn parent_of(path: &Path) -> &Path {
    match split_url(path) {
        Some((root, inside)) if !inside.trim_end_matches('/').contains('/') => root.as_ref(),
        _ => path.parent().unwrap_or(path),
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if self.local.is_none() && !self.is_kept {
            drop(self.system.remove_folder(&self.folder));
        }
    }
}

fn sync_folder(system: &dyn FileSystem, folder: &Path) -> io::Result<()> {
    entries_under(system, folder)?.iter().try_for_each(|(entry, _)| system.sync(entry))?;
    system.sync(folder)
}

fn put_in_place(
    system: &dyn FileSystem,
    finished: &Path,
    target: &Path,
    (replaces, is_durable): (bool, bool),
) -> io::Result<()> {
    if !replaces {
        system.rename(finished, target)?;
        // The folders above may be new too.
        return target
            .ancestors()
            .skip(1)
            .filter(|_| is_durable && split_url(target).is_none())
            .try_for_each(|above| system.sync(above));
    }
    // Until the new output is in place for good, the old one stays where no clean-up will take it.
    let mut aside = target.components().as_path().as_os_str().to_owned();
    aside.push(format!(".replaced-{:08x}", fastrand::u32(..)));
    system.rename(target, aside.as_ref())?;
    system.rename(finished, target).inspect_err(|_| drop(system.rename(aside.as_ref(), target)))?;
    system.sync(parent_of(target))?;
    system.rename(aside.as_ref(), finished)
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::sync::Mutex;

    use rdd_core::internal::{FileKind, FileStatus};

    use super::*;

    /// Notes what is asked of it, and does nothing.
    #[derive(Default)]
    struct Recording(Mutex<Vec<String>>);

    impl Recording {
        fn note(&self, call: &str, path: &Path) -> io::Result<()> {
            self.0.lock().unwrap().push(format!("{call} {}", path.with_extension("").display()));
            Ok(())
        }
    }

    impl FileSystem for Recording {
        fn list(&self, _: &Path) -> io::Result<Vec<PathBuf>> {
            Ok(vec!["part".into()])
        }
        fn sync(&self, path: &Path) -> io::Result<()> {
            self.note("sync", path)
        }
        fn rename(&self, _: &Path, to: &Path) -> io::Result<()> {
            self.note("rename to", to)
        }
        fn status(&self, _: &Path) -> io::Result<FileStatus> {
            Ok(FileStatus { kind: FileKind::File, bytes: 0, modified: 0, identity: 0 })
        }
        fn absolute(&self, _: &Path) -> io::Result<PathBuf> {
            unreachable!()
        }
        fn resolve(&self, _: &Path) -> io::Result<PathBuf> {
            unreachable!()
        }
        fn open(&self, _: &Path, _: u64) -> io::Result<Box<dyn Read + Send>> {
            unreachable!()
        }
        fn create(&self, _: &Path) -> io::Result<Box<dyn Write>> {
            unreachable!()
        }
        fn create_folder(&self, _: &Path) -> io::Result<()> {
            unreachable!()
        }
        fn remove_folder(&self, _: &Path) -> io::Result<()> {
            unreachable!()
        }
    }

    #[test]
    fn the_old_output_is_given_up_only_when_the_new_one_would_outlast_a_power_cut() {
        let system = Recording::default();
        sync_folder(&system, "new".as_ref()).unwrap();
        put_in_place(&system, "new".as_ref(), "dir/out".as_ref(), (true, true)).unwrap();
        let renames = ["rename to dir/out", "rename to dir/out", "sync dir", "rename to new"];
        assert_eq!(*system.0.lock().unwrap(), [&["sync part", "sync new"][..], &renames].concat());
    }
}
