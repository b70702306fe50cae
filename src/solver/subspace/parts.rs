//! Pairs from outside the search space, whose vectors are sums of real parts.

use faer::Mat;
use num_complex::Complex64;

use crate::kernels::combination::combine_rows;
use crate::kernels::dense::{Matrix, real_times};
use crate::kernels::panel::Shelf;

/// The sketches can be trusted to orthogonalize a part that the others hold but for this share.
const SEEN_IN_SKETCH: f64 = 1e-8;

pub struct Parts {
    /// The parts, eight to a panel.
    pub panels: Shelf,
    pub makeup: Makeup,
}

/// All that is known of the parts without their long vectors.
pub struct Makeup {
    pub values: Vec<Complex64>,
    /// The vector of each value, as a sum of the parts.
    pub sums: Matrix,
    pub form: Form,
}

pub enum Form {
    /// So many of the first parts are roughly orthonormal.
    Mixed { orthonormal: usize },
    /// Each part belongs to one mode: the first `paired` two by two, and the others alone.
    ByMode { paired: usize, sketches: Mat<f64> },
}

impl Default for Makeup {
    fn default() -> Self {
        Self { values: Vec::new(), sums: Mat::new(), form: Form::Mixed { orthonormal: 0 } }
    }
}

impl Makeup {
    /// Gram–Schmidt on the sketches, which spares the passes over long vectors. The parts that are nearly dependent go
    /// last, as they are. Returns the new parts in terms of the old, unless they were mixed already.
    pub fn mix(&mut self) -> Option<Mat<f64>> {
        let Form::ByMode { sketches, .. } = &self.form else { return None };
        let (pivoted, count) = (sketches.col_piv_qr(), sketches.ncols());
        let (triangle, (order, places)) = (pivoted.thin_R(), pivoted.P().arrays());
        let orthonormal = (0..triangle.nrows()).take_while(|&at| triangle[(at, at)].abs() > SEEN_IN_SKETCH).count();
        let mut change = Mat::<f64>::identity(count, count);
        change
            .get_mut(..orthonormal, ..orthonormal)
            .copy_from_triangular_upper(triangle.get(..orthonormal, ..orthonormal));
        let mut inverse = Mat::<f64>::identity(count, count);
        change.solve_upper_triangular_in_place(&mut inverse);
        let sums = Mat::from_fn(count, self.sums.ncols(), |i, j| self.sums[(order[i], j)]);
        (self.sums, self.form) = (real_times(change.as_ref(), sums.as_ref()), Form::Mixed { orthonormal });
        Some(Mat::from_fn(count, count, |i, j| inverse[(places[i], j)]))
    }
}

impl Parts {
    /// Makes as many parts as it can roughly orthonormal, and returns how many of the first are.
    pub fn orthonormalize(&mut self) -> usize {
        if let Some(change) = self.makeup.mix() {
            combine_rows(&[], self.panels.panels(), &change);
        }
        if let Form::Mixed { orthonormal } = self.makeup.form { orthonormal } else { 0 }
    }
}
