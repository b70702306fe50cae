//! A small part of the reduced basis that holds a set of modes, so that their dense problem stays cheap as the basis grows.

use faer::Mat;
use faer::linalg::solvers::Solve;
use num_complex::Complex64;
use rayon::prelude::*;

use super::spectrum::Mode;
use crate::Family;
use crate::kernels::dense::{Vector, complex, from_columns, interleave, scaled, unit, weighted_sum};
use crate::kernels::operator::{slope_at, weights_at};

/// Inverse iteration keeps this share of the modulus from each value, so that copies keep their own vectors.
const STANDOFF: f64 = 1e-5;

/// Orthonormal columns that hold the first `rigid` unit vectors, and one step of inverse iteration from each elastic
/// mode. `parts` are the projections of the family's matrices. `None` if they would be most of the space.
pub fn span_for(family: &Family, parts: &[Mat<f64>], rigid: usize, modes: &[Mode]) -> Option<Mat<f64>> {
    let (order, value) = (parts[0].nrows(), modes.first()?.value);
    let elastic: Vec<&Mode> = modes.iter().filter(|mode| !mode.pair.is_rigid()).collect();
    let count = Some(rigid + 2 * elastic.len()).filter(|count| 3 * count < 2 * order)?;
    let mut sums = [(); 3].map(|()| Mat::<f64>::zeros(order, order));
    for ((power, factor, _), part) in family.parts(value).zip(parts) {
        sums[power] += part * faer::Scale(factor);
    }
    let matrices = sums.map(|sum| complex(sum.as_ref()));
    let step = |mode: &&Mode| {
        let pole = mode.pair.eigenvalue + STANDOFF * mode.pair.eigenvalue.norm();
        let shape = Vector::from_fn(order, |i| mode.shape.get(i).copied().unwrap_or(Complex64::ZERO));
        let force = |power: usize| scaled((&matrices[power] * &shape).as_ref(), slope_at(pole)[power]);
        unit(weighted_sum(&matrices, weights_at(pole)).partial_piv_lu().solve(force(1) + force(2)).as_ref())
    };
    let shapes: Vec<Vector> = elastic.par_iter().map(step).collect::<Option<_>>()?;
    let axes = interleave(from_columns(order, &shapes).get(rigid.., ..)).qr().compute_thin_Q();
    Some(Mat::from_fn(order, count, |i, j| match (i.checked_sub(rigid), j.checked_sub(rigid)) {
        (Some(i), Some(j)) => axes[(i, j)],
        _ => f64::from(i == j),
    }))
}
