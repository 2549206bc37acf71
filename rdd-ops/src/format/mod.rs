//! The file formats. Each module has a format's options, its methods of [`Files`](crate::Files), and its writer.
//!
//! What formats share is in `input` and `output`.

pub(crate) mod binary;
pub(crate) mod csv;
mod expected;
pub(crate) mod json;
pub(crate) mod objects;
pub(crate) mod text;
