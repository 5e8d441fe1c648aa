//! Vector instructions, chosen at run time.
//!
//! One source is compiled twice, and neither copy fuses or reorders arithmetic, so both give the same bits.

/// Runs `work` with AVX2 if the processor has it and `WFEVAL_PORTABLE` is not set.
/// The closure, and all that it calls, must be `#[inline(always)]` to gain from that.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        static USE_AVX2: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            is_x86_feature_detected!("avx2") && std::env::var_os("WFEVAL_PORTABLE").is_none()
        });
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if *USE_AVX2 {
            // SAFETY: the processor has just been seen to have AVX2.
            return unsafe { with_avx2(work) };
        }
    }
    work()
}
