//! Numbers cut to bfloat16's eight bits, which some processors multiply two at a time.

/// What a product does to its factors. Its sums are always in single precision.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Precision {
    /// Nothing.
    #[default]
    Single,
    /// It rounds them to bfloat16.
    Rounded,
}

/// The nearest bfloat16. What is so small that its products could be denormal becomes 0, since only some
/// instructions would flush those.
#[inline(always)]
pub(super) fn round(value: f32) -> f32 {
    let rounded = f32::from_bits(value.to_bits().wrapping_add(0x8000) & 0xffff_0000);
    if value.abs() < 1e-15 { 0.0 } else { rounded }
}

/// Both numbers, rounded, in the bits of one. The instruction takes the upper half first.
#[inline(always)]
pub(super) fn pair(first: f32, second: f32) -> f32 {
    f32::from_bits(round(first).to_bits() | round(second).to_bits() >> 16)
}
