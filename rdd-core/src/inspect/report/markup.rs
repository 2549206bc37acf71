//! Building HTML in which users' text stays text.

use crate::inspect::printable;

/// Text made safe for an element's content or a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A table. A heading that starts with `>` is of a column of numbers. Each row comes with its attributes,
/// which must be markup already; its cells are text.
pub(super) fn table(headings: &[&str], rows: impl IntoIterator<Item = (String, Vec<String>)>) -> String {
    let cell = |tag: &str, heading: &str, text: &str| {
        format!(
            "<{tag}{}>{}</{tag}>",
            if heading.starts_with('>') { " class=\"n\"" } else { "" },
            escape(text)
        )
    };
    let head: String =
        headings.iter().map(|heading| cell("th", heading, heading.trim_start_matches('>'))).collect();
    let row = |(attributes, cells): (String, Vec<String>)| {
        format!(
            "<tr{attributes}>{}</tr>",
            headings.iter().zip(&cells).map(|(heading, text)| cell("td", heading, text)).collect::<String>()
        )
    };
    format!(
        "<div class=\"scroll\"><table><thead><tr>{head}</tr></thead><tbody>{}</tbody></table></div>",
        rows.into_iter().map(row).collect::<String>()
    )
}

/// A section with a heading, or nothing if it has no `items`.
pub(super) fn section(title: &str, items: usize, body: impl FnOnce() -> String) -> String {
    if items == 0 { String::new() } else { format!("<section><h2>{title}</h2>{}</section>\n", body()) }
}
