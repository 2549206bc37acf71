//! Writing part files. Each attempt writes under a name of its own, and renames its file once it is whole.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rdd_core::internal::{self, FileSystem, Stream, Task};
use rdd_core::{Data, Error, Rdd, Result};

use super::staging::{FINISHED, Staging};
use super::target::Output;

pub(super) type Sink<'a> = BufWriter<&'a mut dyn Write>;

pub(super) fn save<T: Data>(
    rdd: &Rdd<T>,
    output: &Output,
    extension: &str,
    write: impl Fn(&Task, Stream<T>, &mut Sink<'_>) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    let (sc, inputs) = (rdd.context(), internal::input_paths(rdd));
    let (system, mut staging) = (internal::file_system(sc), None);
    let folder = sc.on_driver(|| {
        Ok::<_, Error>(staging.insert(Staging::create(&system, output, &inputs)?).folder.clone())
    })?;
    let parts = Parts {
        system,
        staging: folder,
        output: output.clone(),
        // Wide enough that the order of the names is that of the partitions.
        digits: rdd.num_partitions().saturating_sub(1).to_string().len().max(5),
        extension: extension.to_string()
            + &output.compression.map(|kind| format!(".{}", kind.extension())).unwrap_or_default(),
    };
    let work =
        move |task: &Task, partition, records| parts.write(partition, |sink| write(task, records, sink));
    internal::run_job(rdd, 0..rdd.num_partitions(), work, |()| Ok(()))?;
    sc.on_driver(|| staging.expect("the driver has made it").commit(output, &inputs))
}

struct Parts {
    system: Arc<dyn FileSystem>,
    staging: PathBuf,
    output: Output,
    digits: usize,
    extension: String,
}

impl Parts {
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
        self.system.rename(&attempt, &self.staging.join(FINISHED).join(name)).map_err(cannot_write)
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
