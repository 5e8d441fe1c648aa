//! The field's usual form, `seconds<TAB>±size`, at the speed that tens of millions of lines need.

use super::reading::ReadResult;
use super::timeline::{BACKWARDS, check_length};
use super::{File, Reading};
use crate::decimal::parse_scaled;
use crate::{Packet, TimeUnit, Visit, WarningKind};

pub(super) fn read(file: &mut File, reading: &mut Reading) -> ReadResult {
    let options = reading.options;
    if options.columns.is_some() || options.values.is_some() || options.time_unit.is_some() {
        return Ok(None);
    }
    let Some(packets) = parse(file.bytes(reading.memory())?) else { return Ok(None) };
    reading.notes.remarks.add(
        WarningKind::WrongTimes,
        BACKWARDS,
        packets.windows(2).filter(|pair| pair[1].nanos < pair[0].nanos).count(),
    );
    if !packets.is_empty() {
        reading.describe("time, size", Some(TimeUnit::Seconds));
    }
    reading.one(Visit::new(packets))
}

/// `None` if the file is in any other way than that; the general reader then decides.
pub(super) fn parse(mut bytes: &[u8]) -> Option<Vec<Packet>> {
    let mut packets = Vec::with_capacity((bytes.len() / 12).min(1 << 20));
    while !bytes.is_empty() {
        let (nanos, rest) = time(bytes)?;
        let rest = rest.strip_prefix(b"\t").or_else(|| rest.strip_prefix(b" "))?;
        let negative = rest.first() == Some(&b'-');
        let (size, _, rest) = digits(&rest[usize::from(negative)..], 9);
        packets.push(Packet { nanos, size: if negative { -size } else { size } as i32 });
        bytes = match rest {
            _ if size == 0 || check_length(packets.len()).is_err() => return None,
            [] => rest,
            [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => rest,
            _ => return None,
        };
    }
    Some(packets)
}

#[inline(always)]
fn time(bytes: &[u8]) -> Option<(i64, &[u8])> {
    const POWERS: [i64; 10] =
        [1_000_000_000, 100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1];
    let (seconds, 1.., mut rest) = digits(bytes, 10) else { return None };
    let mut nanos = seconds.checked_mul(POWERS[0])?;
    if let [b'.', fraction @ ..] = rest {
        let (value, count, beyond) = digits(fraction, 9);
        nanos = nanos
            .checked_add(value * POWERS[count] + i64::from(matches!(beyond.first(), Some(b'5'..=b'9'))))?;
        rest = &beyond[beyond.iter().take_while(|byte| byte.is_ascii_digit()).count()..];
    }
    if rest.first() == Some(&b'e') {
        let (text, rest) = bytes.split_at(bytes.iter().position(u8::is_ascii_whitespace)?);
        return Some((parse_scaled(str::from_utf8(text).ok()?, 9)?.0, rest));
    }
    Some((nanos, rest))
}

/// The value of up to `most` leading digits, their number, and what follows.
#[inline(always)]
fn digits(bytes: &[u8], most: usize) -> (i64, usize, &[u8]) {
    let mut value = 0_i64;
    let mut count = 0;
    while count < most
        && let Some(digit @ b'0'..=b'9') = bytes.get(count)
    {
        // At most ten digits, so nothing wraps; a check here would cost a third of the time.
        value = value.wrapping_mul(10).wrapping_add((digit - b'0').into());
        count += 1;
    }
    (value, count, &bytes[count..])
}
