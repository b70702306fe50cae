//! Finished pairs, each in the small space of its own real and imaginary part.
//!
//! To test a pair, its projections on itself suffice, and their cost grows linearly with the number of pairs. Together they
//! make a block-diagonal problem. Its blocks are not orthogonal to one another, so it serves no step of QRI.

use faer::{Mat, MatRef, Side};
use num_complex::Complex64;

use super::parts::{Form, Parts};
use super::space::{by_power, project};
use crate::kernels::basis::congruent;
use crate::kernels::combination::combine_rows;
use crate::kernels::dense::{Vector, complex, interleave, product, real_times};
use crate::kernels::lanes::LANES;
use crate::kernels::operator::Operator;
use crate::kernels::panel::{Panel, Row};
use crate::kernels::sketch::Sketch;
use crate::kernels::tall::as_matrix;
use crate::solver::extraction::Projection;

pub struct DirectSum {
    parts: Parts,
    /// The orthonormal vectors of each block, in terms of its parts.
    change: Mat<f64>,
    /// For each term A and the parts W, the diagonal blocks of WᵀAW, and SAW.
    blocks: Vec<Mat<f64>>,
    sketches: Vec<Mat<f64>>,
    pairs: Vec<(Complex64, Vector)>,
}

impl DirectSum {
    /// For a symmetric problem. It gives back parts that are mixed, or dependent within a mode.
    pub fn new(operator: &dyn Operator, sketch: Sketch, mut parts: Parts) -> Result<Self, Box<Parts>> {
        let Form::ByMode { paired, .. } = parts.makeup.form else { return Err(parts.into()) };
        let (terms, count) = (operator.terms(), parts.makeup.sums.nrows());
        let sums: Vec<Vec<Row>> =
            parts.panels.panels().into_iter().map(|panel| project(operator, sketch, &[&*panel], panel)).collect();
        let of_part = |part: usize, row: usize| as_matrix(&sums[part / LANES])[(row, part % LANES)];
        let diagonal_blocks = |product: usize| {
            let first = terms.len() * sketch.rows + product * LANES;
            let is_own = |i: usize, j: usize| i == j || (i < paired && i / 2 == j / 2);
            Mat::from_fn(count, count, |i, j| if is_own(i, j) { of_part(j, first + i % LANES) } else { 0.0 })
        };
        let Ok(gram) = diagonal_blocks(0).llt(Side::Lower) else { return Err(parts.into()) };
        let (root, mut change) = (gram.L().transpose(), Mat::identity(count, count));
        root.solve_upper_triangular_in_place(&mut change);
        let vectors = real_times(root, parts.makeup.sums.as_ref());
        let sketched = |term: usize| Mat::from_fn(sketch.rows, count, |i, j| of_part(j, term * sketch.rows + i));
        Ok(Self {
            change,
            blocks: (0..terms.len()).map(|at| diagonal_blocks(if terms[at].identity { 0 } else { 1 + at })).collect(),
            sketches: (0..terms.len()).map(sketched).collect(),
            pairs: parts.makeup.values.iter().copied().zip(vectors.col_iter().map(|one| one.to_owned())).collect(),
            parts,
        })
    }

    pub fn dimension(&self) -> usize {
        self.change.ncols()
    }

    /// The block-diagonal problem, with the pairs as its locked ones.
    pub fn projection(&self, operator: &dyn Operator) -> Projection<'_> {
        let (terms, count) = (operator.terms(), self.dimension());
        let block = |term: usize| complex(congruent(&self.blocks[term], &self.change).as_ref());
        let sketch = |term: usize| complex(product(self.sketches[term].as_ref(), self.change.as_ref()).as_ref());
        Projection {
            galerkin: by_power(terms, count, count, block),
            sketches: by_power(terms, self.sketches.first().map_or(0, Mat::nrows), count, sketch),
            images: None,
            exact: false,
            locked: &self.pairs,
            harmonic_pole: None,
            spare: 0,
        }
    }

    /// Writes the complex vectors with these coordinates, four to a panel.
    pub fn lift(&mut self, z: MatRef<'_, Complex64>, vectors: &mut [Panel]) {
        let parts: Vec<&[Row]> = self.parts.panels.panels().into_iter().map(|panel| &*panel).collect();
        let coefficients = product(self.change.as_ref(), interleave(z).as_ref());
        combine_rows(&parts, vectors.iter_mut().map(|panel| &mut **panel).collect(), &coefficients);
    }

    pub fn into_parts(self) -> Parts {
        self.parts
    }
}
