use anyhow::Result;
use attacks::{Attack, Settings, Solver, Split};
use networks::Device;

use super::one_of;
use crate::wrong_call;

pub fn attack_names() -> impl clap::builder::TypedValueParser<Value = Attack> {
    one_of(Attack::ALL.iter().map(|&attack| (attack.name(), attack)))
}

/// Which attacks run, and how they are trained and tested.
#[derive(clap::Args)]
#[command(next_help_heading = "Attacks")]
pub struct Attacking {
    /// The attacks to run [default: all but the published networks, within a budget of time]
    #[arg(long = "attack", value_name = "NAMES", value_delimiter = ',',
        value_parser = attack_names())]
    pub attacks: Vec<Attack>,
    /// Without --attack: multiplies each attack's budget of time, and so the folds that it runs on
    #[arg(long, default_value_t = 1.0, value_name = "FACTOR", conflicts_with = "attacks")]
    effort: f64,
    /// Cross-validation folds
    #[arg(long, default_value_t = 10, value_name = "N")]
    folds: usize,
    /// Test once, on this share of each page's visits
    #[arg(long, value_name = "SHARE", conflicts_with = "folds")]
    holdout: Option<f64>,
    /// `time` tests on unbroken stretches of each page's visits, and with --holdout on the latest
    #[arg(long, default_value = "shuffled", value_parser = one_of([("shuffled", Split::Shuffled), ("time", Split::Time)]))]
    split: Split,
    /// Let the unmonitored visits take part
    #[arg(long)]
    open_world: bool,
    /// r: real unmonitored visits for each monitored one, for r-precision
    #[arg(long, default_value_t = 20.0, value_name = "R")]
    base_rate: f64,
    /// In the open world, judge what attacks find with up to this many false alarms
    #[arg(long, default_value = "5%", value_name = "SHARE", value_parser = super::share_up_to(1.0))]
    max_fpr: f64,
    /// Deal the labels out at random first: a control in which attacks must fall to chance
    #[arg(long)]
    shuffle_labels: bool,
    /// Do not train again on fewer visits, for the learning curve
    #[arg(long)]
    no_curve: bool,
    /// Also run the strongest attack on only the first seconds of each visit, such as 1,2,5
    #[arg(long, value_name = "SECONDS", value_delimiter = ',')]
    early: Vec<f64>,
    /// The nearest visits that decide [default: 1; in the open world 2 for knn, 3 for kfp and history]
    #[arg(long, value_name = "K")]
    neighbours: Option<usize>,
    /// k-NN's rounds of weight learning [default: one for each training visit, from 800 to 6000]
    #[arg(long, value_name = "N")]
    knn_rounds: Option<usize>,
    /// The trees of kfp and history
    #[arg(long, default_value_t = 1000, value_name = "N")]
    trees: usize,
    /// CUMUL's C [default: searched inside each training fold]
    #[arg(long, value_name = "C")]
    svm_c: Option<f64>,
    /// CUMUL's γ [default: searched inside each training fold]
    #[arg(long, value_name = "G")]
    svm_gamma: Option<f64>,
    /// What trains CUMUL's machines
    #[arg(long, default_value = "smo", value_parser = one_of([("smo", Solver::Smo), ("linfa", Solver::Linfa)]))]
    solver: Solver,
    /// The most epochs of a network [default: 4 to 50 for compact; 30 for rf and df, 40 for tiktok, 50 for wfcat]
    #[arg(long, value_name = "N")]
    epochs: Option<usize>,
    /// The visits in a network's step [default: 200 for rf, 128 for df, 64 for wfcat, else up to 32]
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// Stop after this many epochs without a gain in validation [default: never; 3 for tiktok]
    #[arg(long, value_name = "N")]
    patience: Option<usize>,
    /// The packets that a network sees [default: 5000, 10000 or 20000, by the training visits; all where time counts]
    #[arg(long, value_name = "N")]
    input_packets: Option<usize>,
    /// The seconds that compact, rf and wfcat see [default: by the training visits]
    #[arg(long, value_name = "S")]
    input_seconds: Option<f64>,
    /// Where networks run; `gpu` and `burn-cpu` need a build with the feature `gpu` or `burn`
    #[arg(long, default_value = "cpu", value_parser = one_of([("cpu", Device::Cpu), ("gpu", Device::Gpu), ("burn-cpu", Device::BurnCpu)]))]
    device: Device,
}

impl Attacking {
    pub fn settings(&self, seed: u64) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.effort = self.effort;
        settings.folds = self.folds;
        settings.holdout = self.holdout;
        settings.split = self.split;
        settings.open_world = self.open_world;
        settings.base_rate = self.base_rate;
        settings.max_fpr = self.max_fpr;
        settings.seed = seed;
        settings.shuffle_labels = self.shuffle_labels;
        settings.learning_curve = !self.no_curve;
        settings.early_seconds.clone_from(&self.early);
        settings.neighbours = self.neighbours;
        settings.knn_rounds = self.knn_rounds;
        settings.trees = self.trees;
        settings.svm_c = self.svm_c;
        settings.svm_gamma = self.svm_gamma;
        settings.solver = self.solver;
        settings.training.epochs = self.epochs;
        settings.training.batch = self.batch;
        settings.training.patience = self.patience;
        settings.training.input_packets = self.input_packets;
        settings.training.input_seconds = self.input_seconds;
        settings.training.device = self.device;
        self.device.check().map_err(wrong_call)?;
        settings.check().map_err(|error| wrong_call(format!("--{error}")))?;
        Ok(settings)
    }
}
