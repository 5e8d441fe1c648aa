//! Vector instructions, chosen at run time.
//!
//! One source is compiled several times, and no copy fuses or reorders arithmetic, so all give the same bits.

use std::sync::LazyLock;

/// Whether `WFEVAL_PORTABLE` asks for no special instructions.
pub(crate) fn is_portable() -> bool {
    static PORTABLE: LazyLock<bool> = LazyLock::new(|| std::env::var_os("WFEVAL_PORTABLE").is_some());
    *PORTABLE
}

/// Runs `work` with AVX2 if the processor has it and `WFEVAL_PORTABLE` is not set.
/// The closure, and all that it calls, must be `#[inline(always)]` to gain from that.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && !is_portable() {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been seen to have AVX2.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// As [`vectorised`], but with AVX-512 where there is that.
#[inline(always)]
pub(crate) fn widely_vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512f") && !is_portable() {
        #[target_feature(enable = "avx512f")]
        fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been seen to have AVX-512.
        return unsafe { with_avx512(work) };
    }
    vectorised(work)
}
