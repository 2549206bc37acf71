//! Where output goes, and whether it may.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rdd_core::internal::{self, FileKind, FileSystem};
use rdd_core::{Context, Error, Result};

use super::compression::Compression;

pub(super) const SUCCESS: &str = "_SUCCESS";

/// An output folder, with options. Any path converts to one.
///
/// ```
/// # use rdd_ops::prelude::*;
/// let output = Output::new("counts").overwrite(true).compression(Compression::Zstd);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Output {
    pub(super) folder: PathBuf,
    overwrite: bool,
    /// Whether it must outlast a power cut even if it replaces nothing.
    pub(super) is_durable: bool,
    pub(crate) compression: Option<Compression>,
    pub(crate) folder_fields: Vec<String>,
}

impl Output {
    /// Plain files in a folder that does not exist yet.
    pub fn new(folder: impl AsRef<Path>) -> Self {
        Self {
            folder: folder.as_ref().into(),
            overwrite: false,
            is_durable: false,
            compression: None,
            folder_fields: Vec::new(),
        }
    }

    /// Lets the new output replace an earlier one, once it is complete. A folder that holds anything but
    /// part files, or holds the job's own input, is still refused.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    pub(crate) fn durable(self) -> Self {
        Self { is_durable: true, ..self }
    }

    /// Compresses each file.
    pub fn compression(self, compression: Compression) -> Self {
        Self { compression: Some(compression), ..self }
    }

    /// Writes a folder for each value of these fields, as Hive and Spark do: `year=2024/month=1/`. The files
    /// leave the fields out, and reading the tree fills them in again. It serves Parquet, CSV and JSON Lines.
    pub fn partition_by(self, fields: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { folder_fields: fields.into_iter().map(Into::into).collect(), ..self }
    }

    /// Fails now if saving would be refused, or would replace one of `inputs`. Saving checks too, but a
    /// program that runs other jobs first can spare its user the wait.
    #[track_caller]
    pub fn check(&self, sc: &Context, inputs: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
        sc.on_driver(|| self.replaced_folder(&*internal::file_system(sc), inputs).map(drop))
    }

    /// The earlier output that saving would replace, if any.
    pub(super) fn replaced_folder(
        &self,
        system: &dyn FileSystem,
        inputs: impl IntoIterator<Item: AsRef<Path>>,
    ) -> Result<Option<PathBuf>> {
        let refuse = |cause: &str| Err(Error::bad_file(&self.folder, cause));
        let cannot_write = Error::cannot("write to", &self.folder);
        match system.status(&self.folder) {
            Err(_) if self.folder.file_name().is_none() => return refuse("the output needs a folder name"),
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            Err(cause) => return Err(cannot_write(cause)),
            Ok(found) if found.kind != FileKind::Folder => {
                return refuse("the output must be a folder, and this is a file");
            }
            Ok(_) if !self.overwrite => {
                return refuse(
                    "the output folder already exists; remove it, choose another, or overwrite it (--overwrite)",
                );
            }
            Ok(_) => {}
        }
        let folder = system.resolve(&self.folder).map_err(&cannot_write)?;
        let is_inside = |input: &Path| system.resolve(input).is_ok_and(|input| input.starts_with(&folder));
        if let Some(input) = inputs.into_iter().find(|input| is_inside(input.as_ref())) {
            return refuse(&format!(
                "it holds this job's input, {}, and so is not overwritten",
                input.as_ref().display()
            ));
        }
        let entries = entries_under(system, &folder).map_err(&cannot_write)?;
        let is_foreign = |(path, kind): &&(PathBuf, FileKind)| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            !if *kind == FileKind::Folder {
                name.contains('=')
            } else {
                *kind == FileKind::File && is_output_file(&name)
            }
        };
        if let Some((path, _)) = entries.iter().find(is_foreign) {
            let name = path.strip_prefix(&folder).unwrap_or(path);
            return refuse(&format!(
                "it holds {name:?}, which is not part of an earlier output, and so is not overwritten"
            ));
        }
        Ok(Some(folder))
    }
}

impl<P: AsRef<Path>> From<P> for Output {
    fn from(folder: P) -> Self {
        Self::new(folder)
    }
}

/// What is in a folder, and in those below it that are named for a value.
pub(super) fn entries_under(
    system: &dyn FileSystem,
    folder: &Path,
) -> std::io::Result<Vec<(PathBuf, FileKind)>> {
    let (mut entries, mut unvisited) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = unvisited.pop() {
        for (path, status) in system.list_with_status(&folder)? {
            let kind = status?.kind;
            if kind == FileKind::Folder
                && path.file_name().is_some_and(|name| name.as_encoded_bytes().contains(&b'='))
            {
                unvisited.push(path.clone());
            }
            entries.push((path, kind));
        }
    }
    Ok(entries)
}

/// What we write, Hadoop's checksums of it, and what a desktop leaves in any folder that it shows.
fn is_output_file(name: &str) -> bool {
    let name = name.strip_prefix('.').and_then(|name| name.strip_suffix(".crc")).unwrap_or(name);
    let number = name.strip_prefix("part-").and_then(|rest| rest.get(..5));
    number.is_some_and(|number| number.bytes().all(|digit| digit.is_ascii_digit()))
        || [SUCCESS, ".DS_Store"].contains(&name)
}
