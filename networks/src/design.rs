//! The networks, each as a list of stages.

use serde::{Deserialize, Serialize};

use crate::architecture::{Activation, BRANCHES, Pool, Regroup, Stage, Taps};
use crate::cpu::Precision;
use crate::error::Error;

/// A network, with the way in which it is trained.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Robust Fingerprinting (Shen et al., USENIX Security 2023). Each position of its input has two values.
    Rf,
    /// Deep Fingerprinting (Sirinam et al., CCS 2018).
    Df,
    /// Tik-Tok (Rahman et al., PETS 2020): Deep Fingerprinting with its last two dropouts exchanged.
    TikTok,
    /// WFCAT (Gong et al.). Each position of its input has 18 values.
    Wfcat,
    /// wfeval's own, small enough to run by default. Each position of its input has 18 values.
    Compact,
}

/// A network's kind and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Design {
    /// Which network.
    pub kind: Kind,
    /// The positions of its input.
    pub length: usize,
    /// Its outputs.
    pub classes: usize,
}

impl Design {
    /// The numbers in one input.
    pub fn input_size(&self) -> usize {
        self.length * self.channels()
    }

    fn channels(&self) -> usize {
        match self.kind {
            Kind::Df | Kind::TikTok => 1,
            Kind::Rf => 2,
            Kind::Wfcat | Kind::Compact => 18,
        }
    }

    /// The floating-point operations of training on one input once.
    pub fn operations(&self) -> Result<f64, Error> {
        let forward = |stage: &Stage| 2 * stage.convolved_size() * stage.width * stage.rows * stage.inputs;
        Ok(3.0 * self.stages()?.iter().map(forward).sum::<usize>() as f64)
    }

    pub(crate) fn stages(&self) -> Result<Vec<Stage>, Error> {
        // Pooling leaves nothing of a shorter input.
        let shortest = if self.kind == Kind::Wfcat { 102 } else { 64 };
        let ranges = [
            ("input length", self.length, shortest, 100_000),
            ("number of classes", self.classes, 2, 100_000),
        ];
        for (name, value, least, most) in ranges {
            if !(least..=most).contains(&value) {
                return Err(Error::OutOfRange { name, value, least, most });
            }
        }
        Ok(match self.kind {
            Kind::Rf => self.robust(),
            Kind::Wfcat => rounded(self.wfcat()),
            Kind::Compact => rounded(self.compact()),
            Kind::Df => self.deep([0.7, 0.5]),
            Kind::TikTok => self.deep([0.5, 0.7]),
        })
    }

    fn deep(&self, dense_dropouts: [f32; 2]) -> Vec<Stage> {
        let mut stages = Vec::new();
        let mut shape = [self.length, 1, 1];
        for filters in [32, 64, 128, 256] {
            let activation = if filters == 32 { Activation::Elu } else { Activation::Relu };
            let first = Stage { activation, ..Stage::new(shape, filters, 8, [3, 4]) };
            // Keras's "same": a quarter of the length, rounded up, with any odd padding at the end.
            let padding = 4 * shape[0].div_ceil(4) + 4 - shape[0];
            let pool = Pool { stride: 4, padding: [padding / 2, padding.div_ceil(2)], ..Pool::highest(8) };
            let regroup = if filters == 256 { Regroup::Flatten } else { Regroup::None };
            let second = Stage { inputs: filters, pool: Some(pool), dropout: 0.1, regroup, ..first };
            shape = second.result();
            stages.extend([first, second]);
        }
        for dropout in dense_dropouts {
            stages.push(Stage { dropout, ..Stage::new(shape, 512, 1, [0, 0]) });
            shape = [1, 1, 512];
        }
        let last = Stage::new(shape, self.classes, 1, [0, 0]);
        stages.push(Stage { normalised: false, activation: Activation::None, ..last });
        stages
    }

