//! Making output appear whole or not at all.
//!
//! Tasks write into a hidden folder beside the target. The finished folder is then renamed into place,
//! which the file system does in one step.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rdd_core::internal::{FileSystem, RunFolder, split_url};
use rdd_core::{Error, Result};

use super::target::{Output, SUCCESS, entries_under};

const PREFIX: &str = ".rdd-output-";
/// The subfolder that becomes the output.
pub(super) const FINISHED: &str = "finished";

/// The hidden folder, which is removed on drop.
pub(super) struct Staging {
    system: Arc<dyn FileSystem>,
    pub folder: PathBuf,
    target: PathBuf,
    /// A local folder is also removed after Ctrl-C or a kill.
    local: Option<RunFolder>,
}

impl Staging {
    pub fn create(system: &Arc<dyn FileSystem>, output: &Output, inputs: &[PathBuf]) -> Result<Self> {
        let cannot_write = Error::cannot("write to", &output.folder);
        let target = match output.replaced_folder(&**system, inputs)? {
            Some(earlier) => earlier,
            None => system.absolute(&output.folder).map_err(&cannot_write)?,
        };
        let parent = target.parent().unwrap_or(&target);
        let local = split_url(&target).is_none().then(|| RunFolder::create(parent, PREFIX));
        let local = local.transpose().map_err(&cannot_write)?;
        let remote = || parent.join(format!("{PREFIX}{:016x}", fastrand::u64(..)));
        let folder = local.as_ref().map_or_else(remote, |local| local.path().into());
        let staging = Self { system: system.clone(), folder, target, local };
        system.create_folder(&staging.folder.join(FINISHED)).map_err(cannot_write)?;
        Ok(staging)
    }

    pub fn commit(self, output: &Output, inputs: &[PathBuf]) -> Result<()> {
        let (system, finished) = (&*self.system, self.folder.join(FINISHED));
        let cannot_write = Error::cannot("write to", &output.folder);
        system
            .create(&finished.join(SUCCESS))
            .and_then(|mut marker| marker.flush())
            .map_err(&cannot_write)?;
        // The job may have taken hours, so what is at the target is looked at again.
        let replaces = output.replaced_folder(system, inputs)?.is_some();
        let is_durable = replaces || output.is_durable;
        if is_durable {
            sync_folder(system, &finished).map_err(&cannot_write)?;
        }
        let renames = || put_in_place(system, &finished, &self.target, (replaces, is_durable));
        self.local.as_ref().map_or_else(renames, |local| local.uninterrupted(renames)).map_err(cannot_write)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if self.local.is_none() {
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
        return target.ancestors().skip(1).filter(|_| is_durable).try_for_each(|above| system.sync(above));
    }
    // Until the new output is in place for good, the old one stays where no clean-up will take it.
    let mut aside = target.as_os_str().to_owned();
    aside.push(format!(".replaced-{:08x}", fastrand::u32(..)));
    system.rename(target, aside.as_ref())?;
    system.rename(finished, target).inspect_err(|_| drop(system.rename(aside.as_ref(), target)))?;
    system.sync(target.parent().unwrap_or(target))?;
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
