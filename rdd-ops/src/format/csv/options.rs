//! The CSV dialect, for reading and for writing.

/// How CSV is read or written. The default suits most files.
///
/// ```
/// # use rdd_ops::prelude::*;
/// let tab_separated = Csv::new().separator(b'\t').header(false);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Csv {
    pub(super) separator: Option<u8>,
    pub(super) header: Option<bool>,
    pub(super) columns: Option<Vec<String>>,
    pub(super) backslash_escapes: bool,
    pub(super) escape_formulas: bool,
}

impl Csv {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The separator. By default a comma is written, and a comma, semicolon, tab or bar is recognised.
    pub fn separator(self, separator: u8) -> Self {
        Self { separator: Some(separator), ..self }
    }

    /// Whether each file starts with a row of column names. By default it does for structs and maps, and
    /// does not for tuples and `Vec`s.
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// When reading: takes just these columns of the header, in this order, as for a tuple.
    pub fn columns(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { columns: Some(names.into_iter().map(Into::into).collect()), header: Some(true), ..self }
    }

    /// When reading: inside quotes, a backslash escapes the next character.
    pub fn backslash_escapes(self, backslash_escapes: bool) -> Self {
        Self { backslash_escapes, ..self }
    }

    /// When writing: puts `'` before text that starts with `=`, `+`, `-`, `@`, a tab or a carriage return,
    /// which a spreadsheet would run as a formula. Numbers are left alone. Turn it on for untrusted text
    /// that people will open; it is off by default because programs then read the `'` too.
    pub fn escape_formulas(self, escape_formulas: bool) -> Self {
        Self { escape_formulas, ..self }
    }
}
