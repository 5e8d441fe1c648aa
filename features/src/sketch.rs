//! The compact network's input: a visit's packets, counted by kind in columns of time.

use datasets::{Direction, Packet, Visit};
use serde::{Deserialize, Serialize};

/// The numbers in each column: two ways of sorting each direction's packets into four kinds, and running totals.
pub const CHANNELS: usize = 18;
const TOTALS: usize = 16;
/// In nanoseconds: the edges between kinds of gap to the packet before, and to the one before in the same direction.
const GAP_EDGES: [i64; 3] = [10_000, 1_000_000, 20_000_000];
const OWN_GAP_EDGES: [i64; 3] = [100_000, 4_000_000, 100_000_000];
/// Without times, packets are sorted by their place in a run of one direction.
const RUN_EDGES: [i64; 3] = [0, 1, 7];
/// The columns span this share of the training visits whole.
const FITTING: f64 = 0.95;
/// There is a column for each 20 ms or for each four packets, whichever gives more, within these.
const COLUMNS: std::ops::RangeInclusive<usize> = 120..=480;
/// Columns widen as the root of the time plus this share of the span, since most happens early.
const KNEE: f64 = 0.25;
/// The most columns by which a drawing starts late.
const MOST_SHIFT: f64 = 5.0;
/// The training visits whose sizes are looked at.
const SIZE_SAMPLE: usize = 200;

/// The scales of a drawing, which are chosen from training visits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sketch {
    /// What the columns span: seconds, or for visits without times, packets.
    pub span: f64,
    /// Whether the visits have times.
    pub timed: bool,
    /// For each direction, if sizes vary. They then take the place of gaps in the same direction.
    size_edges: Option<[[i64; 3]; 2]>,
}

/// A change to a visit that leaves it a visit to the same page.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distortion {
    /// The logarithm of the factor on its times.
    stretch: f64,
    /// The logarithm of the factor on the knee, which speeds up one end against the other.
    bend: f64,
    /// The columns by which it starts late.
    shift: f64,
}

impl Distortion {
    /// The middle of those that training sees.
    pub const NONE: Self = Self { stretch: 0.0, bend: 0.0, shift: MOST_SHIFT / 2.0 };
    /// The ways in which a test visit is drawn.
    pub const VIEWS: [Self; 3] = [
        Self { stretch: -0.08, bend: 0.0, shift: 1.0 },
        Self::NONE,
        Self { stretch: 0.08, bend: 0.0, shift: 4.0 },
    ];

    /// The one for three numbers drawn from -1 to 1.
    pub fn drawn([stretch, bend, shift]: [f64; 3]) -> Self {
        Self { stretch: 0.2 * stretch, bend: 0.3 * bend, shift: MOST_SHIFT * (shift + 1.0) / 2.0 }
    }
}

impl Sketch {
    /// The scales for `visits`, and the columns that they need.
    pub fn fit(visits: &[&Visit]) -> (Self, usize) {
        let fitting = |size: fn(&Visit) -> f64| {
            let mut sizes: Vec<f64> = visits.iter().map(|visit| size(visit)).collect();
            sizes.sort_by(f64::total_cmp);
            sizes.get((FITTING * sizes.len() as f64) as usize).copied().unwrap_or(0.0)
        };
        let seconds = fitting(Visit::duration);
        let packets = fitting(|visit| visit.len() as f64).max(1.0);
        let timed = seconds > 0.0;
        let edges = Direction::BOTH.map(|direction| size_edges(visits, direction));
        let sizes_vary = edges.iter().any(Option::is_some);
        let sketch = Self {
            span: if timed { seconds } else { packets },
            timed,
            size_edges: sizes_vary.then(|| edges.map(|edges| edges.unwrap_or([i64::MAX; 3]))),
        };
        let columns = (seconds / 0.02).max(packets / if timed { 4.0 } else { 1.0 }) as usize;
        (sketch, columns.clamp(*COLUMNS.start(), *COLUMNS.end()))
    }

    /// Fills a row of zeros, column after column. The last column also takes all that came later.
    pub fn draw(&self, visit: &Visit, distortion: Distortion, row: &mut [f32]) {
        let (columns, _) = row.as_chunks_mut::<CHANNELS>();
        let column_at = self.axis(columns.len(), distortion);
        let mut previous = Packet { nanos: 0, size: 0 };
        let mut previous_own = [0; 2];
        let mut run = 0;
        for (index, packet) in visit.packets().enumerate() {
            let way = packet.direction() as usize;
            run = if (packet.size ^ previous.size) < 0 { 0 } else { run + 1 };
            let (place, first_kind) = if self.timed {
                (packet.nanos as f32 * 1e-9, kind(packet.nanos - previous.nanos, GAP_EDGES))
            } else {
                (index as f32, kind(run, RUN_EDGES))
            };
            let second_kind = match self.size_edges {
                Some(edges) => kind(packet.size.unsigned_abs().into(), edges[way]),
                None => kind(packet.nanos - previous_own[way], OWN_GAP_EDGES),
            };
            let column = &mut columns[column_at(place)];
            column[4 * way + first_kind] += 1.0;
            column[8 + 4 * way + second_kind] += 1.0;
            previous = packet;
            previous_own[way] = packet.nanos;
        }
        let mut totals = [0.0; 2];
        for column in columns {
            for (way, total) in totals.iter_mut().enumerate() {
                *total += column[4 * way..4 * way + 4].iter().sum::<f32>();
                // Centred and halved, to be of the counts' size.
                column[TOTALS + way] = 0.5 * (compress(*total) - 5.0);
            }
            for count in &mut column[..TOTALS] {
                *count = compress(*count);
            }
        }
    }

