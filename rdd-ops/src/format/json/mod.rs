//! JSON: a value on each line, or the items of arrays.

mod arrays;
mod writer;

use rdd_core::{Data, Rdd, operator};
pub(crate) use writer::write;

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
        files.parsed(|line, out| match serde_json::from_str(line) {
            Ok(record) => {
                out.push(record);
                Ok(())
            }
            Err(_) if line.trim().is_empty() => Ok(()),
            Err(error) => {
                let column = line[..line.floor_char_boundary(error.column())].chars().count().max(1);
                let mut cause = without_position(&error);
                if error.is_eof() || line.trim_start().starts_with('[') {
                    cause = format!("{cause}; {USE_JSON_FILE}");
                }
                Err((Some(column as u64), cause))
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