    fn compact(&self) -> Vec<Stage> {
        let mut stages = Vec::new();
        let mut shape = [self.length, 1, self.channels()];
        for (filters, width, pooling) in [(32, 5, 3), (64, 3, 2), (96, 3, 2), (128, 3, 2), (128, 3, 1)] {
            let pool = (pooling > 1).then(|| Pool::highest(pooling));
            let stage = Stage { pool, ..Stage::new(shape, filters, width, [width / 2; 2]) };
            shape = stage.result();
            stages.push(stage);
        }
        let top = Stage { regroup: Regroup::AverageAndPeak, ..Stage::new(shape, 256, 1, [0, 0]) };
        let hidden =
            Stage { activation: Activation::None, dropout: 0.2, ..Stage::new(top.result(), 192, 1, [0, 0]) };
        let last = Stage {
            normalised: false,
            activation: Activation::None,
            smoothing: 0.1,
            ..Stage::new(hidden.result(), self.classes, 1, [0, 0])
        };
        stages.extend([top, hidden, last]);
        stages
    }

    fn wfcat(&self) -> Vec<Stage> {
        let branches = Stage {
            taps: Taps::Branches,
            normalised: false,
            activation: Activation::None,
            regroup: Regroup::Gate,
            ..Stage::new([self.length, 1, self.channels()], 32 * BRANCHES, 7, [3, 3])
        };
        let mut stages = vec![branches];
        for (outputs, taps, pooled) in [
            (32, Taps::Identity, false),
            (32, Taps::Plain, true),
            (64, Taps::Plain, false),
            (64, Taps::Plain, true),
            (128, Taps::MeanOfBranches, false),
            (128, Taps::MeanOfBranches, true),
            (256, Taps::MeanOfBranches, false),
            (256, Taps::MeanOfBranches, true),
            (512, Taps::MeanOfBranches, false),
            (self.classes, Taps::MeanOfBranches, false),
        ] {
            let (width, padding) = match taps {
                Taps::Identity => (1, 0),
                Taps::Plain => (6, 1),
                _ => (7, 3),
            };
            stages.push(Stage {
                taps,
                activation: Activation::Gelu,
                pool: pooled.then(|| Pool { averages: true, ..Pool::highest(3) }),
                dropout: if pooled { 0.1 } else { 0.0 },
                ..Stage::new(stages[stages.len() - 1].result(), outputs, width, [padding; 2])
            });
        }
        let last = stages.len() - 1;
        stages[last].regroup = Regroup::Average;
        stages
    }

    fn robust(&self) -> Vec<Stage> {
        let mut stages = Vec::new();
        let mut shape = [self.length, 2, 1];
        for (filters, width, pooling, dropout) in
            [(32, 6, 3, 0.1), (64, 6, 2, 0.1), (128, 3, 3, 0.3), (256, 3, 3, 0.3)]
        {
            let first = Stage::new(shape, filters, width, [1, 1]);
            let merges_rows = filters == 64;
            let pool = Some(Pool { merges_rows, ..Pool::highest(pooling) });
            let regroup = if merges_rows { Regroup::Pairs } else { Regroup::None };
            let second =
                Stage { pool, dropout, regroup, ..Stage::new(first.result(), filters, width, [1, 1]) };
            shape = second.result();
            stages.extend([first, second]);
        }
        let wide = Stage::new(shape, 512, 3, [1, 1]);
        let last = Stage { regroup: Regroup::Average, ..Stage::new(wide.result(), self.classes, 3, [1, 1]) };
        stages.extend([wide, last]);
        stages
    }
}

fn rounded(stages: Vec<Stage>) -> Vec<Stage> {
    stages.into_iter().map(|stage| Stage { precision: Precision::Rounded, ..stage }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shapes_are_the_published_ones() {
        let after_pooling = |kind, length| {
            let stages = Design { kind, length, classes: 95 }.stages().unwrap();
            stages.iter().filter(|stage| stage.pool.is_some()).map(Stage::result).collect::<Vec<_>>()
        };
        assert_eq!(after_pooling(Kind::Df, 5000), [[1250, 1, 32], [313, 1, 64], [79, 1, 128], [1, 1, 5120]]);
        assert_eq!(after_pooling(Kind::Rf, 1800), [[598, 2, 32], [592, 1, 32], [197, 1, 128], [65, 1, 256]]);
        assert_eq!(
            after_pooling(Kind::Wfcat, 1800),
            [[599, 1, 32], [197, 1, 64], [65, 1, 128], [21, 1, 256]]
        );
        assert_eq!(after_pooling(Kind::Wfcat, 102)[3], [1, 1, 256]);
        assert_eq!(after_pooling(Kind::Rf, 64)[3], [1, 1, 256]);
    }
}
