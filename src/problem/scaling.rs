//! Equilibration: powers of two that balance the rows and columns, so that units and penalty entries change nothing.

use std::sync::Arc;

use num_complex::Complex64;

use super::fields::similarity;
use super::numbering::Numbering;
use super::weighted_norm;
use crate::kernels::operator::{Layout, Team};
use crate::kernels::panel::update_rows;
use crate::{Error, SparseMatrix};

/// The moduli of the entries of the user's matrices.
pub trait Moduli: Team {
    /// Whether those of K, C and M are all known to be symmetric.
    fn is_symmetric(&self) -> bool;

    /// The local rows of K, C and M.
    fn rows(&self) -> &[SparseMatrix; 3];

    /// y += weight·|A|x or weight·|A|ᵀx on the local rows, where A multiplies λ to this power.
    fn add_product(&self, power: usize, transposed: bool, weight: f64, x: &[f64], y: &mut [f64]);
}

/// The solver works on diag(left)·Q(λ)·diag(right), whose eigenvalues are those of Q.
pub struct Scaling {
    /// The local rows of (left, right), or `None` where the problem is balanced as it stands.
    pub factors: Option<(Vec<f64>, Vec<f64>)>,
    /// The solver's order of the rows, where that is not the user's. The factors are in the user's.
    pub numbering: Option<Arc<Numbering>>,
    /// The ∞-norms of the equilibrated K, C and M.
    pub norms: [f64; 3],
    /// The ∞-norms of the user's K, C and M.
    pub user_norms: [f64; 3],
}

const MAX_SWEEPS: usize = 200;
/// A mesh resolves modes up to about this share of the modulus at which a row's mass matches its stiffness.
const LOWER_MODES: f64 = 0.03;
/// Rows above a gap of this many octaves in that modulus are penalties, if at least this share of the rows lies below it.
const PENALTY_GAP: usize = 13;
const LEAST_FREE_SHARE: f64 = 0.1;
/// Factors within this ratio of each other are not worth a second copy of the values.
const MILD_SPREAD: f64 = 8.0;
/// Balancing a weak coupling hardly changes the sum of all entries, so a little growth is let pass.
const NO_LARGER: f64 = 1.01;

