//! From what the user typed to a list of files.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use glob::Pattern;
use rdd_core::internal::{self, FileKind, FileStatus, FileSystem, LocalFiles, ScratchFile};
use rdd_core::{Context, Error, Result};

use super::encoding::Guess;

/// One path, or an array, slice or `Vec` of them.
pub trait Paths {
    /// The paths, in order.
    fn into_paths(self) -> Vec<PathBuf>;
}

macro_rules! one_path {
    ($($path:ty),*) => {$(
        impl Paths for $path {
            fn into_paths(self) -> Vec<PathBuf> {
                vec![self.into()]
            }
        }
    )*};
}

macro_rules! many_paths {
    ($($list:ty $(where $length:ident)?),*) => {$(
        impl<P: AsRef<Path> $(, const $length: usize)?> Paths for $list {
            fn into_paths(self) -> Vec<PathBuf> {
                self.iter().map(|path| path.as_ref().into()).collect()
            }
        }
    )*};
}

one_path!(&str, String, &String, &Path, PathBuf, &PathBuf);
many_paths!([P; N] where N, &[P; N] where N, &[P], Vec<P>, &Vec<P>);

/// A file as it was when it was listed.
pub(super) struct InputFile {
    /// As the user would write it.
    pub name: PathBuf,
    /// Where it is, whatever the working folder becomes.
    pub location: PathBuf,
    pub status: FileStatus,
    pub system: Arc<dyn FileSystem>,
    /// How lines that are not UTF-8 are read, once some task has met one.
    pub guess: OnceLock<Guess>,
    /// The start of the earliest split that has reported a skipped record.
    pub first_skip_reported: AtomicU64,
    _copy: Option<ScratchFile>,
}

impl InputFile {
    fn new(
        name: PathBuf,
        location: PathBuf,
        status: FileStatus,
        system: Arc<dyn FileSystem>,
        copy: Option<ScratchFile>,
    ) -> Self {
        Self {
            name,
            location,
            status,
            system,
            guess: OnceLock::new(),
            first_skip_reported: u64::MAX.into(),
            _copy: copy,
        }
    }
}

pub(super) fn list(sc: &Context, paths: &[PathBuf]) -> Result<Vec<Arc<InputFile>>> {
    let mut files = Vec::new();
    for path in paths {
        let system: Arc<dyn FileSystem> = Arc::new(LocalFiles);
        if path == Path::new("-") {
            files.push(Arc::new(copy_of_stream(sc, "standard input".into(), &mut io::stdin().lock())?));
            continue;
        }
        for (name, status) in expand(&*system, path)? {
            files.push(Arc::new(if status.kind == FileKind::Stream {
                copy_of_stream(
                    sc,
                    name.clone(),
                    &mut system.open(&name, 0).map_err(Error::cannot("read", &name))?,
                )?
            } else {
                let location = std::path::absolute(&name).map_err(Error::cannot("read", &name))?;
                InputFile::new(name, location, status, system.clone(), None)
            }));
        }
    }
    Ok(files)
}

/// A lineage may read its input many times, and a pipe can be read once.
fn copy_of_stream(sc: &Context, name: PathBuf, stream: &mut dyn Read) -> Result<InputFile> {
    let copy = internal::scratch_file(sc)?;
    let (mut out, mut buffer) = (copy.create()?, vec![0; 256 << 10]);
    loop {
        match stream.read(&mut buffer) {
            Ok(0) => break,
            Ok(read) => io::Write::write_all(&mut out, &buffer[..read]).map_err(copy.cannot_write())?,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(Error::cannot("read", &name)(cause)),
        }
    }
    drop(out);
    let status = LocalFiles.status(copy.path()).map_err(copy.cannot_write())?;
    Ok(InputFile::new(name, copy.path().into(), status, Arc::new(LocalFiles), Some(copy)))
}

type Found = Vec<(PathBuf, FileStatus)>;

