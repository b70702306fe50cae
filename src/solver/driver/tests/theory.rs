//! The paper's analysis, on the subspaces and solutions of the real solver. `docs/method.md` has the statements.

use nalgebra::{DVector, Matrix2, Vector2};
use num_complex::Complex64;

use crate::kernels::panel::Panel;
use crate::linear::{Backend, Plan};
use crate::solver::driver::Driver;
use crate::solver::testing::{Dense, columns, q_at, unscaled};
use crate::{Basis, Method, Options, Pole, Preconditioner, Problem, gallery, solve};

type Vector = DVector<Complex64>;

const EXACT: Plan = Plan::EXACT;

/// One step of Method 2 or 3.
struct Expansion {
    before: Dense,
    after: Dense,
    residual: Vector,
    /// The solver's own solution of Q(σ)u = r.
    solution: Vector,
    ritz_value: Complex64,
}

struct Eigentriple {
    value: Complex64,
    /// Of unit length.
    right: Vector,
    /// Scaled so that y*Q′(λ)x = 1.
    left: Vector,
}

fn problem() -> Problem {
    gallery::flow(6)
}

/// By inverse iteration.
fn null_vector(matrix: Dense) -> Vector {
    let (order, shift) = (matrix.nrows(), Complex64::from(1e-14 * matrix.norm()));
    let lu = (matrix + Dense::identity(order, order) * shift).lu();
    lu.solve(&lu.solve(&Vector::from_fn(order, |i, _| Complex64::cis((i * i) as f64))).unwrap()).unwrap().normalize()
}

/// All 2n triples of a problem with M = I, nearest `shift` first, by dense computations alone.
fn eigentriples(problem: &Problem, shift: Complex64) -> Vec<Eigentriple> {
    let n = problem.order();
    let mut companion = Dense::zeros(2 * n, 2 * n);
    companion.view_mut((0, 0), (n, n)).copy_from(&-problem.damping().to_dense());
    companion.view_mut((0, n), (n, n)).copy_from(&-problem.stiffness().to_dense());
    companion.view_mut((n, 0), (n, n)).fill_with_identity();
    let mut values: Vec<Complex64> = companion.schur().unpack().1.diagonal().iter().copied().collect();
    values.sort_by(|a, b| (a - shift).norm().total_cmp(&(b - shift).norm()));
    let triple = |value: Complex64| {
        let (right, left) = (null_vector(q_at(problem, value)), null_vector(q_at(problem, value).adjoint()));
        let slope = left.dotc(&((problem.mass().to_dense() * (2.0 * value) + problem.damping().to_dense()) * &right));
        Eigentriple { value, right, left: left / slope.conj() }
    };
    values.into_iter().map(triple).collect()
}

/// The first steps of the driver with the paper's flags.
fn expansions(problem: &Problem, shift: Complex64, inner_tol: Option<f64>, steps: usize) -> Vec<Expansion> {
    let mut options = Options::nearest(shift, 1);
    (options.pole, options.block, options.basis, options.inner_tol) = (Pole::Fixed, Some(1), Basis::Complex, inner_tol);
    (options.method, options.preconditioner) = if inner_tol.is_some() {
        (Method::Inexact, Preconditioner::Jacobi)
    } else {
        (Method::Exact, Preconditioner::Auto)
    };
    let (backend, n) = (unscaled(problem, shift), problem.order());
    let mut observer = ();
    let mut driver = Driver::new(&backend, &options, &mut observer);
    assert!(driver.start().is_ok());
    let step = |_| {
        let (extracted, review) = driver.extract();
        let (before, pair) = (driver.subspace.written_out(n), &extracted.pairs[0]);
        let residual =
            q_at(problem, pair.value) * &before * Vector::from_iterator(before.ncols(), pair.vector.iter().copied());
        let mut side = Panel::zeroed(n);
        side.iter_mut().zip(&residual).for_each(|(row, entry)| row[..2].copy_from_slice(&[entry.re, entry.im]));
        driver.inverse.apply(&mut side, 1, 2);
        driver.subspace.expand(&mut driver.inverse, &extracted, &review);
        let solution = columns(&side, 1).column(0).into_owned();
        Expansion { before, after: driver.subspace.written_out(n), residual, solution, ritz_value: pair.value }
    };
    (0..steps).map(step).collect()
}

/// (I − P)x for the projector P on an orthonormal basis.
fn outside(basis: &Dense, x: &Vector) -> Vector {
    x - basis * basis.ad_mul(x)
}

fn sine_to_space(basis: &Dense, x: &Vector) -> f64 {
    outside(basis, x).norm() / x.norm()
}

fn sine(a: &Vector, b: &Vector) -> f64 {
    sine_to_space(&Dense::from_columns(&[a.normalize()]), b)
}

fn tangent(a: &Vector, b: &Vector) -> f64 {
    sine(a, b) / (a.dotc(b).norm() / (a.norm() * b.norm()))
}

fn newest(step: &Expansion) -> Vector {
    step.after.column(step.after.ncols() - 1).into_owned()
}

