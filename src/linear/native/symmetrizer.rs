//! An unsymmetric Q that becomes symmetric once its rows and columns are scaled.
//!
//! So it is for a structure on a fluid in displacement and pressure, for convection along a gradient, and for a symmetric
//! model whose equations came in different units. One triangle then takes half the work and half the memory.

use num_complex::Complex64;
use rayon::prelude::*;

use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;
use crate::kernels::panel::scramble;
use crate::linear::direct::Scales;
use crate::problem::terms::Combination;

/// Most unsymmetric matrices already fail on this many rows.
const SAMPLE: usize = 100;
/// An entry below this share of its row may be what cancellation left of a zero, and tells no ratio.
const NEGLIGIBLE: f64 = 1e-8;
/// Mirror images within this share of their row are equal.
const EQUAL: f64 = 4.0 * f64::EPSILON;
/// The asymmetry that may be left, beside its row, in single and in double precision. The ratios along a path through
/// the mesh each add a rounding error.
const LEFT_OVER: [f64; 2] = [1e-6, 1e-13];
/// The widest scale that keeps a solve clear of overflow and underflow, in either precision.
const WIDEST: [f64; 2] = [1e12, 1e70];

/// A combination of the terms, and its two sides as they were assembled.
pub struct Unsymmetric<'a, T> {
    pub combination: Combination<'a>,
    pub plain: &'a Csr<T>,
    pub transposed: &'a Csr<T>,
}

impl<T: Scalar> Unsymmetric<'_, T> {
    const PRECISION: usize = size_of::<T::Part>() / size_of::<f64>();

    /// Scales that make it symmetric and keep the size of its diagonal, if there are any.
    pub fn symmetrizer(&self) -> Option<Scales> {
        self.row_factors(SAMPLE)?;
        let factors = self.row_factors(usize::MAX)?;
        let columns: Vec<Complex64> = factors.par_iter().map(|factor| factor.norm().sqrt().recip().into()).collect();
        Some(Scales { rows: factors.par_iter().zip(&columns).map(|(row, column)| row * column.re).collect(), columns })
    }

    /// The r with rᵢaᵢⱼ = rⱼaⱼᵢ in so many rows. A spanning forest fixes it, and all other entries must agree.
    fn row_factors(&self, rows: usize) -> Option<Vec<Complex64>> {
        let forest = spanning_forest(self.plain, rows);
        let ratios: Vec<Complex64> = forest.par_iter().map(|&(parent, row)| self.ratio(parent, row)).collect();
        let mut factors = vec![Complex64::ONE; self.plain.nrows()];
        for (&(parent, row), ratio) in forest.iter().zip(ratios) {
            factors[row] = factors[parent] * ratio;
        }
        let range = WIDEST[Self::PRECISION].powi(-2)..WIDEST[Self::PRECISION].powi(2);
        let fits = |&(_, row): &(usize, usize)| range.contains(&factors[row].l1_norm()) && self.agrees(row, &factors);
        forest.par_iter().take(rows).all(fits).then_some(factors)
    }

    /// aᵢⱼ/aⱼᵢ, from the entries in double precision.
    fn ratio(&self, i: usize, j: usize) -> Complex64 {
        let [(entry, size), (mirror, mirror_size)] = [(i, j), (j, i)].map(|(row, wanted)| {
            let (mut entry, mut size) = (Complex64::ZERO, 0.0);
            self.combination.for_entries(row, |column, value| {
                size += value.l1_norm();
                if column == wanted {
                    entry += if T::PARTS == 1 { value.re.into() } else { value };
                }
            });
            (entry, size)
        });
        if (entry - mirror).l1_norm() <= EQUAL * size.min(mirror_size) { Complex64::ONE } else { entry / mirror }
    }

    /// Whether a row and its column, both scaled, give the same product with a random vector.
    fn agrees(&self, row: usize, factors: &[Complex64]) -> bool {
        let product = |side: &Csr<T>, factor: &dyn Fn(usize) -> Complex64| {
            side.row(row).fold((Complex64::ZERO, 0.0), |(sum, size), (column, entry)| {
                let random = 1.0 + f64::from(scramble(column.into()) as u32) / f64::from(u32::MAX);
                let term = factor(column as usize) * entry.to_complex() * random;
                (sum + term, size + term.l1_norm())
            })
        };
        let (plain, size) = product(self.plain, &|_| factors[row]);
        (plain - product(self.transposed, &|column| factors[column]).0).l1_norm() <= LEFT_OVER[Self::PRECISION] * size
    }
}

/// Rows and their parents in breadth-first order, until so many have had their neighbours visited. A root is its own parent.
fn spanning_forest<T: Scalar>(matrix: &Csr<T>, rows: usize) -> Vec<(usize, usize)> {
    let (mut forest, mut is_seen) = (Vec::new(), vec![false; matrix.nrows()]);
    let mut roots = 0..matrix.nrows();
    for next in 0..rows.min(matrix.nrows()) {
        if let Some(root) = (next == forest.len()).then(|| roots.find(|&root| !is_seen[root])).flatten() {
            is_seen[root] = true;
            forest.push((root, root));
        }
        let (row, mut size) = (forest[next].1, None);
        for (column, entry) in matrix.row(row).map(|(column, entry)| (column as usize, entry)) {
            let largest = || matrix.row(row).map(|entry| entry.1.to_complex().l1_norm()).fold(0.0, f64::max);
            if !is_seen[column] && entry.to_complex().l1_norm() > NEGLIGIBLE * *size.get_or_insert_with(largest) {
                is_seen[column] = true;
                forest.push((row, column));
            }
        }
    }
    forest
}

/// Multiplies each entry by the scales of its row and its column.
pub fn scale<T: Scalar>(matrix: &mut Csr<T>, scales: &Scales) {
    const STRETCH: usize = 1 << 14;
    let Csr { offsets, columns, values, .. } = matrix;
    values.par_chunks_mut(STRETCH).enumerate().for_each(|(stretch, values)| {
        let mut row = offsets.partition_point(|&offset| offset <= stretch * STRETCH) - 1;
        for (at, value) in (stretch * STRETCH..).zip(values) {
            while offsets[row + 1] <= at {
                row += 1;
            }
            *value = T::from_complex(value.to_complex() * scales.rows[row] * scales.columns[columns[at] as usize].re);
        }
    });
}
