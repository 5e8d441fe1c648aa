//! WTF-PAD (Juarez, Imani, Perry, Diaz and Wright, ESORICS 2016): dummies in unusually long gaps. Nothing is delayed.

mod authors;
mod histogram;

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use tunnel::{Event, Filling, Waiting};

use self::authors::{Simulated, Tokens};
use self::histogram::{Fit, Histogram};
use crate::model::Model;
use crate::pacing::{Begin, LoadPacer};
use crate::{Error, within};

/// The defaults are the authors' `normal_rcv`, which they fitted to their own link.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct WtfPad {
    client_send_burst: Fit,
    client_send_gap: Fit,
    client_receive_burst: Fit,
    server_send_burst: Fit,
    server_send_gap: Fit,
    server_receive_burst: Fit,
    /// Behaves as the authors' simulator does, not as their paper says. Only then are the two fits below used.
    authors: bool,
    client_receive_gap: Fit,
    server_receive_gap: Fit,
}

impl Default for WtfPad {
    fn default() -> Self {
        Self {
            client_send_burst: [9.0, 0.001_564_159, 0.052_329_599],
            client_send_gap: [21.0, 0.061_295_99, 0.039_953_75],
            client_receive_burst: [9.0, 0.000_012_874_6, 0.000_922_722_9],
            server_send_burst: [19.0, 0.000_036_001_21, 0.027_534_85],
            server_send_gap: [34.0, 0.013_259_97, 0.097_376_1],
            server_receive_burst: [19.0, 0.000_004_053_116, 0.012_643_29],
            authors: false,
            client_receive_gap: [21.0, 0.000_136_852_3, 0.000_923_319],
            server_receive_gap: [34.0, 0.013_259_97, 0.012_645_403_6],
        }
    }
}

impl WtfPad {
    /// The client's, then the server's, each in the order of [`State`], and then for a gap after receiving.
    fn fits(&self) -> [[(&'static str, Fit); 4]; 2] {
        [
            [
                ("client_send_burst", self.client_send_burst),
                ("client_receive_burst", self.client_receive_burst),
                ("client_send_gap", self.client_send_gap),
                ("client_receive_gap", self.client_receive_gap),
            ],
            [
                ("server_send_burst", self.server_send_burst),
                ("server_receive_burst", self.server_receive_burst),
                ("server_send_gap", self.server_send_gap),
                ("server_receive_gap", self.server_receive_gap),
            ],
        ]
    }
}

/// What an end's timer is drawn for.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Burst,
    BurstAfterReceiving,
    Gap,
}

impl Model for WtfPad {
    fn check(&mut self) -> Result<(), Error> {
        for (name, [p, mean, deviation]) in self.fits().into_iter().flatten() {
            within(&format!("p of {name}"), p, 2.0, 1000.0)?;
            within(&format!("the mean of {name}"), mean, 0.0, 10.0)?;
            within(&format!("the deviation of {name}"), deviation, 0.0, 10.0)?;
        }
        Ok(())
    }

    fn remembers_loads(&self) -> bool {
        self.authors
    }

    fn usual_sweep(&self) -> &'static [&'static str] {
        &["authors=false,true"]
    }

    fn pacing(&self, seed: u64) -> Option<Begin> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(u64::MAX);
        if self.authors {
            let ends = self.fits().map(|[.., (_, sent), (_, received)]| {
                Tokens::new([sent, received].map(|fit| Histogram::new(fit, fit[0] - 1.0, &mut random)).into())
            });
            return Some(Arc::new(move |way, _, _| Box::new(Simulated::new(ends[way as usize].clone()))));
        }
        let ends = self.fits().map(|[(_, sent), (_, received), (_, gap), _]| {
            [(sent, sent[0]), (received, received[0]), (gap, gap[0] - 1.0)]
                .map(|(fit, odds)| Histogram::new(fit, odds, &mut random))
        });
        Some(Arc::new(move |way, _, _| Box::new(Machine { histograms: ends[way as usize], timer: None })))
    }
}

/// One end's state machine. It has one timer, which each real packet of either direction sets anew, in the burst state.
struct Machine {
    histograms: [Histogram; 3],
    timer: Option<Timer>,
}

#[derive(Clone, Copy)]
struct Timer {
    state: State,
    set: i64,
    delay: i64,
}

impl Machine {
    /// Stops the timer, and sets it for `state`. An infinite gap returns to the burst state, and an infinite burst idles.
    fn restart(&mut self, now: i64, state: State, random: &mut ChaCha8Rng) {
        if let Some(timer) = self.timer {
            self.histograms[timer.state as usize].spend(now - timer.set);
        }
        let mut states = [state].into_iter().chain((state == State::Gap).then_some(State::Burst));
        self.timer = states.find_map(|state| {
            Some(Timer { state, set: now, delay: self.histograms[state as usize].draw(random)? })
        });
    }
}

impl LoadPacer for Machine {
    fn on_event(&mut self, now: i64, event: Event, random: &mut ChaCha8Rng) {
        match event {
            Event::Passed => self.restart(now, State::Burst, random),
            Event::Received { real: true } => self.restart(now, State::BurstAfterReceiving, random),
            _ => {}
        }
    }

    fn lets_pass(&self) -> bool {
        true
    }

    fn due(&self, _: Waiting) -> Option<i64> {
        self.timer.map(|timer| timer.set + timer.delay)
    }

    fn act(&mut self, now: i64, _: Waiting, random: &mut ChaCha8Rng) -> Option<Filling> {
        self.restart(now, State::Gap, random);
        Some(Filling::Dummy)
    }
}
