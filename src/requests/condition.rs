//! Left eigenvectors, condition numbers and error estimates.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::kernels::operator::{Weights, slope_at, weights_at};
use crate::problem::weighted_norm;
use crate::solver::interface::{Concern, Method, Options, Remedy, Request, Solution, Status};
use crate::solver::{Estimate, FEW_DIGITS, normalize};
use crate::{Error, Problem};

/// Unit vectors whose Gram matrix has no smaller eigenvalue count as independent.
const INDEPENDENT: f64 = 1e-8;
/// Further left pairs, in case a tie at the edge of the set breaks another way.
const SPARE_PAIRS: usize = 2;

type Solve<'a> = &'a dyn Fn(&Problem, &Options) -> Result<Solution, Error>;

/// Adds the left vectors to a solution, and each pair's condition number and error estimate. `solve`
/// finds the right pairs of another problem.
pub fn add_to(solution: &mut Solution, problem: &Problem, options: &Options, solve: Solve) -> Result<(), Error> {
    let values: Vec<_> = solution.pairs.iter().map(|pair| pair.eigenvalue).collect();
    let radius = values.iter().map(|value| (value - solution.settings.shift).norm()).fold(0.0, f64::max);
    let (left_values, candidates) = if problem.is_symmetric() {
        (values.clone(), solution.vectors.conjugate())
    } else {
        left_pairs(solution, problem, options, solve)?
    };
    let mut left = DMatrix::zeros(problem.order(), values.len());
    let mut done = vec![false; values.len()];
    for (index, &value) in values.iter().enumerate() {
        let reach = Estimate::settled(value, 0.0, radius).error;
        let copies: Vec<usize> =
            (index..values.len()).filter(|&other| !done[other] && (values[other] - value).norm() <= reach).collect();
        let mut nearest: Vec<usize> = (0..left_values.len()).collect();
        nearest.sort_by(|&a, &b| (left_values[a] - value).norm().total_cmp(&(left_values[b] - value).norm()));
        let within = nearest.iter().take_while(|&&other| (left_values[other] - value).norm() <= reach).count();
        nearest.truncate(within.max(copies.len()));
        if !done[index] && !nearest.is_empty() {
            let dual = dual_vectors(
                problem,
                value,
                &solution.vectors.select_columns(&copies),
                candidates.select_columns(&nearest),
            );
            for (column, &copy) in copies.iter().enumerate() {
                left.set_column(copy, &dual.column(column % dual.ncols()));
                done[copy] = true;
            }
        }
    }
    normalize(problem, &mut left);

    let norms = problem.matrices().each_ref().map(crate::SparseMatrix::norm_inf);
    for (index, pair) in solution.pairs.iter_mut().enumerate() {
        let (value, x, y) = (pair.eigenvalue, solution.vectors.column(index), left.column(index));
        let slope = y.dotc(&problem.combination(slope_at(value), x.as_slice())).norm();
        // Newton's correction, doubled for the terms it leaves out, and the effect of rounding each entry.
        let correction = y.dotc(&problem.apply(value, x.as_slice())).norm();
        let rounding = f64::EPSILON * moduli_form(problem, weights_at(value), y.as_slice(), x.as_slice());
        let or_infinite = |number: f64| Some(if number.is_nan() { f64::INFINITY } else { number });
        (pair.condition, pair.error_estimate) =
            (or_infinite(weighted_norm(norms, value) / slope), or_infinite((2.0 * correction + rounding) / slope));
    }
    solution.warnings.retain(|warning| warning.code != "few_digits");
    // A zero has no digits to lose.
    let is_poor = |&index: &usize| {
        let limit = FEW_DIGITS * values[index].norm().max(radius);
        let pair = &solution.pairs[index];
        pair.far_from_normal
            || (values[index] != Complex64::ZERO && pair.error_estimate.is_some_and(|error| error > limit))
    };
    let pairs: Vec<usize> = (0..values.len()).filter(is_poor).collect();
    solution.warnings.extend((!pairs.is_empty()).then(|| Concern::FewDigits { pairs, estimated: true }.into()));
    solution.left_vectors = Some(left);
    Ok(())
}

/// The left pairs near the shift, from the transposed problem.
fn left_pairs(
    solution: &mut Solution,
    problem: &Problem,
    options: &Options,
    solve: Solve,
) -> Result<(Vec<Complex64>, DMatrix<Complex64>), Error> {
    let mut options = options.clone();
    options.spool = None;
    options.start = Some(solution.vectors.conjugate()).filter(|start| start.ncols() > 0 && solution.coverage.is_none());
    if let Request::Lowest(count) = &mut options.request {
        *count += SPARE_PAIRS;
    }
    match solution.pairs.first().filter(|_| options.method == Method::Newton) {
        Some(pair) => (options.shift, options.start) = (pair.eigenvalue, None),
        None => options.nev = solution.pairs.len() + SPARE_PAIRS,
    }
    options.verify = false;
    let transposed = solve(&problem.transpose(), &options)?;
    solution.stats.add(&transposed.stats);
    let found = transposed.pairs.iter().take_while(|pair| pair.converged).count();
    if solution.status == Status::Converged && found < solution.pairs.len() {
        solution.status =
            if transposed.status == Status::Interrupted { Status::Interrupted } else { Status::NotConverged };
        let requested = solution.pairs.len();
        solution
            .warnings
            .push(Concern::NotConverged { converged: found, requested, remedy: Remedy::LeftVectors }.into());
    }
    Ok((transposed.pairs.iter().map(|pair| pair.eigenvalue).collect(), transposed.vectors.conjugate()))
}

/// For the copies of one eigenvalue, the shortest combinations Y of `left` with Y*Q′X = I. A defective eigenvalue has
/// none, and keeps `left`.
fn dual_vectors(
    problem: &Problem,
    value: Complex64,
    right: &DMatrix<Complex64>,
    left: DMatrix<Complex64>,
) -> DMatrix<Complex64> {
    let independent =
        |vectors: &DMatrix<Complex64>| vectors.ad_mul(vectors).symmetric_eigenvalues().min() > INDEPENDENT;
    if left.ncols() == 1 || !independent(&left) || !independent(right) {
        return left;
    }
    let slopes: Vec<DVector<Complex64>> =
        right.column_iter().map(|x| problem.combination(slope_at(value), x.as_slice())).collect();
    let basis = left.clone().qr().q();
    let pairing = basis.ad_mul(&DMatrix::from_columns(&slopes));
    let pairing = pairing.unscale(pairing.norm());
    pairing
        .ad_mul(&pairing)
        .try_inverse()
        .map(|inverse| basis * pairing * inverse)
        .filter(|dual| dual.norm().is_finite())
        .unwrap_or(left)
}

/// |y|ᵀ(Σ |weight|·|A|)|x|.
fn moduli_form(problem: &Problem, weights: Weights, y: &[Complex64], x: &[Complex64]) -> f64 {
    let [y, x]: [Vec<f64>; 2] = [y, x].map(|vector| vector.iter().map(|entry| entry.norm()).collect());
    let form =
        |matrix: &crate::SparseMatrix| matrix.entries().map(|(i, j, value)| y[i] * value.l1_norm() * x[j]).sum::<f64>();
    problem.matrices().iter().zip(weights).map(|(matrix, weight)| weight.norm() * form(matrix)).sum()
}
