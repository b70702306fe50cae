//! The modes below the pole, which a space that grows by multigrid cycles has to keep.
//!
//! A cycle leaves short waves in its solutions. Mixed with a mode below the pole, these give a spurious Ritz value
//! among the wanted ones. Once the space holds all such modes, the wanted values are the lowest of the rest, and
//! Rayleigh–Ritz is about as safe as at the end of a spectrum.

use faer::Side;
use num_complex::Complex64;

use crate::kernels::dense::{Matrix, Vector, complex, real_part, unit, weighted_sum};
use crate::kernels::operator::weights_at;

/// A rough mode's frequency is too high, so modes count up to this share above the pole's.
const MARGIN: f64 = 0.05;

/// With more, the projected problem costs about as much as a factorization would.
const MOST_MODES: usize = 320;

/// A count of modes that rises by no more than this is taken as unchanged, since modes near the pole come and go.
const JITTER: usize = 1;

/// How many lower modes the restarts retain.
#[derive(Default)]
pub struct LowerModes {
    /// The most so far.
    depth: usize,
    is_deepening: bool,
}

impl LowerModes {
    /// Whether the last look found clearly more than any before.
    pub fn is_deepening(&self) -> bool {
        self.is_deepening
    }

    /// Those of the modes that the next restart keeps. It takes more than before only if they `fit`.
    pub fn retain(&mut self, mut modes: Vec<Vector>, fit: impl FnOnce() -> bool) -> Vec<Vector> {
        modes.truncate(if modes.len() > self.depth && fit() { MOST_MODES } else { self.depth });
        self.is_deepening = modes.len() > self.depth + JITTER;
        self.depth = self.depth.max(modes.len());
        modes
    }
}

/// The unit undamped modes below `pole` of the projected K, C and M, lowest first. There are none unless the energy of
/// a motion at the pole has one sign.
pub fn modes_below(projected: &[Matrix; 3], pole: Complex64, real_basis: bool) -> Vec<Vector> {
    let sign = projected[0].diagonal().column_vector().sum().re.signum();
    let [one, linear, square] = weights_at(pole).map(|weight| weight * sign);
    // At the pole iω these are K − ω²M and K + ω²M.
    let [mut dynamic, energy] = [[one, linear, square], [one, -linear, -square]].map(|weights| {
        let matrix = weighted_sum(projected, weights);
        let hermitian = &matrix + matrix.adjoint();
        if real_basis { complex(real_part(hermitian.as_ref()).as_ref()) } else { hermitian }
    });
    let Ok(factors) = energy.llt(Side::Lower) else { return Vec::new() };
    for _ in 0..2 {
        factors.L().solve_lower_triangular_in_place(&mut dynamic);
        dynamic = dynamic.adjoint().to_owned();
    }
    let Ok(system) = dynamic.self_adjoint_eigen(Side::Lower) else { return Vec::new() };
    // Near the pole's frequency, an eigenvalue is the share by which its mode lies above.
    let count = system.S().column_vector().iter().take_while(|value| value.re < MARGIN).count();
    let mut modes = system.U().subcols(0, count).to_owned();
    factors.L().adjoint().solve_upper_triangular_in_place(&mut modes);
    modes.col_iter().filter_map(unit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_lower_modes_whatever_the_signs_and_the_damping() {
        // The frequencies are 3, 1, 4 and 2.
        let (masses, squares) = ([2.0, 0.5, 1.0, 7.0], [9.0, 1.0, 16.0, 4.0]);
        let diagonal =
            |entry: &dyn Fn(usize) -> f64| Matrix::from_fn(4, 4, |i, j| (f64::from(i == j) * entry(i)).into());
        let unknown = |mode: &Vector| mode.iter().position(|entry| (entry.norm() - 1.0).abs() < 1e-12);
        let found = |stiffness: f64, mass: f64, pole: Complex64| {
            let projected = [
                diagonal(&|i| stiffness * masses[i] * squares[i]),
                diagonal(&|_| 0.1),
                diagonal(&|i| mass * masses[i]),
            ];
            modes_below(&projected, pole, true).iter().map(unknown).collect::<Vec<_>>()
        };
        assert_eq!(found(1.0, 1.0, Complex64::new(0.0, 2.5)), [Some(1), Some(3)]);
        assert_eq!(found(-1.0, -1.0, Complex64::new(-0.1, -3.5)), [Some(1), Some(3), Some(0)]);
        // With a negative mass, as in acoustics, frequencies lie along the real axis.
        assert_eq!(found(1.0, -1.0, Complex64::new(1.5, 0.1)), [Some(1)]);
        assert_eq!(found(1.0, 1.0, Complex64::ZERO), []);
        assert_eq!(found(1.0, 1.0, Complex64::new(-2.5, 0.0)), []);
    }
}
