//! Numbers as cells spell them.

/// A short decimal is a whole number over a power of ten. Both are exact, so their quotient is rounded rightly.
#[inline(always)]
pub(super) fn short_decimal(text: &str) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let (sign, digits) = text.strip_prefix('-').map_or((1.0, text), |digits| (-1.0, digits));
    let digits = digits.as_bytes();
    if digits.len() > POWERS.len() || !digits.first()?.is_ascii_digit() {
        return None;
    }
    let (mut whole, mut point) = (0_i64, digits.len());
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => whole = whole * 10 + i64::from(byte - b'0'),
            b'.' if point == digits.len() => point = at,
            _ => return None,
        }
    }
    Some(sign * whole as f64 / POWERS[(digits.len() - point).saturating_sub(1)])
}

/// `1.234,5` as `1234.5`. `None` if a point does not stand between thousands, since it may then be a decimal one.
pub(super) fn without_decimal_comma(text: &str) -> Option<String> {
    let (whole, fraction) =
        text.split_once(',').map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let mut groups = whole.trim_start_matches(['-', '+']).split('.');
    let is_grouped =
        groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
            && groups.all(|group| group.len() == 3);
    let point = fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
    (is_grouped || !whole.contains('.')).then(|| whole.replace('.', "") + &point)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_decimals_are_what_the_standard_library_reads() {
        let (mut rng, mut read) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..100_000 {
            let text: String =
                (0..rng.usize(..18)).map(|_| b"0123456789012345678.-"[rng.usize(..21)] as char).collect();
            if let Some(number) = short_decimal(&text) {
                assert_eq!(Ok(number.to_bits()), text.parse().map(f64::to_bits), "{text}");
                read += 1;
            }
        }
        assert!(read > 30_000);
    }
}
