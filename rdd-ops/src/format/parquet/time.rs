//! Dates and timestamps as ISO 8601 text, which is how serde carries them.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};

use crate::format::times::Wanted;

/// `YYYY-MM-DD`, if the year has four digits. It is several times as quick as formatting.
#[inline]
pub(super) fn plain_date(days: i32) -> Option<[u8; 10]> {
    let date = NaiveDate::from_epoch_days(days).filter(|date| (0..10_000).contains(&date.year()))?;
    let (year, digit) = (date.year() as u32, |number: u32| b'0' + (number % 10) as u8);
    let [month, day] = [date.month(), date.day()].map(|number| [digit(number / 10), digit(number)]);
    Some([
        digit(year / 1000),
        digit(year / 100),
        digit(year / 10),
        digit(year),
        b'-',
        month[0],
        month[1],
        b'-',
        day[0],
        day[1],
    ])
}

/// A moment, in nanoseconds since 1970, in the form that is wanted. `None` if it has no such form.
pub(super) fn text_of(nanos: i128, wanted: Wanted) -> Option<String> {
    let (seconds, fraction) = (nanos.div_euclid(1_000_000_000), nanos.rem_euclid(1_000_000_000));
    let moment = DateTime::from_timestamp(seconds.try_into().ok()?, fraction as u32)?.naive_utc();
    match wanted {
        Wanted::Date => (seconds % 86_400 == 0 && fraction == 0).then(|| moment.date().to_string()),
        Wanted::Instant => Some(format!("{moment:?}Z")),
        _ => Some(format!("{moment:?}")),
    }
}

pub(super) fn days_of(text: &str) -> Option<i32> {
    text.parse::<NaiveDate>().ok().map(|date| date.to_epoch_days())
}

/// `None` also if microseconds would lose something: digits, a leap second or a time zone.
pub(super) fn micros_of(text: &str, is_utc: bool) -> Option<i64> {
    let moment = if is_utc { text.strip_suffix('Z')? } else { text }.parse::<NaiveDateTime>().ok()?.and_utc();
    let nanos = moment.timestamp_subsec_nanos();
    (nanos % 1000 == 0 && nanos < 1_000_000_000).then(|| moment.timestamp_micros())
}
