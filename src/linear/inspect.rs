//! Checks an inverse by solving for random right-hand sides.

use num_complex::Complex64;

use super::{Backend, Cost, Effort, Inverse};
use crate::kernels::lanes::LANES;
use crate::kernels::operator::{Operator, apply_mixed, uniform_mixes, weights_at};
use crate::kernels::panel::{Panel, Row, fill_random, squares, update_rows};
use crate::kernels::tall::Tile;

pub struct Inspection {
    /// ‖b − Qu‖ / (‖Q‖‖u‖ + ‖b‖): near the working precision for a stable factorization.
    pub backward_error: f64,
    /// About the condition number of Q. Infinite if the solution is not finite.
    pub condition: f64,
    pub effort: Effort,
}

/// The mixes of Q(pole), or of its real part.
pub fn mixes_at(operator: &dyn Operator, pole: Complex64, real_part: bool) -> Vec<Tile> {
    let mut mixes = uniform_mixes(operator.terms(), weights_at(pole));
    for mix in mixes.iter_mut().filter(|_| real_part) {
        (0..LANES).for_each(|lane| mix[lane][lane ^ 1] = 0.0);
    }
    mixes
}

/// Solves for `lanes` random lanes and leaves the solution in the first of `work`.
pub fn inspect(
    backend: &dyn Backend,
    inverse: &mut dyn Inverse,
    pole: Complex64,
    lanes: usize,
    seed: u64,
    work: &mut [Panel; 2],
) -> Inspection {
    let ([solution, residual], layout) = (work, backend.layout());
    fill_random(residual, layout.first_row, lanes, seed);
    let side = &**residual;
    update_rows(solution, |row, _| side[row]);
    let effort = inverse.apply_to_first(solution, lanes);
    let side_squares = squares(residual);
    let negated: Vec<Tile> =
        mixes_at(backend, pole, inverse.is_real()).iter().map(|mix| mix.map(|row| row.map(|x| -x))).collect();
    apply_mixed(backend, solution, &negated, residual, true);
    let mut sums = [side_squares, squares(solution), squares(residual)].map(|lanes| lanes.iter().sum::<f64>());
    backend.sum(&mut sums);
    let [side, solution, residual] = sums.map(f64::sqrt);
    let reach = backend.scaling().size_at(pole) * solution;
    if !(reach + residual).is_finite() {
        return Inspection { backward_error: f64::INFINITY, condition: f64::INFINITY, effort };
    }
    // A random vector has 1/√n of its length along the direction that Q shrinks most.
    Inspection {
        backward_error: residual / (reach + side),
        condition: reach / side * (layout.order as f64).sqrt(),
        effort,
    }
}

/// About the relative error of the solution that [`inspect`] has left in `work`: the size of a further correction.
/// It is 1 if Q is singular, however rounding has filled the pivot that should be zero.
pub fn forward_error(backend: &dyn Backend, inverse: &mut dyn Inverse, lanes: usize, work: &mut [Panel; 2]) -> f64 {
    inverse.apply_to_first(&mut work[1], lanes);
    let mut sums = work.each_ref().map(|panel| squares(panel).iter().sum::<f64>());
    backend.sum(&mut sums);
    (sums[1] / sums[0]).sqrt()
}

/// An inverse with one step of iterative refinement, which restores the digits that a fixed pivot order lost.
pub struct Refinement<'a> {
    operator: &'a dyn Operator,
    inverse: Box<dyn Inverse + 'a>,
    negated: Vec<Tile>,
    residual: Panel,
}

impl<'a> Refinement<'a> {
    pub fn new(operator: &'a dyn Operator, inverse: Box<dyn Inverse + 'a>, pole: Complex64) -> Self {
        let negated = uniform_mixes(operator.terms(), weights_at(pole).map(|weight| -weight));
        Self { operator, inverse, negated, residual: Panel::zeroed(operator.layout().rows) }
    }
}

impl Inverse for Refinement<'_> {
    fn is_real(&self) -> bool {
        self.inverse.is_real()
    }

    fn is_one_sided(&self) -> bool {
        self.inverse.is_one_sided()
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        update_rows(&mut self.residual, |row, _| panel[row]);
        self.inverse.apply(panel);
        apply_mixed(self.operator, panel, &self.negated, &mut self.residual, true);
        let effort = self.inverse.apply(&mut self.residual);
        let correction = &*self.residual;
        update_rows(panel, |row, old| std::array::from_fn(|lane| old[lane] + correction[row][lane]));
        effort
    }

    fn cost(&self) -> Cost {
        let cost = self.inverse.cost();
        Cost { panel: 2.0 * cost.panel, ..cost }
    }
}
