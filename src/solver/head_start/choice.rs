//! When a head start pays.

use crate::linear::{Backend, Cost, Plan};
use crate::solver::ladder::{LIGHT_SOLVE, Ladder};
use crate::solver::sizes::{LONG_VECTORS, Sizes};
use crate::solver::{Method, Options};

/// Below this order every way is quick.
pub const LEAST_ORDER: usize = 1000;
/// For fewer pairs, a rough inverse is as fast and far smaller.
const MANY_PAIRS: usize = 12;

/// What a long recurrence may make beyond the vectors that it holds.
const FURTHER_VECTORS: usize = 1500;

/// How far the recurrence leads before QRI takes over.
#[derive(Clone, Copy, PartialEq)]
pub enum Lead {
    /// Until its vectors reach their bound.
    Short,
    /// Through restarts, for a run in which QRI has got lost.
    Long,
}

impl Lead {
    /// The most vectors that the recurrence holds. About 4·nev + 30 are usual. Short vectors are cheap enough to go on
    /// into a crowded spectrum, where it is the surer way.
    fn most_held(self, nev: usize, order: usize) -> usize {
        match self {
            Self::Short => (5 * nev + 64).max(((1 << 21) / order).min(320)),
            Self::Long => 3 * nev + 112,
        }
    }
}

/// The bytes that the recurrence needs beside its inverse, if the options and the order leave room for it.
fn bytes(lead: Lead, order: usize, options: &Options, sizes: &Sizes) -> Option<u64> {
    let vectors = lead.most_held(sizes.nev, order);
    let left_open = (options.start.is_none() && options.max_subspace.is_none() && options.block.is_none())
        && (sizes.real_basis || !sizes.real);
    (left_open && order >= LEAST_ORDER.max(2 * vectors))
        .then(|| ((16 * order + 300 * vectors) * vectors) as u64 + sizes.bytes(order))
}

/// Whether a run that has a factorization could turn to the recurrence.
pub fn is_possible(backend: &dyn Backend, options: &Options, sizes: &Sizes) -> bool {
    let fits = |bytes: u64| {
        let forecast = backend.forecast(options.shift, Plan::EXACT);
        forecast.is_some_and(|(_, factor_bytes)| backend.has_room(bytes + factor_bytes))
    };
    bytes(Lead::Long, backend.layout().order, options, sizes).is_some_and(fits)
}

/// Whether a run should begin with a head start. If it should, the ladder is left at an exact plan.
pub fn prepare(backend: &dyn Backend, options: &Options, sizes: &Sizes, ladder: &mut Ladder) -> bool {
    let order = backend.layout().order;
    let Some(bytes) = bytes(Lead::Short, order, options, sizes).filter(|_| options.chosen_method() == Method::Auto)
    else {
        return false;
    };
    if ladder.plan().is_exact() {
        return backend.has_room(bytes);
    }
    if sizes.nev < MANY_PAIRS || !matches!(ladder.plan(), Plan::Factor { .. }) {
        return false;
    }
    let plans = [Plan::EXACT, ladder.plan()];
    let [Some((exact, factor_bytes)), Some((rough, _))] = plans.map(|plan| backend.forecast(options.shift, plan))
    else {
        return false;
    };
    let pays =
        is_clearly_faster(exact, rough, order as f64, sizes.nev as f64) && backend.has_room(bytes + factor_bytes);
    if pays {
        ladder.skip_to_exact();
    }
    pays
}

/// Compares modelled nanoseconds: the factorization, the panels with their passes over the basis, and the small problems.
fn is_clearly_faster(exact: Cost, rough: Cost, order: f64, nev: f64) -> bool {
    let dimension = 3.0 * nev + 24.0;
    let small_problem = 12.0 * dimension.powi(3);
    let by_residuals =
        rough.setup + (1.5 * nev + 6.0) * (rough.panel + order * (60.0 + 4.0 * dimension)) + 15.0 * small_problem;
    let by_recurrence = exact.setup + (nev + 12.0) * (exact.panel + order * (60.0 + 6.0 * nev)) + 4.0 * small_problem;
    1.3 * by_recurrence < by_residuals
}

/// The sizes of one recurrence, in vectors.
#[derive(Clone, Copy)]
pub struct Shape {
    pub block: usize,
    /// How many it holds at most.
    pub held: usize,
    /// How many it makes at most.
    pub most: usize,
    /// How many it takes to show that it is stuck.
    pub span: usize,
}

impl Shape {
    pub fn new(lead: Lead, real: bool, solve: Cost, order: usize, nev: usize) -> Self {
        let (span, per_row) = (lead.most_held(nev, order), solve.panel / order as f64);
        // A narrow block converges in fewer vectors, and a wide one in fewer solves.
        let restarts_early =
            lead == Lead::Long && order >= LONG_VECTORS && nev < MANY_PAIRS && per_row < 2.0 * LIGHT_SOLVE;
        let block = if restarts_early || (real && nev < MANY_PAIRS && per_row < 50.0) { 2 } else { 4 };
        let most = if lead == Lead::Long { span + FURTHER_VECTORS } else { span };
        Self { block, held: if restarts_early { 4 * nev + 24 } else { span }, most, span }
    }
}

/// Whether a look at the pairs of a recurrence of this dimension takes less than a third of a block's modelled time.
pub fn is_look_cheap(dimension: usize, solve: Cost, order: usize) -> bool {
    let look = 3.0 * (dimension as f64).powi(3);
    3.0 * look < solve.panel + order as f64 * dimension as f64 / 4.0
}
