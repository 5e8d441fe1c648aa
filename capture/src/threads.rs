/// What a joined thread returned. If it panicked, so does the caller, with the same message.
pub fn returned<T>(joined: std::thread::Result<T>) -> T {
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
