//! The attacks saw both directions.

use datasets::Direction;

use super::Test;
use super::check::Seen;
use super::common::too_many;
use crate::survey::Survey;

/// Even a bare download is acknowledged more often than once in this many packets.
const MOST_IMBALANCE: u64 = 200;

pub(super) fn check(_: &Test, survey: &Survey) -> Seen {
    for direction in Direction::BOTH {
        if let Some(visits) =
            too_many(survey, |visit| MOST_IMBALANCE * visit.packets[direction as usize] < visit.len())
        {
            return Seen::Failed(format!(
                "{visits} have no packet {}, or next to none, and an eavesdropper sees both directions. Check the \
                 capture's filter, the signs of the sizes, and --client.",
                direction.name()
            ));
        }
    }
    Seen::Passed("The visits have packets in both directions.".into())
}
