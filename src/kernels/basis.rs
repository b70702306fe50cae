//! An orthonormal basis of long vectors, real or complex, stored as real columns.

use faer::{Mat, MatRef, Side};
use num_complex::Complex64;

use super::combination::combine;
use super::dense::{Matrix, append_columns, complex, enlarge, interleave, product, real_part, real_times};
use super::lanes::LANES;
use super::operator::Team;
use super::panel::{Panel, Row};
use super::tall::{as_matrix, inner};

/// The basis V = W·Y, where W is the stored real columns and Y a small matrix of coordinates.
///
/// Invariant: Y*(WᵀW)Y = I to rounding, where WᵀW is measured and not assumed. So W itself need only be roughly
/// orthogonal, and one Gram–Schmidt pass over long vectors is nearly always enough. A complex vector takes two columns.
pub struct OrthonormalBasis {
    /// Panels beyond the columns in use are kept for reuse.
    panels: Vec<Panel>,
    gram: Mat<f64>,
    coordinates: Coordinates,
}

enum Coordinates {
    Real(Mat<f64>),
    Complex(Matrix),
}

impl Coordinates {
    fn empty(real: bool) -> Self {
        if real { Self::Real(Mat::new()) } else { Self::Complex(Mat::new()) }
    }

    /// Fills the columns with zeros up to this length.
    fn lengthen(&mut self, rows: usize) {
        match self {
            Self::Real(matrix) => enlarge(matrix, rows, matrix.ncols(), |_, _| 0.0),
            Self::Complex(matrix) => enlarge(matrix, rows, matrix.ncols(), |_, _| Complex64::ZERO),
        }
    }

    fn extend(&mut self, new: MatRef<'_, Complex64>) {
        match self {
            Self::Real(matrix) => append_columns(matrix, real_part(new).as_ref()),
            Self::Complex(matrix) => append_columns(matrix, new),
        }
    }
}

impl OrthonormalBasis {
    pub fn new(real: bool) -> Self {
        Self { panels: Vec::new(), gram: Mat::new(), coordinates: Coordinates::empty(real) }
    }

    pub fn is_real(&self) -> bool {
        matches!(self.coordinates, Coordinates::Real(_))
    }

    pub fn dimension(&self) -> usize {
        match &self.coordinates {
            Coordinates::Real(matrix) => matrix.ncols(),
            Coordinates::Complex(matrix) => matrix.ncols(),
        }
    }

    /// The number of stored columns.
    pub fn columns(&self) -> usize {
        self.gram.nrows()
    }

    pub fn panels(&self) -> &[Panel] {
        &self.panels[..self.columns().div_ceil(LANES)]
    }

    /// Y·z: the vectors V·z in terms of the stored columns.
    pub fn stored(&self, z: MatRef<'_, Complex64>) -> Matrix {
        match &self.coordinates {
            Coordinates::Real(matrix) => real_times(matrix.as_ref(), z),
            Coordinates::Complex(matrix) => product(matrix.as_ref(), z),
        }
    }

    /// B·Y: from the images of the stored columns to those of the basis.
    pub fn images(&self, stored: MatRef<'_, f64>) -> Matrix {
        match &self.coordinates {
            Coordinates::Real(matrix) => complex(product(stored, matrix.as_ref()).as_ref()),
            Coordinates::Complex(matrix) => real_times(stored, matrix.as_ref()),
        }
    }

    /// Y*·B: from inner products with the stored columns to those with the basis.
    pub fn overlaps(&self, stored: MatRef<'_, Complex64>) -> Matrix {
        match &self.coordinates {
            Coordinates::Real(matrix) => real_times(matrix.transpose(), stored),
            Coordinates::Complex(matrix) => product(matrix.adjoint(), stored),
        }
    }

    /// Y*·B·Y: from a form on the stored columns to the same on the basis.
    pub fn form(&self, stored: &Mat<f64>) -> Matrix {
        match &self.coordinates {
            Coordinates::Real(matrix) => complex(congruent(stored, matrix).as_ref()),
            Coordinates::Complex(_) => self.overlaps(self.images(stored.as_ref()).as_ref()),
        }
    }

    /// The coordinates of the last stored columns.
    pub fn coordinates_of_last(&self, lanes: usize) -> Matrix {
        self.overlaps(complex(self.gram.subcols(self.columns() - lanes, lanes)).as_ref())
    }

