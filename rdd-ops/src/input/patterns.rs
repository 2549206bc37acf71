//! From a path, a folder, a glob or a list with commas to the files that it names.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use glob::Pattern;
use rdd_core::internal::{FileKind, FileStatus, FileSystem, split_url};
use rdd_core::{Error, Result};

type Found = Vec<(PathBuf, FileStatus)>;

/// A path that exists is taken as it is, even with a `*` or a comma in its name.
pub(crate) fn expand(system: &dyn FileSystem, path: &Path) -> Result<Found> {
    let missing = match system.status(path) {
        Ok(status) => return files_under(system, path.into(), status),
        Err(cause) if cause.kind() == ErrorKind::Unsupported => {
            return Err(Error::cannot("read", path)(cause));
        }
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

fn or_current(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { ".".as_ref() } else { folder }
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| matches!(name.as_encoded_bytes().first(), Some(b'_' | b'.')))
}

/// What matches a glob, one component at a time. `**` stands for any number of folders.
fn matching(system: &dyn FileSystem, pattern: &Path) -> Result<Found, String> {
    let (root, pattern) = split_url(pattern).map_or(("", pattern), |(root, inside)| (root, inside.as_ref()));
    let mut matches = vec![PathBuf::from(root)];
    let entries = |folder: &PathBuf| {
        let listed = system.list(or_current(folder)).unwrap_or_default();
        listed.into_iter().filter_map(|entry| Some(folder.join(entry.file_name()?))).collect::<Vec<_>>()
    };
    for component in pattern.components() {
        let text = component.as_os_str().to_string_lossy();
        if text == "**" {
            let (mut seen, mut next) = (HashSet::new(), 0);
            while let Some(folder) = matches.get(next).cloned() {
                if seen.insert(system.resolve(or_current(&folder)).ok()) {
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
