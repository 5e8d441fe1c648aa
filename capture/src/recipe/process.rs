//! One of a recipe's programs, with what it last printed.

use std::io::{Read, Write};
use std::process::{Child, ExitStatus};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Of each stream.
const KEPT_BYTES: usize = 1 << 18;
const SHOWN_LINES: usize = 5;
const SHOWN_LETTERS: usize = 1000;
/// A program that has left a child behind never closes its output.
const CLOSING_LIMIT: Duration = Duration::from_millis(500);

/// Dropping it kills it.
pub(super) struct Process {
    /// What messages call it.
    pub(super) title: String,
    child: Child,
    /// Standard output, then standard error.
    streams: [Stream; 2],
}

struct Stream {
    tail: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Process {
    /// All three of the `child`'s streams must be pipes.
    pub(super) fn follow(title: String, mut child: Child, input: String) -> Self {
        let mut pipe = child.stdin.take().expect("piped");
        // A program need not read its input.
        std::thread::spawn(move || pipe.write_all(input.as_bytes()));
        let output = Stream::follow(child.stdout.take().expect("piped"));
        let errors = Stream::follow(child.stderr.take().expect("piped"));
        Self { title, child, streams: [output, errors] }
    }

    /// `None` while it runs. Once it has ended, its output is whole.
    pub(super) fn status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().ok()??;
        let ended = Instant::now();
        let is_open = |stream: &Stream| !stream.reader.is_finished();
        while self.streams.iter().any(is_open) && ended.elapsed() < CLOSING_LIMIT {
            std::thread::sleep(Duration::from_millis(1));
        }
        Some(status)
    }

    pub(super) fn standard_output(&self) -> String {
        self.streams[0].text()
    }

    /// Both streams.
    pub(super) fn printed(&self) -> String {
        self.streams.each_ref().map(Stream::text).join("\n")
    }

    /// That it did `what`, with its last output.
    pub(super) fn complaint(&self, what: &str) -> String {
        let printed = self.printed();
        let lines: Vec<&str> = printed.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        if lines.is_empty() {
            return format!("{} {what}, and printed nothing", self.title);
        }
        let last = lines[lines.len().saturating_sub(SHOWN_LINES)..].join(" | ");
        let letters: Vec<char> = last.chars().filter(|letter| !letter.is_control()).collect();
        let shown: String = letters[letters.len().saturating_sub(SHOWN_LETTERS)..].iter().collect();
        format!("{} {what}. Its last output: {shown}", self.title)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Stream {
    fn follow(mut pipe: impl Read + Send + 'static) -> Self {
        let tail = Arc::<Mutex<Vec<u8>>>::default();
        let shared = Arc::clone(&tail);
        let reader = std::thread::spawn(move || {
            let mut block = [0; 8192];
            while let Ok(size @ 1..) = pipe.read(&mut block) {
                let mut tail = locked(&shared);
                tail.extend(&block[..size]);
                if tail.len() > 2 * KEPT_BYTES {
                    tail.drain(..KEPT_BYTES);
                }
            }
        });
        Self { tail, reader }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&locked(&self.tail)).into()
    }
}

fn locked(tail: &Mutex<Vec<u8>>) -> MutexGuard<'_, Vec<u8>> {
    tail.lock().unwrap_or_else(PoisonError::into_inner)
}
