//! Matching columns by name to a struct with `flatten`, which does not list its fields.
//!
//! They show in the first record that is read, when that is serialized, and in the error for a missing one.

use rdd_core::Data;
use rdd_core::internal::catch;
use serde_json::{Map, Value, json};

use super::expected::position_of;

/// Renames a file's columns until a record shows that there is nothing more to gain.
#[derive(Default)]
pub(crate) struct Respelling {
    /// Two fields with like names could take one column from each other for ever.
    attempts_left: usize,
}

impl Respelling {
    pub fn for_columns(count: usize) -> Self {
        Self { attempts_left: count + 1 }
    }

    #[inline(always)]
    pub fn is_pending(&self) -> bool {
        self.attempts_left > 0
    }

    /// Gives columns the names of the fields that they are like. True if the row should be `read` again.
    #[cold]
    pub fn apply<T: Data>(&mut self, columns: Vec<&mut String>, read: Result<&T, String>) -> bool {
        let has_changed = match read.as_ref().map(serde_json::to_value) {
            Ok(Ok(Value::Object(record))) => {
                let fields = Vec::from_iter(record.keys().map(String::as_str));
                rename(columns, &fields, &|field| is_read_by_name::<T>(&record, field))
            }
            Ok(_) => false,
            Err(cause) => {
                let missing = cause.split_once("missing field `").and_then(|(_, rest)| rest.split_once('`'));
                missing.is_some_and(|(field, _)| rename(columns, &[field], &|_| true))
            }
        };
        self.attempts_left -= usize::from(has_changed);
        if read.is_ok() && !has_changed {
            self.attempts_left = 0;
        }
        has_changed
    }
}

fn rename(mut columns: Vec<&mut String>, fields: &[&str], is_wanted: &dyn Fn(&str) -> bool) -> bool {
    let mut has_changed = false;
    for &field in fields {
        let like = position_of(&columns, field).filter(|&at| !fields.contains(&columns[at].as_str()));
        if let Some(at) = like.filter(|_| is_wanted(field)) {
            *columns[at] = field.into();
            has_changed = true;
        }
    }
    has_changed
}

/// Whether the type notices another value under that name. With `rename(serialize = …)` it has two names.
fn is_read_by_name<T: Data>(record: &Map<String, Value>, field: &str) -> bool {
    let read_back = |record: Map<String, Value>| {
        let read = || serde_json::from_value::<T>(record.into()).and_then(serde_json::to_value).ok();
        catch(|| Ok(read())).ok().flatten()
    };
    let mut altered = record.clone();
    altered.insert(field.into(), json!([[0]]));
    read_back(altered) != read_back(record.clone())
}