    /// The vectors that `lanes` stored columns stand for.
    pub(super) fn directions(&self, lanes: usize) -> Matrix {
        let parts = if self.is_real() { 1 } else { 2 };
        Mat::from_fn(lanes, lanes / parts, |lane, vector| {
            if lane / parts == vector { Complex64::I.powu((lane % parts) as u32) } else { Complex64::ZERO }
        })
    }

    /// The stored columns that hold these vectors.
    fn as_columns(&self, vectors: &Matrix) -> Mat<f64> {
        if self.is_real() { real_part(vectors.as_ref()) } else { interleave(vectors.as_ref()) }
    }

    /// Makes the first `lanes` lanes of `block` roughly orthonormal and orthogonal to the basis. Directions that are
    /// lost in rounding are dropped. Returns the lanes left.
    pub fn orthogonalize(&self, team: &dyn Team, block: &mut Panel, mut lanes: usize) -> usize {
        const NOISE: f64 = 3e-15;
        let used = self.panels().len() * LANES;
        // How the current vectors are made of the normalized originals. A long column means much cancellation.
        let mut history: Option<Matrix> = None;
        for _ in 0..5 {
            let left: Vec<&[Row]> = self.panels().iter().chain([&*block]).map(|panel| &**panel).collect();
            let mut sums = inner(&left, block);
            team.sum(sums.as_flattened_mut());
            let (sums, directions) = (as_matrix(&sums).subcols(0, lanes), self.directions(lanes));
            if !sums.is_all_finite() {
                break;
            }
            let overlaps = self.overlaps(real_times(sums.subrows(0, self.columns()), directions.as_ref()).as_ref());
            let gram =
                product(directions.adjoint(), real_times(sums.subrows(used, lanes), directions.as_ref()).as_ref());
            let (count, length) = (gram.nrows(), |j: usize| gram[(j, j)].re.sqrt());
            let origin = history
                .take()
                .unwrap_or_else(|| Mat::from_fn(count, count, |i, j| (if i == j { length(j) } else { 0.0 }).into()));
            let alive: Vec<usize> =
                (0..count).filter(|&j| length(j) > 1e-150 && length(j) > NOISE * origin.col(j).norm_l2()).collect();
            let normalize = Mat::from_fn(count, alive.len(), |i, j| {
                Complex64::from(if i == alive[j] { 1.0 / length(i) } else { 0.0 })
            });
            // By Pythagoras, the Gram matrix of what will be left.
            let left_over = normalize.adjoint() * (&gram - overlaps.adjoint() * &overlaps) * &normalize;
            let Some((mut squares, axes)) = self.principal_axes(&left_over) else { break };
            squares.truncate(team.layout().order - self.dimension());
            let stretch = Mat::from_fn(alive.len(), squares.len(), |i, j| axes[(i, j)] / squares[j].max(1e-13).sqrt());
            let (mut mixing, finished) = (&normalize * &stretch, squares.iter().all(|&square| square > 1e-9));
            let amplified = &origin * &mixing;
            if finished && NOISE * amplified.norm_l2() > 1.0 {
                // Every vector may hold some noise. Turning them by their amplification parts it from the rest.
                let Some((amplifications, axes)) = self.principal_axes(&(amplified.adjoint() * &amplified)) else {
                    break;
                };
                let noisy = amplifications.iter().take_while(|square| NOISE * square.sqrt() > 1.0).count();
                mixing = mixing * axes.get(.., noisy..);
            }
            if mixing.ncols() == 0 {
                break;
            }
            lanes = self.subtract(block, &(&directions * &mixing), &self.stored((&overlaps * &mixing).as_ref()));
            if finished {
                return lanes;
            }
            history = Some(&origin * &mixing);
        }
        0
    }

    /// block ← block·kept − W·removed. Returns the lanes that this fills.
    pub(super) fn subtract(&self, block: &mut Panel, kept: &Matrix, removed: &Matrix) -> usize {
        let used = self.panels().len() * LANES;
        let coefficients = Mat::from_fn(used + kept.nrows(), kept.ncols(), |i, j| match i.checked_sub(used) {
            Some(lane) => kept[(lane, j)],
            None if i < removed.nrows() => -removed[(i, j)],
            None => Complex64::ZERO,
        });
        let coefficients = self.as_columns(&coefficients);
        combine(self.panels(), std::slice::from_mut(block), &coefficients);
        coefficients.ncols()
    }

