//! Solvers that lack memory, meet a singular Q or are interrupted.

use std::sync::Arc;

use num_complex::Complex64;

use super::native;
use crate::kernels::operator::weights_at;
use crate::kernels::panel::Panel;
use crate::linear::direct::{Factors, Symbolic};
use crate::linear::{Accuracy, Backend, Failure, Fallback, Halt, Interrupt, Plan};
use crate::problem::equilibrated::Equilibrated;
use crate::problem::terms::Side;
use crate::{Error, gallery};

#[test]
fn where_nothing_fits_the_amount_is_named() {
    let (problem, pole) = (gallery::bracket([14, 6, 6], 0), Complex64::new(0.0, 4e5));
    let mut backend = native(&problem, pole);
    backend.free_memory = || 1 << 20;
    let mut fallback = Fallback::new(&backend, pole, Accuracy::Any { real: true }, (2, 0));
    let outcome = fallback.install(pole, &mut [(); 2].map(|()| Panel::zeroed(problem.order())));
    assert!(matches!(outcome, Err(Halt::Error(Error::OutOfMemory { needed, .. })) if needed > 1 << 24));
}

#[test]
fn a_factorization_that_cannot_fit_is_not_started() {
    let (problem, pole) = (gallery::room(24), Complex64::new(0.0, 6.0));
    let mut backend = native(&problem, pole);
    backend.free_memory = || 1 << 20;
    assert!(
        matches!(backend.invert(pole, Plan::EXACT), Err(Failure::Fatal(Error::OutOfMemory { needed, .. })) if needed > 1 << 24)
    );
    assert!(backend.plans(pole, Accuracy::Any { real: false }).last().is_some_and(|plan| !plan.factorizes()));
}

#[test]
fn a_matrix_that_scales_make_symmetric_needs_room_for_one_triangle() {
    const FREE: u64 = 48 << 20;
    let (problem, pole) = (gallery::flow(230), Complex64::new(0.0, 8.0));
    let mut backend = native(&problem, pole);
    backend.free_memory = || FREE;
    let (_, for_both) = backend.forecast(pole, Plan::EXACT).unwrap();
    assert!(for_both > FREE, "{for_both}");
    assert!(backend.invert(pole, Plan::EXACT).is_ok_and(|inverse| inverse.is_one_sided()), "{for_both}");
}

#[test]
fn a_pole_moves_to_the_first_place_that_is_no_eigenvalue_or_stays() {
    let (problem, spectrum) = (gallery::chain(60, 1e-4, 1e-3), gallery::chain_eigenvalues(60, 1e-4, 1e-3));
    let (start, clear) = (Complex64::new(0.1, 0.5), Complex64::new(0.1, 0.2));
    let (backend, mut work) = (native(&problem, start), [problem.order(); 2].map(Panel::zeroed));
    let mut fallback = Fallback::new(&backend, start, Accuracy::Exact, (2, 0));
    assert!(fallback.install(start, &mut work).is_ok());
    assert!(matches!(fallback.relocate_to_first(&spectrum[..2], &mut work), Ok(None)));
    assert!(fallback.pole() == start && !fallback.has_moved());
    assert!(matches!(fallback.relocate_to_first(&[spectrum[0], clear, start], &mut work), Ok(Some(1))));
    assert!(fallback.pole() == clear && fallback.has_moved());
}

#[test]
fn an_interrupt_stops_a_factorization() {
    let problem = gallery::room(8);
    let matrix = Equilibrated::new(&problem, Complex64::ZERO)
        .unwrap()
        .terms
        .assemble::<f64>(weights_at(Complex64::ZERO), Side::Plain);
    let asked = Interrupt(Some(Arc::new(true.into())));
    assert!(matches!(
        Factors::new(Arc::new(Symbolic::analyse(&[&matrix])), &[&matrix], &asked),
        Err(Failure::Interrupted)
    ));
}
