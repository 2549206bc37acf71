//! The parts of a page's source in which `[[…]]` is no link: comments, `<nowiki>`, code and formulas.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

const TAGS: [&str; 6] = ["nowiki", "pre", "math", "source", "syntaxhighlight", "chem"];

/// In XML, the brackets of a tag are escaped. A comment that is never closed runs to the end, and a tag does not.
static INERT: LazyLock<Regex> = LazyLock::new(|| {
    let (open, close) = ("(?:<|&lt;)", "(?:>|&gt;)");
    // Any attributes, up to a bracket that does not follow a slash.
    let attributes = r"(?:\s(?:[^&<>/]|&quot;|&amp;|/[^&>])*)?";
    let elements =
        TAGS.map(|tag| format!(r"{open}{tag}{attributes}{close}.*?{open}/{tag}\s*{close}")).join("|");
    let pattern = format!(r"(?si)({open}!--.*?(?:--{close}|\z))|{open}nowiki\s*/{close}|{elements}");
    Regex::new(&pattern).expect("the pattern is valid")
});

/// A comment leaves nothing, so that a link may have one inside. A tag leaves a line end, which breaks a title.
pub(super) fn without_inert_parts(text: &str) -> Cow<'_, str> {
    INERT.replace_all(text, |found: &Captures<'_>| if found.get(1).is_some() { "" } else { "\n" })
}
