//! A visit, built from packets in the order of their lines.

use super::Reading;
use crate::remarks::Remarks;
use crate::{Packet, Values, Visit, WarningKind};

/// More is no page, and could exhaust memory before the visit is counted.
const MAX_PACKETS: usize = 1 << 25;
const DAY_NANOS: i64 = 86_400_000_000_000;
pub(super) const BACKWARDS: &str = "packets have an earlier time than the one before, and were sorted. If the times are \
    gaps, give --values gaps; if a file holds several visits, name its visit column with --columns";

/// Turns the times of successive lines into times on one clock.
#[derive(Clone, Default)]
pub(super) struct LineClock {
    is_gaps: bool,
    /// The days by which a time of day has gone round.
    days: i64,
    pub(super) latest: Option<i64>,
    pub(super) backwards: usize,
}

impl LineClock {
    pub(super) fn new(is_gaps: bool) -> Self {
        Self { is_gaps, ..Self::default() }
    }

    pub(super) fn as_asked(reading: &Reading) -> Self {
        Self::new(reading.options.values == Some(Values::Gaps))
    }

    pub(super) fn next(&mut self, nanos: i64) -> i64 {
        let nanos = if self.is_gaps { self.latest.unwrap_or(0).saturating_add(nanos) } else { nanos };
        if self.latest.is_some_and(|latest| nanos < latest) {
            self.backwards += 1;
        }
        self.latest = Some(nanos);
        nanos
    }

    /// For a time that may have no date, and so start again at midnight.
    pub(super) fn next_of_day(&mut self, nanos: i64) -> i64 {
        let today = nanos.saturating_add(self.days.saturating_mul(DAY_NANOS));
        let is_new_day = !self.is_gaps
            && nanos < DAY_NANOS
            && self.latest.is_some_and(|latest| today < latest - DAY_NANOS / 2);
        if is_new_day {
            self.days += 1;
        }
        self.next(today.saturating_add(i64::from(is_new_day) * DAY_NANOS))
    }
}

#[derive(Default)]
pub(super) struct Timeline {
    pub(super) clock: LineClock,
    packets: Vec<Packet>,
    empty: usize,
}

impl Timeline {
    pub(super) fn new(clock: LineClock) -> Self {
        Self { clock, ..Self::default() }
    }

    /// `nanos` has been through the clock. A size of 0 is counted and left out.
    pub(super) fn push(&mut self, nanos: i64, size: i32) -> Result<(), String> {
        check_length(self.packets.len())?;
        if size == 0 {
            self.empty += 1;
        } else {
            self.packets.push(Packet { nanos, size });
        }
        Ok(())
    }

    pub(super) fn finish(self, remarks: &mut Remarks) -> Visit {
        remarks.add(WarningKind::EmptyPackets, "packets of size 0 were left out", self.empty);
        remarks.add(WarningKind::WrongTimes, BACKWARDS, self.clock.backwards);
        Visit::new(self.packets)
    }
}

#[inline]
pub(super) fn check_length(packets: usize) -> Result<(), String> {
    if packets < MAX_PACKETS {
        Ok(())
    } else {
        Err(format!("a visit has more than the limit of {MAX_PACKETS} packets"))
    }
}
