//! Decimal numbers read and written exactly. A float cannot hold an epoch time to the nanosecond.

/// `text` times 10^`scale`, rounded to a whole number, and whether no rounding was needed.
/// The decimal mark is a point or a comma.
pub(crate) fn parse_scaled(text: &str, scale: i32) -> Option<(i64, bool)> {
    let (negative, text) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let mut digits = whole.bytes().chain(fraction.bytes());
    if whole.len() + fraction.len() == 0 || !digits.clone().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let kept = whole.len() as i64 + i64::from(exponent) + i64::from(scale);
    let mut value = 0_i64;
    // More zeros than an `i64` has digits either overflow it or leave it 0.
    for _ in 0..kept.min((whole.len() + fraction.len() + 20) as i64) {
        value = value.checked_mul(10)?.checked_add(digits.next().map_or(0, |d| i64::from(d - b'0')))?;
    }
    let exact = digits.clone().all(|digit| digit == b'0');
    if kept >= 0 && digits.next().is_some_and(|digit| digit >= b'5') {
        value = value.checked_add(1)?;
    }
    Some((if negative { -value } else { value }, exact))
}

/// A whole number, also as spreadsheets and NumPy write it: `12`, `12.0`, `1.2e+01`.
pub(crate) fn parse_whole(text: &str) -> Result<i64, &'static str> {
    if text.split_once(['.', ',']).is_some_and(|(whole, fraction)| {
        fraction.len() == 3 && fraction.bytes().all(|digit| digit.is_ascii_digit()) && {
            let whole = whole.trim_start_matches(['-', '+', '\u{2212}']);
            (1..=3).contains(&whole.len()) && !whole.starts_with('0')
        }
    }) {
        return Err("could hold a thousands separator or a decimal mark; write it with neither");
    }
    match parse_scaled(text, 0) {
        Some((value, true)) => Ok(value),
        _ => Err("is not a whole number"),
    }
}

/// A whole number from a file whose decimal mark is known, so that the other mark must group thousands.
pub(crate) fn parse_whole_with_mark(text: &str, mark: char) -> Result<i64, &'static str> {
    let separator = if mark == '.' { ',' } else { '.' };
    let grouped =
        text.split(mark).next().unwrap_or("").split(separator).skip(1).all(|group| group.len() == 3);
    match parse_scaled(&if grouped { text.replace(separator, "") } else { text.into() }, 0) {
        Some((value, true)) => Ok(value),
        _ => Err("is not a whole number"),
    }
}

/// Non-negative nanoseconds as seconds, without trailing zeros.
pub(crate) fn push_seconds(out: &mut String, nanos: i64) {
    use std::fmt::Write;
    let (mut fraction, mut width) = (nanos % 1_000_000_000, 9);
    while width > 1 && fraction % 10 == 0 {
        fraction /= 10;
        width -= 1;
    }
    write!(out, "{}.{fraction:0width$}", nanos / 1_000_000_000).expect("writing to a string cannot fail");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_exact_to_the_nanosecond() {
        for (text, nanos) in [
            ("1700000000.123456789", 1_700_000_000_123_456_789),
            ("9.53674316406e-07", 954),
            ("0,25", 250_000_000),
            ("-.5", -500_000_000),
            ("1E+2", 100_000_000_000),
            ("5e-10", 1),
            ("9e-11", 0),
        ] {
            assert_eq!(parse_scaled(text, 9).map(|(value, _)| value), Some(nanos), "{text}");
        }
        for text in ["", ".", "e5", "nan", "inf", "1.2.3", "1e", "1e30", "--1", "1 2"] {
            assert_eq!(parse_scaled(text, 9), None, "{text}");
        }
    }

    #[test]
    fn whole_numbers_refuse_what_is_ambiguous() {
        assert_eq!(parse_whole("-1.000000e+00"), Ok(-1));
        assert_eq!(parse_whole("1500,0"), Ok(1500));
        for text in ["1,000", "-1.500", "1.5"] {
            assert!(parse_whole(text).is_err(), "{text}");
        }
    }
}
