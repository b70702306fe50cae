//! From the recurrence's pairs to the search space.

use faer::Mat;
use num_complex::Complex64;

use super::recurrence::{ArnoldiPair, Recurrence};
use crate::kernels::dense::{Matrix, Span, complex, mixed_product, real_direction, real_times};
use crate::kernels::panel::Shelf;
use crate::solver::subspace::Parts;

/// Real parts that the others hold but for this share do not widen their span.
const DEPENDENT: f64 = 1e-3;
/// An imaginary part counts as an error up to the pair's residual, within these limits.
const ERROR_RANGE: (f64, f64) = (1e-9, 1e-6);
/// The sketches can be trusted to orthogonalize a part that the others hold but for this share.
const SEEN_IN_SKETCH: f64 = 1e-8;

pub struct Handover {
    /// Coordinates in the recurrence, whose vectors' real parts enter the space.
    parts: Matrix,
    /// So many of the first are roughly orthonormal.
    orthonormal: usize,
    values: Vec<Complex64>,
    /// The vector of each value, as a sum of the parts.
    sums: Matrix,
}

impl Default for Handover {
    fn default() -> Self {
        Self { parts: Mat::new(), orthonormal: 0, values: Vec::new(), sums: Mat::new() }
    }
}

impl Handover {
    /// Takes the real and then the imaginary part of each vector. A real basis is spared conjugates, and imaginary parts
    /// that hold only errors below `goal`, since these would give spurious values.
    pub fn new(arnoldi: Recurrence, pairs: &[&ArnoldiPair], real_basis: bool, goal: f64) -> Self {
        if pairs.is_empty() {
            return Self::default();
        }
        let (coordinates, sketches) = arnoldi.into_vectors(pairs);
        let mirror = |index: usize| (0..index).find(|&other| real_basis && pairs[index].mirrors(pairs[other]));
        let own: Vec<usize> = (0..pairs.len()).filter(|&index| mirror(index).is_none()).collect();
        let (mut real_parts, mut parts) = (None, Vec::new());
        for &index in &own {
            let (imaginary, residual) = (real_direction(sketches.col(index), Complex64::I), pairs[index].residual);
            let is_error = real_basis && imaginary.norm_l2() <= residual.clamp(ERROR_RANGE.0, ERROR_RANGE.1) && {
                let span = real_parts.get_or_insert_with(|| span_of_real_parts(&sketches, &own));
                span.remainder(imaginary.as_ref()).norm_l2() <= residual.max(0.1 * goal)
            };
            parts.extend([(index, Complex64::ONE), (index, Complex64::I)].into_iter().take(2 - usize::from(is_error)));
        }
        let sources: Vec<Option<usize>> = (0..pairs.len()).map(mirror).collect();
        let share = |part: usize, index: usize| match parts[part] {
            (owner, factor) if owner == index => factor,
            (owner, factor) if Some(owner) == sources[index] => factor.conj(),
            _ => Complex64::ZERO,
        };
        let turned = |of: &Matrix, i: usize, part: usize| of[(i, parts[part].0)] * parts[part].1.conj();
        let handover = Self {
            parts: Mat::from_fn(coordinates.nrows(), parts.len(), |i, part| turned(&coordinates, i, part)),
            orthonormal: 0,
            values: pairs.iter().map(|pair| pair.value).collect(),
            sums: Mat::from_fn(parts.len(), pairs.len(), share),
        };
        let sketches = || Mat::from_fn(sketches.nrows(), parts.len(), |i, part| turned(&sketches, i, part).re);
        if real_basis { handover.orthonormalized(sketches()) } else { handover }
    }

    /// Gram–Schmidt on the parts' `sketches` spares the passes over long vectors. The parts that are nearly dependent
    /// go last, as they are.
    fn orthonormalized(self, sketches: Mat<f64>) -> Self {
        let (pivoted, count) = (sketches.col_piv_qr(), sketches.ncols());
        let (triangle, order) = (pivoted.thin_R(), pivoted.P().arrays().0);
        let orthonormal = (0..triangle.nrows()).take_while(|&at| triangle[(at, at)].abs() > SEEN_IN_SKETCH).count();
        let mut change = Mat::<f64>::identity(count, count);
        change
            .get_mut(..orthonormal, ..orthonormal)
            .copy_from_triangular_upper(triangle.get(..orthonormal, ..orthonormal));
        let mut inverse = Mat::<f64>::identity(count, count);
        change.solve_upper_triangular_in_place(&mut inverse);
        let parts = Mat::from_fn(self.parts.nrows(), count, |i, j| self.parts[(i, order[j])]);
        let sums = Mat::from_fn(count, self.sums.ncols(), |i, j| self.sums[(order[i], j)]);
        Self {
            parts: mixed_product(parts.as_ref(), complex(inverse.as_ref()).as_ref()),
            orthonormal,
            sums: real_times(change.as_ref(), sums.as_ref()),
            values: self.values,
        }
    }

    pub fn coordinates(&self) -> &Matrix {
        &self.parts
    }

    /// Joins the pairs to the long vectors that the coordinates gave.
    pub fn with_vectors(self, panels: Shelf) -> Parts {
        Parts { panels, orthonormal: self.orthonormal, values: self.values, sums: self.sums }
    }
}

fn span_of_real_parts(sketches: &Matrix, columns: &[usize]) -> Span {
    let mut span = Span::default();
    for &column in columns {
        span.extend(real_direction(sketches.col(column), Complex64::ONE).as_ref(), DEPENDENT);
    }
    span
}
