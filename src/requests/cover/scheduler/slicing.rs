//! A slice: which values of a solve are taken, what its disc certifies, and when it has met a pile.

use num_complex::Complex64;

use super::{GROWTH, PILE_TAIL, PILE_WIDTH, Scheduler};
use crate::Error;
use crate::requests::cover::atlas::{Disc, Kind};
use crate::requests::cover::edge::{LEAST_GAP, edge};
use crate::requests::cover::harvest::Numbering;
use crate::requests::cover::planner::{LEAST_PAIRS, Move};
use crate::requests::cover::shape::Shape;
use crate::requests::cover::sturm::SturmCounts;
use crate::solver::interface::{Concern, PileKind, Solution, Status};
use crate::solver::{Reserve, Slice, Station};

/// A slice in a pile is tried again with twice the pairs, up to this many.
const MOST_PAIRS: usize = 128;
/// Above this order the pile at −1/β is surely larger than that.
const BOTTOMLESS_ORDER: usize = 8 * MOST_PAIRS;

impl Scheduler<'_> {
    /// Solves for the pairs nearest a pole, and takes those that are new. Returns a move that must come next.
    pub(super) fn slice(&mut self, station: Station, pole: Complex64, pairs: usize) -> Result<Option<Move>, Error> {
        let slice = self.solve(station, pairs, None)?;
        Ok(self.take(slice, pole, pairs))
    }

    pub(super) fn solve(&mut self, station: Station, pairs: usize, reserve: Option<Reserve>) -> Result<Slice, Error> {
        let mut numbering = Numbering { history: &mut self.harvest.history, observer: &mut *self.observer };
        let slice = station.solve(pairs, reserve, &mut numbering)?;
        let Solution { stats, verification, settings, .. } = &slice.solution;
        self.has_been_exact |= slice.was_exact;
        self.harvest.stats.add(stats);
        self.harvest.stats.factorizations += verification.as_ref().map_or(0, |count| count.factorizations);
        self.harvest.coverage.slices += 1;
        self.harvest.settings = settings.clone();
        Ok(slice)
    }

    /// Takes what is new in a solve for so many pairs. Returns a move that must come next.
    pub(super) fn take(&mut self, slice: Slice, pole: Complex64, pairs: usize) -> Option<Move> {
        let (has_failed, Slice { solution, complete_within, .. }) = (has_failed(&slice, pole), slice);
        if self.take_as_answer(&solution, pole) {
            return None;
        }
        let farthest = solution.pairs.last().map_or(pole, |pair| pair.eigenvalue);
        let pile = solution.warnings.iter().find_map(|warning| match warning.concern {
            Some(Concern::Pile { kind, .. }) => Some(kind),
            _ => None,
        });
        let ends_in_pile = pile.is_some();
        if ends_in_pile && farthest.re < 0.0 && farthest.im.abs() <= PILE_TAIL * farthest.norm() {
            self.goal.shape = self.goal.shape.with_radius(self.goal.shape.square().1.max(GROWTH * farthest.norm()));
            self.beta = Some(farthest.norm().recip()).filter(|_| matches!(self.goal.shape, Shape::Fan { .. }));
            self.leave_out_decays();
        }
        // Most of a model's eigenvalues lie at −1/β, so a larger slice is tried there only if it is needed and can end.
        let depth = self.atlas.depth(self.goal.shape, farthest);
        let is_aside = depth < -GROWTH * PILE_TAIL * farthest.norm();
        let is_bottomless =
            pile == Some(PileKind::StiffnessDamping) && (is_aside || self.backend.layout().order > BOTTOMLESS_ORDER);
        self.pile_visits += usize::from(is_bottomless && depth >= 0.0 && self.goal.count.is_none());
        let radius = edge(&solution.pairs, pole, complete_within);
        let is_in_pile = !has_failed && radius <= PILE_WIDTH * pole.norm() && (radius == 0.0 || pairs >= self.size);
        if is_in_pile && !is_bottomless && pairs < MOST_PAIRS && (radius == 0.0 || ends_in_pile) {
            return Some(Move::Slice(pole, (2 * pairs).max(LEAST_PAIRS)));
        }
        self.harvest.keep_warnings(&solution, |concern| {
            has_failed && matches!(concern, Concern::NotConverged { .. } | Concern::NotVerified { .. })
        });
        let is_given_up = has_failed || (is_in_pile && (radius == 0.0 || ends_in_pile));
        // A failed solve still owns what it did find.
        let owned = if has_failed { (farthest - pole).norm() * (1.0 + LEAST_GAP) } else { radius };
        let inside = solution.pairs.iter().take_while(|pair| (pair.eigenvalue - pole).norm() < owned).count();
        if has_failed || !is_given_up {
            (0..inside).for_each(|index| self.harvest.take(&self.atlas, &solution, index));
        }
        solution.pairs.iter().for_each(|pair| self.atlas.mark(pair.eigenvalue));
        if has_failed {
            self.atlas.add(Disc { centre: pole, radius: owned, kind: Kind::Slice });
        }
        if solution.status == Status::Interrupted {
            return None;
        } else if is_given_up {
            let centre = if has_failed { pole } else { farthest };
            self.give_up(
                centre,
                if has_failed { owned } else { GROWTH * (farthest - pole).norm().min(PILE_TAIL * farthest.norm()) },
                !has_failed,
            );
            self.atlas.add(Disc { centre: pole, radius: (farthest - pole).norm(), kind: Kind::Scan });
        } else {
            self.certify(Disc { centre: pole, radius, kind: Kind::Slice });
            let values: Vec<Complex64> = solution.pairs[..inside].iter().map(|pair| pair.eigenvalue).collect();
            if pole == Complex64::ZERO {
                self.last_counts = Some(SturmCounts::within(radius, inside));
            }
            let starts_at_zero = self.atlas.is_sliced(Complex64::ZERO, 0.0);
            let known = self.harvest.found.iter().filter(|_| starts_at_zero).map(|found| found.pair.eigenvalue);
            self.planner.follow(pole, radius, &values, &known.collect::<Vec<_>>());
            if is_bottomless && !self.atlas.is_covered(farthest) {
                self.give_up(farthest, 0.0, true);
            }
        }
        None
    }

    /// A first set that holds all the wanted values ends the search. It needs no gap at its edge, since any copies of
    /// its last value will do.
    fn take_as_answer(&mut self, solution: &Solution, pole: Complex64) -> bool {
        let centre =
            if self.goal.count.is_some() { self.atlas.fold(self.goal.shape.origin()) } else { Complex64::ZERO };
        let is_first = pole == centre && self.harvest.found.is_empty() && solution.status == Status::Converged;
        let Some(radius) = self.goal.reach_within(&solution.pairs, pole).filter(|_| is_first) else { return false };
        (0..solution.pairs.len()).for_each(|index| self.harvest.take(&self.atlas, solution, index));
        self.harvest.keep_warnings(
            solution,
            |concern| matches!(concern, Concern::Pile { value, .. } if (value - pole).norm() <= radius),
        );
        self.atlas.add(Disc { centre: pole, radius: f64::INFINITY, kind: Kind::Scan });
        true
    }
}

/// Whether a solve gives no disc at all, for want of convergence.
pub(super) fn has_failed(Slice { solution, complete_within, .. }: &Slice, pole: Complex64) -> bool {
    solution.status != Status::Converged && edge(&solution.pairs, pole, *complete_within) == 0.0
}
