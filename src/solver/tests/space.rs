//! The invariants of the search space, and what is read from it.

use matrixcompare::assert_matrix_eq;
use num_complex::Complex64;

use super::{Dense, basis_of, dense, q_at, unscaled};
use crate::kernels::dense::{Matrix, Span, weighted_sum};
use crate::kernels::operator::weights_at;
use crate::kernels::panel::{Panel, fill_random};
use crate::solver::driver::Driver;
use crate::solver::refined::refine;
use crate::solver::sizes::Sizes;
use crate::solver::sketch::Sketch;
use crate::solver::space::SearchSpace;
use crate::{Extraction, Options, Problem, gallery};

fn assert_small(difference: Dense, tol: f64) {
    assert_matrix_eq!(
        difference.map(|z| z.norm()),
        nalgebra::DMatrix::<f64>::zeros(difference.nrows(), difference.ncols()),
        comp = abs,
        tol = tol
    );
}

fn assert_invariants(space: &SearchSpace, problem: &Problem) {
    let basis = basis_of(space, problem.order());
    assert_small(basis.ad_mul(&basis) - Dense::identity(basis.ncols(), basis.ncols()), 1e-13);
    assert!(!space.basis().is_real() || basis.iter().all(|entry| entry.im == 0.0));
    let (projected, sketched, imaged) = (space.projected(), space.sketched(), space.imaged().unwrap());
    for (power, matrix) in problem.matrices().iter().enumerate() {
        let (images, size) = (matrix.to_dense() * &basis, matrix.norm_inf());
        assert_small(dense(&projected[power]) - basis.ad_mul(&images), 1e-13 * size);
        assert_small(
            dense(&imaged[power]).ad_mul(&dense(&imaged[power])) - images.ad_mul(&images),
            1e-13 * size * size,
        );
        let ratio = sketched[power].norm_l2() / images.norm();
        assert!((0.8..1.25).contains(&ratio), "the sketch changes lengths by {ratio}");
    }
}

#[test]
fn the_invariants_hold_as_the_space_grows_and_shrinks() {
    for problem in [gallery::acoustic(15, Complex64::new(1.0, 0.5)), gallery::flow(13)] {
        for real in [true, false] {
            let backend = unscaled(&problem, Complex64::ONE);
            let (mut space, mut block) = (
                SearchSpace::new(&backend, real, Sketch::for_lengths(problem.order())),
                Panel::zeroed(problem.order()),
            );
            space.track_images();
            for (seed, lanes) in (0..).zip([2, 8, 6, 8, 4, 8, 2]) {
                fill_random(&mut block, 0, lanes, seed);
                assert_eq!(space.expand(&mut block, lanes), lanes);
                assert_invariants(&space, &problem);
                if seed % 3 == 2 {
                    let phase = |i: usize, j: usize| Complex64::cis((i * i + 3 * j * i) as f64);
                    let mixed =
                        Matrix::from_fn(
                            space.dimension(),
                            5,
                            |i, j| if real { phase(i, j).re.into() } else { phase(i, j) },
                        );
                    let (kept, before) = (mixed.qr().compute_thin_Q(), basis_of(&space, problem.order()));
                    space.compress(&kept);
                    assert_small(basis_of(&space, problem.order()) - before * dense(&kept), 1e-13);
                    assert_invariants(&space, &problem);
                }
            }
        }
    }
}