fn assert_agree(a: f64, b: f64, relative: f64) {
    assert!((a - b).abs() <= relative * b.abs(), "{a:e} and {b:e} differ");
}

/// Q(pole)⁻¹ as the solver applies it.
fn solver_inverse(problem: &Problem, pole: Complex64) -> Dense {
    let (backend, n) = (unscaled(problem, pole), problem.order());
    let mut inverse = backend.invert(pole, EXACT).unwrap();
    let column = |j: usize| {
        let mut panel = Panel::zeroed(n);
        panel[j][0] = 1.0;
        inverse.apply(&mut panel);
        columns(&panel, 1).column(0).into_owned()
    };
    Dense::from_columns(&(0..n).map(column).collect::<Vec<_>>())
}

#[test]
fn with_the_papers_flags_each_step_is_the_printed_one() {
    let (problem, shift) = (problem(), Complex64::new(0.0, 8.0));
    for (k, step) in (1..).zip(expansions(&problem, shift, None, 6)) {
        assert_eq!((step.before.ncols(), step.after.ncols()), (k, k + 1));
        // Steps 4 to 6: the residual is that of the Ritz pair, up to a factor.
        let projected = step.before.ad_mul(&(q_at(&problem, step.ritz_value) * &step.before)).svd(false, true);
        assert!(projected.singular_values.min() < 1e-10);
        let ritz_vector = &step.before * projected.v_t.unwrap().row(k - 1).adjoint();
        assert!(sine(&(q_at(&problem, step.ritz_value) * ritz_vector), &step.residual) < 1e-8);
        // Steps 8 and 9.
        let exact = q_at(&problem, shift).lu().solve(&step.residual).unwrap();
        assert!(sine(&newest(&step), &outside(&step.before, &exact)) < 1e-9);
    }
}

#[test]
fn theorem_1_each_step_multiplies_the_sine() {
    let (problem, shift) = (problem(), Complex64::new(0.0, 8.0));
    let x = &eigentriples(&problem, shift)[0].right;
    for inner_tol in [None, Some(1e-1)] {
        let steps = expansions(&problem, shift, inner_tol, 7);
        let mut product = sine_to_space(&steps[0].before, x);
        for step in &steps {
            let factor = sine(&newest(step), &outside(&step.before, x));
            assert_agree(sine_to_space(&step.after, x), sine_to_space(&step.before, x) * factor, 1e-7);
            product *= factor;
        }
        assert_agree(sine_to_space(&steps[6].after, x), product, 1e-7);
        assert!(product < 0.5 * sine_to_space(&steps[0].before, x));
    }
}

#[test]
fn the_inverse_is_a_sum_over_the_eigenpairs_with_denominators_sigma_minus_lambda() {
    let (problem, shift) = (problem(), Complex64::new(0.3, 8.0));
    let sum: Dense = eigentriples(&problem, shift)
        .iter()
        .map(|triple| &triple.right * triple.left.adjoint() / (shift - triple.value))
        .sum();
    let inverse = solver_inverse(&problem, shift);
    assert!((&inverse - &sum).norm() < 1e-9 * inverse.norm());
}

/// Theorem 2's ξ, and its ratio of distances.
fn theorem_2_factors(triples: &[Eigentriple], shift: Complex64, residual: &Vector) -> (f64, f64) {
    let weights: Vec<f64> = triples.iter().map(|triple| triple.left.dotc(residual).norm()).collect();
    (
        weights[1..].iter().sum::<f64>() / weights[0],
        (triples[0].value - shift).norm() / (triples[1].value - shift).norm(),
    )
}

#[test]
fn theorem_2_bounds_the_gain_once_it_is_divided_by_the_length_outside_the_space() {
    let problem = problem();
    let nearest = eigentriples(&problem, Complex64::new(0.0, 8.0))[0].value;
    for distance in [1e-1, 1e-2, 1e-3] {
        let shift = nearest + distance;
        let triples = eigentriples(&problem, shift);
        for step in expansions(&problem, shift, None, 3) {
            let (x_outside, (xi, ratio)) =
                (outside(&step.before, &triples[0].right), theorem_2_factors(&triples, shift, &step.residual));
            // What the proof shows is a bound on the sine to the next space.
            let (next_sine, bound) = (sine(&newest(&step), &x_outside) * x_outside.norm(), ratio * xi);
            assert!(next_sine <= bound, "{next_sine:e} exceeds {bound:e}");
            // The proof's equation, which no slack in the bound can hide.
            let term = |triple: &Eigentriple| {
                outside(&step.before, &triple.right) * (triple.left.dotc(&step.residual) / (shift - triple.value))
            };
            let sum: Vector = triples.iter().map(term).sum();
            assert!(sine(&sum, &outside(&step.before, &step.solution)) < 1e-9);
            // The driver forms the residual anew, and the two agree only to rounding.
            let rounding = f64::EPSILON * q_at(&problem, shift).norm() / step.residual.norm();
            assert!(sine(&sum, &newest(&step)) < 1e-9 + rounding);
        }
    }
}

