//! Times as a clock shows them: `10:00:00.25`, `2020-01-01 10:00:00.25`, `Jan  1, 2020 10:00:00.25 UTC`.

use std::sync::LazyLock;

use regex::Regex;
use time::{Date, Month};

use crate::decimal::parse_scaled;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// Any day will do, since only differences count; this one keeps every date within range.
const JULIAN_1970: i64 = 2_440_588;

/// The zone is the same throughout a visit, so it is passed over.
static CLOCK: LazyLock<Regex> = LazyLock::new(|| {
    let date = r"(?:([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})[ T]|([A-Z][a-z]{2}) +([0-9]{1,2}), ([0-9]{4}) )?";
    let pattern = format!(
        r"^{date}([0-9]{{1,2}}):([0-9]{{2}}):([0-9]{{2}}(?:[.,][0-9]+)?)(?: ?[-+][0-9:]{{2,5}}|Z| [A-Z][A-Za-z ]*)?$"
    );
    Regex::new(&pattern).expect("a valid pattern")
});

/// In nanoseconds: since midnight, or since 1970 if it has a date.
pub(super) fn parse(text: &str) -> Option<i64> {
    let parts = CLOCK.captures(text)?;
    let part = |index: usize| parts.get(index).map(|found| found.as_str());
    let number = |index: usize| part(index)?.parse::<i32>().ok();
    let date = match (number(1), part(4)) {
        (Some(year), _) => Some((year, number(2)?, number(3)?)),
        (_, Some(month)) => {
            Some((number(6)?, MONTHS.iter().position(|name| *name == month)? as i32 + 1, number(5)?))
        }
        _ => None,
    };
    let days = match date {
        Some((year, month, day)) => {
            let date = Date::from_calendar_date(year, Month::try_from(month as u8).ok()?, day as u8).ok()?;
            i64::from(date.to_julian_day()) - JULIAN_1970
        }
        None => 0,
    };
    let minutes = (days * 24 + i64::from(number(7)?)) * 60 + i64::from(number(8)?);
    minutes.checked_mul(60_000_000_000)?.checked_add(parse_scaled(part(9)?, 9)?.0)
}

/// A clock's time, or a number of seconds.
pub(super) fn parse_any(text: &str) -> Option<i64> {
    parse_scaled(text, 9).map(|(nanos, _)| nanos).or_else(|| parse(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_the_same_moment() {
        for text in
            ["2023-11-14 22:13:20.25", "2023-11-14T22:13:20,250Z", "Nov 14, 2023 22:13:20.250000000 UTC"]
        {
            assert_eq!(parse(text), Some(1_700_000_000_250_000_000), "{text}");
        }
        assert_eq!(
            ["01:00:02", "2023-02-30 01:00:02", "1:2"].map(parse),
            [Some(3_602_000_000_000), None, None]
        );
    }
}
