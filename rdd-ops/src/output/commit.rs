//! Making output appear whole or not at all.
//!
//! Tasks write into a hidden folder beside the target, each attempt under a name of its own. The finished
//! folder is then renamed into place, which the file system does in one step.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rdd_core::internal::{self, FileSystem, LocalFiles, RunFolder, Stream};
use rdd_core::{Data, Error, Rdd, Result};

use super::target::{Output, SUCCESS};

const STAGING_PREFIX: &str = ".rdd-output-";

pub(super) type Sink<'a> = BufWriter<&'a mut dyn Write>;

pub(super) fn save<T: Data>(
    rdd: &Rdd<T>,
    output: &Output,
    extension: &str,
    write: impl Fn(Stream<T>, &mut Sink<'_>) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    let system: Arc<dyn FileSystem> = Arc::new(LocalFiles);
    let inputs = internal::input_paths(rdd);
    let cannot_write = Error::cannot("write to", &output.folder);
    let target = match output.replaced_folder(&*system, &inputs)? {
        Some(earlier) => earlier,
        None => std::path::absolute(&output.folder).map_err(&cannot_write)?,
    };
    let staging =
        RunFolder::create(target.parent().unwrap_or(&target), STAGING_PREFIX).map_err(&cannot_write)?;
    let parts = Parts {
        system: system.clone(),
        staging: staging.path().into(),
        output: output.clone(),
        // Wide enough that the order of the names is that of the partitions.
        digits: rdd.num_partitions().saturating_sub(1).to_string().len().max(5),
        extension: extension.to_string()
            + &output.compression.map(|kind| format!(".{}", kind.extension())).unwrap_or_default(),
    };
    let finished = parts.finished();
    system.create_folder(&finished).map_err(&cannot_write)?;
    let work = move |_: &_, partition, records| parts.write(partition, |sink| write(records, sink));
    internal::run_job(rdd, 0..rdd.num_partitions(), work, |()| Ok(()))?;

    system.create(&finished.join(SUCCESS)).and_then(|mut marker| marker.flush()).map_err(&cannot_write)?;
    // The job may have taken hours, so what is at the target is looked at again.
    let replaces = output.replaced_folder(&*system, &inputs)?.is_some();
    staging.uninterrupted(|| put_in_place(&*system, &finished, &target, replaces)).map_err(&cannot_write)
}

fn put_in_place(system: &dyn FileSystem, finished: &Path, target: &Path, replaces: bool) -> io::Result<()> {
    if !replaces {
        return system.rename(finished, target);
    }
    // Until the new output is in place, the old one stays where no clean-up will take it.
    let mut aside = target.as_os_str().to_owned();
    aside.push(format!(".replaced-{:08x}", fastrand::u32(..)));
    system.rename(target, aside.as_ref())?;
    system.rename(finished, target).inspect_err(|_| drop(system.rename(aside.as_ref(), target)))?;
    system.rename(aside.as_ref(), finished)
}

struct Parts {
    system: Arc<dyn FileSystem>,
    staging: PathBuf,
    output: Output,
    digits: usize,
    extension: String,
}

impl Parts {
    fn finished(&self) -> PathBuf {
        self.staging.join("finished")
    }

    fn write(&self, partition: usize, write: impl FnOnce(&mut Sink<'_>) -> Result<()>) -> Result<()> {
        let cannot_write = Error::cannot("write to", &self.output.folder);
        let attempt = self.staging.join(format!("attempt-{partition}-{:016x}", fastrand::u64(..)));
        let mut file =
            Named { file: self.system.create(&attempt).map_err(&cannot_write)?, folder: &self.output.folder };
        let buffered = |out: &mut dyn Write| {
            let mut sink = BufWriter::with_capacity(256 << 10, out as &mut dyn Write);
            write(&mut sink)?;
            sink.into_inner().map(drop).map_err(|failed| failed.into_error().into())
        };
        match self.output.compression {
            Some(compression) => compression.encode(&mut file, buffered)?,
            None => buffered(&mut file)?,
        }
        file.flush()?;
        drop(file);
        let name = format!("part-{partition:0digits$}{}", self.extension, digits = self.digits);
        self.system.rename(&attempt, &self.finished().join(name)).map_err(cannot_write)
    }
}

/// Puts the output folder's name on the system's errors, such as a full disk.
struct Named<'a> {
    file: Box<dyn Write>,
    folder: &'a Path,
}

impl Write for Named<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes).map_err(Error::cannot("write to", self.folder))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.file.flush().map_err(Error::cannot("write to", self.folder))?)
    }
}
