//! Seculink as it is meant to run, shared by users: what that costs, what it hides, and how far P(W = ω | h) is true there.

mod check;
mod learned;
mod mixture;
mod reliability;
mod spotter;
mod stretch;
mod timeline;
mod users;

pub use self::check::{Calibration, Trial, check, recorded_rate};
pub use self::learned::{LEARNED_LIMIT, LearnedPage, Learner};
pub use self::reliability::{Bin, Reliability};
pub use self::stretch::{Period, Probabilities, Stretch, busy_periods, periods_of_starts};
pub use self::timeline::{Reading, Timeline, timeline};
pub use self::users::{Crowd, Detection, Sharing};
