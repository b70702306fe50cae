//! Refined vectors: the unit vector u of the search space that minimizes ‖Q(ω)u‖.

use num_complex::Complex64;

use crate::kernels::dense::{Matrix, Span, Vector, product, unit, weighted_sum};
use crate::kernels::operator::weights_at;
use crate::kernels::panel::scramble;

/// The vectors of the inverse iteration, which parts that many close singular values at once.
const BLOCK: usize = 4;
/// It ends when the value falls by less than this share, or after so many steps. Only a cluster of values needs as many,
/// and then any of their vectors will do.
const SETTLED: f64 = 1e-8;
const MOST_STEPS: usize = 20;
/// A smaller pivot is raised to this, which is below the rounding of the largest entry.
const LEAST_PIVOT: f64 = 1e-18;

/// The unit z orthogonal to `twins` that minimizes ‖Q(value)Vz‖, and that minimum.
pub fn refine(images: &[Matrix; 3], value: Complex64, twins: &Span) -> Option<(Vector, f64)> {
    let mut residuals = Some(weighted_sum(images, weights_at(value))).filter(|residuals| residuals.is_all_finite())?;
    let (dimension, fixed) = (residuals.ncols(), twins.len());
    let complement = (fixed > 0).then(|| twins.matrix().qr().compute_Q().subcols(fixed, dimension - fixed).to_owned());
    if let Some(complement) = &complement {
        residuals = &residuals * complement;
    }
    let free = residuals.ncols();
    residuals.resize_with(residuals.nrows().max(free), free, |_, _| 0.0.into());
    let (z, minimum) = least_singular_pair(&residuals)?;
    Some((unit(complement.map_or_else(|| z.clone(), |complement| complement * &z).as_ref())?, minimum))
}

/// The least singular value of a tall matrix and its right vector, by block inverse iteration on its triangular factor.
/// A whole decomposition takes several times as long.
fn least_singular_pair(matrix: &Matrix) -> Option<(Vector, f64)> {
    let (order, size) = (Some(matrix.ncols()).filter(|&order| order > 0)?, matrix.norm_max().max(f64::MIN_POSITIVE));
    let mut triangle = (matrix * faer::Scale(Complex64::from(size.recip()))).qr().thin_R().to_owned();
    for pivot in triangle.diagonal_mut().column_vector_mut().iter_mut().filter(|pivot| pivot.norm() < LEAST_PIVOT) {
        *pivot = LEAST_PIVOT.into();
    }
    let random = |i: usize, j: usize| Complex64::from(scramble((i * BLOCK + j) as u64) as i64 as f64 / 9e18);
    let (mut block, mut best) = (Matrix::from_fn(order, BLOCK.min(order), random), (Vector::zeros(0), f64::INFINITY));
    for _ in 0..MOST_STEPS {
        triangle.adjoint().solve_lower_triangular_in_place(&mut block);
        triangle.solve_upper_triangular_in_place(&mut block);
        block = block.qr().compute_thin_Q();
        let (svd, last) = (product(triangle.as_ref(), block.as_ref()).thin_svd().ok()?, block.ncols() - 1);
        let (least, earlier) = (size * svd.S()[last].re, best.1);
        best = (&block * svd.V().col(last), least);
        if least >= (1.0 - SETTLED) * earlier {
            break;
        }
    }
    Some(best).filter(|best| best.1.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_singular_pair_is_the_one_that_the_matrix_was_built_from() {
        let unitary = |rows: usize, columns: usize, seed: usize| {
            let part = |key: usize| scramble((seed << 20 | key) as u64) as i64 as f64;
            let entry = |key: usize| Complex64::new(part(2 * key), part(2 * key + 1));
            Matrix::from_fn(rows, columns, |i, j| entry(i * columns + j)).qr().compute_thin_Q()
        };
        for (order, least) in [1, 3, 40].into_iter().flat_map(|order| [0.0, 1e-12, 0.5, 0.99].map(|one| (order, one))) {
            let value = |j: usize| 1e9 * if j == 0 { least } else { j as f64 };
            let values = Matrix::from_fn(order, order, |i, j| (f64::from(i == j) * value(j)).into());
            let right = unitary(order, order, 1);
            let (vector, found) =
                least_singular_pair(&(unitary(2 * order, order, 2) * values * right.adjoint())).unwrap();
            assert!((found - value(0)).abs() <= 1e-8 * value(0) + 1e-5, "{order}, {least}: {found}");
            assert!((right.col(0).adjoint() * &vector).norm() > 1.0 - 1e-6, "{order}, {least}");
        }
    }
}
