//! What a defence that times each datagram must be to run in the tunnel. Like the scheduler, it has no clock or I/O.

use std::fmt;
use std::sync::Arc;

/// What happens at one end of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A user's packet has joined the queue.
    Queued,
    /// One has left it because the defence [let it pass](Pacer::lets_pass).
    Passed,
    /// A datagram has come from the other end.
    Received {
        /// Whether it held a user's packet.
        real: bool,
    },
}

/// The users' packets that are in the queue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Waiting {
    /// How many.
    pub packets: usize,
    /// When the first joined it.
    pub since: Option<i64>,
}

/// What a datagram is to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filling {
    /// A user's packet if one waits, or else nothing.
    Any,
    /// Nothing, whatever waits.
    Dummy,
}

/// What one end of a defence tells the other, encrypted, inside an ordinary datagram.
pub type Notice = [u8; 10];

/// Decides when one end's datagrams leave. Times are nanoseconds, and never go back.
pub trait Pacer: Send {
    /// Is told of each event. Every pacer must implement this, or else its released name.
    fn on_event(&mut self, now: i64, event: Event) {
        #[allow(deprecated)]
        self.hear(now, event);
    }

    /// The released name of [`on_event`](Self::on_event).
    #[deprecated = "renamed to `on_event`"]
    fn hear(&mut self, now: i64, event: Event) {
        self.on_event(now, event);
    }

    /// Whether users' packets may leave at once.
    fn lets_pass(&self) -> bool;

    /// When it must next [`act`](Self::act); `None` if only an event can change anything.
    fn due(&self, waiting: Waiting) -> Option<i64>;

    /// Does what is due, which may be to send one datagram.
    fn act(&mut self, now: i64, waiting: Waiting) -> Option<Filling>;

    /// What the datagram that it has just sent tells the other end. Only a packed datagram has room for it.
    fn notice(&self, _now: i64) -> Option<Notice> {
        None
    }

    /// Is given the other end's notice, before the event of the datagram that held it.
    fn on_notice(&mut self, _now: i64, _notice: Notice) {}
}

/// Makes a defence's pacer: the client's if given `true`, or else the server's.
#[derive(Clone)]
pub struct Pacing(pub Arc<dyn Fn(bool) -> Box<dyn Pacer> + Send + Sync>);

impl fmt::Debug for Pacing {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Pacing")
    }
}
