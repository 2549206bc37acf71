//! The file formats. Each module has a format's options, its methods of [`Files`](crate::Files), and its writer.
//!
//! What formats share is in `input` and `output`, and, for records with fields, in `expected`, `fields`, `flattened`,
//! `folders` and `times`.

pub(crate) mod binary;
pub(crate) mod csv;
mod expected;
pub(crate) mod fields;
mod flattened;
pub(crate) mod folders;
pub(crate) mod json;
pub(crate) mod objects;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
pub(crate) mod text;
mod times;
