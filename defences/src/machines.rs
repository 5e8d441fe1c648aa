//! Maybenot's state machines (Pulls and Witwer, WPES 2023), run by its own simulator.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use datasets::Direction;
use maybenot::{Machine, TriggerEvent};
use maybenot_simulator::network::Network;
use maybenot_simulator::{SimulatorArgs, parse_trace, sim_advanced};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::defence::{Model, Sender};
use crate::link::Link;
use crate::source::Source;
use crate::{Error, nanos, within};

/// A machine may pad or block for ever. The simulator gets this many steps, and more for each real packet.
const STEPS: (usize, usize) = (2_000_000, 50);

/// Times are seconds.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Machines {
    /// A file with a serialised machine on each line, or such machines with spaces between them.
    client: String,
    server: String,
    /// One way, between the two ends.
    delay: f64,
    /// The framework's limits at each end; 0 is none.
    max_padding: f64,
    max_blocking: f64,
    /// Whether the machines run on after the last real packet, until they stop.
    tail: bool,
}

impl Default for Machines {
    fn default() -> Self {
        Self {
            client: String::new(),
            server: String::new(),
            delay: 0.01,
            max_padding: 0.0,
            max_blocking: 0.0,
            tail: false,
        }
    }
}

fn parse(file: &str, text: &str) -> Result<Vec<Machine>, Error> {
    let lines = (1..).zip(text.lines()).map(|(line, text)| (line, text.split('#').next().unwrap_or("")));
    let words = lines.flat_map(|(line, text)| text.split_whitespace().map(move |word| (line, word)));
    let machine = |(line, word): (usize, &str)| {
        let word = word.trim_matches(['"', '\'', ',']);
        word.parse().map_err(|cause: maybenot::Error| Error::Machine {
            file: file.into(),
            line,
            cause: cause.to_string(),
        })
    };
    words.map(machine).collect()
}

impl Model for Machines {
    fn check(&mut self) -> Result<(), Error> {
        within("delay", self.delay, 0.0, 10.0)?;
        within("max_padding", self.max_padding, 0.0, 1.0)?;
        within("max_blocking", self.max_blocking, 0.0, 1.0)?;
        for side in [&mut self.client, &mut self.server] {
            let machines = match parse("", side) {
                Ok(machines) if !Path::new(side).is_file() => machines,
                _ => parse(side, &datasets::read_text(Path::new(side))?)?,
            };
            // The result records the machines themselves, since the file may change.
            *side = machines.iter().map(Machine::serialize).collect::<Vec<_>>().join(" ");
        }
        if self.client.is_empty() && self.server.is_empty() {
            let (name, requirement) = ("client or server".into(), "a file with at least one machine".into());
            return Err(Error::InvalidSetting { name, value: "empty".into(), requirement });
        }
        Ok(())
    }

    fn prepare<'a>(&'a self, _: &Source) -> Result<Sender<'a>, Error> {
        let machines = [parse("client", &self.client)?, parse("server", &self.server)?];
        Ok(Box::new(move |link, random| self.simulate(link, &machines, random.random())))
    }
}

