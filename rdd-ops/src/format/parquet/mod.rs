//! Parquet, on Apache's readers and writers of single columns.
//!
//! A file's schema becomes a `tree`. Reading `assemble`s records from the tree's columns, and writing `shred`s
//! them into those, by the definition and repetition levels of the Dremel paper. What a record type looks like,
//! its `shape`, is found by a `trace` of its `Deserialize`, or else `infer`red from the records.

mod assemble;
mod column;
mod converted;
mod dictionary;
mod infer;
mod pages;
mod reader;
mod scalar;
mod shape;
mod shred;
mod time;
mod trace;
mod tree;
mod writer;

use std::fmt::{self, Display};

use rdd_core::{Data, Rdd, operator};
pub(crate) use writer::save;

use crate::input::{Cuts, Files};

impl Files {
    /// The rows of Parquet files. A struct's fields are matched to columns as in [`csv`](Self::csv), and other
    /// columns are not read. A tuple takes the first columns.
    #[must_use]
    #[track_caller]
    pub fn parquet<T: Data>(&self) -> Rdd<T> {
        let _scope = operator("parquet");
        let shape = trace::shape_of::<T>();
        self.source(Cuts::InTable, move |task, split, options| reader::open(task, split, options, &shape))
    }
}

/// Why a value does not fit, and the column, once that is known.
#[derive(Debug)]
struct Misfit(Box<(Option<String>, String)>);

impl Misfit {
    #[cold]
    fn new(cause: impl Display) -> Self {
        Self(Box::new((None, cause.to_string())))
    }

    #[cold]
    fn in_column(mut self, node: &tree::Node) -> Self {
        self.0.0.get_or_insert_with(|| node.describe());
        self
    }
}

impl Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            (Some(column), cause) => write!(f, "{column}: {cause}"),
            (None, cause) => f.write_str(cause),
        }
    }
}

impl std::error::Error for Misfit {}

impl serde::de::Error for Misfit {
    fn custom<T: Display>(cause: T) -> Self {
        Self::new(cause)
    }
}

impl serde::ser::Error for Misfit {
    fn custom<T: Display>(cause: T) -> Self {
        Self::new(cause)
    }
}