    /// What takes seconds or packets to a column.
    fn axis(&self, columns: usize, distortion: Distortion) -> impl Fn(f32) -> usize {
        let span = self.span / distortion.stretch.exp();
        let knee = span * KNEE * distortion.bend.exp();
        let factor = (columns as f64 - MOST_SHIFT - 1.0) / ((span + knee).sqrt() - knee.sqrt());
        let offset = distortion.shift - factor * knee.sqrt();
        let [knee, factor, offset] = [knee, factor, offset].map(|value| value as f32);
        move |place| (((place + knee).sqrt() * factor + offset) as u32 as usize).min(columns - 1)
    }
}

fn kind(value: i64, edges: [i64; 3]) -> usize {
    edges.iter().filter(|&&edge| value > edge).count()
}

/// About ln(1 + count): a float's bits are a logarithm, exact at powers of two and straight between them.
fn compress(count: f32) -> f32 {
    let octaves = ((count + 1.0).to_bits() - 1.0_f32.to_bits()) as i32 as f32 / (1 << 23) as f32;
    octaves * std::f32::consts::LN_2
}

/// Edges that split a direction's packets as evenly as their sizes allow; `None` if all have one size.
fn size_edges(visits: &[&Visit], direction: Direction) -> Option<[i64; 3]> {
    let sample = visits.iter().step_by(visits.len().div_ceil(SIZE_SAMPLE).max(1));
    let packets = sample.flat_map(|visit| visit.packets_going(direction));
    let mut sizes: Vec<i64> = packets.map(|packet| packet.size.unsigned_abs().into()).collect();
    sizes.sort_unstable();
    let largest = *sizes.last()?;
    // The largest size is a kind of its own, since full packets would otherwise fill most kinds.
    let mut rest = &sizes[..sizes.partition_point(|&size| size < largest)];
    let mut edges = [*rest.last()?; 3];
    for (edge, kinds_left) in edges.iter_mut().zip([3, 2]) {
        if let Some(&size) = rest.get(rest.len() / kinds_left) {
            *edge = size;
            rest = &rest[rest.partition_point(|&other| other <= size)..];
        }
    }
    Some(edges)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(packets: &[(i64, i32)]) -> Visit {
        Visit::new(packets.iter().map(|&(micros, size)| Packet { nanos: micros * 1000, size }).collect())
    }

    /// The column and channel of each count, and the last totals.
    fn drawn(visit: &Visit) -> (Vec<(usize, usize)>, [f32; 2]) {
        let (sketch, columns) = Sketch::fit(&[visit]);
        let mut row = vec![0.0; columns * CHANNELS];
        sketch.draw(visit, Distortion::NONE, &mut row);
        let counts = (0..row.len()).filter(|place| place % CHANNELS < TOTALS && row[*place] > 0.0);
        (counts.map(|place| (place / CHANNELS, place % CHANNELS)).collect(), *row.last_chunk().unwrap())
    }

    #[test]
    fn worked_visits() {
        // 0.75 s of 1 s lies (1 - 0.5) / (1.118 - 0.5) of the way along 114 columns, which start at 2.5.
        let (counts, totals) = drawn(&visit(&[(0, 1), (750_000, -1), (750_500, -1), (1_000_000, -1)]));
        assert_eq!(counts, [(2, 0), (2, 8), (94, 5), (94, 7), (94, 13), (94, 15), (116, 7), (116, 15)]);
        let expected = [2.0_f32, 4.0].map(|count| 0.5 * (count.ln() - 5.0));
        assert!(totals.iter().zip(expected).all(|(ours, expected)| (ours - expected).abs() < 1e-6));

        let channels = |visit: &Visit| drawn(visit).0.iter().map(|&(_, channel)| channel).collect::<Vec<_>>();
        let untimed = visit(&[(0, -60), (0, -300), (0, -900), (0, -1500), (0, 80)]);
        assert_eq!(channels(&untimed), [4, 12, 5, 12, 6, 13, 6, 15, 0, 8]);
    }
}
