//! The inputs of the neural attacks. Each fills a row of zeros, and cuts a visit that is longer.

use datasets::Visit;

/// The width of a column of [`aggregation`]: 1,800 of them reach 80 s (Shen et al., USENIX Security 2023).
pub const SLOT_SECONDS: f64 = 80.0 / 1799.0;

/// Deep Fingerprinting's: 1 for a packet up, and -1 for one down.
pub fn directions(visit: &Visit, row: &mut [f32]) {
    for (value, packet) in row.iter_mut().zip(visit.packets()) {
        *value = packet.direction().sign() as f32;
    }
}

/// Tik-Tok's: each packet's seconds, negative if it went down.
pub fn signed_times(visit: &Visit, row: &mut [f32]) {
    for (value, packet) in row.iter_mut().zip(visit.packets()) {
        *value = packet.direction().sign() as f32 * packet.seconds() as f32;
    }
}

/// Robust Fingerprinting's: for each slot of time, how many of the first `packets` went up, and how many down.
/// The last slot also takes all that came later.
pub fn aggregation(visit: &Visit, packets: usize, row: &mut [f32]) {
    let last = row.len() / 2 - 1;
    for packet in visit.packets().take(packets) {
        let slot = ((packet.seconds() * 1799.0 / 80.0) as usize).min(last);
        row[2 * slot + packet.direction() as usize] += 1.0;
    }
}

/// WFCAT's (Gong et al.): as [`aggregation`], but each direction's count is split nine ways by the gap to the
/// packet before. The edges run from 4.2 µs to 0.1 s in equal ratios.
pub fn gap_histograms(visit: &Visit, row: &mut [f32]) {
    let edges: [i64; 8] = std::array::from_fn(|edge| 10_f64.powf(3.625 + 0.625 * edge as f64).round() as i64);
    let (slots, _) = row.as_chunks_mut::<18>();
    let mut previous = 0;
    for packet in visit.packets() {
        let slot = ((packet.seconds() / SLOT_SECONDS) as usize).min(slots.len() - 1);
        let gap = edges.iter().filter(|&&edge| packet.nanos - previous >= edge).count();
        slots[slot][2 * gap + packet.direction() as usize] += 1.0;
        previous = packet.nanos;
    }
}

#[cfg(test)]
mod tests {
    use datasets::Packet;

    use super::*;

    #[test]
    fn a_worked_visit() {
        let packets = [(0, 600), (44, -1500), (45, -1500), (46, 80), (50, -1), (90_000, 1)];
        let visit = Visit::new(packets.map(|(ms, size)| Packet { nanos: ms * 1_000_000, size }).into());
        let mut long = [0.0; 7];
        let mut short = [0.0; 4];
        let mut slots = [[0.0; 6]; 2];
        directions(&visit, &mut long);
        signed_times(&visit, &mut short);
        aggregation(&visit, usize::MAX, &mut slots[0]);
        aggregation(&visit, 3, &mut slots[1]);
        assert_eq!(long, [1.0, -1.0, -1.0, 1.0, -1.0, 1.0, 0.0]);
        let mut gaps = [0.0; 3 * 18];
        gap_histograms(&visit, &mut gaps);
        // Gaps of 0, 44, 1, 1, 4 and 89,950 ms.
        let counted: Vec<_> = (0..gaps.len()).filter(|&place| gaps[place] == 1.0).collect();
        assert_eq!(counted, [0, 15, 18 + 8, 18 + 9, 18 + 11, 36 + 16]);
        assert_eq!(short, [0.0, -0.044, -0.045, 0.046]);
        assert_eq!(slots, [[1.0, 1.0, 1.0, 2.0, 1.0, 0.0], [1.0, 1.0, 0.0, 1.0, 0.0, 0.0]]);
    }
}
