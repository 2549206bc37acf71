//! CSV, and its relatives with other separators.
//!
//! A task recognises the file's `layout`, finds the `borders` of its split, has an `index` made of each block's
//! cells, and shows the `columns` that the type names to serde.

mod borders;
mod columns;
mod deserializer;
mod dialect;
mod guesses;
mod index;
mod layout;
mod numbers;
mod options;
mod reader;
mod rows;
mod serializer;
mod writer;

pub use options::Csv;
use rdd_core::{Data, Error, Rdd, Result, internal, operator};
use reader::Table;
pub(crate) use writer::write;

use super::expected::Expected;
use crate::input::{Cuts, Files};

impl Files {
    /// Each row of CSV. A struct's fields are matched to the header by name, in any letter case.
    ///
    /// A large file is read by several tasks, even if quoted cells hold line ends. Blank rows and trailing
    /// separators are passed over, and a title above the header is left out with a warning.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// # let folder = tempfile::tempdir()?;
    /// # let dir = folder.path();
    /// #[derive(Clone, serde::Serialize, serde::Deserialize)]
    /// struct City { name: String, people: u32 }
    ///
    /// std::fs::write(dir.join("a.csv"), "People;Name\n3800000;Berlin\n")?;
    /// assert_eq!(sc.files(dir)?.csv::<City>(Csv::new()).first()?.unwrap().name, "Berlin");
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    #[track_caller]
    pub fn csv<T: Data>(&self, csv: Csv) -> Rdd<T> {
        let _scope = operator("csv");
        if let Some(flaw) = csv.flaw() {
            return internal::invalid(&self.sc, flaw);
        }
        self.read_unzipped(|files| {
            let table = Table::of::<T>(files, csv);
            files.source(Cuts::InTable, move |task, split, _| table.open(task, split))
        })
    }

    /// The column names of the first file, read now. Empty if it has no rows.
    #[track_caller]
    pub fn csv_header(&self, csv: &Csv) -> Result<Vec<String>> {
        let _scope = operator("csv_header");
        let first = self.unzipped()?.only(0..1);
        self.sc.on_driver(|| first.read_csv_header(csv))
    }

    fn read_csv_header(&self, csv: &Csv) -> Result<Vec<String>> {
        let Some(file) = self.files.first() else { return Ok(Vec::new()) };
        csv.flaw().map_or(Ok(()), |flaw| Err(Error::invalid(flaw)))?;
        let table = Table::new(self, csv.clone().header(true), Expected::ANY_POSITIONS, |_, _| true);
        let mut rows = table.open_at_header(None, file)?;
        if !rows.advance()? {
            return Ok(Vec::new());
        }
        Ok(rows.row().cells().take(rows.row().filled_width()).map(|name| name.trim().into()).collect())
    }
}
