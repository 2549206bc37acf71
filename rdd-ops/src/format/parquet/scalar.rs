//! One value of a column, and what it can be read as.

use std::borrow::Cow;

use parquet::basic::Type as Physical;
use serde::de::Visitor;

use super::Misfit;
use super::column::Values;
use super::time;
use super::tree::Meaning;
use crate::format::times::Wanted;

/// A float holds these, and integers below that bound, exactly. So their quotient is rounded rightly.
pub(super) const EXACT_POWERS: [f64; 12] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11];
pub(super) const EXACT_UP_TO: u64 = 1 << 53;
const DAY_NANOS: i128 = 86_400_000_000_000;

#[derive(Clone, Copy)]
pub(super) enum Scalar<'a> {
    Bool(bool),
    Integer(i128),
    Float32(f32),
    Float64(f64),
    /// Its digits, and how many of them follow the point.
    Decimal(i128, i32),
    Date(i32),
    /// In nanoseconds since midnight.
    Time(i128),
    /// In nanoseconds since 1970, and whether that is UTC.
    Timestamp(i128, bool),
    Bytes(&'a [u8], Meaning),
}

impl<'a> Scalar<'a> {
    /// `None` if the column has no such value, or a decimal has more than 38 digits.
    #[inline(always)]
    pub fn at(values: &'a Values, nth: usize, physical: Physical, meaning: Meaning) -> Option<Self> {
        let (signed, unsigned): (i64, u64) = match physical {
            Physical::INT32 => values.ints.get(nth).map(|&number| (number.into(), (number as u32).into()))?,
            Physical::INT64 => values.longs.get(nth).map(|&number| (number, number as u64))?,
            Physical::BOOLEAN => return values.bools.get(nth).copied().map(Self::Bool),
            Physical::FLOAT => return values.floats.get(nth).copied().map(Self::Float32),
            Physical::DOUBLE => return values.doubles.get(nth).copied().map(Self::Float64),
            Physical::INT96 => return Some(Self::of_int96(values.stamps.get(nth)?.data())),
            Physical::BYTE_ARRAY => return Self::of_bytes(values.bytes(nth)?, meaning),
            Physical::FIXED_LEN_BYTE_ARRAY => return Self::of_bytes(values.fixed.get(nth)?.data(), meaning),
        };
        Some(match meaning {
            Meaning::Unsigned => Self::Integer(unsigned.into()),
            Meaning::Decimal { scale } => Self::Decimal(signed.into(), scale),
            Meaning::Date => Self::Date(signed as i32),
            Meaning::Time { unit_nanos } => Self::Time(i128::from(signed) * i128::from(unit_nanos)),
            Meaning::Timestamp { unit_nanos, is_utc } => {
                Self::Timestamp(i128::from(signed) * i128::from(unit_nanos), is_utc)
            }
            _ => Self::Integer(signed.into()),
        })
    }

    /// Nanoseconds of the day, and a Julian day. Spark lets its microseconds wrap around as it writes them.
    fn of_int96(words: &[u32]) -> Self {
        const JULIAN_DAY_OF_1970: i64 = 2_440_588;
        let (nanos, day) = (i64::from(words[0]) | i64::from(words[1]) << 32, i64::from(words[2] as i32));
        let micros = (day - JULIAN_DAY_OF_1970).wrapping_mul(86_400_000_000).wrapping_add(nanos / 1000);
        Self::Timestamp(i128::from(micros) * 1000 + i128::from(nanos % 1000), true)
    }

    #[inline(always)]
    fn of_bytes(bytes: &'a [u8], meaning: Meaning) -> Option<Self> {
        match meaning {
            Meaning::Decimal { scale } => {
                let sign = if bytes.first().is_some_and(|&first| first >= 0x80) { -1 } else { 0 };
                let digits = bytes
                    .iter()
                    .try_fold(sign, |number: i128, &byte| Some(number.checked_mul(256)? | i128::from(byte)));
                Some(Self::Decimal(digits?, scale))
            }
            Meaning::Float16 => Some(Self::Float32(half::f16::from_le_bytes(bytes.try_into().ok()?).into())),
            _ => Some(Self::Bytes(bytes, meaning)),
        }
    }

    #[inline(always)]
    pub fn integer(self) -> Option<i128> {
        match self {
            Self::Integer(number) => Some(number),
            other => other.integer_otherwise(),
        }
    }

