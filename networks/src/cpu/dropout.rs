//! Dropout that can be drawn again on the way back.

/// Zeroes a `share` of the values, chosen by `seed` and their place, and scales up the others.
pub(super) fn drop_out(values: &mut [f32], share: f32, seed: Option<u64>) {
    let Some(seed) = seed else { return };
    if share <= 0.0 {
        return;
    }
    let threshold = (share * 65_536.0) as u16;
    let scale = (1.0 - share).recip();
    for (four, place) in values.chunks_mut(4).zip(0..) {
        let bits = mix(seed, place);
        for (value, shift) in four.iter_mut().zip([0, 16, 32, 48]) {
            *value *= f32::from((bits >> shift) as u16 >= threshold) * scale;
        }
    }
}

/// Output number `place` of SplitMix64 (Steele, Lea and Flood, 2014), which needs none of those before it.
pub(crate) fn mix(seed: u64, place: u64) -> u64 {
    let state = seed.wrapping_add(place.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dropout_takes_its_share_and_keeps_the_mean() {
        let mut values = vec![1.0; 100_000];
        drop_out(&mut values, 0.7, Some(3));
        assert!(values.iter().filter(|&&value| value == 0.0).count().abs_diff(70_000) < 600);
        assert!((values.iter().map(|&value| f64::from(value)).sum::<f64>() / 1e5 - 1.0).abs() < 0.02);
    }
}
