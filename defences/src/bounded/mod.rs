//! `bounded`: both directions wake together, follow one public schedule, and stop together at one of a few set times.
//! So the link shows one of a few shapes, whatever the page.

mod end;
mod schedule;

use std::sync::Arc;

use datasets::Direction;
use serde::{Deserialize, Serialize};
use tunnel::{LiveDefence, Pacing, Packing};

use self::end::End;
use self::schedule::{Numbers, Schedule};
use crate::input::ReplayInput;
use crate::link::Sender;
use crate::model::Model;
use crate::pacing::{Drive, ReplayedPacer};
use crate::{Error, nanos, within};

/// Times are seconds, and rates datagrams a second. The defaults suit popular pages of 2024; see `docs/bounded.md`.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Bounded {
    /// When the link may stop, from its waking. After the last, the gap before that repeats.
    stops: Numbers,
    /// Until each stop. The last holds from then on.
    rates_down: Numbers,
    rates_up: Numbers,
    /// The link goes past a stop unless it has carried nothing real for this long.
    quiet: f64,
}

impl Default for Bounded {
    fn default() -> Self {
        Self {
            stops: [20.0, 33.0, 45.0, 110.0].into(),
            rates_down: [450.0, 170.0].into(),
            rates_up: [100.0, 50.0, 30.0].into(),
            quiet: 10.0,
        }
    }
}

impl Bounded {
    fn schedule(&self) -> Arc<Schedule> {
        Arc::new(Schedule::new(&self.stops, [&self.rates_up, &self.rates_down]))
    }
}

impl Model for Bounded {
    fn check(&mut self) -> Result<(), Error> {
        within("quiet", self.quiet, 0.1, 600.0)?;
        let mut least = (self.quiet + 0.1).max(end::LEAST_FIRST_STOP_SECONDS);
        for &stop in self.stops.values() {
            within("a stop", stop, least, 3600.0)?;
            least = stop + 1.0;
        }
        for &rate in self.rates_up.values().iter().chain(self.rates_down.values()) {
            within("a rate", rate, 5.0, 20_000.0)?;
        }
        Ok(())
    }

    fn packed_bytes(&self) -> Option<[u32; 2]> {
        Some([1200, 1480])
    }

    fn usual_sweep(&self) -> &'static [&'static str] {
        &[
            "stops=12/20/40,12/30,20/33/45/110,24/45/110,30/110,45",
            "rates_down=150,450/170,1000/400",
            "quiet=3,10",
        ]
    }

    fn scheduler(&self, bytes: Option<[u32; 2]>) -> Option<LiveDefence> {
        let schedule = self.schedule();
        let packing = Packing { bytes: bytes?, terms: schedule.digest_of_stops() };
        let quiet = nanos(self.quiet);
        let pacing = Pacing(Arc::new(move |is_client| {
            let way = if is_client { Direction::Up } else { Direction::Down };
            Box::new(End::new(Arc::clone(&schedule), way, quiet))
        }));
        Some(LiveDefence::Packed(pacing, packing))
    }

    fn prepare<'a>(&'a self, input: &ReplayInput) -> Result<Sender<'a>, Error> {
        let schedule = self.schedule();
        let quiet = nanos(self.quiet);
        let mut drive = Drive::new(input);
        drive.keeps_own_time = true;
        Ok(drive.into_sender(move |way, _| End::new(Arc::clone(&schedule), way, quiet)))
    }
}

impl ReplayedPacer for End {}
