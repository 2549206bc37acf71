//! Giving each object of a file the fields that its folders' names have.

use std::borrow::Cow;
use std::path::Path;

use serde::de::DeserializeOwned;

use crate::format::expected::Expected;
use crate::format::folders;

/// Each field's name, and the ways in which its value may be spelt. The type is offered one after the other.
pub(super) struct FolderFields(Vec<(String, Vec<String>)>);

impl FolderFields {
    pub fn of(file: &Path, expected: Expected) -> Self {
        let wanted = match expected {
            Expected::Fields(fields) => Some(fields),
            Expected::AnyNames => None,
            Expected::Positions { .. } => Some(&[][..]),
        };
        let spellings = |value: Option<String>| {
            let text = serde_json::Value::from(value.clone().unwrap_or_default()).to_string();
            let Some(value) = value else { return vec![text, "null".into()] };
            // Spark writes a month as `01`, and pandas a truth as `True`. Neither is JSON.
            let plain = folders::guess(&value).to_string();
            let other = match value.parse::<i64>() {
                Ok(number) => number.to_string(),
                Err(_) => {
                    value.to_lowercase().parse::<bool>().map_or(text.clone(), |truth| truth.to_string())
                }
            };
            if plain == text { vec![other, text] } else { vec![text, plain] }
        };
        Self(
            folders::fields_of(file, wanted, &[""; 0])
                .into_iter()
                .map(|(name, value)| (name, spellings(value)))
                .collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn parse<T: DeserializeOwned>(&mut self, line: &str) -> Result<T, (serde_json::Error, usize)> {
        loop {
            let (text, ends) = self.added_to(line);
            match serde_json::from_str(&text) {
                Ok(record) => return Ok(record),
                Err(error) if self.learn(&error, &ends) => {}
                Err(error) => {
                    let column = error.column().saturating_sub(text.len() - line.len());
                    return Err((error, column));
                }
            }
        }
    }

    /// The line with the fields at its start, and where each of them ends.
    #[inline]
    fn added_to<'a>(&self, line: &'a str) -> (Cow<'a, str>, Vec<usize>) {
        let Some(own) = line.strip_prefix('{').filter(|_| !self.0.is_empty()) else {
            return (line.into(), Vec::new());
        };
        let (mut text, mut ends) = (String::from("{"), Vec::new());
        for (name, spellings) in &self.0 {
            text += &format!("{}:{},", serde_json::Value::from(&**name), spellings[spellings.len() - 1]);
            ends.push(text.len());
        }
        if own.trim_start().starts_with('}') {
            text.pop();
        }
        ((text + own).into(), ends)
    }

    /// Drops a field that the file has itself, or a spelling that the type refuses. False if neither is to blame.
    #[cold]
    fn learn(&mut self, error: &serde_json::Error, ends: &[usize]) -> bool {
        let (message, count) = (error.to_string(), self.0.len());
        self.0.retain(|(name, _)| !message.starts_with(&format!("duplicate field `{name}`")));
        let refused = ends.iter().position(|&end| error.line() == 1 && error.column() <= end);
        self.0.len() < count
            || refused.is_some_and(|nth| self.0[nth].1.len() > 1 && self.0[nth].1.pop().is_some())
    }
}
