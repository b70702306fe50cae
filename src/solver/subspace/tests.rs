//! The invariants of the search space, and what is read from it.

use matrixcompare::assert_matrix_eq;
use num_complex::Complex64;

use super::search::Subspace;
use super::space::SearchSpace;
use crate::kernels::dense::Matrix;
use crate::kernels::panel::{Panel, fill_random};
use crate::kernels::sketch::Sketch;
use crate::solver::testing::{Dense, columns, dense, unscaled};
use crate::{Problem, gallery};

/// The basis V, written out.
fn basis_of(space: &SearchSpace, order: usize) -> Dense {
    let (dimension, mut panel) = (space.dimension(), Panel::zeroed(order));
    let mut basis = Dense::zeros(order, dimension);
    for j in 0..dimension {
        space.lift(Matrix::identity(dimension, dimension).subcols(j, 1), std::slice::from_mut(&mut panel));
        basis.set_column(j, &columns(&panel, 1).column(0));
    }
    basis
}

impl Subspace<'_> {
    pub fn written_out(&self, order: usize) -> Dense {
        basis_of(self.space(), order)
    }
}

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
fn sketched_gram_schmidt_keeps_the_invariants_for_blocks_that_lie_nearly_in_the_space_or_on_few_rows() {
    let problem = gallery::acoustic(25, Complex64::new(1.0, 0.5));
    let (backend, order) = (unscaled(&problem, Complex64::ONE), problem.order());
    for (real, rows) in [(true, order), (false, order), (true, 70), (false, 70)] {
        let mut space = SearchSpace::new(&backend, real, Sketch::for_lengths(order));
        space.track_images();
        space.use_sketched_gram_schmidt();
        let [mut block, mut extra] = [(); 2].map(|()| Panel::zeroed(order));
        for (seed, size) in (1..).zip([1.0, 1.0, 0.4, 1e-3, 0.3, 1e-8, 0.3, 0.5]) {
            let lanes = if seed % 5 == 0 { 6 } else { 8 };
            fill_random(&mut block, 0, lanes, 1);
            fill_random(&mut extra, 0, lanes, seed);
            block.as_flattened_mut().iter_mut().zip(extra.as_flattened()).for_each(|(x, extra)| *x += size * extra);
            block[rows..].fill([0.0; 8]);
            let (vectors, before) = (columns(&block, lanes / 2), space.basis().columns());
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
fn sketched_gram_schmidt_keeps_the_invariants_where_block_after_block_nearly_cancels() {
    let problem = gallery::acoustic(25, Complex64::new(1.0, 0.5));
    let (backend, order) = (unscaled(&problem, Complex64::ONE), problem.order());
    let mut space = SearchSpace::new(&backend, true, Sketch::for_lengths(order));
    space.track_images();
    space.use_sketched_gram_schmidt();
    let mut block = Panel::zeroed(order);
    for seed in 0..12 {
        fill_random(&mut block, 0, 8, seed);
        let newest = space.basis().panels().last().map_or(&[][..], |panel| panel.as_flattened());
        block.as_flattened_mut().iter_mut().zip(newest).for_each(|(x, old)| *x = old + 1e-4 * *x);
        space.consume(&mut block, 8);
    }
    assert_eq!(space.dimension(), 96);
    assert_invariants(&space, &problem);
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
    let (basis, extra) = (basis_of(&space, problem.order()), columns(&extra, 1));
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
fn the_whole_space_holds_the_matrices_entry_for_entry() {
    let problem = gallery::flow(5);
    for real in [true, false] {
        let backend = unscaled(&problem, Complex64::ONE);
        let mut space = SearchSpace::new(&backend, real, Sketch::for_lengths(25));
        space.take_unit_vectors(&mut Panel::zeroed(25));
        assert!(space.is_whole() && space.is_canonical());
        assert_eq!(
            space.projected().each_ref().map(dense),
            problem.matrices().each_ref().map(|matrix| matrix.to_dense())
        );
    }
}
