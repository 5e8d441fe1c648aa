//! `wfeval tune`: the setting of a defence that protects best within a budget.

mod configuration;
mod lists;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use frontend::attack::verdict_lines;
use frontend::options::{self, Input, NamedList, number_within};
use frontend::results::Results;
use frontend::text::aligned;
use frontend::wrong_call;
use serde_json::json;
use study::{Choice, Search, Shard, Tunable};

use self::lists::{SeculinkLists, Values};
use crate::console::Console;
use crate::watcher::Watcher;

/// Find a defence's best setting for a budget or the cheapest for a limit on attacks, and write it as a tunnel configuration
#[derive(clap::Args)]
#[command(
    after_help = "Every combination is replayed and attacked, so --max-visits saves time. Run it again to resume.\n\n\
                        Examples:\n  wfeval tune plain/ --max-accuracy 5% --out tuned/\n  \
                        wfeval tune plain/ --max-overhead 300% --max-latency 100% --out tuned/\n  \
                        wfeval tune plain/ --defence front --sweep dummies_down=850,3400 --sweep max_window=2,5 --out tuned/"
)]
pub(crate) struct Tune {
    /// The defence, as NAME or NAME:SETTING=VALUE:…; `wfeval defend --help` lists them. With --max-accuracy, any number of
    /// them [default: seculink; with --max-accuracy, all that run live]
    #[arg(long, value_name = "NAME,…")]
    defence: Option<NamedList>,
    /// Find the cheapest setting whose ceiling, or else whose attacks' interval, is under this share, such as 5%
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1.0), conflicts_with = "shard")]
    max_accuracy: Option<f64>,
    /// Values to try for one of its settings; may be repeated [default: a few around the published ones]
    #[arg(long, value_name = "SETTING=VALUES")]
    sweep: Vec<Values>,
    /// The most extra data, such as 3 or 300% [default: what the paper's setting costs; with --max-accuracy, no limit]
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1e4))]
    max_overhead: Option<f64>,
    /// The most extra time to load [default: what the paper's setting costs; with --max-accuracy, no limit]
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1e4))]
    max_latency: Option<f64>,
    /// The attacks on each setting; the choice is scored by these and by the default ones
    #[arg(long = "attack", value_name = "NAMES", value_delimiter = ',', default_value = "history,kfp", value_parser = options::attack_names())]
    attacks: Vec<attacks::Attack>,
    /// The share of each page's visits that is kept for scoring the choice
    #[arg(long, default_value_t = 0.3, value_name = "SHARE", value_parser = number_within(0.01, 0.9))]
    holdout: f64,
    /// Where the report, client.toml and server.toml go
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Do only the Ith of N shares of the work; the same command without this then chooses, and writes the report
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    seculink: SeculinkLists,
}

impl Tune {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        self.input.reading.monitored_only = true;
        let named = self.defence.as_ref().map(|list| &list.0[..]);
        let settings = &match (named, self.max_accuracy) {
            (Some([named]), _) => lists::combine(named, &self.sweep, &self.seculink)?,
            (None, None) => {
                lists::combine(&"seculink".parse().map_err(wrong_call)?, &self.sweep, &self.seculink)?
            }
            (_, Some(_)) => lists::of_several(named, &self.sweep, &self.seculink)?,
            (Some(_), None) => {
                return Err(wrong_call("several defences can be tuned only for --max-accuracy"));
            }
        };
        console.start_threads()?;
        let search = Search {
            settings,
            max_overhead: self.max_overhead,
            max_latency: self.max_latency,
            attacks: &self.attacks,
            holdout: self.holdout,
            seed: console.seed,
        };
        let data = self.input.open(console)?;
        let watcher = Watcher::new(console);
        if let Some(limit) = self.max_accuracy {
            return self.present(console, &search.run_for(limit, data, &self.out, &watcher)?);
        }
        if let Some(shard) = self.shard {
            let share = search.run_shard(shard, data, &self.out, &watcher)?;
            return console.print(&share, &[share.describe()]);
        }
        let (subject, tuning) = search.run(data, &self.out, &watcher)?;
        console.warn(&subject.notes);

        let verdict = tuning.chosen.as_ref().map(|_| tuning.verdict(&subject));
        let findings = json!({"data": subject.data, "live": false, "verdict": verdict, "tuning": tuning});
        let results = Results::new(console.method(), findings);
        results.save(console, &self.out, &reports::tuning(&subject, &tuning, &results.method))?;
        let mut lines = aligned(&tuning.frontier_table());
        lines.push(String::new());
        lines.extend(aligned(&tuning.score_table()));
        lines.extend(tuning.chosen.iter().flat_map(|chosen| chosen.outcome.omissions()));
        lines.extend(subject.losses());
        lines.extend(match &verdict {
            Some(verdict) => verdict_lines(tuning.headline(&subject), verdict),
            None => vec![String::new(), tuning.headline(&subject)],
        });
        if let Some(chosen) = &tuning.chosen {
            lines.extend(configuration::write(&self.out, &chosen.parameters.replay()?)?);
        }
        let printed = console.print_results(&results, &lines);
        ensure!(
            tuning.chosen.is_some(),
            "no setting stays within {}, so no configuration was written",
            tuning.budget()
        );
        printed
    }

    fn present(&self, console: &Console, choice: &Choice) -> Result<()> {
        let [baseline, row] = &choice.held_out;
        let verdict = row.verdict();
        let is_reached = choice.failures.is_empty();
        let gate = json!({"passed": is_reached, "failures": choice.failures});
        let findings = json!({"data": baseline.subject.data, "live": false, "verdict": verdict, "gate": gate, "choice": choice});
        let results = Results::new(console.method(), findings);
        results.save(console, &self.out, &reports::choice(choice, &results.method))?;
        let mut lines = aligned(&reports::comparison_table(&choice.held_out));
        lines.extend(verdict_lines(choice.headline(), &verdict));
        if is_reached {
            lines.extend(configuration::write(&self.out, &choice.nearest.parameters.replay()?)?);
        }
        let printed = console.print_results(&results, &lines);
        ensure!(is_reached, "no configuration was written, since {}", choice.failures.join("; "));
        printed
    }
}
