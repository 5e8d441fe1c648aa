//! A history as a vector: all that Seculink leaves for an eavesdropper to see. -1 is a trace that never started.

use datasets::Direction;

/// The length of [`extract`]'s result.
pub const WIDTH: usize = 2 * BLOCK + TRACES;

/// The traces of each direction that get columns of their own.
const TRACES: usize = 12;
const SUMMARY: [&str; 3] = ["traces", "last start", "mean start"];
const BLOCK: usize = SUMMARY.len() + 3 * TRACES;
const ABSENT: f32 = -1.0;

/// For each direction a summary, the starts, the gaps between them and the last gaps; then each lag of down behind up.
pub fn extract(starts_ms: &[Vec<u64>; 2]) -> Vec<f32> {
    let origin = starts_ms.iter().flatten().min().copied().unwrap_or(0);
    let [up, down] = starts_ms
        .each_ref()
        .map(|starts| starts.iter().map(|start| (start - origin) as f32).collect::<Vec<_>>());
    let padded = |values: Vec<f32>| values.into_iter().chain([ABSENT; TRACES]).take(TRACES);
    let mut row = Vec::with_capacity(WIDTH);
    for starts in [&up, &down] {
        let mean = if starts.is_empty() { ABSENT } else { starts.iter().sum::<f32>() / starts.len() as f32 };
        row.extend([starts.len() as f32, starts.last().copied().unwrap_or(ABSENT), mean]);
        let gaps = || starts.windows(2).map(|pair| pair[1] - pair[0]);
        row.extend([starts.clone(), gaps().collect(), gaps().rev().collect()].into_iter().flat_map(padded));
    }
    row.extend(padded(up.iter().zip(&down).map(|(up, down)| down - up).collect()));
    row
}

/// What a column holds, in words.
pub fn name(column: usize) -> String {
    let Some(way) = Direction::BOTH.get(column / BLOCK).map(|way| way.name()) else {
        return format!("lag of trace {} down behind up", column - 2 * BLOCK + 1);
    };
    let Some(place) = (column % BLOCK).checked_sub(SUMMARY.len()) else {
        return format!("{}, {way}", SUMMARY[column % BLOCK]);
    };
    format!(
        "{} {}, {way}",
        ["start of trace", "gap after trace", "gap from the end, number"][place / TRACES],
        place % TRACES + 1
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_history() {
        let row = extract(&[vec![10, 9625], vec![40, 340, 1040]]);
        let value = |wanted: &str| row[(0..WIDTH).find(|&column| name(column) == wanted).unwrap()];
        let names = [
            "traces, down",
            "start of trace 2, up",
            "start of trace 3, up",
            "gap from the end, number 1, down",
            "lag of trace 1 down behind up",
        ];
        assert_eq!((row.len(), names.map(value)), (WIDTH, [3.0, 9615.0, -1.0, 700.0, 30.0]));
    }
}
