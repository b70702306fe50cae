//! Equilibration: powers of two that balance the rows and columns, so that units and penalty entries change nothing.

use num_complex::Complex64;

use super::weighted_norm;
use crate::Error;
use crate::kernels::operator::Team;
use crate::kernels::panel::update_rows;

/// The moduli of the entries of the user's matrices.
pub trait Moduli: Team {
    /// Whether K, C and M are all symmetric.
    fn is_symmetric(&self) -> bool;

    /// y += weight·|A|x or weight·|A|ᵀx on the local rows, where A multiplies λ to this power.
    fn add_product(&self, power: usize, transposed: bool, weight: f64, x: &[f64], y: &mut [f64]);
}

/// The solver works on diag(left)·Q(λ)·diag(right), whose eigenvalues are those of Q.
pub struct Scaling {
    /// The local rows of (left, right), or `None` where the problem is balanced as it stands.
    pub factors: Option<(Vec<f64>, Vec<f64>)>,
    /// The ∞-norms of the equilibrated K, C and M.
    pub norms: [f64; 3],
    /// The ∞-norms of the user's K, C and M.
    pub user_norms: [f64; 3],
}

const MAX_SWEEPS: usize = 200;
/// Factors within this ratio of each other are not worth a second copy of the values.
const MILD_SPREAD: f64 = 8.0;

impl Scaling {
    /// Balances the row and column sums of γ²|M| + γ|C| + |K|, where γ is about |shift|.
    pub fn equilibrate(moduli: &dyn Moduli, shift: Complex64) -> Result<Self, Error> {
        let ones = vec![1.0; moduli.layout().rows];
        let row_sums = sums_by_power(moduli, &ones);
        let user_norms = row_sums.each_ref().map(|sums| largest(moduli, sums.iter().copied()));
        let gamma = shift.norm().max(0.03 * typical_modulus(moduli, &row_sums));
        if !weighted_norm(user_norms, gamma.into()).is_finite() {
            return Err(Error::InvalidOption("--shift is so large that Q(shift) overflows".into()));
        }
        let weighted = |transposed: bool, x: &[f64]| {
            let mut sums = vec![0.0; x.len()];
            (0..3).for_each(|power| moduli.add_product(power, transposed, gamma.powi(power as i32), x, &mut sums));
            sums
        };
        let [k, c, m] = &row_sums;
        let rows: Vec<f64> = (0..ones.len()).map(|i| k[i] + gamma * (c[i] + gamma * m[i])).collect();
        let columns = if moduli.is_symmetric() { rows.clone() } else { weighted(true, &ones) };
        refuse_empty(moduli, &rows, "row")?;
        refuse_empty(moduli, &columns, "column")?;
        let in_range = (1e-30..1e30).contains(&weighted_norm(user_norms, gamma.into()));
        if in_range && spread(moduli, &rows).max(spread(moduli, &columns)) <= MILD_SPREAD * MILD_SPREAD {
            return Ok(Self { factors: None, norms: user_norms, user_norms });
        }
        // Where rows and columns are in the same units, one scaling for both keeps the problem's symmetries.
        let mirrored = largest(moduli, rows.iter().zip(&columns).map(|(a, b)| (a / b).max(b / a))) <= 4.0;
        let (mut left, mut right) = balance(moduli, rows, mirrored, weighted);
        for factor in left.iter_mut().chain(&mut right) {
            // A power of two changes no digit.
            *factor = f64::from_bits((*factor * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits());
        }
        let norms =
            sums_by_power(moduli, &right).map(|sums| largest(moduli, sums.iter().zip(&left).map(|(a, b)| a * b)));
        Ok(Self { factors: Some((left, right)), norms, user_norms })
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

/// Sinkhorn's iteration, in its symmetric form if `mirrored`.
fn balance(
    team: &dyn Team,
    mut rows: Vec<f64>,
    mirrored: bool,
    weighted: impl Fn(bool, &[f64]) -> Vec<f64>,
) -> (Vec<f64>, Vec<f64>) {
    let (mut left, mut right) = (vec![1.0f64; rows.len()], vec![1.0; rows.len()]);
    let limited = |factor: f64| factor.clamp(1e-160, 1e160);
    for _ in 0..MAX_SWEEPS {
        if mirrored {
            update_rows(&mut left, |row, factor| limited(factor.sqrt() / rows[row].sqrt()));
            right.copy_from_slice(&left);
        } else {
            left = rows.iter().map(|sum| limited(1.0 / sum)).collect();
            right = weighted(true, &left).iter().map(|sum| limited(1.0 / sum)).collect();
        }
        rows = weighted(false, &right);
        // Unsymmetric scalings converge slowly, and what remains of them makes the problem less normal.
        let limit = if mirrored { 2.0 } else { 1.02 };
        let unbalanced = rows.iter().zip(&left).any(|(sum, factor)| !(1.0 / limit..limit).contains(&(sum * factor)));
        if !team.any(unbalanced) {
            break;
        }
    }
    (left, right)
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

/// The geometric mean over the rows of the |λ| at which mass or damping matches stiffness.
fn typical_modulus(team: &dyn Team, [k, c, m]: &[Vec<f64>; 3]) -> f64 {
    let mut totals = [0.0; 2];
    for modulus in (0..k.len()).map(|i| (k[i] / m[i]).sqrt().min(k[i] / c[i])).filter(|modulus| modulus.is_normal()) {
        // The exponent is logarithm enough.
        totals = [totals[0] + (modulus.to_bits() >> 52) as f64 - 1023.0, totals[1] + 1.0];
    }
    team.sum(&mut totals);
    (totals[0] / totals[1].max(1.0)).exp2()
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
