//! From the lanes of a panel to the complex columns that PETSc solves for, and back.

use num_complex::Complex64;

use super::session::Share;
use crate::kernels::lanes::LANES;
use crate::kernels::panel::{Row, squares, update_rows};
use crate::linear::{Cost, Effort, Inverse};

pub trait Solver {
    /// Solves for `count` columns of unit length. Both arrays hold this rank's rows of one column after the other.
    fn solve(&mut self, count: usize, sides: &mut [Complex64], solutions: &mut [Complex64]) -> Effort;

    fn cost(&self) -> Cost;
}

/// A solver for factor·Q as an inverse of Q. Where that is real, one complex column carries two right-hand sides.
pub struct PanelInverse<'a> {
    share: Share<'a>,
    solver: Box<dyn Solver + 'a>,
    factor: f64,
    real: bool,
    sides: Vec<Complex64>,
    solutions: Vec<Complex64>,
}

impl<'a> PanelInverse<'a> {
    pub fn new(share: Share<'a>, solver: Box<dyn Solver + 'a>, factor: f64, real: bool) -> Self {
        let [sides, solutions] = [(); 2].map(|()| vec![Complex64::ZERO; LANES / 2 * share.layout.rows]);
        Self { share, solver, factor, real, sides, solutions }
    }

    /// What to divide each lane by, so that its column has unit length and hides neither of two right-hand sides.
    fn lengths(&self, panel: &[Row]) -> Row {
        let mut sums = squares(panel);
        self.share.session.sum(&mut sums);
        std::array::from_fn(|lane| {
            let (own, other) = (sums[lane], sums[lane ^ 1]);
            match (self.real, other == 0.0) {
                (true, false) => (2.0 * own).sqrt(),
                (true, true) => own.sqrt(),
                (false, _) => (own + other).sqrt(),
            }
        })
    }
}

impl Inverse for PanelInverse<'_> {
    fn is_real(&self) -> bool {
        self.real
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        let (lengths, rows) = (self.lengths(panel), panel.len());
        let Some(count) = lengths.iter().rposition(|&length| length != 0.0).map(|last| last / 2 + 1) else {
            return Effort::default();
        };
        let (sides, solutions) = (&mut self.sides[..count * rows], &mut self.solutions[..count * rows]);
        let shrink = lengths.map(|length| if length == 0.0 { 0.0 } else { 1.0 / length });
        for (row, lanes) in panel.iter().enumerate() {
            for (column, [re, im]) in (0..count).map(|column| (column, [2 * column, 2 * column + 1])) {
                sides[column * rows + row] = Complex64::new(lanes[re] * shrink[re], lanes[im] * shrink[im]);
            }
        }
        let effort = self.solver.solve(count, sides, solutions);
        let (solutions, stretch) = (bytemuck::cast_slice::<_, [f64; 2]>(solutions), lengths.map(|x| x * self.factor));
        update_rows(panel, |row, _| {
            std::array::from_fn(|lane| {
                if stretch[lane] == 0.0 { 0.0 } else { solutions[lane / 2 * rows + row][lane % 2] * stretch[lane] }
            })
        });
        effort
    }

    fn cost(&self) -> Cost {
        self.solver.cost()
    }
}
