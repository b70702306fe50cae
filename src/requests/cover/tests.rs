//! The geometry of a cover, with no matrix.

use num_complex::Complex64;

use super::atlas::{Atlas, Disc, Kind};
use super::planner::{Move, Planner};
use super::shape::Shape;

fn z(re: f64, im: f64) -> Complex64 {
    Complex64::new(re, im)
}

#[test]
fn a_pinhole_between_discs_is_found_and_a_cover_is_recognized() {
    let shape = Shape::Rectangle { re: [-1.0, 1.0], im: [2.0, 4.0] };
    for (radius, is_covered) in [(1.414, false), (1.45, true)] {
        let mut atlas = Atlas::new(true);
        // The discs of the lower half-plane stand for their mirror images.
        for centre in [z(-1.0, 2.0), z(1.0, 2.0), z(-1.0, -4.0), z(1.0, -4.0)] {
            atlas.add(Disc { centre, radius, kind: Kind::Scan });
            atlas.mark(centre);
        }
        let point = atlas.hardest_open_point(shape);
        assert_eq!(point.is_none(), is_covered);
        assert!(point.is_none_or(|point| (point - z(0.0, 3.0)).norm() < 0.05));
    }
}

#[test]
fn a_scan_goes_beside_a_value_that_is_still_open_and_never_onto_it() {
    let (shape, value, mut atlas) = (Shape::Wedge { im: [1.0, 9.0], max_damping: 0.2 }, z(-0.5, 5.0), Atlas::new(true));
    atlas.add(Disc { centre: z(0.5, 5.0), radius: 0.9, kind: Kind::Scan });
    atlas.mark(value);
    let Some(Move::Scan(pole)) = Planner::default().next(&atlas, shape, 40, &mut |_| None) else { panic!() };
    assert!((pole - z(-0.49, 5.0)).norm() < 1e-12, "{pole}");
}

#[test]
fn each_shape_agrees_with_its_contour() {
    let shapes = [
        Shape::Wedge { im: [1.0, 3.0], max_damping: 0.3 },
        Shape::Rectangle { re: [-2.0, 0.5], im: [-1.0, 2.0] },
        Shape::Disc { centre: z(1.0, 1.0), radius: 1.5 },
        Shape::Fan { radius: 3.0, max_damping: 0.9 },
    ];
    let mut rng = fastrand::Rng::with_seed(0);
    for shape in shapes {
        let (contour, (centre, half)) = (shape.contour(1e-6), shape.square());
        for _ in 0..2000 {
            let point = z(8.0 * rng.f64() - 4.0, 8.0 * rng.f64() - 4.0);
            assert!(
                shape.depth(point).abs() < 0.01 || (shape.depth(point) > 0.0) == contour.contains(point),
                "{shape:?} at {point}"
            );
            assert!(shape.depth(point) < 0.0 || (point.re - centre.re).abs().max((point.im - centre.im).abs()) <= half);
            assert!(shape.depth(contour.point(7.0 * rng.f64())).abs() < 0.01);
        }
    }
}

/// The height and the pairs of each slice that follows the `spectrum` through a band.
fn slices(spectrum: &[Complex64], first: Complex64, [bottom, top]: [f64; 2], counted: bool) -> Vec<(f64, usize)> {
    let shape = Shape::Wedge { im: [bottom, top], max_damping: 0.2 };
    let (mut atlas, mut planner, mut slices) = (Atlas::new(true), Planner::default(), Vec::new());
    let mut next = Some(Move::Slice(first, 40));
    while let Some(Move::Slice(pole, pairs)) = next {
        let mut values = spectrum.to_vec();
        values.sort_by(|a, b| (a - pole).norm().total_cmp(&(b - pole).norm()));
        let radius = (values[pairs] - pole).norm();
        atlas.add(Disc { centre: pole, radius, kind: Kind::Slice });
        let known: Vec<_> =
            spectrum.iter().copied().filter(|&one| bottom == 0.0 && atlas.is_sliced(one, 0.0)).collect();
        planner.follow(pole, radius, &values[..pairs], &known);
        slices.push((pole.im, pairs));
        let between = |[low, high]: [f64; 2]| spectrum.iter().filter(|one| (low..high).contains(&one.im)).count();
        next = planner.next(&atlas, shape, 40, &mut |limits| counted.then(|| between(limits)));
    }
    assert!(spectrum.iter().all(|&value| shape.depth(value) < 0.0 || atlas.is_sliced(value, 0.0)));
    slices
}

#[test]
fn slices_follow_an_even_spectrum_with_little_overlap() {
    let spectrum: Vec<_> = (1..1000).map(|mode| z(-0.1, f64::from(mode))).collect();
    for (counted, most) in [(false, 540), (true, 490)] {
        let solved: usize = slices(&spectrum, z(0.0, 110.2), [100.0, 500.0], counted).iter().map(|slice| slice.1).sum();
        assert!(solved < most, "{solved}");
    }
}

#[test]
fn slices_leave_no_gap_among_the_ever_closer_modes_of_a_solid() {
    let spectrum: Vec<_> = (1..1000).map(|mode| z(-1e-3, f64::from(mode).cbrt())).collect();
    let slices = slices(&spectrum, Complex64::ZERO, [0.0, 400f64.cbrt()], false);
    assert!(slices.is_sorted_by(|a, b| a.0 < b.0) && slices.len() <= 13, "{slices:?}");
}

#[test]
fn sturm_counts_leave_no_gap_where_the_modes_suddenly_crowd() {
    let spectrum: Vec<_> = (1..1000).map(f64::from).map(|mode| z(-1e-3, mode.min(33.6 + mode / 5.0))).collect();
    let slices = slices(&spectrum, Complex64::ZERO, [0.0, 80.0], true);
    assert!(slices.is_sorted_by(|a, b| a.0 < b.0) && slices.len() <= 9, "{slices:?}");
}
