//! From a path, a folder, a glob or a list with commas to the files that it names.

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use glob::Pattern;
use rdd_core::internal::{FileKind, FileStatus, FileSystem, split_url, without_secrets};
use rdd_core::{Error, Result};

type Found = Vec<(PathBuf, FileStatus)>;
/// What listings have told, so that a remote store is not asked about each file again.
type Statuses = HashMap<PathBuf, FileStatus>;

/// A path that exists is taken as it is, even with a `*` or a comma in its name.
pub(crate) fn expand(system: &dyn FileSystem, path: &Path) -> Result<Found> {
    let missing = match system.status(path) {
        Ok(status) => return files_under(system, path.into(), status),
        // A web address is no pattern.
        Err(cause)
            if split_url(path).is_some_and(|(root, _)| root.starts_with("http"))
                || cause.kind() == ErrorKind::Unsupported =>
        {
            return Err(Error::cannot("read", &without_secrets(path))(cause));
        }
        Err(cause) => Error::cannot("read", path)(cause),
    };
    let text = path.to_str().unwrap_or_default();
    let listed = split_at_commas(text);
    if listed.len() > 1 {
        let parts = listed.iter().map(|part| expand(system, part.as_ref()));
        return parts.collect::<Result<Vec<_>>>().map(|found| found.concat()).map_err(|part| match part {
            Error::Io { .. } if listed.iter().all(|part| system.status(part.as_ref()).is_err()) => missing,
            part => part,
        });
    }
    if !text.contains(['*', '?', '[', '{']) {
        return Err(missing);
    }
    let mut matches = Vec::new();
    for pattern in without_braces(text) {
        matches.extend(matching(system, pattern.as_ref())?);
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

/// The paths of a list. A comma between braces belongs to its pattern.
fn split_at_commas(list: &str) -> Vec<&str> {
    let mut depth = 0_usize;
    let ends_a_path = |c| {
        depth = (depth + usize::from(c == '{')).saturating_sub(usize::from(c == '}'));
        c == ',' && depth == 0
    };
    list.split(ends_a_path).collect()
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

/// Spark's rule. A name with `=` is a column's value, and `._COPYING_` marks what Hadoop is still writing.
pub(super) fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) || name.ends_with("._COPYING_")
}

/// `None` for a path that a pattern made up. Any other failure would hide files, and so is an error.
fn status_if_any(system: &dyn FileSystem, path: &Path, known: &Statuses) -> Result<Option<FileStatus>> {
    match known.get(path).copied().map_or_else(|| system.status(path), Ok) {
        Ok(status) => Ok(Some(status)),
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        Err(cause) => Err(Error::cannot("read", path)(cause)),
    }
}

fn is_folder(system: &dyn FileSystem, path: &Path, known: &Statuses) -> Result<bool> {
    Ok(status_if_any(system, or_current(path), known)?.is_some_and(|found| found.kind == FileKind::Folder))
}

/// None, if `folder` is not one.
fn entries(system: &dyn FileSystem, folder: &Path, known: &mut Statuses) -> Result<Vec<PathBuf>> {
    if !is_folder(system, folder, known)? {
        return Ok(Vec::new());
    }
    let listed = system.list_with_status(or_current(folder)).map_err(Error::cannot("list", folder))?;
    let mut remembered = |(entry, status): (PathBuf, std::io::Result<FileStatus>)| {
        let entry = folder.join(entry.file_name()?);
        known.extend(status.ok().map(|status| (entry.clone(), status)));
        Some(entry)
    };
    Ok(listed.into_iter().filter_map(&mut remembered).collect())
}

/// What matches a glob, one component at a time. `**` stands for any number of folders.
fn matching(system: &dyn FileSystem, pattern: &Path) -> Result<Found> {
    let (root, inside) = split_url(pattern).map_or(("", pattern), |(root, inside)| (root, inside.as_ref()));
    let (mut matches, mut known) = (vec![PathBuf::from(root)], Statuses::new());
    for component in inside.components() {
        let text = component.as_os_str().to_string_lossy();
        if text == "**" {
            let (mut seen, mut next) = (HashSet::new(), 0);
            while let Some(folder) = matches.get(next).cloned() {
                if seen.insert(system.resolve(or_current(&folder)).ok()) {
                    for entry in entries(system, &folder, &mut known)? {
                        if !is_hidden(&entry) && is_folder(system, &entry, &known)? {
                            matches.push(entry);
                        }
                    }
                }
                next += 1;
            }
        } else if matches!(component, std::path::Component::Normal(_)) && text.contains(['*', '?', '[']) {
            // Hadoop negates a class with `^` too.
            let glob = Pattern::new(&text.replace("[^", "[!")).map_err(|cause| {
                Error::bad_file(pattern, format!("it is no valid pattern: {}", cause.msg))
            })?;
            let wanted = |entry: &PathBuf| {
                (!is_hidden(entry) || is_hidden(text.as_ref().as_ref()))
                    && entry.file_name().is_some_and(|name| glob.matches(&name.to_string_lossy()))
            };
            let listed = matches
                .iter()
                .map(|folder| entries(system, folder, &mut known))
                .collect::<Result<Vec<_>>>()?;
            matches = listed.into_iter().flatten().filter(wanted).collect();
        } else {
            matches.iter_mut().for_each(|path| path.push(component));
        }
    }
    let with_status = |path: PathBuf| Ok(status_if_any(system, &path, &known)?.map(|status| (path, status)));
    matches.into_iter().map(with_status).filter_map(Result::transpose).collect()
}

/// A file itself, or the files in a folder and its subfolders, by name.
fn files_under(system: &dyn FileSystem, path: PathBuf, status: FileStatus) -> Result<Found> {
    let (mut found, mut unvisited, mut seen) = (Vec::new(), vec![(path, status)], HashSet::new());
    while let Some((path, status)) = unvisited.pop() {
        if status.kind != FileKind::Folder {
            found.push((path, status));
        // A link may lead back to a folder above it.
        } else if seen.insert(system.resolve(&path).map_err(Error::cannot("read", &path))?) {
            let mut entries = system.list_with_status(&path).map_err(Error::cannot("list", &path))?;
            entries.retain(|(entry, _)| !is_hidden(entry));
            entries.sort_by(|a, b| a.0.cmp(&b.0));
            for (entry, status) in entries.into_iter().rev() {
                let status = status.map_err(Error::cannot("read", &entry))?;
                unvisited.extend((status.kind != FileKind::Stream).then_some((entry, status)));
            }
        }
    }
    Ok(found)
}
