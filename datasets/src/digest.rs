/// FNV-1a over whole words, with the high bits folded down. Stored files and seeds rest on it, so it must never change.
pub fn digest(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash, word| {
        let mixed = (hash ^ word).wrapping_mul(0x100_0000_01b3);
        mixed ^ (mixed >> 32)
    })
}