impl Scaling {
    /// Balances the row and column sums of γ²|M| + γ|C| + |K|, where γ is about |shift|.
    pub fn equilibrate(moduli: &dyn Moduli, shift: Complex64) -> Result<Self, Error> {
        let ones = vec![1.0; moduli.layout().rows];
        let row_sums = sums_by_power(moduli, &ones);
        let user_norms = row_sums.each_ref().map(|sums| largest(moduli, sums.iter().copied()));
        // Only the ratios of diagonal entries are the same in all units.
        let diagonals = diagonals(moduli);
        let typical = typical_modulus(moduli, &diagonals).or_else(|| typical_modulus(moduli, &row_sums));
        let gamma = shift.norm().max(LOWER_MODES * typical.unwrap_or(1.0));
        if !weighted_norm(user_norms, gamma.into()).is_finite() {
            return Err(Error::InvalidOption("--shift is so large that Q(shift) overflows".into()));
        }
        let weighted = |transposed: bool, x: &[f64]| {
            let mut sums = vec![0.0; x.len()];
            (0..3).for_each(|power| moduli.add_product(power, transposed, gamma.powi(power as i32), x, &mut sums));
            sums
        };
        let at_gamma = |[k, c, m]: &[Vec<f64>; 3]| -> Vec<f64> {
            (0..ones.len()).map(|i| k[i] + gamma * (c[i] + gamma * m[i])).collect()
        };
        let (rows, diagonal) = (at_gamma(&row_sums), at_gamma(&diagonals));
        let is_symmetric = moduli.is_symmetric();
        refuse_empty(moduli, &rows, "row")?;
        let roots: Vec<f64> = diagonal
            .iter()
            .zip(&rows)
            .map(|(&entry, &sum)| 1.0 / if entry > 0.0 { entry } else { sum }.sqrt())
            .collect();
        let fields = (!is_symmetric).then(|| similarity(moduli, moduli.rows(), gamma, &roots)).flatten();
        // The walk takes one thread, so it goes first, while the others still have work of their own.
        let columns = (!is_symmetric).then(|| weighted(true, &ones));
        let columns = columns.as_ref().unwrap_or(&rows);
        refuse_empty(moduli, columns, "column")?;
        // Where couplings are one-way or at random, the walk leaves noise, which shows in a larger sum of all entries.
        let total = |factors: &[f64]| {
            let right: Vec<f64> = roots.iter().zip(factors).map(|(root, factor)| root * factor).collect();
            let mut total =
                [weighted(false, &right).iter().enumerate().map(|(i, sum)| sum * roots[i] / factors[i]).sum()];
            moduli.sum(&mut total);
            total[0]
        };
        let fields = fields
            .filter(|factors| spread(moduli, factors) > MILD_SPREAD && total(factors) <= NO_LARGER * total(&ones));
        let in_range = (1e-30..1e30).contains(&weighted_norm(user_norms, gamma.into()));
        let is_even = spread(moduli, &rows).max(spread(moduli, columns)) <= MILD_SPREAD * MILD_SPREAD;
        if in_range && is_even && fields.is_none() {
            return Ok(Self { factors: None, numbering: None, norms: user_norms, user_norms });
        }
        let start = unit_diagonal(&diagonal, &roots, fields.as_ref().unwrap_or(&ones), weighted);
        let (mut left, mut right) = balance(moduli, is_symmetric, start, weighted);
        for factor in left.iter_mut().chain(&mut right) {
            // A power of two changes no digit.
            *factor = f64::from_bits((*factor * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits());
        }
        let factors = (left, right);
        Ok(Self { norms: scaled_norms(moduli, &factors), factors: Some(factors), numbering: None, user_norms })
    }

    /// The same factors on other matrices of the same order.
    pub fn carried_to(&self, moduli: &dyn Moduli) -> Self {
        let user_norms =
            sums_by_power(moduli, &vec![1.0; moduli.layout().rows]).map(|sums| largest(moduli, sums.into_iter()));
        let norms = self.factors.as_ref().map_or(user_norms, |factors| scaled_norms(moduli, factors));
        Self { factors: self.factors.clone(), numbering: self.numbering.clone(), norms, user_norms }
    }

    /// The user's row at one of the solver's.
    #[inline(always)]
    pub fn user_row(&self, row: usize) -> usize {
        self.numbering.as_ref().map_or(row, |numbering| numbering.row(row))
    }

    /// The left and the right factor of one of the solver's rows.
    #[inline(always)]
    pub fn factors_of(&self, row: usize) -> (f64, f64) {
        self.factors.as_ref().map_or((1.0, 1.0), |(left, right)| (left[self.user_row(row)], right[self.user_row(row)]))
    }

    /// The vector that is 1 in the user's units, on this many rows.
    pub fn constants(&self, rows: usize) -> Vec<f64> {
        (0..rows).map(|row| 1.0 / self.factors_of(row).1).collect()
    }

    /// Whether a symmetric matrix stays symmetric.
    pub fn keeps_symmetry(&self) -> bool {
        self.factors.as_ref().is_none_or(|(left, right)| left == right)
    }

    /// The size of the equilibrated Q(λ).
    pub fn size_at(&self, lambda: Complex64) -> f64 {
        weighted_norm(self.norms, lambda).max(f64::MIN_POSITIVE)
    }

    /// The modulus of λ at which C or M first matches K.
    pub fn natural_modulus(&self) -> f64 {
        let [k, c, m] = self.norms;
        [(k / m).sqrt().min(k / c), c / m].into_iter().find(|modulus| modulus.is_normal()).unwrap_or(1.0)
    }

    /// With K = 0, rounding must not move the eigenvalue 0, since only there is its backward error small.
    pub fn snapped(&self, value: Complex64, pole: Complex64) -> Complex64 {
        let [stiffness, damping, _] = self.norms;
        let noise = if damping == 0.0 { 1e-6 } else { 1e-12 } * self.natural_modulus().max(pole.norm());
        if stiffness == 0.0 && value.norm() <= noise { Complex64::ZERO } else { value }
    }
}

/// The left and right factors that give a unit diagonal with this similarity. A row with no diagonal entry, such as a
/// constraint, gets a unit sum instead.
fn unit_diagonal(
    diagonal: &[f64],
    roots: &[f64],
    similarity: &[f64],
    weighted: impl Fn(bool, &[f64]) -> Vec<f64>,
) -> (Vec<f64>, Vec<f64>) {
    let known: Vec<f64> = (0..roots.len()).map(|i| f64::from(diagonal[i] > 0.0) * roots[i] * similarity[i]).collect();
    let sums = weighted(false, &known);
    let factors = |i: usize| {
        let root = if diagonal[i] == 0.0 && sums[i] > 0.0 { similarity[i] / sums[i] } else { roots[i] };
        (limited(root / similarity[i]), limited(root * similarity[i]))
    };
    (0..roots.len()).map(factors).unzip()
}

fn limited(factor: f64) -> f64 {
    factor.clamp(1e-160, 1e160)
}

/// Sinkhorn's iteration. Where the rows match their columns, it takes its symmetric form, which keeps the similarity.
fn balance(
    moduli: &dyn Moduli,
    is_symmetric: bool,
    (mut left, mut right): (Vec<f64>, Vec<f64>),
    weighted: impl Fn(bool, &[f64]) -> Vec<f64>,
) -> (Vec<f64>, Vec<f64>) {
    let mut rows = weighted(false, &right);
    let mirrored = is_symmetric || {
        let columns = weighted(true, &left);
        let ratios = (0..rows.len()).map(|i| (rows[i] * left[i]) / (columns[i] * right[i]));
        largest(moduli, ratios.map(|ratio| ratio.max(1.0 / ratio))) <= 4.0
    };
    for _ in 0..MAX_SWEEPS {
        if mirrored {
            let steps: Vec<f64> = rows.iter().zip(&left).map(|(sum, factor)| 1.0 / (sum * factor).sqrt()).collect();
            for side in [&mut left, &mut right] {
                update_rows(side, |row, factor| limited(factor * steps[row]));
            }
        } else {
            left = rows.iter().map(|sum| limited(1.0 / sum)).collect();
            right = weighted(true, &left).iter().map(|sum| limited(1.0 / sum)).collect();
        }
        rows = weighted(false, &right);
        // Unsymmetric scalings converge slowly, and what remains of them makes the problem less normal.
        let limit = if mirrored { 2.0 } else { 1.02 };
        let unbalanced = rows.iter().zip(&left).any(|(sum, factor)| !(1.0 / limit..limit).contains(&(sum * factor)));
        if !moduli.any(unbalanced) {
            break;
        }
    }
    (left, right)
}

fn diagonals(moduli: &dyn Moduli) -> [Vec<f64>; 3] {
    let Layout { first_row, rows, .. } = moduli.layout();
    moduli.rows().each_ref().map(|matrix| {
        let mut diagonal = vec![0.0; rows];
        update_rows(&mut diagonal, |row, _| matrix.entry(row, first_row + row).l1_norm());
        diagonal
    })
}

fn scaled_norms(moduli: &dyn Moduli, (left, right): &(Vec<f64>, Vec<f64>)) -> [f64; 3] {
    sums_by_power(moduli, right).map(|sums| largest(moduli, sums.iter().zip(left).map(|(a, b)| a * b)))
}

fn sums_by_power(moduli: &dyn Moduli, x: &[f64]) -> [Vec<f64>; 3] {
    [0, 1, 2].map(|power| {
        let mut sums = vec![0.0; x.len()];
        moduli.add_product(power, false, 1.0, x, &mut sums);
        sums
    })
}

fn largest(team: &dyn Team, numbers: impl Iterator<Item = f64>) -> f64 {
    let mut largest = [numbers.fold(0.0, f64::max)];
    team.max(&mut largest);
    largest[0]
}

fn spread(team: &dyn Team, sums: &[f64]) -> f64 {
    largest(team, sums.iter().copied()) * largest(team, sums.iter().map(|sum| 1.0 / sum))
}

/// The geometric mean over the rows of the |λ| at which mass or damping matches stiffness, without the penalty rows.
fn typical_modulus(team: &dyn Team, [k, c, m]: &[Vec<f64>; 3]) -> Option<f64> {
    // The rows with each exponent, which is logarithm enough.
    let mut counts = vec![0.0; 1 << 11];
    for modulus in (0..k.len()).map(|i| (k[i] / m[i]).sqrt().min(k[i] / c[i])).filter(|modulus| modulus.is_normal()) {
        counts[(modulus.to_bits() >> 52) as usize] += 1.0;
    }
    team.sum(&mut counts);
    let (all, mut rows, mut exponents, mut last) = (counts.iter().sum::<f64>(), 0.0, 0.0, 0);
    for (exponent, count) in counts.into_iter().enumerate().filter(|entry| entry.1 > 0.0) {
        if exponent - last > PENALTY_GAP && rows >= LEAST_FREE_SHARE * all {
            break;
        }
        (rows, exponents, last) = (rows + count, exponents + count * (exponent as f64 - 1023.0), exponent);
    }
    (rows > 0.0).then(|| (exponents / rows).exp2())
}

fn refuse_empty(team: &dyn Team, sums: &[f64], line: &str) -> Result<(), Error> {
    let layout = team.layout();
    let from_end = sums.iter().position(|&sum| sum == 0.0).map(|row| (layout.order - layout.first_row - row) as f64);
    match largest(team, from_end.into_iter()) as usize {
        0 => Ok(()),
        from_end => Err(Error::SingularProblem(format!(
            "{line} {} is empty in M, C and K; remove that unknown or connect it",
            layout.order - from_end + 1
        ))),
    }
}