    /// The eigenvalues of a Hermitian matrix from the largest down, and their vectors.
    pub(super) fn principal_axes(&self, gram: &Matrix) -> Option<(Vec<f64>, Matrix)> {
        if gram.nrows() == 0 {
            None
        } else if self.is_real() {
            let eigen = real_part(gram.as_ref()).self_adjoint_eigen(Side::Lower).ok()?;
            Some((eigen.S().column_vector().iter().rev().copied().collect(), complex(eigen.U().reverse_cols())))
        } else {
            let eigen = gram.self_adjoint_eigen(Side::Lower).ok()?;
            Some((
                eigen.S().column_vector().iter().rev().map(|value| value.re).collect(),
                eigen.U().reverse_cols().to_owned(),
            ))
        }
    }

    /// Stores the first `lanes` lanes of an orthogonalized block. `measure` gets the panels with the new columns in
    /// place and the block, and returns their inner products. Unless it must `keep` the block, it may take its memory.
    pub fn append(
        &mut self,
        block: &mut Panel,
        lanes: usize,
        keep: bool,
        measure: impl FnOnce(&[Panel], &[Row]) -> Vec<Row>,
    ) {
        let (old, needed) = (self.columns(), (self.columns() + lanes).div_ceil(LANES));
        while self.panels.len() < needed {
            self.panels.push(Panel::zeroed(block.len()));
        }
        let (first, taken) = (old / LANES, old % LANES);
        let sums = if taken == 0 && !keep {
            std::mem::swap(&mut self.panels[first], block);
            measure(&self.panels[..needed], &self.panels[first])
        } else {
            // The rows are the block's lanes, and then those that the first panel already holds.
            let packing = Mat::from_fn(LANES + taken, taken + lanes, |i, j| {
                f64::from(u8::from(if i < LANES { j == i + taken } else { j == i - LANES }))
            });
            combine(std::slice::from_ref(block), &mut self.panels[first..needed], &packing);
            measure(&self.panels[..needed], block)
        };
        grow(&mut self.gram, lanes, &sums, &sums);
        self.extend_coordinates(lanes);
    }

    /// Gram–Schmidt on the last `lanes` columns, in the measured inner product.
    fn extend_coordinates(&mut self, lanes: usize) {
        let (columns, directions) = (self.columns(), self.directions(lanes));
        self.coordinates.lengthen(columns);
        let mut new = Matrix::zeros(columns, directions.ncols());
        new.as_mut().subrows_mut(columns - lanes, lanes).copy_from(&directions);
        new -= self.stored(self.overlaps(real_times(self.gram.as_ref(), new.as_ref()).as_ref()).as_ref());
        let gram = product(new.adjoint(), real_times(self.gram.as_ref(), new.as_ref()).as_ref());
        if let Ok(cholesky) = gram.llt(Side::Lower) {
            cholesky.L().conjugate().solve_lower_triangular_in_place(new.as_mut().transpose_mut());
        }
        self.coordinates.extend(new.as_ref());
    }

    /// Replaces V by V·z, for orthonormal columns z. Returns the new stored columns in terms of the old.
    pub fn compress(&mut self, z: &Matrix) -> Mat<f64> {
        let (change, used) = (self.as_columns(&self.stored(z.as_ref())), self.panels().len());
        combine(&[], &mut self.panels[..used], &change);
        self.gram = congruent(&self.gram, &change);
        self.coordinates = Coordinates::empty(self.is_real());
        self.extend_coordinates(change.ncols());
        change
    }

    /// Forgets the vectors and keeps their storage.
    pub fn clear(&mut self) {
        (self.gram, self.coordinates) = (Mat::new(), Coordinates::empty(self.is_real()));
    }
}

/// Borders a square matrix with `lanes` new columns, and new rows that are given transposed.
pub fn grow(matrix: &mut Mat<f64>, lanes: usize, columns: &[Row], rows: &[Row]) {
    let old = matrix.nrows();
    enlarge(matrix, old + lanes, old + lanes, |i, j| if j >= old { columns[i][j - old] } else { rows[j][i - old] });
}

/// changeᵀ · matrix · change.
pub fn congruent(matrix: &Mat<f64>, change: &Mat<f64>) -> Mat<f64> {
    product(change.transpose(), product(matrix.as_ref(), change.as_ref()).as_ref())
}
