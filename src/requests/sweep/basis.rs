//! One real search space for all values of the parameter: a reduced basis.

use faer::Mat;
use nalgebra::DVector;
use num_complex::Complex64;

use super::correction::{Choice, SharedInverse};
use super::narrowing::span_for;
use super::result::BranchPoint;
use super::spectrum::Mode;
use crate::kernels::basis::congruent;
use crate::kernels::dense::{Matrix, complex, deinterleave, interleave, real_part, scaled};
use crate::kernels::lanes::{LANES, PAIRS};
use crate::kernels::operator::{Layout, Operator, Products, Team, Term, apply_mixed, pair_mixes, weights_at};
use crate::kernels::panel::{Panel, Row, squares, update_rows};
use crate::kernels::sketch::Sketch;
use crate::problem::numbering::Numbering;
use crate::problem::terms::Terms;
use crate::problem::weighted_norm;
use crate::solver::{Residual, SearchSpace, Sides, form_residuals};
use crate::{Error, Family, SparseMatrix};

/// A direction is left out if that adds less than this share of the tolerance to a backward error.
const NEGLIGIBLE: f64 = 0.1;
/// A direction of which the modes hold this much is kept, however little the matrices see of it.
const SUBSTANTIAL: f64 = 1e-4;
/// A matrix that leaves at most this share of its norm of a rigid motion has it as a null vector.
const ROUNDING: f64 = 1e-13;
/// The sketch is that for a subspace of this dimension, and gives the length of a residual to about 5%.
const SKETCHED_DIMENSION: usize = 64;
/// Below this share of the tolerance, an error in the sketch is sure to meet it.
const SURELY_MET: f64 = 0.5;

pub struct Basis<'a> {
    family: &'a Family,
    /// The family's matrices, and their order of the rows.
    terms: &'a Terms<'a>,
    numbering: &'a Numbering,
    space: SearchSpace<'a>,
    /// The row of greatest sum in each of the family's matrices.
    heaviest_rows: Vec<usize>,
    /// The first so many vectors are rigid motions.
    rigid_motions: usize,
    work: [Panel; 2],
}

/// The family's matrices, with their factors at one value.
struct AtValue<'a> {
    terms: &'a Terms<'a>,
    list: Vec<Term>,
}

impl Team for AtValue<'_> {
    fn layout(&self) -> Layout {
        self.terms.layout()
    }
}