impl Machines {
    fn simulate(
        &self,
        link: &mut Link,
        [client, server]: &[Vec<Machine>; 2],
        seed: u64,
    ) -> Result<(), Error> {
        let (recorded, delay) = (link.recorded(), nanos(self.delay));
        let mut log = String::new();
        for &(way, nanos) in &recorded {
            writeln!(log, "{nanos},{}", ["s", "r"][way as usize]).expect("writing to a string cannot fail");
        }
        let network = Network::new(Duration::from_nanos(delay as u64), None);
        let mut queue = parse_trace(&log, network);
        // The simulator's clock starts at the first packet that either end sends.
        let first_sent = recorded.iter().map(|&(way, nanos)| nanos - way as i64 * delay).min().unwrap_or(0);
        let Some(origin) = queue.get_first_time() else { return Ok(()) };

        let mut arguments = SimulatorArgs::new(network, 0, true);
        (arguments.only_client_events, arguments.insecure_rng_seed) = (true, Some(seed));
        arguments.max_sim_iterations = STEPS.0 + STEPS.1 * recorded.len();
        arguments.continue_after_all_normal_packets_processed = self.tail;
        (arguments.max_padding_frac_client, arguments.max_padding_frac_server) =
            (self.max_padding, self.max_padding);
        (arguments.max_blocking_frac_client, arguments.max_blocking_frac_server) =
            (self.max_blocking, self.max_blocking);
        let (mut real, mut dummies) = ([Vec::new(), Vec::new()], Vec::new());
        for event in sim_advanced(client, server, &mut queue, &arguments) {
            let way = match event.event {
                TriggerEvent::TunnelSent => Direction::Up,
                TriggerEvent::TunnelRecv => Direction::Down,
                _ => continue,
            };
            let at = first_sent + i64::try_from((event.time - origin).as_nanos()).unwrap_or(i64::MAX);
            if event.contains_padding { dummies.push((way, at)) } else { real[way as usize].push(at) }
        }
        let mut real = real.map(Vec::into_iter);
        for (way, _) in recorded {
            link.place(way, real[way as usize].next().ok_or(Error::Stuck(arguments.max_sim_iterations))?)?;
        }
        dummies.into_iter().try_for_each(|(way, at)| link.pad(way, at.max(0)))?;
        link.round_to_recorded_clock();
        Ok(())
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use datasets::{Dataset, Packet, Visit};
    use maybenot::action::Action;
    use maybenot::dist::{Dist, DistType};
    use maybenot::event::Event;
    use maybenot::state::{State, Trans};

    use super::*;
    use crate::{Defence, Replay};

    fn micros(value: f64) -> Dist {
        Dist::new(DistType::Uniform { low: value, high: value }, 0.0, 0.0)
    }

    /// A machine that does `action` whenever it has a real packet to send.
    fn machine(action: Action) -> String {
        let mut state =
            State::new(enum_map::enum_map! { Event::NormalSent => vec![Trans(0, 1.0)], _ => vec![] });
        state.action = Some(action);
        Machine::new(0, 0.0, 0, 0.0, vec![state]).unwrap().serialize()
    }

    /// Holds what follows a real packet back for 200 ms.
    pub(crate) fn blocker() -> String {
        let (timeout, duration) = (micros(1.0), micros(200_000.0));
        machine(Action::BlockOutgoing { bypass: false, replace: false, timeout, duration, limit: None })
    }

    #[test]
    fn a_machines_dummies_land_where_it_says() {
        let echo = machine(Action::SendPadding {
            bypass: false,
            replace: false,
            timeout: micros(20_000.0),
            limit: None,
        });
        let visit = |packets: &[(i64, i32)]| {
            Visit::new(packets.iter().map(|&(ms, size)| Packet { nanos: ms * 1_000_000, size }).collect())
        };
        let dataset =
            Dataset::from_visits([(Some("a".into()), 0, visit(&[(0, 1), (55, -1), (101, 1), (300, 1)]))]);
        let defended = |side: &str| {
            let settings = toml::Table::from_iter([(side.into(), echo.clone().into())]);
            Replay::new(Defence::named("maybenot").unwrap(), settings)
                .unwrap()
                .apply(&dataset, 0)
                .unwrap()
                .entries
                .remove(0)
                .visit
        };
        assert_eq!(defended("server"), visit(&[(0, 1), (55, -1), (75, -1), (101, 1), (300, 1)]));
        assert_eq!(defended("client"), visit(&[(0, 1), (20, 1), (55, -1), (101, 1), (121, 1), (300, 1)]));
    }

    #[test]
    fn a_bad_machine_is_named_by_its_line() {
        let text = format!("# two machines\n{}\n\n02abc\n", blocker());
        assert!(
            parse("m.txt", &text)
                .unwrap_err()
                .to_string()
                .starts_with("m.txt, line 4: not a maybenot machine")
        );
    }
}
