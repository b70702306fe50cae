//! Times the kernels for `cargo bench`. It is not part of the API.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use faer::{Accum, Mat, Par};
use num_complex::Complex64;

use crate::gallery;
use crate::kernels::combination::combine;
use crate::kernels::operator::Operator;
use crate::kernels::operator::{apply_mixed, uniform_mixes, weights_at};
use crate::kernels::panel::{Panel, Row, fill_random, squares};
use crate::kernels::tall::inner;
use crate::linear::Interrupt;
use crate::linear::direct::{Factors, Symbolic};
use crate::problem::equilibrated::Equilibrated;
use crate::problem::terms::Side;

pub struct Rate {
    pub name: &'static str,
    /// Counting each operand once.
    pub bytes_per_second: f64,
    pub flops_per_second: f64,
    pub single: bool,
}

fn time(name: &'static str, bytes: usize, flops: usize, single: bool, mut work: impl FnMut()) -> Rate {
    let once = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    let seconds = (0..7).map(once).fold(f64::INFINITY, f64::min);
    Rate { name, bytes_per_second: bytes as f64 / seconds, flops_per_second: flops as f64 / seconds, single }
}

fn random_panel(rows: usize) -> Panel {
    let mut panel = Panel::zeroed(rows);
    fill_random(&mut panel, 0, 8, 0);
    panel
}

/// The two yardsticks, a streaming read and a dense product, and then the kernels.
pub fn kernels() -> Vec<Rate> {
    rayon::scope(|_| [yardsticks(), on_the_basis(), on_a_solid()].into_iter().flatten().collect())
}

fn yardsticks() -> Vec<Rate> {
    let (long, order) = (random_panel(1 << 22), 1500);
    let (matrix, mut product) = (Mat::<f64>::ones(order, order), Mat::<f64>::zeros(order, order));
    vec![
        time("Streaming read, 268 MB", size_of_val(&*long), 16 * long.len(), false, || _ = black_box(squares(&long))),
        time("Dense product, order 1500", 24 * order * order, 2 * order.pow(3), false, || {
            faer::linalg::matmul::matmul(&mut product, Accum::Replace, &matrix, &matrix, 1.0, Par::rayon(0));
        }),
    ]
}

fn on_the_basis() -> Vec<Rate> {
    let (rows, count) = (1 << 18, 6);
    let (basis, mut block): (Vec<_>, _) = ((0..count).map(|_| random_panel(rows)).collect(), [random_panel(rows)]);
    let (views, coefficients): (Vec<&[Row]>, _) =
        (basis.iter().map(|panel| &**panel).collect(), Mat::ones(8 * count, 8));
    let (bytes, flops) = (64 * rows * (count + 1), 128 * rows * count);
    vec![
        time("Inner products, 262,144 × 48 by 8", bytes, flops, false, || _ = black_box(inner(&views, &block[0]))),
        time("Combination, 262,144 × 48 to 8", bytes, flops, false, || combine(&basis, &mut block, &coefficients)),
    ]
}

fn on_a_solid() -> Vec<Rate> {
    let (problem, pole) = (gallery::solid([60, 16, 14]), Complex64::new(0.0, 5000.0));
    let Equilibrated { terms: operator, scaling, .. } = Equilibrated::new(&problem, pole).expect("a solid is regular");
    let rows = problem.order();
    let matrix = operator.assemble::<f32>(weights_at(pole).map(|weight| weight / scaling.size_at(pole)), Side::Plain);
    let symbolic = Arc::new(Symbolic::analyse(&[&matrix]));
    let multiplications: f64 = symbolic.nodes.iter().map(|node| node.multiplications()).sum();
    let factorize =
        || Factors::new(symbolic.clone(), &[&matrix], &Interrupt::default()).expect("nothing interrupts it");
    let (x, mut y, mixes) = (random_panel(rows), random_panel(rows), uniform_mixes(operator.terms(), weights_at(pole)));
    let (stored, entries, mut factors) =
        (problem.matrices().iter().map(|a| a.nnz()).sum::<usize>(), symbolic.entries, factorize());
    vec![
        time("Q(λ)x on `solid`, 8 vectors", 12 * stored + 128 * rows, 16 * stored, false, || {
            apply_mixed(&operator, &x, &mixes, &mut y, false)
        }),
        time("LDLᵀ of `solid`, single", 4 * entries, 2 * multiplications as usize, true, || drop(factorize())),
        time("Its solve, 8 vectors", 8 * entries, 32 * entries, true, || factors.solve(&mut y, 1e-5)),
    ]
}