impl Operator for AtValue<'_> {
    fn terms(&self) -> &[Term] {
        &self.list
    }

    fn products<'a>(&'a self, x: &'a [Row], transposes: bool) -> Box<dyn Products + 'a> {
        self.terms.products(x, transposes)
    }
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
            space: SearchSpace::new(terms, true, Sketch::for_subspace(family.order(), SKETCHED_DIMENSION)),
            heaviest_rows: family.parts(0.0).map(|part| heaviest(part.2)).collect(),
            rigid_motions: 0,
            work: [(); 2].map(|()| Panel::zeroed(family.order())),
        }
    }

    pub fn dimension(&self) -> usize {
        self.space.dimension()
    }

    pub fn numbering(&self) -> &'a Numbering {
        self.numbering
    }

    pub fn rigid_motions(&self) -> usize {
        self.rigid_motions
    }

    /// Takes in the first modes, which begin with the rigid ones.
    pub fn start(&mut self, modes: &[Mode], tol: f64) {
        self.rigid_motions = modes.iter().take_while(|mode| mode.pair.is_rigid()).count();
        for modes in <[_; 2]>::from(modes.split_at(self.rigid_motions)) {
            let (old, added) = (self.dimension(), self.add(modes));
            self.condense(old, &added, tol);
        }
    }

    /// Adds modes of the whole matrices, and returns them in its own coordinates.
    pub fn add(&mut self, modes: &[Mode]) -> Vec<Mode> {
        let (numbering, mut added) = (self.numbering, Vec::new());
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
            let coordinates = deinterleave(real_part(self.space.coordinates_of(shapes).as_ref()).as_ref());
            added.extend(modes.iter().zip(coordinates.col_iter()).map(|(mode, shape)| Mode {
                pair: mode.pair.clone(),
                shape: DVector::from_iterator(shape.nrows(), shape.iter().copied()),
                value: mode.value,
            }));
        }
        added
    }

    /// Of the vectors beyond the first `old`, keeps what these modes need for a backward error of `tol`. A smooth
    /// direction matters less than a rough one.
    pub fn condense(&mut self, old: usize, modes: &[Mode], tol: f64) {
        let (order, new) = (self.dimension(), self.dimension() - old);
        let parts = interleave(self.coordinates(modes).subrows(old, new));
        let Some(Ok(svd)) = (new > 0 && !modes.is_empty()).then(|| parts.thin_svd()) else { return };
        let modulus = modes.iter().map(|mode| mode.pair.eigenvalue.norm()).fold(0.0, f64::max);
        let mut errors = vec![0.0; svd.U().ncols()];
        for value in modes.chunk_by(|a, b| a.value == b.value).map(|modes| modes[0].value) {
            let (mut sizes, whole) = (vec![0.0; errors.len()], weighted_norm(self.norms_at(value), modulus.into()));
            for (term, (power, factor, _)) in self.family.parts(value).enumerate() {
                let images = real_part(self.space.sketch_of(term).subcols(old, new)) * svd.U();
                let weight = factor.abs() * modulus.powi(power as i32) / whole;
                sizes.iter_mut().zip(images.col_iter()).for_each(|(size, image)| *size += weight * image.norm_l2());
            }
            errors.iter_mut().zip(sizes).for_each(|(error, size)| *error = size.max(*error));
        }
        let matters = |&at: &usize| svd.S()[at] > SUBSTANTIAL || svd.S()[at] * errors[at] > NEGLIGIBLE * tol;
        let kept: Vec<usize> = (0..errors.len()).filter(matters).collect();
        let change = Mat::from_fn(order, old + kept.len(), |i, j| match (i.checked_sub(old), j.checked_sub(old)) {
            (Some(i), Some(j)) => svd.U()[(i, kept[j])],
            _ => f64::from(u8::from(i == j)),
        });
        self.space.compress(&complex(change.as_ref()));
    }

    /// Keeps the first `count` vectors.
    pub fn truncate(&mut self, count: usize) {
        self.space.compress(&Matrix::identity(self.dimension(), count));
    }

    /// The shapes of modes of the projection, which may have been smaller then.
    fn coordinates(&self, modes: &[Mode]) -> Matrix {
        Matrix::from_fn(self.dimension(), modes.len(), |i, j| modes[j].shape.get(i).copied().unwrap_or_default())
    }

    fn at(&self, value: f64) -> AtValue<'a> {
        let scaled = |(term, (_, factor, _)): (&Term, (usize, f64, _))| Term {
            shares: term.shares.map(|share| factor * share),
            ..*term
        };
        AtValue {
            terms: self.terms,
            list: self.terms.terms().iter().zip(self.family.parts(value)).map(scaled).collect(),
        }
    }

    /// The sketches of the residuals of modes of the projection, and their backward errors as these show them.
    pub fn residuals(&self, value: f64, modes: &[Mode]) -> (Matrix, Vec<f64>) {
        let eigenvalues: Vec<Complex64> = modes.iter().map(|mode| mode.pair.eigenvalue).collect();
        let (sketches, norms) = (self.sketched(value, &eigenvalues, &self.coordinates(modes)), self.norms_at(value));
        let error = |(j, &eigenvalue)| sketches.col(j).norm_l2() / weighted_norm(norms, eigenvalue);
        let errors = eigenvalues.iter().enumerate().map(error).collect();
        (sketches, errors)
    }

    fn sketched(&self, value: f64, eigenvalues: &[Complex64], coordinates: &Matrix) -> Matrix {
        let mut sketches = Matrix::zeros(self.space.sketch_rows(), eigenvalues.len());
        for (index, term) in self.at(value).list.iter().enumerate() {
            let images = self.space.sketch_of_vectors(index, coordinates.as_ref());
            for (j, &eigenvalue) in eigenvalues.iter().enumerate() {
                let mut sketch = sketches.col_mut(j);
                sketch += scaled(images.col(j), term.factor(weights_at(eigenvalue)));
            }
        }
        sketches
    }

    /// Solves for the chosen parts of those residuals, and adds the solutions.
    pub fn correct(&mut self, value: f64, modes: &[Mode], choice: &Choice, inverse: &mut SharedInverse) {
        let (operator, coordinates) = (self.at(value), self.coordinates(modes));
        for sides in choice.sides.chunks(LANES) {
            let residual = |&(pair, factor): &(usize, Complex64)| Residual {
                value: modes[pair].pair.eigenvalue,
                vector: coordinates.col(pair).to_owned(),
                factor,
            };
            let (residuals, [block, scratch]): (Vec<_>, _) = (sides.iter().map(residual).collect(), &mut self.work);
            form_residuals(&operator, &self.space, &residuals, Sides::Real, scratch, block);
            inverse.apply(block, scratch, sides.len());
            self.space.consume(block, sides.len());
        }
    }

    /// The family's projection on it.
    pub fn projection(&self) -> Result<Family, Error> {
        self.family_of(&self.projected_parts())
    }

    /// The projection on a part of it that holds these modes of a smaller basis, if that is much cheaper to solve, and
    /// the columns that span that part.
    pub fn projection_for(&self, modes: &[Mode]) -> Result<(Family, Option<Mat<f64>>), Error> {
        let mut parts = self.projected_parts();
        let span = span_for(self.family, &parts, self.rigid_motions, modes);
        if let Some(span) = &span {
            parts.iter_mut().for_each(|part| *part = congruent(part, span));
        }
        Ok((self.family_of(&parts)?, span))
    }

    fn family_of(&self, parts: &[Mat<f64>]) -> Result<Family, Error> {
        let sparse = |(part, term): (&Mat<f64>, &Term)| {
            let entry = |i, j| if term.symmetric { part[(i, j)].midpoint(part[(j, i)]) } else { part[(i, j)] };
            let order = part.nrows();
            SparseMatrix::assemble(order, order, |i, row| row.extend((0..order).map(|j| (j, entry(i, j).into()))))
        };
        self.family.with_parts(parts.iter().zip(self.terms.terms()).map(sparse))
    }

    /// Their entries will pass for exact, so rounding must leave no force on a rigid motion.
    fn projected_parts(&self) -> Vec<Mat<f64>> {
        let part = |(index, (_, _, matrix)): (usize, (usize, f64, &SparseMatrix))| {
            let (small, symmetric) = (self.space.projection_of(index), self.terms.terms()[index].symmetric);
            let motions = Matrix::identity(self.dimension(), self.rigid_motions);
            let images = self.space.sketch_of_vectors(index, motions.as_ref());
            let rounding = ROUNDING * matrix.row_sum(self.heaviest_rows[index]);
            let is_null = |j: usize| j < self.rigid_motions && images.col(j).norm_l2() <= rounding;
            let (order, null): (_, Vec<bool>) = (small.nrows(), (0..small.ncols()).map(is_null).collect());
            Mat::from_fn(order, order, |i, j| if null[j] || (symmetric && null[i]) { 0.0 } else { small[(i, j)].re })
        };
        self.family.parts(0.0).enumerate().map(part).collect()
    }

    /// About ‖K‖∞, ‖C‖∞ and ‖M‖∞ at a value, and never more.
    fn norms_at(&self, value: f64) -> [f64; 3] {
        let norm = |power: usize| {
            let rows = SparseMatrix::assemble(self.heaviest_rows.len(), self.family.order(), |index, row| {
                for (_, factor, matrix) in self.family.parts(value).filter(|part| part.0 == power) {
                    row.extend(matrix.row(self.heaviest_rows[index]).map(|(column, entry)| (column, factor * entry)));
                }
            });
            rows.norm_inf()
        };
        [0, 1, 2].map(norm)
    }

    /// Gives points of the projection their errors on the family's own matrices at a value: from the sketch, and from
    /// the whole residual where that leaves in doubt whether they meet `tol`.
    pub fn measure(&mut self, value: f64, points: &mut [&mut BranchPoint], tol: f64) {
        let (norms, dimension) = (self.norms_at(value), self.dimension());
        let shapes_of =
            |points: &[&mut BranchPoint]| Matrix::from_fn(dimension, points.len(), |i, j| points[j].coordinates[i]);
        let record = |point: &mut BranchPoint, length: f64| {
            point.pair.residual_norm = length / point.coordinates.norm();
            point.pair.backward_error = point.pair.residual_norm / weighted_norm(norms, point.pair.eigenvalue);
        };
        let eigenvalues: Vec<Complex64> = points.iter().map(|point| point.pair.eigenvalue).collect();
        let sketches = self.sketched(value, &eigenvalues, &shapes_of(points));
        points.iter_mut().zip(sketches.col_iter()).for_each(|(point, sketch)| record(point, sketch.norm_l2()));
        let is_in_doubt = |point: &&mut BranchPoint| point.pair.backward_error > SURELY_MET * tol;
        let mut doubtful: Vec<&mut BranchPoint> =
            points.iter_mut().map(|point| &mut **point).filter(is_in_doubt).collect();
        for points in doubtful.chunks_mut(PAIRS) {
            let coordinates = shapes_of(points);
            let weights: Vec<_> = points.iter().map(|point| weights_at(point.pair.eigenvalue)).collect();
            let mixes = pair_mixes(&self.at(value).list, &weights);
            let [shapes, residuals] = &mut self.work;
            self.space.lift(coordinates.as_ref(), std::slice::from_mut(shapes));
            apply_mixed(self.terms, shapes, &mixes, residuals, false);
            for (point, parts) in points.iter_mut().zip(squares(residuals).chunks(2)) {
                record(point, (parts[0] + parts[1]).sqrt());
            }
        }
    }
}
