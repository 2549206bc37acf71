//! Fields that are kept in the names of folders, as Hive has them: `year=2024/month=1/`.

use std::fmt::Write;
use std::path::Path;

use serde_json::Value;

use super::expected::{is_alike, position_of};

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The folders for fields with these values, with a slash after each.
pub(crate) fn path_of(names: &[String], values: &[Option<String>]) -> String {
    let mut path = String::new();
    for (name, value) in names.iter().zip(values) {
        push_escaped(name, name.starts_with('.'), &mut path);
        path.push('=');
        match value.as_deref() {
            None | Some("") => path.push_str(NULL),
            Some(value) => push_escaped(value, value == NULL, &mut path),
        }
        path.push('/');
    }
    path
}

/// What Hive escapes on any system, so that text can neither leave its folder nor pass for a pattern.
fn push_escaped(text: &str, escapes_first: bool, out: &mut String) {
    // Windows drops a last dot or space, and readers pass over what Hadoop seems to be copying.
    let escapes_last = text.ends_with(['.', ' ']) || text.ends_with("._COPYING_");
    for (at, c) in text.char_indices() {
        let is_special = c.is_ascii_control() || "\"#%'*/:=?\\{[]^<>|".contains(c);
        if is_special || (escapes_first && at == 0) || (escapes_last && at + 1 == text.len()) {
            write!(out, "%{:02X}", c as u32).expect("a string takes any text");
        } else {
            out.push(c);
        }
    }
}

/// The fields that the folders just above `file` give, and that are not among the file's `own`. With `wanted`,
/// only those, from any folder above, under the names that they have there.
pub(crate) fn fields_of(
    file: &Path,
    wanted: Option<&[&str]>,
    own: &[impl AsRef<str>],
) -> Vec<(String, Option<String>)> {
    let unescaped = |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut fields: Vec<(String, Option<String>)> = Vec::new();
    let folders = file.ancestors().skip(1).map(|folder| folder.file_name()?.to_str()?.split_once('='));
    for (name, value) in folders.take_while(|field| field.is_some() || wanted.is_some()).flatten() {
        let name = unescaped(name);
        let Some(name) = wanted.map_or(Some(&*name), |wanted| Some(wanted[position_of(wanted, &name)?]))
        else {
            continue;
        };
        let is_same = |column: &str| match wanted {
            Some(wanted) => column == name || (is_alike(column, name) && !wanted.contains(&column)),
            None => column.eq_ignore_ascii_case(name),
        };
        if !own.iter().map(AsRef::as_ref).any(is_same) && fields.iter().all(|(nearer, _)| nearer != name) {
            fields.insert(0, (name.into(), (value != NULL).then(|| unescaped(value))));
        }
    }
    fields
}

/// A folder's value, for a type that takes anything.
pub(crate) fn guess(text: &str) -> Value {
    let spelt_plainly =
        |value: &Value| (value.is_number() || value.is_boolean()) && format!("{value}") == text;
    text.parse().ok().filter(spelt_plainly).unwrap_or_else(|| text.into())
}
