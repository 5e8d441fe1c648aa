//! Loops over one position's channels. These are few, so they go by whole registers, with no set-up for each loop.

const LANES: usize = 16;

/// Sets each of `out` to `rule` of itself and of the values at the same place in `inputs`.
#[inline(always)]
pub(super) fn update<const N: usize>(
    out: &mut [f32],
    inputs: [&[f32]; N],
    rule: impl Fn(f32, [f32; N]) -> f32,
) {
    let whole = out.len() / LANES * LANES;
    let (registers, rest) = out.as_chunks_mut::<LANES>();
    for (register, first) in registers.iter_mut().zip((0..).step_by(LANES)) {
        let mut loaded = [[0.0; LANES]; N];
        for input in 0..N {
            loaded[input].copy_from_slice(&inputs[input][first..first + LANES]);
        }
        let mut result = *register;
        for (lane, value) in result.iter_mut().enumerate() {
            *value = rule(*value, column(&loaded, lane));
        }
        *register = result;
    }
    for (value, place) in rest.iter_mut().zip(whole..) {
        *value = rule(*value, column(&inputs, place));
    }
}

#[inline(always)]
fn column<const N: usize>(rows: &[impl AsRef<[f32]>; N], place: usize) -> [f32; N] {
    let mut values = [0.0; N];
    for row in 0..N {
        values[row] = rows[row].as_ref()[place];
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_registers_and_the_rest_get_the_same_rule() {
        let places: Vec<_> = (0..37).map(|place| place as f32).collect();
        let mut out = vec![1.0; 37];
        update(&mut out, [&places, &[2.0; 37]], |own, [place, two]| own + place * two);
        assert_eq!(out, places.iter().map(|place| 1.0 + 2.0 * place).collect::<Vec<_>>());
    }
}
