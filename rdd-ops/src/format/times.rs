//! Dates and timestamps as text, in the spelling that chrono's types take.

use std::borrow::Cow;

/// What a type wants its text to be. chrono's types each refuse the others' forms, and are known by name.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Text,
    Date,
    LocalTime,
    Instant,
}

impl Wanted {
    #[inline(always)]
    pub fn by<Visitor>() -> Self {
        match std::any::type_name::<Visitor>() {
            // Users give their own visitors these names too.
            name if !name.starts_with("chrono::") => Self::Text,
            name if name.ends_with("::NaiveDateVisitor") => Self::Date,
            name if name.ends_with("::NaiveDateTimeVisitor") => Self::LocalTime,
            name if name.ends_with("::DateTimeVisitor") => Self::Instant,
            _ => Self::Text,
        }
    }

    /// `2024-01-02 03:04:05+00`, as databases and pandas write it, with the `T` and the minutes that chrono needs.
    #[inline]
    pub fn respelt(self, text: &str) -> Cow<'_, str> {
        let parts = text.split_at_checked(10).filter(|_| matches!(self, Self::LocalTime | Self::Instant));
        match parts.and_then(|(date, rest)| Some((date, rest.strip_prefix(' ')?.trim_start()))) {
            Some((date, time)) if !time.is_empty() && date.as_bytes()[4] == b'-' => {
                let has_bare_hours = matches!(time.as_bytes(), [.., b'+' | b'-', _, _]);
                format!("{date}T{time}{}", if has_bare_hours { ":00" } else { "" }).into()
            }
            _ => text.into(),
        }
    }
}
