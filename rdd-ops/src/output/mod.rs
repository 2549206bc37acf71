//! Writing an RDD as a folder of part files.

mod csv_writer;
mod parts;
mod staging;
mod target;

use std::fmt::Display;
use std::io::Write;

use parts::save;
use rdd_core::{Data, Error, Rdd, Result, internal, operator};
pub use target::Output;

use crate::csv_options::Csv;
use crate::object_file;
use crate::sealed::IsRdd;

/// Actions that write a folder with one file for each partition, `part-00000` and on, and `_SUCCESS`.
///
/// The folder appears whole or not at all. One that exists is refused before any work, unless the
/// [`Output`] says to overwrite.
pub trait SaveOps<T: Data>: IsRdd<T> {
    /// Writes each record as a line, as `Display` shows it.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// sc.parallelize(1..=3, 1).save_as_text_file(dir.join("out"))?;
    /// assert_eq!(std::fs::read_to_string(dir.join("out/part-00000"))?, "1\n2\n3\n");
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn save_as_text_file(&self, output: impl Into<Output>) -> Result<()>
    where
        T: Display,
    {
        let _scope = operator("save_as_text_file");
        save(self.rdd(), &output.into(), "", |_, records, out| {
            internal::for_each_batch(records, |batch| {
                Ok(batch.iter().try_for_each(|record| writeln!(out, "{record}"))?)
            })
        })
    }

    /// Writes each record as a row of CSV. For a struct, each file starts with a header.
    ///
    /// A spreadsheet runs a cell that starts with `=` as a formula. If the text is not yours, and people will
    /// open the files, write them with [`Csv::escape_formulas`].
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// sc.parallelize([(1, "a, b".to_string())], 1).save_as_csv(dir.join("out"))?;
    /// assert_eq!(std::fs::read_to_string(dir.join("out/part-00000.csv"))?, "1,\"a, b\"\n");
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn save_as_csv(&self, output: impl Into<Output>) -> Result<()> {
        let _scope = operator("save_as_csv");
        self.save_as_csv_with(Csv::new(), output)
    }

    /// [`save_as_csv`](Self::save_as_csv) with options.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// let rows = sc.parallelize([(-1, "=A1".to_string())], 1);
    /// rows.save_as_csv_with(Csv::new().escape_formulas(true), dir.join("out"))?;
    /// assert_eq!(std::fs::read_to_string(dir.join("out/part-00000.csv"))?, "-1,'=A1\n");
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn save_as_csv_with(&self, csv: Csv, output: impl Into<Output>) -> Result<()> {
        let _scope = operator("save_as_csv_with");
        save(self.rdd(), &output.into(), ".csv", move |_, records, out| csv_writer::write(records, &csv, out))
    }

    /// Writes each record as a line of JSON.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// sc.parallelize([(1, 'a')], 1).save_as_json_lines(dir.join("out"))?;
    /// assert_eq!(std::fs::read_to_string(dir.join("out/part-00000.jsonl"))?, "[1,\"a\"]\n");
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn save_as_json_lines(&self, output: impl Into<Output>) -> Result<()> {
        let _scope = operator("save_as_json_lines");
        save(self.rdd(), &output.into(), ".jsonl", |_, records, out| {
            internal::for_each_batch(records, |batch| {
                batch.iter().try_for_each(|record| match serde_json::to_writer(&mut *out, record) {
                    Ok(()) => Ok(out.write_all(b"\n")?),
                    Err(error) if error.is_io() => Err(std::io::Error::from(error).into()),
                    Err(error) => Err(Error::other(error)),
                })
            })
        })
    }

    /// Writes the records in a compact binary format, with a version and checksums, for `object_file`.
    /// Every later release reads it.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// sc.parallelize([vec![1.5], vec![]], 2).save_as_object_file(dir.join("out"))?;
    /// assert_eq!(sc.object_file::<Vec<f64>>(dir.join("out"))?.collect()?, [vec![1.5], vec![]]);
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn save_as_object_file(&self, output: impl Into<Output>) -> Result<()> {
        let _scope = operator("save_as_object_file");
        save(self.rdd(), &output.into(), "", |task, records, out| object_file::write(task, records, out))
    }
}

impl<T: Data> SaveOps<T> for Rdd<T> {}
