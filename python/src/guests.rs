//! A user's attack or defence, as the crates take one.

use std::sync::Arc;

use anyhow::Result;
use attacks::{Fold, Guest, Learner, Settings, Solve};
use datasets::Visit;
use defences::Replay;
use frontend::options::{Attacking, Named, setting};
use frontend::wrong_call;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::arrays::{self, Columns};
use crate::host::Host;

/// Its place among the attacks, its name, and a function from visits to a function that solves a fold.
#[derive(FromPyObject)]
pub(crate) struct OwnAttack(usize, String, Py<PyAny>);

struct HostedAttack {
    host: Host,
    prepare: Arc<Py<PyAny>>,
}

impl Learner for HostedAttack {
    fn prepare(&self, visits: &[&Visit]) -> Solve {
        let columns = Vec::from_iter(visits.iter().map(|visit| Columns::of(visit)));
        let prepare = Arc::clone(&self.prepare);
        let solve = Arc::new(self.host.ask(move |py| {
            prepare.call1(py, (Vec::from_iter(columns.into_iter().map(|visit| visit.into_arrays(py))),))
        }));
        let host = self.host.clone();
        Box::new(move |Fold { train, labels, classes, test, seed, .. }| {
            let solve = Arc::clone(&solve);
            host.ask(move |py| {
                let result = solve.bind(py).call1((train, labels, classes, test, seed))?;
                let probabilities: PyReadonlyArray2<f32> = result.extract()?;
                Ok(probabilities.as_array().rows().into_iter().map(|row| row.to_vec()).collect())
            })
        })
    }
}

/// Puts the `own` attacks among the named ones.
pub(crate) fn invite(
    own: Vec<OwnAttack>,
    attacking: &mut Attacking,
    settings: &mut Settings,
    host: &Host,
) -> Result<()> {
    for OwnAttack(place, name, prepare) in own {
        let learner = Arc::new(HostedAttack { host: host.clone(), prepare: Arc::new(prepare) });
        let guest = Guest::new(&name, learner)
            .ok_or_else(|| wrong_call(format!("{name} is a built-in attack, so yours needs another name")))?;
        attacking.attacks.insert(place.min(attacking.attacks.len()), guest.attack());
        settings.guests.push(guest);
    }
    Ok(())
}

/// As `wfeval._defence.describe` gives one.
#[derive(FromPyObject)]
pub(crate) enum AnyDefence {
    /// As the command line names it, and more settings as `NAME=VALUE`.
    BuiltIn(String, Vec<String>),
    /// Its name, and a function from times, sizes and a seed to times and sizes.
    Own(String, Py<PyAny>),
}

impl AnyDefence {
    /// With its title.
    pub(crate) fn replay(self, host: &Host) -> Result<(String, Replay)> {
        match self {
            Self::BuiltIn(name, settings) => {
                let mut named: Named =
                    name.parse().map_err(|cause| wrong_call(format!("{name}: {cause}")))?;
                for text in &settings {
                    named.settings.extend([setting(text).map_err(wrong_call)?]);
                }
                Ok((named.title(), named.replay()?))
            }
            Self::Own(name, function) => {
                let host = host.clone();
                let function = Arc::new(function);
                let defend = move |visit: &Visit, seed: u64| {
                    let columns = Columns::of(visit);
                    let function = Arc::clone(&function);
                    host.ask(move |py| {
                        let (times, sizes) = columns.into_arrays(py);
                        arrays::packets(&function.bind(py).call1((times, sizes, seed))?.extract()?)
                    })
                };
                let replay = Replay::guest(&name, Arc::new(defend));
                Ok((replay.name().into(), replay))
            }
        }
    }
}
