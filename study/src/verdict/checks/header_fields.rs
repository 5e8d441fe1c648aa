//! No header field differs by page, or sets some of the tunnel's packets apart. The attacks see only times and sizes,
//! and an eavesdropper would drop the dummies that a field marks.

use std::collections::BTreeMap;

use datasets::{Direction, FieldValues, Outliers};

use super::Test;
use super::check::Seen;
use super::clear_text::unless_confounded;
use crate::statistics::RankTest;
use crate::survey::{Captured, Survey};
use crate::words::{count, percent};

/// A measure differs by page if no shuffle of so many parts the pages as well.
const SHUFFLES: usize = 20_000;
/// A field splits a visit if this share of a direction's packets lack its usual value. Handshakes and chatter are less.
const SPLIT_SHARE: f64 = 0.05;
/// And if they are at least so many.
const SPLIT_PACKETS: usize = 10;
/// Past this share of visits that are split, a change of route is no explanation.
const SPLIT_VISITS: f64 = 0.25;

const REMEDY: &str = "Give all of the tunnel's packets the same headers.";

/// One field in one direction, in every visit that has it.
type Column<'a> = Vec<(&'a Captured, &'a FieldValues)>;

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    let captured = survey.headers().unwrap_or_default();
    let mut columns = BTreeMap::<(&str, Direction), Column>::new();
    for one in captured {
        for values in &one.headers.fields {
            columns.entry((values.field, values.direction)).or_default().push((one, values));
        }
    }
    if columns.is_empty() {
        let source = if test.is_replayed() { "A replay has" } else { "The files hold" };
        return Seen::Assumed(format!(
            "{source} no packets' headers, so this assumes that no address, port, TTL or other field differs by page \
             or marks the dummies."
        ));
    }
    if let Some(finding) = columns
        .values()
        .find_map(|column| outliers_differ(survey, column).or_else(|| value_differs(survey, column)))
    {
        return unless_confounded(survey, &finding, REMEDY);
    }
    if let Some(finding) = columns.values().find_map(|column| splits(survey, column)) {
        return Seen::Failed(format!(
            "{finding}. It may mark the dummies, which the attacks could not use. {REMEDY}"
        ));
    }
    Seen::Passed(format!(
        "In {}, no header field differs by page or sets packets apart.",
        count(captured.len(), "capture")
    ))
}

/// Whether a `measure` of the field differs by page, among the visits that have it.
fn differs(
    survey: &Survey,
    column: &Column,
    measure: &dyn Fn(&Captured, &FieldValues) -> Option<f64>,
) -> bool {
    let values = column.iter().filter_map(|(one, values)| Some((one.visit.page, measure(one, values)?)));
    RankTest::new(&[values.collect()], survey.pages.len()).beats_all(SHUFFLES)
}

fn value_differs(survey: &Survey, column: &Column) -> Option<String> {
    if !differs(survey, column, &|_, values| Some(values.first.into())) {
        return None;
    }
    let &(first, values) = column.first()?;
    let is_other = |(one, other): &&(&Captured, &FieldValues)| {
        one.visit.page != first.visit.page && other.first != values.first
    };
    let &(second, other) = column.iter().find(is_other).or(column.last())?;
    Some(format!(
        "The {} of packets {} differs by page: it starts as {} in {}, and as {} in {}",
        values.field,
        values.direction.name(),
        values.first,
        survey.name(&first.visit),
        other.first,
        survey.name(&second.visit)
    ))
}

fn outliers_differ(survey: &Survey, column: &Column) -> Option<String> {
    let differs = |measure: &dyn Fn(&Captured, &FieldValues) -> Option<f64>| differs(survey, column, measure);
    let example = describe(survey, column)?;
    let outliers = |values: &FieldValues| values.outliers.map_or(0.0, |outliers| outliers.packets as f64);
    // A longer visit has more and later outliers anyway, and a shorter one a greater share. So both must differ.
    let how = if differs(&|_, values| Some(outliers(values)))
        && differs(&|_, values| Some(outliers(values) / values.packets as f64))
    {
        "How many they are"
    } else if (0..3).any(|moment| {
        differs(&|_, values| Some(values.outliers?.seconds[moment]))
            && differs(&|one, values| {
                Some(values.outliers?.seconds[moment] / one.visit.seconds.max(f64::MIN_POSITIVE))
            })
            && differs(&|one, values| Some(one.visit.seconds - values.outliers?.seconds[moment]))
    }) {
        "When they pass"
    } else if differs(&|_, values| Some(values.outliers?.value.into())) {
        "Their value"
    } else {
        return None;
    };
    Some(format!("{example}. {how} differs by page"))
}

fn splits(survey: &Survey, column: &Column) -> Option<String> {
    let is_split = |(_, values): &&(&Captured, &FieldValues)| {
        let outliers = values.outliers.map_or(0, |outliers| outliers.packets);
        outliers >= SPLIT_PACKETS && outliers as f64 >= SPLIT_SHARE * values.packets as f64
    };
    let split: Column = column.iter().filter(is_split).copied().collect();
    let share = split.len() as f64 / column.len() as f64;
    if share <= SPLIT_VISITS {
        return None;
    }
    Some(format!("{}, and {} of the visits are like that", describe(survey, &split)?, percent(share)))
}

/// The first visit that has outliers, in words.
fn describe(survey: &Survey, column: &Column) -> Option<String> {
    let (one, values, Outliers { packets, usual, value, frame, .. }) =
        column.iter().find_map(|(one, values)| Some((one, values, values.outliers?)))?;
    Some(format!(
        "The {} sets some packets {} apart: in {}, {packets} of {} do not have the usual {usual}, such as frame {frame} \
         with {value}",
        values.field,
        values.direction.name(),
        survey.name(&one.visit),
        values.packets
    ))
}
