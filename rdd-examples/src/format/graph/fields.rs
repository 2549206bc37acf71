//! Cutting a line of a table into fields.

use std::borrow::Cow;

pub(super) type Fields<'a> = Vec<Cow<'a, str>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    /// Any run of spaces and tabs.
    Blanks,
    Char(char),
}

impl Separator {
    /// The one that most rows have. A tab or a semicolon beats a comma, which may be in a name or a number.
    pub fn of(rows: &[&str]) -> Self {
        let rows_with =
            |separator: char| rows.iter().filter(|row| Self::Char(separator).split(row).len() > 1).count();
        let best = [',', '|', ';', '\t'].into_iter().max_by_key(|&separator| rows_with(separator));
        let all_numbers = |row: &&str| Self::Blanks.split(row).iter().all(|field| is_number(field));
        match best.filter(|&best| 2 * rows_with(best) >= rows.len().max(1)) {
            // Some files have a space after the source and a tab before the weight.
            Some('\t') if rows.iter().all(all_numbers) && rows.iter().any(|row| row.trim().contains(' ')) => {
                Self::Blanks
            }
            best => best.map_or(Self::Blanks, Self::Char),
        }
    }

    fn is(self, c: char) -> bool {
        if let Self::Char(separator) = self { c == separator } else { c == ' ' || c == '\t' }
    }

    /// The fields, without their quotes, the spaces around them, and empty ones at the end.
    pub fn split(self, line: &str) -> Fields<'_> {
        let is_padding = |c: char| c.is_whitespace() && (self == Self::Blanks || !self.is(c));
        let (mut fields, mut rest) = (Vec::with_capacity(4), line.trim_start_matches(is_padding));
        while !rest.is_empty() {
            let (field, after) = self.quoted_field(rest).unwrap_or_else(|| {
                let (field, after) = rest.split_once(|c| self.is(c)).unwrap_or((rest, ""));
                (field.trim_end().into(), after)
            });
            fields.push(field);
            rest = after.trim_start_matches(is_padding);
        }
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        fields
    }

    /// A field that is all in quotes, and what follows its separator. `"Weird Al" Yankovic` is not one.
    fn quoted_field(self, text: &str) -> Option<(Cow<'_, str>, &str)> {
        let inner = text.strip_prefix('"')?;
        let mut end = inner.find('"')?;
        while inner[end + 1..].starts_with('"') {
            end += 2 + inner[end + 2..].find('"')?;
        }
        let after = inner[end + 1..].trim_start_matches(|c| c == ' ' && !self.is(c));
        let rest = if after.is_empty() { after } else { after.strip_prefix(|c| self.is(c))? };
        Some((inner[..end].replace("\"\"", "\"").into(), rest))
    }
}

/// Whether a line is a comment. `%C3%89ire` before a tab is a percent-encoded name, as SNAP has them.
pub(super) fn is_comment(line: &str) -> bool {
    match line.trim_start().as_bytes() {
        [b'%', b'0'..=b'9' | b'A'..=b'F', b'0'..=b'9' | b'A'..=b'F', ..] => {
            !line.contains('\t') || line.contains(' ')
        }
        [first, ..] => matches!(first, b'#' | b'%'),
        [] => false,
    }
}

/// A finite number, with a decimal point or a decimal comma. `1,000` could be either, and so is neither.
pub(super) fn number(field: &str) -> Option<f64> {
    let parsed = match field.split_once(',') {
        Some((whole, fraction)) if fraction.len() == 3 && whole.len() <= 3 && whole != "0" => return None,
        Some(_) => field.replacen(',', ".", 1).parse(),
        None => field.parse(),
    };
    parsed.ok().filter(|number: &f64| number.is_finite())
}

pub(super) fn is_number(field: &str) -> bool {
    number(field).is_some()
}

/// The commonest line of all, read without cutting it up: two small integers and one separator.
#[inline]
pub(super) fn small_pair(line: &str, separator: u8) -> Option<(u32, u32)> {
    let (from, [found, rest @ ..]) = small_integer(line.as_bytes())? else { return None };
    let (to, []) = small_integer(rest)? else { return None };
    (*found == separator).then_some((from, to))
}

/// Up to nine digits without a leading zero, and what follows them.
#[inline(always)]
fn small_integer(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (mut value, mut length) = (0u32, 0);
    while let Some(digit) = bytes.get(length).map(|byte| byte.wrapping_sub(b'0')).filter(|&digit| digit < 10)
    {
        value = value.wrapping_mul(10).wrapping_add(digit.into());
        length += 1;
    }
    (length == 1 || ((2..=9).contains(&length) && bytes[0] != b'0')).then(|| (value, &bytes[length..]))
}
