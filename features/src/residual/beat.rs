//! The regular beat of a shaped direction, and how far each packet is from it.

/// The beat is chosen by at most this many gaps.
const SAMPLED: usize = 256;
/// The median gap may be up to this many beats.
const MOST_BEATS: u32 = 8;
/// The slot of many shapers, Seculink among them.
const SLOT_SECONDS: f64 = 0.001;

/// For each packet, the seconds by which it left after the nearest beat.
pub(super) fn offsets(seconds: &[f64]) -> Vec<f64> {
    let Some(period) = period(seconds) else { return Vec::new() };
    let mut beats = Vec::with_capacity(seconds.len());
    let mut beat = 0.0;
    beats.push(beat);
    for pair in seconds.windows(2) {
        beat += whole((pair[1] - pair[0]) / period);
        beats.push(beat);
    }
    // The line through all packets gives the period far more finely than a gap does.
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let middle_beat = mean(&beats);
    let middle_time = mean(seconds);
    let mut covariance = 0.0;
    let mut variance = 0.0;
    for (beat, time) in beats.iter().zip(seconds) {
        covariance += (beat - middle_beat) * (time - middle_time);
        variance += (beat - middle_beat) * (beat - middle_beat);
    }
    let period = if variance > 0.0 { covariance / variance } else { period };
    beats.iter().zip(seconds).map(|(beat, time)| time - middle_time - (beat - middle_beat) * period).collect()
}

/// The one of which the gaps are most nearly multiples. `None` if there are no gaps.
fn period(seconds: &[f64]) -> Option<f64> {
    let all = seconds.windows(2).map(|pair| pair[1] - pair[0]);
    let mut gaps: Vec<f64> = all.step_by(seconds.len() / SAMPLED + 1).filter(|&gap| gap > 0.0).collect();
    let usual = median(&mut gaps)?;
    let misfit = |period: f64| gaps.iter().map(|gap| (gap / period - whole(gap / period)).abs()).sum::<f64>();
    let mut best = (misfit(usual), usual);
    for period in (2..=MOST_BEATS).map(|beats| usual / f64::from(beats)).chain([SLOT_SECONDS.min(usual)]) {
        let own = misfit(period);
        if own < best.0 {
            best = (own, period);
        }
    }
    Some(best.1)
}

/// `round` is a call into the C library on processors without SSE 4.1.
fn whole(positive: f64) -> f64 {
    (positive + 0.5) as u64 as f64
}

/// Reorders the `values`.
pub(super) fn median(values: &mut [f64]) -> Option<f64> {
    if values.is_empty() {
        return None;
    }
    Some(*values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_packet_stands_out_among_gaps_of_several_beats() {
        let mut seconds: Vec<f64> = (0..2000).map(|packet| (f64::from(packet) * 5.7).floor() / 1e3).collect();
        seconds[700] += 50e-6;
        for (packet, offset) in offsets(&seconds).into_iter().enumerate() {
            let expected = if packet == 700 { 50e-6 } else { 0.0 };
            assert!((offset - expected).abs() < 1e-6, "{packet}: {offset}");
        }
    }
}
