//! From the recurrence's pairs to the search space.

use num_complex::Complex64;

use super::arnoldi::{Arnoldi, ArnoldiPair};
use crate::kernels::dense::{Span, Vector, from_columns, real_direction, scaled};
use crate::kernels::lanes::LANES;
use crate::kernels::panel::{Panel, Shelf, update_rows};
use crate::solver::space::SearchSpace;

#[derive(Default)]
pub struct Handover {
    /// Coordinates in the recurrence, whose vectors' real parts enter the space.
    pub parts: Vec<Vector>,
    /// Each value, and its vector as a sum of parts times factors.
    pairs: Vec<(Complex64, Vec<(usize, Complex64)>)>,
}

impl Handover {
    /// Takes the real and then the imaginary part of each vector. A real basis is spared conjugates, and imaginary parts
    /// that hold only errors below `goal`, since these would give spurious values.
    pub fn new(arnoldi: &Arnoldi, pairs: &[ArnoldiPair], real_basis: bool, goal: f64) -> Self {
        let vectors: Vec<_> = pairs.iter().map(|pair| arnoldi.vector_of(pair)).collect();
        let (mut handover, mut real_parts) = (Self::default(), Span::default());
        for (_, sketch) in vectors.iter().filter(|_| real_basis) {
            real_parts.extend(real_direction(sketch.as_ref(), Complex64::ONE).as_ref(), 1e-3);
        }
        for (index, (pair, (coordinates, sketch))) in pairs.iter().zip(&vectors).enumerate() {
            let conjugate = coordinates.conjugate().to_owned();
            let is_mirror = |&other: &usize| pairs[other].value == pair.value.conj() && vectors[other].0 == conjugate;
            let sum = if let Some(mirror) = (0..index).find(is_mirror).filter(|_| real_basis) {
                handover.pairs[mirror].1.iter().map(|&(part, factor)| (part, factor.conj())).collect()
            } else {
                let imaginary = real_direction(sketch.as_ref(), Complex64::I);
                let is_error = real_basis
                    && imaginary.norm_l2() <= pair.residual.clamp(1e-9, 1e-6)
                    && real_parts.remainder(imaginary.as_ref()).norm_l2() <= pair.residual.max(0.1 * goal);
                let factors = [Complex64::ONE, Complex64::I].into_iter().take(if is_error { 1 } else { 2 });
                let sum: Vec<_> = (handover.parts.len()..).zip(factors).collect();
                handover.parts.extend(sum.iter().map(|(_, factor)| scaled(coordinates.as_ref(), factor.conj())));
                sum
            };
            handover.pairs.push((pair.value, sum));
        }
        handover
    }

    /// Expands the space by the parts, which are in `panels`. The pairs are locked, so that a spurious value nearby
    /// cannot spoil their vectors.
    pub fn fill(self, space: &mut SearchSpace, mut panels: Shelf, work: &mut Panel) {
        let mut coordinates = Vec::new();
        for (panel, parts) in panels.panels().into_iter().zip(self.parts.chunks(LANES)) {
            update_rows(work, |row, _| panel[row]);
            space.expand(work, parts.len());
            coordinates.extend(space.coordinates_of(panel).col_iter().take(parts.len()).map(|part| part.to_owned()));
        }
        let parts = from_columns(space.dimension(), &coordinates);
        let vector = |sum: Vec<(usize, Complex64)>| {
            let add = |total: Vector, (part, factor)| total + scaled(parts.col(part), factor);
            sum.into_iter().fold(Vector::zeros(parts.nrows()), add)
        };
        space.locked = self.pairs.into_iter().map(|(value, sum)| (value, vector(sum))).collect();
    }
}
