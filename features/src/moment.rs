//! What a Seculink link shows around one moment: the traces that run then, and those that start soon after.

/// The length of [`extract`]'s result.
pub const WIDTH: usize = 1 + 2 * (2 + 2 * NEXT_TRACES + 2 * HORIZONS.len());

/// The starts that get columns of their own.
const NEXT_TRACES: usize = 8;
/// In sixteenths of a trace.
const HORIZONS: [u64; 10] = [1, 2, 3, 5, 8, 12, 17, 24, 33, 50];
/// For a trace that never starts. Like a late one, it is beyond every other value.
const NEVER: f32 = 1e9;

/// The time since the link woke; then for each direction the traces running and lately started, the next starts and
/// their gaps, and at each horizon the starts so far and the traces running. Times count from the link's waking.
pub fn extract(starts_ms: &[Vec<u64>; 2], trace_ms: u64, now: u64) -> Vec<f32> {
    let farthest = now + trace_ms * HORIZONS[HORIZONS.len() - 1] / 16;
    let mut row = Vec::with_capacity(WIDTH);
    row.push(now.min(2 * trace_ms) as f32);
    for starts in starts_ms {
        let before = |time: u64| starts.partition_point(|&start| start < time);
        let within = |length: u64, until: u64| (before(until) - before(until.saturating_sub(length))) as f32;
        row.extend([within(trace_ms, now), within(trace_ms / 4, now)]);
        let next = &starts[before(now)..before(farthest)];
        let padded = |values: Vec<u64>| {
            values.into_iter().map(|value| value as f32).chain(std::iter::repeat(NEVER)).take(NEXT_TRACES)
        };
        row.extend(padded(next.iter().take(NEXT_TRACES).map(|start| start - now).collect()));
        row.extend(padded(next.windows(2).take(NEXT_TRACES).map(|pair| pair[1] - pair[0]).collect()));
        for ahead in HORIZONS.map(|sixteenths| trace_ms * sixteenths / 16) {
            row.extend([within(ahead, now + ahead), within(trace_ms, now + ahead) - within(trace_ms, now)]);
        }
    }
    row
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_moment() {
        let row = extract(&[vec![0, 1600], vec![30, 900, 1050, 1250]], 1600, 1000);
        let (up, down) = row[1..].split_at(WIDTH / 2);
        assert_eq!((row.len(), row[0]), (WIDTH, 1000.0));
        assert_eq!(up[..4], [1.0, 0.0, 600.0, NEVER]);
        assert_eq!(down[..5], [2.0, 1.0, 50.0, 250.0, NEVER]);
        // After 100, 200 and 300 ms.
        assert_eq!(down[2 + 2 * NEXT_TRACES..][..6], [1.0, 1.0, 1.0, 1.0, 2.0, 2.0]);
    }
}
