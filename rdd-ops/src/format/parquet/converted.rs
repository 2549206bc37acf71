//! A batch of one column's values, converted all at once to what the record type asks for.
//!
//! Converting each value by itself, as `scalar` does, handles every case but takes most of a read's time. These
//! loops handle the common ones. Where they do not apply, they leave their vector empty.

use parquet::basic::Type as Physical;

use super::column::Values;
use super::scalar::{EXACT_POWERS, EXACT_UP_TO};
use super::time;
use super::tree::Meaning;

const DATE_BYTES: usize = 10;
/// Eleven years' worth.
const DATES_REMEMBERED: usize = 4096;

#[derive(Default)]
pub(super) struct Converted {
    /// Whether this batch has been looked at.
    pub is_tried: bool,
    pub integers: Vec<i64>,
    pub floats: Vec<f64>,
    /// One after another, as `YYYY-MM-DD`.
    dates: String,
    known_dates: Vec<Option<(i32, [u8; DATE_BYTES])>>,
}

/// What a type asks for.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Integer,
    Float,
    Date,
}

impl Converted {
    pub fn clear(&mut self) {
        self.is_tried = false;
        self.integers.clear();
        self.floats.clear();
        self.dates.clear();
    }

    #[inline(always)]
    pub fn date(&self, nth: usize) -> Option<&str> {
        self.dates.get(nth * DATE_BYTES..(nth + 1) * DATE_BYTES)
    }

    /// Only one of `values`' vectors has anything, so each arm may look at all that could apply.
    #[inline(never)]
    pub fn fill(&mut self, values: &Values, (physical, meaning): (Physical, Meaning), form: Form) {
        self.is_tried = true;
        match (form, meaning) {
            // Its integers would be positions in a dictionary.
            _ if physical == Physical::BYTE_ARRAY => {}
            (Form::Integer, Meaning::Plain) => {
                self.integers.extend(values.ints.iter().map(|&number| i64::from(number)));
                self.integers.extend(&values.longs);
            }
            (Form::Float, Meaning::Plain) => {
                self.floats.extend(values.floats.iter().map(|&number| f64::from(number)));
                self.floats.extend(&values.doubles);
            }
            (Form::Float, Meaning::Decimal { scale }) => {
                let is_exact = values.longs.iter().all(|digits| digits.unsigned_abs() < EXACT_UP_TO);
                if let Some(unit) = EXACT_POWERS.get(scale as usize).filter(|_| is_exact) {
                    self.floats.extend(values.ints.iter().map(|&digits| f64::from(digits) / unit));
                    self.floats.extend(values.longs.iter().map(|&digits| digits as f64 / unit));
                }
            }
            (Form::Date, Meaning::Date) if physical == Physical::INT32 => self.fill_dates(&values.ints),
            _ => {}
        }
    }

    /// It stops at a year that has not four digits.
    fn fill_dates(&mut self, all_days: &[i32]) {
        self.known_dates.resize(DATES_REMEMBERED, None);
        let mut text = std::mem::take(&mut self.dates).into_bytes();
        for &days in all_days {
            let known = &mut self.known_dates[days as usize % DATES_REMEMBERED];
            if known.is_none_or(|(known_days, _)| known_days != days) {
                *known = time::plain_date(days).map(|date| (days, date));
            }
            let Some((_, date)) = known else { break };
            text.extend_from_slice(date);
        }
        self.dates = String::from_utf8(text).expect("it is digits and dashes");
    }
}
