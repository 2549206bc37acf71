//! JSON: a value on each line, or the items of arrays.

mod arrays;
mod folder_fields;
mod writer;

use folder_fields::FolderFields;
use rdd_core::{Data, Rdd, operator};
pub(crate) use writer::write;

use super::expected::Expected;
use crate::input::{Cuts, Files};

const USE_JSON_FILE: &str = "if the file is a JSON array, or its values span lines, read it with `json_file`";

impl Files {
    /// One JSON value from each line that is not blank.
    #[must_use]
    #[track_caller]
    pub fn json_lines<T: Data>(&self) -> Rdd<T> {
        let _scope = operator("json_lines");
        let mut files = self.clone();
        files.options.too_long_hint = Some(USE_JSON_FILE);
        let expected = Expected::of::<T>();
        files.parsed(move |file| {
            let mut fields = FolderFields::of(file, expected);
            move |line: &str, out: &mut Vec<T>| match fields.parse(line) {
                Ok(record) => {
                    out.push(record);
                    Ok(())
                }
                Err(_) if line.trim().is_empty() => Ok(()),
                Err((error, column)) => {
                    let mut cause = without_position(&error);
                    if error.is_eof() || line.trim_start().starts_with('[') {
                        cause = format!("{cause}; {USE_JSON_FILE}");
                    }
                    Err((Some(line[..line.floor_char_boundary(column)].chars().count().max(1) as u64), cause))
                }
            }
        })
    }

    /// The items of JSON arrays, and values that are in no array. Each file is read by one task.
    #[must_use]
    #[track_caller]
    pub fn json<T: Data>(&self) -> Rdd<T> {
        let _scope = operator("json");
        self.read_unzipped(|files| files.source(Cuts::Nowhere, arrays::open))
    }
}

/// serde_json counts from the start of what it was given, which is not the start of the file.
fn without_position(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).to_string()
}
