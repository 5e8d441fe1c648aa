use networks::vectorised;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::ranks::Ranks;
use super::split::{Cut, Drawn, Splitter};

/// One tree's whole vote. Whole numbers add up the same in any order.
pub(super) const VOTE: u32 = 1 << 16;

#[derive(Clone, Copy)]
enum Node {
    /// Values up to the threshold go to the first child, and others to the one after it.
    Branch {
        feature: u32,
        threshold: f32,
        children: u32,
    },
    Leaf(u32),
}

/// A tree grown on a bootstrap sample until each leaf is pure or cannot be cut.
pub(super) struct Tree {
    nodes: Vec<Node>,
    /// Each leaf's classes with their shares of [`VOTE`], leaf after leaf, and where each leaf's begin.
    shares: Vec<(u32, u32)>,
    share_starts: Vec<u32>,
    /// For each feature, the impurity that its cuts removed.
    pub(super) gains: Vec<f64>,
}

impl Tree {
    pub(super) fn grow(ranks: &Ranks, labels: &[usize], classes: usize, mut random: ChaCha8Rng) -> Self {
        interrupt::check();
        let columns = &ranks.columns;
        let mut times = vec![0_u16; labels.len()];
        for _ in 0..labels.len() {
            times[random.random_range(0..labels.len())] += 1;
        }
        let drawn = (0..).zip(labels).zip(times).map(|((row, &class), times)| Drawn {
            row,
            class: class as u32,
            times,
        });
        let mut sample: Vec<Drawn> = drawn.filter(|drawn| drawn.times > 0).collect();

        let mut tree = Self {
            nodes: vec![Node::Leaf(0)],
            shares: Vec::new(),
            share_starts: vec![0],
            gains: vec![0.0; columns.len()],
        };
        let (mut splitter, mut features) =
            (Splitter::new(sample.len(), classes), (0..columns.len()).collect::<Vec<_>>());
        let (mut waiting, mut present) = (vec![(0, &mut sample[..])], Vec::new());
        while let Some((index, node)) = waiting.pop() {
            for drawn in &*node {
                let weight = &mut splitter.weights[drawn.class as usize][1];
                present.extend((*weight == 0).then_some(drawn.class));
                *weight += u64::from(drawn.times);
            }
            let weights = || present.iter().map(|&class| splitter.weights[class as usize][1]);
            let (total, squares) =
                (weights().sum::<u64>(), weights().map(|weight| weight * weight).sum::<u64>());
            let cut = (present.len() > 1).then(|| {
                vectorised(
                    #[inline(always)]
                    || {
                        best_of_some(
                            &mut features,
                            &mut random,
                            #[inline(always)]
                            |feature, to_beat| {
                                splitter.best_cut(
                                    ranks.of(feature, node.len()),
                                    node,
                                    &present,
                                    [total, squares],
                                    to_beat,
                                )
                            },
                        )
                    },
                )
            });
            if let Some((feature, cut)) = cut.flatten() {
                let (column, children) = (&columns[feature], tree.nodes.len());
                tree.gains[feature] += cut.purity - squares as f64 / total as f64;
                tree.nodes[index] = Node::Branch {
                    feature: feature as u32,
                    threshold: column.between(cut.below, cut.above),
                    children: children as u32,
                };
                tree.nodes.extend([Node::Leaf(0); 2]);
                let (ranks, stride) = ranks.of(feature, node.len());
                let (left, right) = partition(node, |drawn| ranks[drawn.row as usize * stride] <= cut.below);
                waiting.extend([(children + 1, right), (children, left)]);
            } else {
                tree.nodes[index] = Node::Leaf(tree.leaves() as u32);
                let share =
                    |class: u32| (splitter.weights[class as usize][1] * u64::from(VOTE) / total) as u32;
                tree.shares.extend(present.iter().map(|&class| (class, share(class))));
                tree.share_starts.push(tree.shares.len() as u32);
            }
            for class in present.drain(..) {
                splitter.weights[class as usize][1] = 0;
            }
        }
        tree
    }

    pub(super) fn leaves(&self) -> usize {
        self.share_starts.len() - 1
    }

    pub(super) fn leaf(&self, row: &[f32]) -> usize {
        let mut at = 0;
        loop {
            match self.nodes[at] {
                Node::Branch { feature, threshold, children } => {
                    at = children as usize + usize::from(row[feature as usize] > threshold)
                }
                Node::Leaf(leaf) => return leaf as usize,
            }
        }
    }

    pub(super) fn shares(&self, leaf: usize) -> &[(u32, u32)] {
        &self.shares[self.share_starts[leaf] as usize..self.share_starts[leaf + 1] as usize]
    }
}

/// Tries the square root of the number of features, drawn at random, and more only while none can be cut.
#[inline(always)]
fn best_of_some(
    features: &mut [usize],
    random: &mut ChaCha8Rng,
    mut cut: impl FnMut(usize, f64) -> Option<Cut>,
) -> Option<(usize, Cut)> {
    let mut best: Option<(usize, Cut)> = None;
    for tried in 0..features.len() {
        if tried >= features.len().isqrt() && best.is_some() {
            break;
        }
        features.swap(tried, random.random_range(tried..features.len()));
        if let Some(cut) = cut(features[tried], best.map_or(0.0, |(_, best)| best.purity)) {
            best = Some((features[tried], cut));
        }
    }
    best
}

fn partition(node: &mut [Drawn], goes_left: impl Fn(&Drawn) -> bool) -> (&mut [Drawn], &mut [Drawn]) {
    let mut left = 0;
    for index in 0..node.len() {
        let goes_left = goes_left(&node[index]);
        node.swap(left, index);
        // No branch, since it would be mispredicted half the time.
        left += usize::from(goes_left);
    }
    node.split_at_mut(left)
}