/// A path that exists is taken as it is, even with a `*` or a comma in its name.
fn expand(system: &dyn FileSystem, path: &Path) -> Result<Found> {
    let missing = match system.status(path) {
        Ok(status) => return files_under(system, path.into(), status),
        Err(cause) => Error::cannot("read", path)(cause),
    };
    let text = path.to_str().unwrap_or_default();
    let alternatives = without_braces(text);
    if let [only] = &alternatives[..]
        && only.contains(',')
    {
        let parts = only.split(',').map(|part| expand(system, part.as_ref()));
        return parts.collect::<Result<Vec<_>>>().map(|found| found.concat()).map_err(|part| match part {
            Error::Io { .. } if only.split(',').all(|part| system.status(part.as_ref()).is_err()) => missing,
            part => part,
        });
    }
    if !text.contains(['*', '?', '[', '{']) {
        return Err(missing);
    }
    let mut matches = Vec::new();
    for pattern in &alternatives {
        matches.extend(matching(system, pattern.as_ref()).map_err(|cause| Error::bad_file(path, cause))?);
    }
    if matches.is_empty() {
        return Err(Error::bad_file(path, "no file has this name or matches it as a pattern"));
    }
    let mut found = Vec::new();
    for (path, status) in matches {
        found.extend(files_under(system, path, status)?);
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found.dedup_by(|a, b| a.0 == b.0);
    Ok(found)
}

/// `a{1,2}` as `a1` and `a2`, as Hadoop's globs have it.
fn without_braces(pattern: &str) -> Vec<String> {
    let parts = pattern.split_once('}').and_then(|(start, after)| Some((start.rsplit_once('{')?, after)));
    let Some(((before, choices), after)) = parts else { return vec![pattern.into()] };
    choices.split(',').flat_map(|choice| without_braces(&format!("{before}{choice}{after}"))).collect()
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| matches!(name.as_encoded_bytes().first(), Some(b'_' | b'.')))
}

/// What matches a glob, one component at a time. `**` stands for any number of folders.
fn matching(system: &dyn FileSystem, pattern: &Path) -> Result<Found, String> {
    let mut matches = vec![PathBuf::new()];
    let entries = |folder: &PathBuf| {
        let listed = system
            .list(if folder.as_os_str().is_empty() { ".".as_ref() } else { folder })
            .unwrap_or_default();
        listed.into_iter().filter_map(|entry| Some(folder.join(entry.file_name()?))).collect::<Vec<_>>()
    };
    for component in pattern.components() {
        let text = component.as_os_str().to_string_lossy();
        if text == "**" {
            let (mut seen, mut next) = (HashSet::new(), 0);
            while let Some(folder) = matches.get(next).cloned() {
                if seen.insert(system.resolve(&Path::new(".").join(&folder)).ok()) {
                    let is_folder = |entry: &PathBuf| {
                        system.status(entry).is_ok_and(|found| found.kind == FileKind::Folder)
                    };
                    matches.extend(
                        entries(&folder).into_iter().filter(|entry| !is_hidden(entry) && is_folder(entry)),
                    );
                }
                next += 1;
            }
        } else if matches!(component, std::path::Component::Normal(_)) && text.contains(['*', '?', '[']) {
            let glob =
                Pattern::new(&text).map_err(|cause| format!("it is no valid pattern: {}", cause.msg))?;
            let wanted = |entry: &PathBuf| {
                (!is_hidden(entry) || is_hidden(text.as_ref().as_ref()))
                    && entry.file_name().is_some_and(|name| glob.matches(&name.to_string_lossy()))
            };
            matches = matches.iter().flat_map(entries).filter(wanted).collect();
        } else {
            matches.iter_mut().for_each(|path| path.push(component));
        }
    }
    Ok(matches
        .into_iter()
        .filter_map(|path| system.status(&path).ok().map(|status| (path, status)))
        .collect())
}

/// A file itself, or the files in a folder and its subfolders, by name.
fn files_under(system: &dyn FileSystem, path: PathBuf, status: FileStatus) -> Result<Found> {
    let (mut found, mut unvisited, mut seen) = (Vec::new(), vec![(path, status)], HashSet::new());
    while let Some((path, status)) = unvisited.pop() {
        if status.kind != FileKind::Folder {
            found.push((path, status));
        // A link may lead back to a folder above it.
        } else if seen.insert(system.resolve(&path).map_err(Error::cannot("read", &path))?) {
            let mut entries = system.list(&path).map_err(Error::cannot("list", &path))?;
            entries.retain(|entry| !is_hidden(entry));
            entries.sort();
            for entry in entries.into_iter().rev() {
                let status = system.status(&entry).map_err(Error::cannot("read", &entry))?;
                unvisited.extend((status.kind != FileKind::Stream).then_some((entry, status)));
            }
        }
    }
    Ok(found)
}
