//! CSV, and its relatives with other separators.

mod layout;
mod options;
mod reader;
mod writer;

use layout::filled_width;
pub use options::Csv;
use rdd_core::{Data, Rdd, Result, operator};
use reader::CsvRows;
pub(crate) use writer::write;

use crate::input::{Cuts, Files, Split};

impl Files {
    /// Each row of CSV. A struct's fields are matched to the header by name, in any letter case.
    ///
    /// Quoted fields may hold line breaks, so one file is read by one task. Blank rows and trailing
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
        self.source(Cuts::Nowhere, move |task, split, options| reader::open(task, split, options, &csv))
    }

    /// The column names of the first file, read now. Empty if it has no rows.
    #[track_caller]
    pub fn csv_header(&self, csv: &Csv) -> Result<Vec<String>> {
        let _scope = operator("csv_header");
        self.sc.on_driver(|| self.read_csv_header(csv))
    }

    fn read_csv_header(&self, csv: &Csv) -> Result<Vec<String>> {
        let Some(file) = self.files.first() else { return Ok(Vec::new()) };
        let wanted = csv.columns.as_deref().unwrap_or_default();
        let mut rows = CsvRows::open(None, Split::whole(file), &self.options, csv, Some(wanted))?;
        let width = if rows.advance()? { filled_width(&rows.row) } else { 0 };
        Ok(rows.row.iter().take(width).map(|name| name.trim().into()).collect())
    }
}
