//! Counts against a closed form, and the books of the probes.

use num_complex::Complex64;

use super::contour::Contour;
use super::count::{MAX_FACTORIZATIONS, count};
use super::coverage::Start;
use super::locate;
use super::probes::{Next, Probes};
use super::verify::compare;
use crate::linear::Interrupt;
use crate::solver::target::Estimate;
use crate::solver::testing::{sizes, unscaled};
use crate::{Options, Problem, Verdict, gallery};

const SHIFT: Complex64 = Complex64::new(0.0, 0.5);

/// A problem, and its eigenvalues from the nearest on.
fn chain() -> (Problem, Vec<Complex64>) {
    let mut spectrum = gallery::chain_eigenvalues(300, 0.01, 0.01);
    spectrum.sort_by(|a, b| (a - SHIFT).norm().total_cmp(&(b - SHIFT).norm()));
    (gallery::chain(300, 0.01, 0.01), spectrum)
}

#[test]
fn a_count_tells_where_missing_values_lie() {
    let (problem, spectrum) = chain();
    let radius = (spectrum[7] - SHIFT).norm().midpoint((spectrum[8] - SHIFT).norm());
    let winding = count(
        &unscaled(&problem, SHIFT),
        &Contour::Circle { centre: SHIFT, radius },
        MAX_FACTORIZATIONS,
        &Interrupt::default(),
    )
    .unwrap();
    for left_out in [&[][..], &[0], &[7], &[2, 7], &[0, 5, 6]] {
        let known: Vec<_> = (0..8).filter(|index| !left_out.contains(index)).map(|index| spectrum[index]).collect();
        let places = locate::missing(&winding, (SHIFT, radius), &known);
        assert_eq!(places.len(), left_out.len());
        for &index in left_out {
            assert!(places.iter().any(|place| (place - spectrum[index]).norm() < 0.02 * radius), "{places:?}");
        }
    }
}

#[test]
fn an_invented_farthest_value_is_not_confirmed() {
    let (problem, spectrum) = chain();
    let backend = unscaled(&problem, SHIFT);
    let verdict = |values: &[Complex64]| {
        compare(&backend, (values, &[]), SHIFT, MAX_FACTORIZATIONS, &Interrupt::default()).unwrap().verification.verdict
    };
    let between = (spectrum[3] - SHIFT).norm().midpoint((spectrum[4] - SHIFT).norm());
    assert_eq!(verdict(&spectrum[..4]), Verdict::Confirmed);
    assert_eq!(verdict(&[&spectrum[..4], &[SHIFT + between]].concat()), Verdict::Mismatch);
}

#[test]
fn one_circle_passes_between_the_set_and_a_close_neighbour() {
    // From far beside the chain's eigenvalues, many are about equally near.
    let ((problem, mut spectrum), shift) = (chain(), SHIFT + 0.5);
    spectrum.sort_by(|a, b| (a - shift).norm().total_cmp(&(b - shift).norm()));
    let backend = unscaled(&problem, shift);
    let check = |values: &[Complex64], next: Option<Complex64>| {
        let neighbours = next.map(|value| Estimate { value, error: 1e-9 });
        let known = (values, neighbours.as_slice());
        compare(&backend, known, shift, MAX_FACTORIZATIONS, &Interrupt::default()).unwrap().verification
    };
    let [blind, told] = [None, Some(spectrum[4])].map(|next| check(&spectrum[..4], next));
    assert_eq!([&blind, &told].map(|one| (one.verdict, one.found)), [(Verdict::Confirmed, 3), (Verdict::Confirmed, 4)]);
    assert!(3 * told.factorizations < 2 * blind.factorizations, "{told:?} {blind:?}");
    // A neighbour that is not the next one hides no missed value.
    assert_eq!(check(&spectrum[1..5], Some(spectrum[5])).verdict, Verdict::Mismatch);
}

#[test]
fn a_place_that_the_pole_did_not_reach_stays_in_doubt() {
    let mut probes = Probes::new(sizes(1000, &Options::nearest(SHIFT, 4)), Start::default());
    let places = [SHIFT + 0.1, SHIFT - 0.1];
    assert_eq!(probes.send_to(&places), Next::Probe(places[0]));
    probes.record(places[0], places[0] + 1e-6, 0.1);
    assert_eq!(probes.unreached(), None);
    probes.record(places[1], places[0], 0.1);
    assert_eq!(probes.unreached(), Some(places[1]));
}
