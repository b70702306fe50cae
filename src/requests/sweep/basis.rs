//! One real search space for all values of the parameter: a reduced basis.

use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::result::BranchPoint;
use super::spectrum::Mode;
use crate::kernels::dense::{Matrix, complex, real_part};
use crate::kernels::lanes::{LANES, PAIRS};
use crate::kernels::operator::{Operator, apply_mixed, pair_mixes, weights_at};
use crate::kernels::panel::{Panel, squares, update_rows};
use crate::kernels::sketch::Sketch;
use crate::problem::numbering::Numbering;
use crate::problem::terms::Terms;
use crate::solver::SearchSpace;
use crate::{Error, Family, SparseMatrix};

/// A direction is left out if that adds less than this share of the tolerance to a backward error.
const NEGLIGIBLE: f64 = 0.1;

pub struct Basis<'a> {
    family: &'a Family,
    /// The family's matrices, and their order of the rows.
    terms: &'a Terms<'a>,
    numbering: &'a Numbering,
    space: SearchSpace<'a>,
    /// The row of greatest sum in each of the family's matrices.
    heaviest_rows: Vec<usize>,
    work: [Panel; 2],
}

impl<'a> Basis<'a> {
    /// An empty one. The family must be real, and not sampled.
    pub fn new(family: &'a Family, (terms, numbering): &'a (Terms<'a>, Numbering)) -> Self {
        let heaviest = |matrix: &SparseMatrix| {
            (0..matrix.nrows())
                .map(|row| (matrix.row_sum(row), row))
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(0, |best| best.1)
        };
        Self {
            family,
            terms,
            numbering,
            space: SearchSpace::new(terms, true, Sketch::for_lengths(family.order())),
            heaviest_rows: family.parts(0.0).map(|part| heaviest(part.2)).collect(),
            work: [(); 2].map(|()| Panel::zeroed(family.order())),
        }
    }

    pub fn dimension(&self) -> usize {
        self.space.dimension()
    }

    /// Adds what these modes at this value hold beyond it. A smooth direction matters less than a rough one.
    pub fn add(&mut self, value: f64, modes: &[Mode], tol: f64) {
        let (old, numbering, mut blocks) = (self.dimension(), self.numbering, Vec::new());
        for modes in modes.chunks(PAIRS) {
            let entry = |row: usize, pair: usize| {
                modes.get(pair).map_or(Complex64::ZERO, |mode| mode.shape[numbering.row(row)])
            };
            update_rows(&mut self.work[1], |row, _| {
                bytemuck::cast(std::array::from_fn::<_, PAIRS, _>(|pair| entry(row, pair)))
            });
            let [block, shapes] = &mut self.work;
            block.copy_from_slice(shapes);
            self.space.expand(block, 2 * modes.len());
            blocks.push(real_part(self.space.coordinates_of(shapes).as_ref()));
        }
        let (order, new) = (self.dimension(), self.dimension() - old);
        let coordinate = |i: usize, j: usize| {
            let block = &blocks[j / LANES];
            if old + i < block.nrows() { block[(old + i, j % LANES)] } else { 0.0 }
        };
        let Some(Ok(svd)) = (new > 0).then(|| Mat::from_fn(new, LANES * blocks.len(), coordinate).thin_svd()) else {
            return;
        };
        let modulus = modes.iter().map(|mode| mode.pair.eigenvalue.norm()).fold(0.0, f64::max);
        let mut sizes = vec![0.0; svd.U().ncols()];
        for (term, (power, factor, _)) in self.family.parts(value).enumerate() {
            let images = real_part(self.space.sketch_of(term).subcols(old, new)) * svd.U();
            let weight = factor.abs() * modulus.powi(power as i32);
            sizes.iter_mut().zip(images.col_iter()).for_each(|(size, image)| *size += weight * image.norm_l2());
        }
        let least = NEGLIGIBLE * tol * self.size_at(value, modulus);
        let kept: Vec<usize> = (0..sizes.len()).filter(|&index| svd.S()[index] * sizes[index] > least).collect();
        let change = Mat::from_fn(order, old + kept.len(), |i, j| match (i.checked_sub(old), j.checked_sub(old)) {
            (Some(i), Some(j)) => svd.U()[(i, kept[j])],
            _ => f64::from(u8::from(i == j)),
        });
        self.space.compress(&complex(change.as_ref()));
    }

    /// The family's projection on it.
    pub fn projection(&self) -> Result<Family, Error> {
        let sparse = |small: MatRef<Complex64>, symmetric: bool| {
            let entry = |i: usize, j: usize| {
                if symmetric { small[(i, j)].re.midpoint(small[(j, i)].re) } else { small[(i, j)].re }
            };
            let order = small.nrows();
            SparseMatrix::assemble(order, order, |i, row| row.extend((0..order).map(|j| (j, entry(i, j).into()))))
        };
        let terms = self.terms.terms().iter().enumerate();
        self.family
            .with_parts(terms.map(|(index, term)| sparse(self.space.projection_of(index).as_ref(), term.symmetric)))
    }

    /// About |λ|²‖M‖∞ + |λ|‖C‖∞ + ‖K‖∞ at a value, and never more.
    fn size_at(&self, value: f64, modulus: f64) -> f64 {
        let norm = |power: usize| {
            let rows = SparseMatrix::assemble(self.heaviest_rows.len(), self.family.order(), |index, row| {
                for (_, factor, matrix) in self.family.parts(value).filter(|part| part.0 == power) {
                    row.extend(matrix.row(self.heaviest_rows[index]).map(|(column, entry)| (column, factor * entry)));
                }
            });
            rows.norm_inf()
        };
        (norm(2) * modulus + norm(1)) * modulus + norm(0)
    }

    /// Gives points of the projection their errors on the family's own matrices at a value.
    pub fn measure(&mut self, value: f64, points: &mut [&mut BranchPoint]) {
        for points in points.chunks_mut(PAIRS) {
            let coordinates = Matrix::from_fn(self.dimension(), points.len(), |i, j| points[j].coordinates[i]);
            let weights: Vec<_> = points.iter().map(|point| weights_at(point.pair.eigenvalue)).collect();
            let mut mixes = pair_mixes(self.terms.terms(), &weights);
            for (mix, (_, factor, _)) in mixes.iter_mut().zip(self.family.parts(value)) {
                mix.as_flattened_mut().iter_mut().for_each(|entry| *entry *= factor);
            }
            let [shapes, residuals] = &mut self.work;
            self.space.lift(coordinates.as_ref(), shapes);
            apply_mixed(self.terms, shapes, &mixes, residuals, false);
            for (point, parts) in points.iter_mut().zip(squares(residuals).chunks(2)) {
                let pair = &mut point.pair;
                pair.residual_norm = (parts[0] + parts[1]).sqrt() / point.coordinates.norm();
                pair.backward_error = pair.residual_norm / self.size_at(value, pair.eigenvalue.norm());
            }
        }
    }
}
