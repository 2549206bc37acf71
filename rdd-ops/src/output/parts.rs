//! Writing part files, none of which can be seen before all are whole.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rdd_core::internal::{self, FileSystem, Stream, Task, Uploads};
use rdd_core::{Data, Error, Rdd, Result};

use super::staging::{FINISHED, Staging};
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
    let work =
        move |task: &Task, partition, records| write(task, records, &Part { parts: &parts, partition });
    let written = internal::run_job(rdd, 0..rdd.num_partitions(), work, |()| Ok(()));
    let Some(uploads) = uploads else {
        return written.and_then(|()| {
            sc.on_driver(|| staging.expect("the driver has made it").commit(output, &inputs))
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
    /// A hidden folder. Each attempt writes under a name of its own, and renames its file once it is whole.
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
}

impl Part<'_> {
    /// `within` has the file's folders, each with a slash, and its number among the partition's files.
    pub fn write(
        &self,
        within: Option<(&str, usize)>,
        write: &mut dyn FnMut(&mut Sink<'_>) -> Result<()>,
    ) -> Result<()> {
        let Self { parts: Parts { system, destination, output, digits, extension }, partition } = self;
        let cannot_write = Error::cannot("write to", &output.folder);
        // The number keeps files apart where a file system takes `a` and `A` for one folder.
        let (folders, number) =
            within.map_or(("", String::new()), |(folders, nth)| (folders, format!("-{nth}")));
        let name = format!("{folders}part-{partition:0digits$}{number}{extension}");
        let staging = match destination {
            Destination::Store(uploads) => {
                return fill(uploads.create(&name).map_err(cannot_write)?, output, write);
            }
            Destination::Staging(staging) => staging,
        };
        let attempt = staging.join(format!("attempt-{partition}-{:016x}", fastrand::u64(..)));
        fill(system.create(&attempt).map_err(&cannot_write)?, output, write)?;
        let finished = staging.join(FINISHED);
        for (end, _) in folders.match_indices('/') {
            match system.create_folder(&finished.join(&folders[..end])) {
                Err(cause) if cause.kind() != ErrorKind::AlreadyExists => {
                    return Err(Error::cannot("write to", &output.folder.join(&folders[..end]))(cause));
                }
                _ => {}
            }
        }
        system.rename(&attempt, &finished.join(name)).map_err(cannot_write)
    }
}

fn fill(
    file: Box<dyn Write>,
    output: &Output,
    write: &mut dyn FnMut(&mut Sink<'_>) -> Result<()>,
) -> Result<()> {
    let mut file = Named { file, folder: &output.folder };
    let mut buffered = |out: &mut dyn Write| {
        let mut sink = BufWriter::with_capacity(256 << 10, out as &mut dyn Write);
        write(&mut sink)?;
        sink.into_inner().map(drop).map_err(|failed| failed.into_error().into())
    };
    match output.compression {
        Some(compression) => compression.encode(&mut file, buffered)?,
        None => buffered(&mut file)?,
    }
    Ok(file.flush()?)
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
