//! When an Arnoldi run pays, and its budget.

use super::costs::{CostModel, Load};
use super::sizes::{LONG_VECTORS, Sizes};
use crate::kernels::lanes::LANES;
use crate::linear::Cost;

/// For fewer pairs, a rough inverse is as fast and far smaller.
const MANY_PAIRS: usize = 12;
/// From so many on, the passes over QRI's space can outweigh a factorization.
const VERY_MANY_PAIRS: usize = 32;
/// An exact factor takes up to four times the memory, so it must save this factor in time.
const WORTH_THE_MEMORY: f64 = 1.3;
/// The most vectors held for n pairs, as a·n + b: by a start, which usually needs 4n + 30; by a recovery; and by a
/// recovery whose passes over the basis cost more than its solves.
const START_HELD: (usize, usize) = (5, 64);
const RECOVERY_HELD: (usize, usize) = (3, 112);
const LEAN_HELD: (usize, usize) = (4, 24);
/// What a large start in complex vectors holds, since they would be most of the run's memory. It needs about one
/// restart, which its shorter passes and smaller projected problem mostly repay.
const RESTARTED_HELD: (usize, usize) = (2, 68);
/// What a start in whole panels holds more, since it reaches a lower degree with as many vectors. They are real, and take
/// half the room that is set aside.
const WIDE_HELD: usize = 160;
/// Short vectors are cheap enough for a start to go on into a crowded spectrum: up to this many, in so many entries.
const SHORT_VECTORS_HELD: (usize, usize) = (320, 1 << 21);
/// What a recovery may make beyond the vectors that it holds.
const RECOVERY_VECTORS: usize = 1500;
/// The degree of an exploratory run's polynomial, which brings out a lone value beside a crowd.
const EXPLORATORY_BLOCKS: usize = 24;
/// The solve weights below which a narrow block pays, for a real start and for a recovery. A narrow block converges in
/// fewer vectors, and a wide one in fewer solves.
const NARROW_BELOW: (f64, f64) = (0.4, 2.0);
/// From so many pairs and this order on a start is large. A real one then fills whole panels.
const LARGE_FROM: (usize, usize) = (32, 10_000);
/// The vectors for each pair, and the further blocks, after which a run is seldom ready but can tell when it will be.
const READY: f64 = 2.7;
const FURTHER_BLOCKS: usize = 3;
/// Bytes for each entry of the Hessenberg matrix, with the sketches.
const BYTES_PER_SMALL_ENTRY: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To give QRI its first vectors.
    Start,
    /// To give new ones, through restarts, to a run that is lost among spurious values.
    Recovery,
    /// To see what lies around the shift before the pole leaves it.
    Exploration,
}

/// The sizes of one recurrence, in vectors.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    pub block: usize,
    /// How many it holds before it restarts.
    pub held: usize,
    /// How many a restart keeps.
    pub kept: usize,
    /// How many it makes at most.
    pub most: usize,
    /// How many it takes to show that it is stuck.
    pub span: usize,
    /// How many it makes before it first looks at its pairs.
    pub first_look: usize,
}

impl Purpose {
    fn span(self, sizes: &Sizes) -> usize {
        let held = |(slope, base): (usize, usize)| slope * sizes.target.count + base;
        match self {
            Self::Start => held(START_HELD)
                .max((SHORT_VECTORS_HELD.1 / sizes.order).min(SHORT_VECTORS_HELD.0).min(sizes.order / 3)),
            Self::Recovery => held(RECOVERY_HELD),
            Self::Exploration => 2 * EXPLORATORY_BLOCKS,
        }
    }

    /// The bytes that the run needs beside its inverse, if the options and the order leave room for it.
    pub fn bytes(self, sizes: &Sizes) -> Option<u64> {
        let vectors = self.span(sizes);
        let is_open = sizes.free_bound
            && (self == Self::Exploration
                || (sizes.free_start && sizes.free_block && (sizes.real_basis || !sizes.real)));
        let own = ((size_of::<[f64; 2]>() * sizes.order + BYTES_PER_SMALL_ENTRY * vectors) * vectors) as u64;
        let space = if self == Self::Exploration { 0 } else { sizes.bytes(sizes.bound, false) };
        (is_open && !sizes.is_small() && sizes.order > vectors).then_some(own + space)
    }

    /// The budget for a recurrence in `real` or complex arithmetic, which is to find `wanted` pairs.
    pub fn budget(self, sizes: &Sizes, wanted: usize, real: bool, inverse: Cost) -> Budget {
        let (span, nev, costs) = (self.span(sizes), sizes.target.count, CostModel(*sizes));
        let (weight, is_few) = (costs.solve_weight(inverse), nev < MANY_PAIRS);
        let is_large = self == Self::Start && nev >= LARGE_FROM.0 && sizes.order >= LARGE_FROM.1;
        let span = if is_large && real { span + WIDE_HELD } else { span };
        let (block, held, most) = match self {
            Self::Recovery if sizes.order >= LONG_VECTORS && is_few && weight < NARROW_BELOW.1 => {
                (2, LEAN_HELD.0 * nev + LEAN_HELD.1, span + RECOVERY_VECTORS)
            }
            Self::Start if is_large && real => (LANES, span, span),
            Self::Start if is_large => (4, RESTARTED_HELD.0 * nev + RESTARTED_HELD.1, span),
            Self::Start | Self::Recovery => {
                let most = if self == Self::Recovery { span + RECOVERY_VECTORS } else { span };
                (if real && is_few && weight < NARROW_BELOW.0 { 2 } else { 4 }, span, most)
            }
            Self::Exploration => {
                let block = if real { 2 } else { 1 };
                (block, usize::MAX, block * EXPLORATORY_BLOCKS)
            }
        };
        let first_look = held.min((READY * wanted as f64) as usize + FURTHER_BLOCKS * block);
        // A start keeps few, so that it ends before it is full again.
        let kept = nev + held.saturating_sub(nev) / if self == Self::Start { 3 } else { 2 };
        Budget { block, held, kept, most, span, first_look }
    }
}

impl CostModel {
    /// Whether a start by the recurrence could be worth an exact factor, before the costs of factors are asked for.
    pub fn has_many_pairs(self) -> bool {
        self.0.target.count >= MANY_PAIRS
    }

    /// Whether the pairs are so many that a factorization may cost less than QRI's steps: those with multigrid, or those
    /// that mend the vectors of a start from a poor pole.
    pub fn repays_another_factor(self) -> bool {
        self.0.target.count >= VERY_MANY_PAIRS
    }

    pub fn prefers_arnoldi(self, exact: Cost, rough: Cost) -> bool {
        WORTH_THE_MEMORY * self.run_by_arnoldi(exact) < self.run_by_residuals(rough)
    }

    /// A look at a recurrence's pairs, in its blocks.
    pub fn look_in_blocks(self, load: Load) -> f64 {
        self.projected(load.dimension / 2) / self.arnoldi_block(load)
    }

    /// Whether a recurrence that has `made` blocks and has more `left` should start again at a better pole.
    pub fn is_move_worthwhile(self, load: Load, made: usize, left: usize) -> bool {
        left as f64 > made as f64 + load.inverse.setup / self.arnoldi_block(load)
    }
}