#[test]
fn a_shadow_keeps_the_invariants_for_blocks_that_lie_nearly_in_the_space_or_on_few_rows() {
    let problem = gallery::acoustic(25, Complex64::new(1.0, 0.5));
    let (backend, order) = (unscaled(&problem, Complex64::ONE), problem.order());
    for (real, rows) in [(true, order), (false, order), (true, 70), (false, 70)] {
        let mut space = SearchSpace::new(&backend, real, Sketch::for_lengths(order));
        space.track_images();
        space.cast_shadow();
        let [mut block, mut extra] = [(); 2].map(|()| Panel::zeroed(order));
        for (seed, size) in (1..).zip([1.0, 1.0, 0.4, 1e-3, 0.3, 1e-8, 0.3, 0.5]) {
            let lanes = if seed % 5 == 0 { 6 } else { 8 };
            fill_random(&mut block, 0, lanes, 1);
            fill_random(&mut extra, 0, lanes, seed);
            block.as_flattened_mut().iter_mut().zip(extra.as_flattened()).for_each(|(x, extra)| *x += size * extra);
            block[rows..].fill([0.0; 8]);
            let (vectors, before) = (super::columns(&block, lanes / 2), space.basis().columns());
            space.consume(&mut block, lanes);
            assert_eq!(space.basis().columns(), before + lanes);
            assert_invariants(&space, &problem);
            let basis = basis_of(&space, order);
            assert!((&vectors - &basis * basis.ad_mul(&vectors)).norm() < 1e-13 * vectors.norm());
            if seed == 4 {
                space.compress(&Matrix::identity(space.dimension(), space.dimension() - 2));
            }
        }
    }
}

#[test]
fn a_tiny_new_part_enters_and_rounding_noise_does_not() {
    let problem = gallery::flow(13);
    let backend = unscaled(&problem, Complex64::ONE);
    let mut space = SearchSpace::new(&backend, true, Sketch::for_lengths(problem.order()));
    space.track_images();
    let [mut block, mut extra] = [(); 2].map(|()| Panel::zeroed(problem.order()));
    fill_random(&mut extra, 0, 1, 9);
    for (size, enters) in [(0.0, 8), (0.0, 0), (1e-11, 1)] {
        fill_random(&mut block, 0, 8, 0);
        block.iter_mut().zip(extra.iter()).for_each(|(row, extra)| row[0] += size * extra[0]);
        assert_eq!(space.expand(&mut block, 8), enters);
    }
    assert_invariants(&space, &problem);
    let (basis, extra) = (basis_of(&space, problem.order()), super::columns(&extra, 1));
    assert!((&extra - &basis * basis.ad_mul(&extra)).norm() < 1e-4 * extra.norm());
}

#[test]
fn the_space_never_outgrows_the_order() {
    let problem = gallery::chain(11, 0.1, 0.1);
    let backend = unscaled(&problem, Complex64::ONE);
    let (mut space, mut block) =
        (SearchSpace::new(&backend, true, Sketch::for_lengths(problem.order())), Panel::zeroed(11));
    for (seed, enters) in (0..).zip([8, 3, 0]) {
        fill_random(&mut block, 0, 8, seed);
        assert_eq!(space.expand(&mut block, 8), enters);
    }
    assert!(space.is_whole());
}

#[test]
fn refined_vectors_minimize_the_residual_down_to_the_tolerance() {
    let problem = gallery::flow(12);
    for steps in [2, 100] {
        let mut options = Options::nearest(Complex64::new(0.0, 8.0), 3);
        (options.extraction, options.max_iter) = (Extraction::Refined, Some(steps));
        let backend = unscaled(&problem, options.shift);
        let sizes = Sizes::new(&backend, &options);
        let mut driver = Driver::new(&backend, &options, &sizes);
        assert!(driver.start(&mut ()).and_then(|()| driver.iterate(&mut ())).is_ok());
        let pair = driver.extract_and_review().0.pairs.remove(0);
        let (space, size) = (&driver.grower.space, problem.stiffness().norm_inf());
        let residuals = q_at(&problem, pair.value) * basis_of(space, problem.order());
        let least = residuals.clone().singular_values().min();
        let images = space.imaged().unwrap();
        let (refined, minimum) = refine(&images, pair.value, &Span::default()).unwrap();
        for vector in [&refined, &pair.vector] {
            let found = (&residuals * dense(&vector.as_mat().to_owned())).norm();
            assert!(
                (found - least).abs() < 1e-6 * least + 2e-15 * size,
                "{found:e} is not the least residual, {least:e}"
            );
        }
        assert!((minimum - (weighted_sum(&images, weights_at(pair.value)) * refined).norm_l2()).abs() < 1e-15 * size);
        assert_eq!(least < 1e-12 * size, steps == 100);
    }
}
