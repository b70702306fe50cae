//! A problem whose eigenvalues are known in closed form.

use std::f64::consts::FRAC_PI_2;

use super::grid::Grid;
use super::{diagonal, problem, square};
use crate::{Complex64, Problem, SparseMatrix};

/// `n` unit masses joined by unit springs between two walls: M = I, K = tridiag(−1, 2, −1) and
/// C = `mass_damping`·M + `stiffness_damping`·K. See [`chain_eigenvalues`].
///
/// # Panics
/// If `n` is 0 or a damping factor is not finite.
pub fn chain(n: usize, mass_damping: f64, stiffness_damping: f64) -> Problem {
    let mass = diagonal(n, |_| 1.0);
    let stiffness = square(n, |index, row| Grid([n]).laplacian([1.0], index, row));
    let terms = [(mass_damping.into(), &mass), (stiffness_damping.into(), &stiffness)];
    let damping = SparseMatrix::linear_combination(&terms);
    problem(mass, damping, stiffness)
}

/// All 2`n` eigenvalues of [`chain`], two for each mode, from the lowest mode up.
///
/// Mode j has stiffness k = 4 sin²(jπ / (2n + 2)), and its eigenvalues solve
/// λ² + (`mass_damping` + `stiffness_damping`·k) λ + k = 0.
pub fn chain_eigenvalues(n: usize, mass_damping: f64, stiffness_damping: f64) -> Vec<Complex64> {
    let roots = |mode: usize| {
        let stiffness = (2.0 * (FRAC_PI_2 * mode as f64 / (n + 1) as f64).sin()).powi(2);
        let decay = (mass_damping + stiffness_damping * stiffness) / 2.0;
        let discriminant = decay * decay - stiffness;
        if discriminant < 0.0 {
            let root = Complex64::new(-decay, (-discriminant).sqrt());
            return [root, root.conj()];
        }
        // The small root comes from the roots' product, since the usual formula cancels.
        let large = -decay - discriminant.sqrt().copysign(decay);
        [(stiffness / large).into(), large.into()]
    };
    (1..=n).flat_map(roots).collect()
}