#[test]
fn the_errors_of_the_solution_and_of_the_expansion_vector_are_related_as_printed() {
    let (problem, shift) = (problem(), Complex64::new(0.0, 8.0));
    for step in expansions(&problem, shift, Some(1e-2), 6) {
        let (basis, inexact) = (&step.before, &step.solution);
        let exact = q_at(&problem, shift).lu().solve(&step.residual).unwrap();
        let epsilon = (inexact - &exact).norm() / exact.norm();
        let (f, v, v_inexact) = ((inexact - &exact).normalize(), outside(basis, &exact), newest(&step));
        let epsilon_outside = (outside(basis, inexact) - &v).norm() / v.norm();
        assert!(epsilon > 1e-6 && sine(&v_inexact, &outside(basis, inexact)) < 1e-9);
        assert_agree(sine(&v_inexact, &v), epsilon_outside * sine(&v_inexact, &outside(basis, &f)), 1e-6);
        assert_agree(epsilon_outside, sine_to_space(basis, &f) / sine_to_space(basis, &exact) * epsilon, 1e-6);
    }
}

#[test]
fn lemma_1_holds_to_first_order() {
    let (problem, shift) = (gallery::flow(10), Complex64::new(2.0, 3.0));
    let (q, inverse) = (q_at(&problem, shift), solver_inverse(&problem, shift));
    let mut last_miss = f64::INFINITY;
    for inner_tol in [1e-2, 1e-4, 1e-6] {
        let Expansion { residual, solution: inexact, .. } = expansions(&problem, shift, Some(inner_tol), 1).remove(0);
        // The smallest δH for which GMRES's solution is exact.
        let perturbation = (&residual - &q * &inexact) * inexact.adjoint() / Complex64::from(inexact.norm_squared());
        let (exact, x) = (&inverse * &residual, &inverse * perturbation);
        let miss = (&exact - &inexact - &x * &exact).norm() / (&exact - &inexact).norm();
        // What is left is of second order, so relative to the error itself it falls with ‖Q⁻¹δH‖.
        assert!(
            x.norm() < 1.0 && miss <= x.norm() * 1.001 + 1e-8 && miss < last_miss / 10.0,
            "{miss:e} at {inner_tol:e}"
        );
        last_miss = miss;
    }
}

#[test]
fn theorem_4_holds_in_its_two_term_model_and_not_beyond() {
    let (problem, shift) = (problem(), Complex64::new(0.0, 8.0));
    let x = eigentriples(&problem, shift).remove(0).right;
    let (mut within_model, mut counterexamples) = (0, 0);
    for step in [9e-2, 3e-2, 1e-2, 1e-3].into_iter().flat_map(|tol| expansions(&problem, shift, Some(tol), 12)) {
        let exact = q_at(&problem, shift).lu().solve(&step.residual).unwrap();
        let error = &step.solution - &exact;
        if tangent(&exact, &x) >= tangent(&error, &x) {
            continue;
        }
        // The model keeps the sizes of the solver's vectors along x and across it, but gives both one plane and one sign.
        let across = outside(&Dense::from_columns(std::slice::from_ref(&x)), &exact).normalize();
        let modelled = |vector: &Vector| {
            &x * Complex64::from(x.dotc(vector).norm()) + &across * Complex64::from(sine(&x, vector) * vector.norm())
        };
        let (low, high) = (tangent(&exact, &x), tangent(&error, &x));
        let between = |inexact: &Vector| low < tangent(inexact, &x) && tangent(inexact, &x) < high;
        assert!(between(&(modelled(&exact) + modelled(&error))));
        within_model += 1;
        counterexamples += usize::from(!between(&step.solution));
    }
    assert!(within_model >= 3 && counterexamples >= 1, "{within_model} cases, {counterexamples} counterexamples");
}

#[test]
fn example_1_the_dominant_vector_of_the_inverse_is_not_the_wanted_one() {
    let (problem, shift) = (gallery::example1(), Complex64::from(0.9));
    let inverse = solver_inverse(&problem, shift).map(|entry| entry.re);
    let mut values: Vec<f64> = inverse.complex_eigenvalues().iter().map(|value| value.re).collect();
    values.sort_by(|a, b| b.total_cmp(a));
    values
        .iter()
        .zip([10.0, 0.735_294_117_647_062, 0.552_486_187_845_304])
        .for_each(|(&found, printed)| assert_agree(found, printed, 1e-12));
    let block = Matrix2::from_fn(|i, j| inverse[(i, j)]);
    let dominant = (block.pow(30) * Vector2::new(1.0, 0.0)).normalize().abs();
    assert!((dominant - Vector2::new(0.287_347_885_566_346, 0.957_826_285_221_151)).norm() < 1e-12);
    let wanted = solve(&problem, &Options::nearest(shift, 1)).unwrap().vectors.column(0).into_owned();
    assert_agree(
        sine(&wanted, &Vector::from_vec(vec![dominant[0].into(), dominant[1].into(), 0.0.into()])),
        0.287_347_885_566_346,
        1e-10,
    );
}