    fn integer_otherwise(self) -> Option<i128> {
        match self {
            Self::Decimal(digits, scale) => 10_i128
                .checked_pow(scale.try_into().ok()?)
                .filter(|unit| digits % unit == 0)
                .map(|unit| digits / unit),
            Self::Float32(_) | Self::Float64(_) => self
                .float()
                .filter(|number| number.fract() == 0.0 && number.abs() < 1e38)
                .map(|number| number as i128),
            Self::Bytes(..) => self.text(Wanted::Text)?.parse().ok(),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn float(self) -> Option<f64> {
        match self {
            Self::Float64(number) => Some(number),
            Self::Float32(number) => Some(number.into()),

            Self::Decimal(digits, scale @ 0..12) if digits.unsigned_abs() < EXACT_UP_TO.into() => {
                Some(digits as i64 as f64 / EXACT_POWERS[scale as usize])
            }
            Self::Integer(number) => Some(number as f64),
            Self::Decimal(..) | Self::Bytes(..) => self.text(Wanted::Text)?.parse().ok(),
            _ => None,
        }
    }

    /// As CSV would have it.
    #[inline(never)]
    pub fn text(self, wanted: Wanted) -> Option<Cow<'a, str>> {
        let form = |own: Wanted| if wanted == Wanted::Text { own } else { wanted };
        Some(Cow::Owned(match self {
            Self::Bytes(bytes, Meaning::Uuid) => {
                let dashed = |(nth, byte): (usize, &u8)| {
                    format!("{}{byte:02x}", if matches!(nth, 4 | 6 | 8 | 10) { "-" } else { "" })
                };
                bytes.iter().enumerate().map(dashed).collect()
            }
            Self::Bytes(bytes, Meaning::Interval) => {
                let ([months, days, millis], []) = bytes.as_chunks() else { return None };
                let [months, days, millis] = [*months, *days, *millis].map(u32::from_le_bytes);
                format!("P{months}M{days}DT{}S", f64::from(millis) / 1000.0)
            }
            Self::Bytes(bytes, _) => return str::from_utf8(bytes).ok().map(|text| wanted.respelt(text)),
            Self::Bool(value) => value.to_string(),
            Self::Integer(number) | Self::Decimal(number, ..=0) => number.to_string(),
            Self::Float32(number) => ryu::Buffer::new().format(number).into(),
            Self::Float64(number) => ryu::Buffer::new().format(number).into(),
            Self::Decimal(digits, scale) => {
                let scale = usize::try_from(scale).ok().filter(|&scale| scale < 1000)?;
                let all = format!("{:0width$}", digits.unsigned_abs(), width = scale + 1);
                let (whole, fraction) = all.split_at(all.len() - scale);
                format!("{}{whole}.{fraction}", if digits < 0 { "-" } else { "" })
            }
            Self::Date(days) => time::text_of(i128::from(days) * DAY_NANOS, form(Wanted::Date))?,
            Self::Time(nanos) => time::text_of(nanos, Wanted::LocalTime)?.strip_prefix("1970-01-01T")?.into(),
            Self::Timestamp(nanos, is_utc) => {
                time::text_of(nanos, form(if is_utc { Wanted::Instant } else { Wanted::LocalTime }))?
            }
        }))
    }

    #[inline(always)]
    pub fn visit_text<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        let wanted = Wanted::by::<V>();
        match self.text(wanted) {
            Some(text) => visitor.visit_str(&text),
            None => Err(self.cannot_be(&visitor)),
        }
    }

    /// For a type that takes anything.
    pub fn visit_any<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self {
            Self::Bool(value) => visitor.visit_bool(value),
            Self::Integer(number) | Self::Decimal(number, 0) => {
                match (i64::try_from(number), u64::try_from(number)) {
                    (_, Ok(number)) => visitor.visit_u64(number),
                    (Ok(number), _) => visitor.visit_i64(number),
                    _ => self.visit_text(visitor),
                }
            }
            Self::Float32(number) => visitor.visit_f32(number),
            Self::Float64(number) => visitor.visit_f64(number),
            // A float keeps fifteen digits. A longer decimal stays text.
            Self::Decimal(digits, _) if digits.unsigned_abs() < 10_u128.pow(15) => {
                visitor.visit_f64(self.float().unwrap_or(f64::NAN))
            }
            Self::Bytes(bytes, Meaning::Plain) if bytes.contains(&0) || str::from_utf8(bytes).is_err() => {
                visit_byte_list(bytes, visitor)
            }
            _ => self.visit_text(visitor),
        }
    }

    #[cold]
    pub fn cannot_be(self, wanted: &dyn serde::de::Expected) -> Misfit {
        let shown: String = self
            .text(Wanted::Text)
            .map_or("its value".into(), |text| format!("{:?}", String::from_iter(text.chars().take(60))));
        Misfit::new(format_args!("cannot read {shown} as {wanted}"))
    }
}

pub(super) fn visit_byte_list<'de, V: Visitor<'de>>(bytes: &[u8], visitor: V) -> Result<V::Value, Misfit> {
    serde::Deserializer::deserialize_any(
        serde::de::value::SeqDeserializer::new(bytes.iter().copied()),
        visitor,
    )
}
