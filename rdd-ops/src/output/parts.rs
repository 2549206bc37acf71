//! Writing part files, none of which can be seen before all are whole.

use std::cell::RefCell;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rdd_core::internal::{self, FileSystem, JobOptions, Phase, Stream, Task, Uploads};
use rdd_core::{Data, Error, Rdd, Result};

use super::staging::{Staged, Staging};
use super::target::{Output, SUCCESS, entries_under};

pub(super) type Sink<'a> = BufWriter<&'a mut dyn Write>;

/// Writes one file for each partition.
pub(super) fn save<T: Data>(
    rdd: &Rdd<T>,
    output: &Output,
    extension: &str,
    write: impl Fn(&Task, Stream<T>, &mut Sink<'_>) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    if !output.folder_fields.is_empty() {
        return Err(Error::invalid(
            "only Parquet, CSV and JSON Lines can be split into folders by `partition_by`",
        ));
    }
    save_parts(rdd, output, extension, move |task, records, part| {
        part.write(None, &mut once(|sink| write(task, records, sink)))
    })
}

/// A closure that is called once, as one that may be called again.
pub(super) fn once(
    write: impl FnOnce(&mut Sink<'_>) -> Result<()>,
) -> impl FnMut(&mut Sink<'_>) -> Result<()> {
    let mut write = Some(write);
    move |sink| write.take().map_or(Ok(()), |write| write(sink))
}

/// Has `write` make each partition's files, and then makes them all appear.
pub(super) fn save_parts<T: Data>(
    rdd: &Rdd<T>,
    output: &Output,
    extension: &str,
    write: impl Fn(&Task, Stream<T>, &Part<'_>) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    let (sc, inputs) = (rdd.context(), internal::input_paths(rdd));
    let (system, mut staging) = (internal::file_system(sc), None);
    let cannot_write = Error::cannot("write to", &output.folder);
    let uploads = system.uploads(&output.folder).map_err(&cannot_write)?;
    let destination = match &uploads {
        Some(uploads) => {
            output.replaced_folder(&*system, &inputs).map(|_| Destination::Store(uploads.clone()))?
        }
        None => Destination::Staging(sc.on_driver(|| {
            Ok::<_, Error>(staging.insert(Staging::create(&system, output, &inputs)?).folder.clone())
        })?),
    };
    let parts = Parts {
        system: system.clone(),
        destination,
        output: output.clone(),
        // Wide enough that the order of the names is that of the partitions.
        digits: rdd.num_partitions().saturating_sub(1).to_string().len().max(5),
        extension: extension.to_string()
            + &output.compression.map(|kind| format!(".{}", kind.extension())).unwrap_or_default(),
    };
    let work = move |task: &Task, partition, records| {
        let _phase = Phase::Writing.enter();
        let part = Part { parts: &parts, partition, staged: RefCell::default() };
        write(task, records, &part).map(|()| part.staged.take())
    };
    // The driver hears of one attempt for each partition, and only that attempt's files become output.
    let (options, mut staged) =
        (JobOptions { is_for_driver_only: true, ..JobOptions::default() }, Vec::new());
    let written = internal::run_job_with(options, rdd, 0..rdd.num_partitions(), work, |mut files| {
        staged.append(&mut files);
        Ok(())
    });
    let Some(uploads) = uploads else {
        return written.and_then(|()| {
            sc.on_driver(|| staging.expect("the driver has made it").commit(&staged, output, &inputs))
        });
    };
    let published = written.and_then(|()| {
        let earlier =
            output.replaced_folder(&*system, &inputs)?.map(|folder| entries_under(&*system, &folder));
        let earlier = Vec::from_iter(
            earlier.transpose().map_err(&cannot_write)?.into_iter().flatten().map(|(path, _)| path),
        );
        uploads.publish(&earlier, SUCCESS).map_err(&cannot_write)
    });
    published.inspect_err(|_| uploads.abandon())
}

enum Destination {
    /// A hidden folder, in which each attempt writes under names of its own.
    Staging(PathBuf),
    /// An object store, which cannot rename, but can hold an upload back.
    Store(Arc<dyn Uploads>),
}

struct Parts {
    system: Arc<dyn FileSystem>,
    destination: Destination,
    output: Output,
    digits: usize,
    extension: String,
}

/// Where one partition's files go.
pub(super) struct Part<'a> {
    parts: &'a Parts,
    partition: usize,
    staged: RefCell<Vec<Staged>>,
}

impl Part<'_> {
    /// `within` has the file's folders, each with a slash, and its number among the partition's files.
    pub fn write(
        &self,
        within: Option<(&str, usize)>,
        write: &mut dyn FnMut(&mut Sink<'_>) -> Result<()>,
    ) -> Result<()> {
        let Self { parts: Parts { system, destination, output, digits, extension }, partition, staged } =
            self;
        let cannot_write = Error::cannot("write to", &output.folder);
        // The number keeps files apart where a file system takes `a` and `A` for one folder.
        let (folders, number) =
            within.map_or(("", String::new()), |(folders, nth)| (folders, format!("-{nth}")));
        let name = format!("{folders}part-{partition:0digits$}{number}{extension}");
        let staging = match destination {
            Destination::Store(uploads) => {
                return fill(uploads.create(&name).map_err(cannot_write)?, output, write).map(drop);
            }
            Destination::Staging(staging) => staging,
        };
        let attempt = format!("attempt-{partition}-{:016x}", fastrand::u64(..));
        let bytes = fill(system.create(&staging.join(&attempt)).map_err(&cannot_write)?, output, write)?;
        staged.borrow_mut().push(Staged { attempt, name, bytes });
        Ok(())
    }
}

/// Returns the file's length.
fn fill(
    file: Box<dyn Write>,
    output: &Output,
    write: &mut dyn FnMut(&mut Sink<'_>) -> Result<()>,
) -> Result<u64> {
    let mut file = Named { file, folder: &output.folder, bytes: 0 };
    let mut buffered = |out: &mut dyn Write| {
        let mut sink = BufWriter::with_capacity(256 << 10, out as &mut dyn Write);
        write(&mut sink)?;
        sink.into_inner().map(drop).map_err(|failed| failed.into_error().into())
    };
    match output.compression {
        Some(compression) => compression.encode(&mut file, buffered)?,
        None => buffered(&mut file)?,
    }
    file.flush()?;
    Ok(file.bytes)
}

/// Counts what is written, and puts the output folder's name on the system's errors, such as a full disk.
struct Named<'a> {
    file: Box<dyn Write>,
    folder: &'a Path,
    bytes: u64,
}

impl Write for Named<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes).map_err(Error::cannot("write to", self.folder))?;
        self.bytes += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.file.flush().map_err(Error::cannot("write to", self.folder))?)
    }
}
