//! The vectors that coarse levels must hold well: for a solid, its translations and its rotations.

use faer::{Mat, Side};
use num_complex::Complex64;

use crate::kernels::combination::combine;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::apply_mixed;
use crate::kernels::panel::{Panel, Row, fill_random};
use crate::kernels::tall::{as_matrix, inner};
use crate::linear::inspect::mixes_at;
use crate::linear::{Backend, Inverse};

/// Learning ends once a step leaves this share of the energy of the modes, and after this many steps at the latest.
const SETTLED: f64 = 0.7;
const MOST_STEPS: usize = 30;
/// Directions with less than this share of the largest square are lost in rounding.
const DEPENDENT: f64 = 1e-12;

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

/// Adaptive smoothed aggregation: rough lowest modes, by LOBPCG with a cycle on translations alone. They have much
/// rotation and little strain, so they stand in for the rotations where no coordinates are known.
pub fn learn_rotations(backend: &dyn Backend, cycle: &mut dyn Inverse, pole: Complex64) -> Vec<Row> {
    // On the real axis Q is definite.
    let (layout, mixes) = (backend.layout(), mixes_at(backend, pole.norm().into(), true));
    // The modes, their last steps and their corrections, and the images of these under Q.
    let [mut vectors, mut images] = [(); 2].map(|()| [(); 3].map(|()| Panel::zeroed(layout.rows)));
    let mut energies = [f64::INFINITY; LANES];
    fill_random(&mut vectors[2], layout.first_row, LANES, 0);
    for _ in 0..MOST_STEPS {
        cycle.apply(&mut vectors[2]);
        apply_mixed(backend, &vectors[2], &mixes, &mut images[2], false);
        let [gram, energy] = [&vectors, &images].map(|right| overlaps(backend, &vectors, right));
        let Some((values, modes)) = lowest_modes(&gram, &energy) else { break };
        // The columns give the new modes, their steps, and the modes times their values.
        let change = Mat::from_fn(3 * LANES, 3 * LANES, |i, j| match (j / LANES, modes[(i, j % LANES)]) {
            (1, _) if i < LANES => 0.0,
            (2, entry) => entry * values[j % LANES],
            (_, entry) => entry,
        });
        combine(&[], &mut vectors, &change);
        combine(&[], &mut images, &change.subcols(0, 2 * LANES).to_owned());
        let residual = Mat::from_fn(2 * LANES, LANES, |i, j| f64::from(i == j) - f64::from(i == j + LANES));
        combine(&images[..1], &mut vectors[2..], &residual);
        let before = std::mem::replace(&mut energies, values);
        if values.iter().zip(before).map(|(now, before)| (now / before).ln()).sum::<f64>() > LANES as f64 * SETTLED.ln()
        {
            break;
        }
    }
    vectors[0].to_vec()
}

/// leftᵀ·right.
fn overlaps(backend: &dyn Backend, left: &[Panel; 3], right: &[Panel; 3]) -> Mat<f64> {
    let left = left.each_ref().map(|panel| &**panel);
    let mut sums: Vec<Row> = right.iter().flat_map(|panel| inner(&left, panel)).collect();
    backend.sum(sums.as_flattened_mut());
    Mat::from_fn(3 * LANES, 3 * LANES, |i, j| as_matrix(&sums)[(j / LANES * 3 * LANES + i, j % LANES)])
}

/// The eight eigenpairs of least modulus of a small symmetric pencil, whose Gram matrix may be singular.
fn lowest_modes(gram: &Mat<f64>, energy: &Mat<f64>) -> Option<(Row, Mat<f64>)> {
    let (order, scale) = (gram.nrows(), |i: usize| if gram[(i, i)] > 0.0 { gram[(i, i)].sqrt().recip() } else { 0.0 });
    let axes =
        Mat::from_fn(order, order, |i, j| scale(i) * gram[(i, j)] * scale(j)).self_adjoint_eigen(Side::Lower).ok()?;
    let kept: Vec<usize> = (0..order).filter(|&axis| axes.S()[axis] > DEPENDENT * axes.S()[order - 1]).collect();
    let basis = Mat::from_fn(order, kept.len(), |i, j| scale(i) * axes.U()[(i, kept[j])] / axes.S()[kept[j]].sqrt());
    let system =
        (kept.len() >= LANES).then(|| (basis.transpose() * energy * &basis).self_adjoint_eigen(Side::Lower).ok())??;
    let mut ranks: Vec<usize> = (0..kept.len()).collect();
    ranks.sort_by(|&a, &b| system.S()[a].abs().total_cmp(&system.S()[b].abs()));
    let chosen = Mat::from_fn(kept.len(), LANES, |i, j| system.U()[(i, ranks[j])]);
    Some((std::array::from_fn(|lane| system.S()[ranks[lane]]), basis * chosen))
}
