//! The vectors that coarse levels must hold well: for a solid, its translations and its rotations.

use num_complex::Complex64;

use crate::kernels::basis::OrthonormalBasis;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::apply_mixed;
use crate::kernels::panel::{Panel, Row, fill_random, update_rows};
use crate::linear::inspect::mixes_at;
use crate::linear::{Backend, Inverse};

/// The cycles after which little but the errors that they cannot reduce is left.
const LEARNING_CYCLES: usize = 6;

pub struct NearKernel {
    /// Each unknown's entry in the translation along its own direction. A scalar problem has one direction.
    pub constants: Vec<f64>,
    /// Vectors that are rotations within any small piece of the body. There may be no rows.
    pub rotations: Vec<Row>,
    /// Whether nodes come in pairs: the translations of an aggregate, and then its rotations.
    pub paired: bool,
}

/// The rotations about the three axes, in the solver's units. `position` gives the place of a row's node.
pub fn rigid_rotations(constants: &[f64], directions: usize, position: impl Fn(usize) -> [f64; 3]) -> Vec<Row> {
    let of_row = |(row, constant): (usize, &f64)| {
        let (direction, point, mut lanes) = (row % directions, position(row), [0.0; LANES]);
        let [next, last] = [1, 2].map(|step| (direction + step) % 3);
        (lanes[next], lanes[last]) = (constant * point[last], -constant * point[next]);
        lanes
    };
    constants.iter().enumerate().map(of_row).collect()
}

/// Adaptive smoothed aggregation: the errors that a cycle on translations alone fails to reduce. These are motions
/// with much rotation and little strain, so they stand in for the rotations where no coordinates are known.
pub fn learn_rotations(backend: &dyn Backend, cycle: &mut dyn Inverse, pole: Complex64) -> Vec<Row> {
    let (layout, mixes) = (backend.layout(), mixes_at(backend, pole, cycle.is_real()));
    let [mut errors, mut corrections] = [(); 2].map(|()| Panel::zeroed(layout.rows));
    fill_random(&mut errors, layout.first_row, LANES, 0);
    for _ in 0..LEARNING_CYCLES {
        apply_mixed(backend, &errors, &mixes, &mut corrections, false);
        cycle.apply(&mut corrections);
        let corrections = &*corrections;
        update_rows(&mut errors, |row, old| std::array::from_fn(|lane| old[lane] - corrections[row][lane]));
        OrthonormalBasis::new(true).orthogonalize(backend, &mut errors, LANES);
    }
    errors.to_vec()
}
