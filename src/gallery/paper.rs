//! The three examples of Yang, Sun and Gong.

use std::f64::consts::TAU;

use super::grid::Grid;
use super::{Row, diagonal, problem, square};
use crate::{Complex64, Problem};

/// Example 1, of order 3. Its eigenvalues are 1/3, 1/2, 1, i, −i and ∞; the first two share an eigenvector.
pub fn example1() -> Problem {
    let dense = |rows: [[f64; 3]; 3]| {
        square(3, |index, row| row.extend(rows[index].map(Complex64::from).into_iter().enumerate()))
    };
    let mass = dense([[0.0, 6.0, 0.0], [0.0, 6.0, 0.0], [0.0, 0.0, 1.0]]);
    let damping = dense([[1.0, -6.0, 0.0], [2.0, -7.0, 0.0], [0.0, 0.0, 0.0]]);
    problem(mass, damping, diagonal(3, |_| 1.0))
}

/// Example 2: a spring in parallel with `n`/2 − 1 Maxwell elements of random stiffness and viscosity.
///
/// M has rank 2, C is block diagonal and K is a block arrowhead. The paper takes `n` = 20,000 and the shift −1.8.
/// The matrices depend on `n` and `seed` alone.
///
/// # Panics
/// If `n` is odd or below 4.
pub fn dashpot(n: usize, seed: u64) -> Problem {
    const DENSITY: f64 = 7850.0;
    assert!(n >= 4 && n.is_multiple_of(2), "the order must be even and at least 4");
    let mut random = SplitMix(seed);
    let (element_stiffness, element_mass) = (random.gram_matrix(), random.gram_matrix());
    // Node 0 carries the mass, and Maxwell element j lies between it and node j + 1.
    let (springs, viscosities): (Vec<f64>, Vec<f64>) = (1..n / 2).map(|_| (random.uniform(), random.uniform())).unzip();
    let add_block = |row: &mut Row, index: usize, node: usize, factor: f64, block: [[f64; 2]; 2]| {
        row.extend([0, 1].map(|part| (2 * node + part, (factor * block[index % 2][part]).into())));
    };
    let mass = square(n, |index, row| {
        if index < 2 {
            add_block(row, index, 0, DENSITY, element_mass);
        }
    });
    let damping = square(n, |index, row| {
        if index >= 2 {
            add_block(row, index, index / 2, viscosities[index / 2 - 1], element_stiffness);
        }
    });
    let stiffness = square(n, |index, row| {
        let mut add = |node, factor| add_block(row, index, node, factor, element_stiffness);
        match index / 2 {
            0 => {
                add(0, springs.iter().sum());
                viscosities.iter().zip(1..).for_each(|(viscosity, node)| add(node, -viscosity));
            }
            node => {
                add(0, -viscosities[node - 1]);
                add(node, springs[node - 1]);
            }
        }
    });
    problem(mass, damping, stiffness)
}

/// Example 3: time-harmonic sound in the unit square with one absorbing wall, at mesh size 1/`m`.
///
/// It is complex symmetric, of order `m`(`m` − 1). The paper takes `m` = 400 and the shift −0.5 + 4i.
///
/// # Panics
/// If `m` is below 2, or `impedance` is zero or not finite.
pub fn acoustic(m: usize, impedance: impl Into<Complex64>) -> Problem {
    assert!(m >= 2, "the mesh needs at least two cells a side");
    let (grid, angle) = (Grid([m - 1, m]), TAU / m as f64);
    let absorption = Complex64::I * angle / impedance.into();
    let on_wall = |index: usize| index % m == m - 1;
    // A point on the absorbing wall stands for half a cell.
    let share = |index: usize| if on_wall(index) { 0.5 } else { 1.0 };
    let mass = diagonal(grid.points(), |index| -angle * angle * share(index));
    let damping = diagonal(grid.points(), |index| if on_wall(index) { absorption } else { Complex64::ZERO });
    let stiffness = square(grid.points(), |index, row| {
        row.push((index, (4.0 * share(index)).into()));
        row.extend(grid.neighbours(index).map(|(other, axis, _)| (other, [-share(index), -1.0][axis].into())));
    });
    problem(mass, damping, stiffness)
}

/// SplitMix64. A seed must name the same problem in every release, which no dependency's stream promises.
struct SplitMix(u64);

impl SplitMix {
    /// A number strictly between 0 and 1.
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((bits ^ (bits >> 31)) >> 12) as f64 + 0.5) * f64::EPSILON
    }

    /// AAᵀ for a random A of order 2.
    fn gram_matrix(&mut self) -> [[f64; 2]; 2] {
        let rows = [[self.uniform(), self.uniform()], [self.uniform(), self.uniform()]];
        rows.map(|a| rows.map(|b| a[0] * b[0] + a[1] * b[1]))
    }
}
