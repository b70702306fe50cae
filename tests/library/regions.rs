//! The lowest modes, bands, rectangles and discs, against closed forms.

use std::f64::consts::TAU;

use qri::{Complex64, Concern, Options, Problem, Request, Solution, Status, Verdict, count_in_region, gallery, solve};

use crate::models::{beam, free_bodies, overdamped};
use crate::random::for_cases_of;
use crate::support::*;

/// Unconnected copies of a chain, and their modes by rising frequency.
fn chains(order: usize, count: usize) -> (Problem, Vec<Complex64>) {
    let mut modes = gallery::chain_eigenvalues(order, 0.001, 0.01).repeat(count);
    modes.retain(|value| value.im > 0.0);
    modes.sort_by(|a, b| a.im.total_cmp(&b.im));
    (copies(&gallery::chain(order, 0.001, 0.01), count), modes)
}

#[track_caller]
fn assert_finds(problem: &Problem, options: &Options, expected: &[Complex64]) -> Solution {
    let solution = solve(problem, options).unwrap();
    let found = values(&solution);
    assert_eq!((solution.status, found.len()), (Status::Converged, expected.len()), "{:?}", solution.warnings);
    for ((value, exact), vector) in found.iter().zip(expected).zip(solution.vectors.column_iter()) {
        assert!((value - exact).norm() < 1e-7, "{value} is not {exact}");
        assert!(problem.backward_error(*value, vector.as_slice()) <= 1.01 * options.tol);
    }
    solution
}

#[test]
fn no_copy_is_lost_or_doubled_at_a_seam_or_at_the_edge_of_a_band() {
    for (count, method) in [3, 2, 1].into_iter().zip(METHODS) {
        // Every value is multiple, so every seam meets one. Both edges lie on one too.
        let (problem, modes) = chains(300, count);
        let wanted = &modes[4 * count..64 * count];
        let mut options = Options::for_request(Request::band(wanted[0].im / TAU, wanted[wanted.len() - 1].im / TAU));
        options.method = method;
        let solution = assert_finds(&problem, &options, wanted);
        assert!(solution.coverage.as_ref().unwrap().slices > 1);
        assert!(independence(&solution) > 1e-3);
    }
}

#[test]
fn the_lowest_modes_count_each_rigid_motion_and_each_conjugate_pair_once() {
    for alpha in [0.0, 0.002] {
        let (problem, mut modes) = free_bodies(&[50, 61, 73], alpha, 0.01);
        modes.retain(|value| value.im > 0.0);
        modes.extend([Complex64::ZERO; 3]);
        modes.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        let solution = assert_finds(&problem, &Options::for_request(Request::Lowest(12)), &modes[..12]);
        assert_eq!(solution.pairs.iter().filter(|pair| pair.is_rigid()).count(), 3);
        assert!(!solution.pairs.iter().any(|pair| pair.is_unstable()));
    }
}

#[test]
fn a_recurrence_ends_with_the_last_mode_that_is_asked_for() {
    let (problem, modes) = chains(1100, 1);
    let band = Request::band(0.0, modes[19].im.midpoint(modes[20].im) / TAU);
    // Each mode comes with its conjugate, and a band needs one mode beyond its top.
    for (request, pairs) in [(Request::Lowest(20), 40), (band, 42)] {
        let solution = assert_finds(&problem, &Options::for_request(request), &modes[..20]);
        assert_eq!(solution.history.last().unwrap().converged, pairs);
    }
}

#[test]
fn a_free_cavity_takes_two_factors_and_a_band_from_zero_takes_one_slice() {
    let cavity = gallery::cabin([9, 7, 6], 1);
    let lowest = solve(&cavity, &Options::for_request(Request::Lowest(31))).unwrap();
    assert_eq!((lowest.status, lowest.stats.factorizations), (Status::Converged, 2));
    // The first tone has half a wave along the box.
    assert!(lowest.pairs[0].is_rigid() && (lowest.pairs[1].frequency_hz() / (343.0 / 4.8) - 1.0).abs() < 0.1);
    let top = lowest.pairs[29].frequency_hz().midpoint(lowest.pairs[30].frequency_hz());
    for (foot, modes) in [(0.0, 30), (lowest.pairs[1].frequency_hz() / 2.0, 29)] {
        let band = solve(&cavity, &Options::for_request(Request::band(foot, top))).unwrap();
        // One of the factorizations is a Sturm count.
        assert_eq!(
            (band.pairs.len(), band.coverage.as_ref().unwrap().slices, band.stats.factorizations),
            (modes, 1, 2)
        );
        assert!(band.settings.linear_solver.contains("real"));
        assert!(values(&band).iter().all(|value| values(&lowest).iter().any(|other| (value - other).norm() < 1e-6)));
    }
}

#[test]
fn the_lowest_modes_take_one_slice_where_they_end_among_copies_or_decays_take_their_places() {
    for (method, decays) in METHODS.into_iter().flat_map(|method| [0, 1, 2, 7, 30].map(|decays| (method, decays))) {
        let (three_chains, modes) = chains(100, 3);
        let extra = |i: usize| [2e-3 * (1 + i) as f64, 1.0, 0.0];
        let problem = mapped(&three_chains, |matrix, power| {
            let extras = (0..decays).map(|i| (300 + i, 300 + i, extra(i)[power as usize].into()));
            sparse(300 + decays, matrix.entries().chain(extras))
        });
        for count in [1, 5, 14] {
            let mut options = Options::for_request(Request::Lowest(count));
            options.method = method;
            let solution = assert_finds(&problem, &options, &modes[..count]);
            let coverage = solution.coverage.as_ref().unwrap();
            assert_eq!((coverage.slices, coverage.scans), (1, 0), "{method}, {decays} decays, {count} modes");
            assert!(independence(&solution) > 1e-3 && solution.warnings.is_empty(), "{:?}", solution.warnings);
        }
    }
}

/// The band that holds just these of the `modes`.
fn band_of(modes: &[Complex64], wanted: std::ops::Range<usize>) -> Options {
    let edge = |above: usize| modes[above - 1].im.midpoint(modes[above].im) / TAU;
    Options::for_request(Request::band(edge(wanted.start), edge(wanted.end)))
}

#[test]
fn a_narrow_band_above_many_modes_takes_one_disc_with_no_scan() {
    let (chain, modes) = chains(3000, 1);
    let solution = assert_finds(&chain, &band_of(&modes, 70..76), &modes[70..76]);
    let coverage = solution.coverage.unwrap();
    assert_eq!((coverage.slices, coverage.scans, solution.settings.linear_solver), (1, 0, "ldlt_complex_double"));
}

#[test]
fn a_band_is_whole_where_damping_misleads_the_sturm_counts() {
    // Real decays fill the disc about 0, and unknowns with no mass add negative pivots.
    for (decays, constraints) in [(150, 0), (0, 12), (0, 400)] {
        let (chain, modes) = chains(400, 1);
        let extra = |i: usize| if i < decays { [1e-3 * (1 + i) as f64, 1.0, 0.0] } else { [-1.0, 0.0, 0.0] };
        let problem = mapped(&chain, |matrix, power| {
            let extras = (0..decays + constraints).map(|i| (400 + i, 400 + i, extra(i)[power as usize].into()));
            sparse(400 + decays + constraints, matrix.entries().chain(extras))
        });
        assert_finds(&problem, &band_of(&modes, 2..22), &modes[2..22]);
    }
}

#[test]
fn multipliers_do_not_count_as_modes_below_a_band() {
    // Each ties a further mass to the ground.
    let (chain, modes) = chains(400, 1);
    let problem = mapped(&chain, |matrix, power| {
        let ties =
            (400..600).flat_map(|i| if power == 0 { vec![(i, i), (i, i + 200), (i + 200, i)] } else { vec![(i, i)] });
        sparse(800, matrix.entries().chain(ties.map(|(i, j)| (i, j, Complex64::ONE))))
    });
    let solution = assert_finds(&problem, &band_of(&modes, 1..9), &modes[1..9]);
    assert_eq!((solution.coverage.unwrap().slices, solution.stats.factorizations), (1, 2));
}

#[test]
fn no_factor_is_spent_on_the_zero_of_a_part_that_floats() {
    let (held, mut modes) = chains(200, 1);
    let (free, others) = free_bodies(&[300], 0.001, 0.01);
    let [m, c, k] = [Problem::mass, Problem::damping, Problem::stiffness].map(|matrix| {
        sparse(
            500,
            matrix(&held).entries().chain(matrix(&free).entries().map(|(i, j, entry)| (200 + i, 200 + j, entry))),
        )
    });
    // The free part pushes on the held one, as a fluid on its wall.
    let k = sparse(500, k.entries().chain([(199, 200, z(0.01, 0.0))]));
    modes.extend(others.into_iter().filter(|value| value.im > 0.0).chain([Complex64::ZERO]));
    modes.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let solution =
        assert_finds(&Problem::new(m, c, k).unwrap(), &Options::for_request(Request::Lowest(3)), &modes[..3]);
    assert_eq!(solution.stats.factorizations, 1);
}

#[test]
fn the_slices_of_an_undamped_model_keep_a_real_factor() {
    let mut modes: Vec<_> = gallery::chain_eigenvalues(1500, 0.0, 0.0).into_iter().filter(|one| one.im > 0.0).collect();
    modes.sort_by(|a, b| a.im.total_cmp(&b.im));
    let solution = assert_finds(&gallery::chain(1500, 0.0, 0.0), &band_of(&modes, 300..450), &modes[300..450]);
    assert!(solution.coverage.as_ref().unwrap().slices > 2);
    assert!(solution.history.iter().all(|step| step.pole.re == 0.0));
}

#[test]
fn a_lone_mode_beside_a_far_crowd_takes_no_large_slice() {
    // 2000 decays lie between −1 and 0, and one mode far above them.
    let entry = |i: usize| if i == 0 { [145.0, 1.0, 1.0] } else { [i as f64 / 2000.0, 1.0, 0.0] };
    let [k, c, m] = [0, 1, 2].map(|power| diagonal(2001, |i| entry(i)[power]));
    let options = Options::for_request(Request::Lowest(2));
    let solution = assert_finds(&Problem::new(m, c, k).unwrap(), &options, &roots(1.0, 1.0, 145.0)[..1]);
    assert!(solution.stats.outer_iterations < 300, "{:?}", solution.stats);
}

#[test]
fn the_lowest_modes_with_a_loss_factor_take_one_slice() {
    let (elastic, loss) = (gallery::chain(600, 0.0, 0.0), z(1.0, 0.02));
    let lossy = mapped(&elastic, |matrix, power| {
        qri::SparseMatrix::linear_combination(&[(if power == 0 { loss } else { Complex64::ONE }, matrix)])
    });
    let mut modes: Vec<_> = gallery::chain_eigenvalues(600, 0.0, 0.0).iter().map(|value| value * loss.sqrt()).collect();
    modes.retain(|value| value.im > 0.0);
    modes.sort_by(|a, b| a.im.total_cmp(&b.im));
    let coverage = assert_finds(&lossy, &Options::for_request(Request::Lowest(20)), &modes[..20]).coverage.unwrap();
    assert_eq!((coverage.slices, coverage.scans), (1, 0));
}

#[test]
fn a_mass_with_no_spring_is_a_rigid_mode() {
    // Modal matrices are like this.
    for (order, unit, damping) in [(4, 4e-7, 0.0), (9, 1.0, 0.0), (30, 1e9, 0.0), (9, 1.0, 0.1), (300, 1e3, 0.0)] {
        let stiffness = |i: usize| unit * i.saturating_sub(1).pow(2) as f64;
        let problem = Problem::new(diagonal(order, |_| 1.0), diagonal(order, |_| damping), diagonal(order, stiffness));
        let solution = solve(&problem.unwrap(), &Options::for_request(Request::Lowest(3))).unwrap();
        let rigid: Vec<bool> = solution.pairs.iter().map(|pair| pair.is_rigid()).collect();
        assert_eq!((solution.status, rigid), (Status::Converged, vec![true, true, false]), "{order}, {unit}");
        assert!((solution.pairs[2].eigenvalue.norm_sqr() / unit - 1.0).abs() < 1e-8);
    }
}

#[test]
fn no_rigid_mode_is_called_unstable_at_any_seed() {
    for (seed, (order, free)) in (0..24).zip([(150, 1), (220, 2), (500, 3)].into_iter().cycle()) {
        let stiffness = |i: usize| 50.0 * (i + 1).saturating_sub(free).pow(2) as f64;
        let problem = Problem::new(diagonal(order, |_| 1.0), diagonal(order, |_| 0.0), diagonal(order, stiffness));
        let mut options = Options::for_request(Request::Lowest(free + 2));
        options.seed = seed;
        let mut modes = vec![Complex64::ZERO; free];
        modes.extend([1.0, 2.0].map(|number| z(0.0, number * 50f64.sqrt())));
        let solution = assert_finds(&problem.unwrap(), &options, &modes);
        assert_eq!(solution.pairs.iter().filter(|pair| pair.is_rigid()).count(), free, "seed {seed}");
    }
}

#[test]
fn a_rectangle_and_a_disc_hold_conjugates_too_and_a_count_agrees() {
    let (problem, modes) = chains(200, 1);
    let both: Vec<Complex64> = modes[..2].iter().rev().map(Complex64::conj).chain(modes[..6].iter().copied()).collect();
    let mut options = Options::for_request(Request::Region { re: [-0.1, 0.05], im: [-0.04, 0.1] });
    (options.verify, options.condition) = (true, true);
    let solution = assert_finds(&problem, &options, &both);
    assert_eq!(solution.verification.unwrap().verdict, Verdict::Confirmed);
    assert!(solution.pairs.iter().all(|pair| pair.error_estimate.unwrap() < 1e-10));
    assert_eq!(count_in_region(&problem, &options).unwrap().count, Ok(8));

    let mut options = Options::for_request(Request::Disc(0.025));
    options.shift = modes[20] + z(0.0, 0.002);
    assert_finds(&problem, &options, &[modes[20], modes[21], modes[19]]);
}

#[test]
fn only_modes_that_grow_beyond_their_error_are_unstable() {
    let damping = |i: usize| {
        [(30, -0.02), (90, -0.05), (60, 0.0)].iter().find(|entry| entry.0 == i).map_or(0.01, |entry| entry.1)
    };
    let stiffness = |i: usize| (1.0 + 0.1 * i as f64).powi(2);
    let problem = Problem::new(diagonal(300, |_| 1.0), diagonal(300, damping), diagonal(300, stiffness)).unwrap();
    let mut options = Options::for_request(Request::band(0.0, 2.0));
    options.unstable = true;
    assert_finds(&problem, &options, &[90, 30].map(|i| roots(1.0, damping(i), stiffness(i))[0]));
    options.request = Request::band(2.0, 2.5);
    assert_finds(&problem, &options, &[]);
}

#[test]
fn a_pile_in_the_region_is_a_hole_that_is_named() {
    let (problem, _, beta) = overdamped(3000, 4.0);
    let solution = solve(
        &problem,
        &Options::for_request(Request::Region { re: [-1.5 / beta, 0.0], im: [-0.2 / beta, 0.2 / beta] }),
    )
    .unwrap();
    assert_eq!(solution.status, Status::NotConverged);
    let is_the_pile = |concern: &Concern| matches!(concern, Concern::Uncovered(hole) if hole.pile && (hole.centre + 1.0 / beta).norm() <= hole.radius);
    assert!(
        solution.warnings.iter().filter_map(|warning| warning.concern.as_ref()).any(is_the_pile),
        "{:?}",
        solution.warnings
    );
}

#[test]
fn the_lowest_modes_end_quickly_before_a_pile_or_within_one() {
    let (problem, mut modes, _) = overdamped(1500, 4.0);
    modes.retain(|value| value.im > 0.0);
    assert!(warns(&assert_finds(&problem, &Options::for_request(Request::Lowest(8)), &modes), "fewer_modes"));
    let mechanisms = free_bodies(&[3; 200], 0.01, 0.01).0;
    assert_finds(&mechanisms, &Options::for_request(Request::Lowest(10)), &[Complex64::ZERO; 10]);
}

#[test]
fn lone_damped_modes_are_found_while_the_radius_grows() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..6 {
        // Most modes are lightly damped and thin out, so the radius that the first ones suggest is too small.
        let frequencies: Vec<f64> =
            (0..400).map(|i| 1.0 + (f64::from(i) / 20.0).powi(3) + 0.01 * f64::from(i)).collect();
        let ratios: Vec<f64> =
            (0..400).map(|_| if random.u8(..12) == 0 { 0.9 * (2.0 * random.f64() - 1.0) } else { 0.001 }).collect();
        let (damping, stiffness) = (|i: usize| 2.0 * ratios[i] * frequencies[i], |i: usize| frequencies[i].powi(2));
        let problem = Problem::new(diagonal(400, |_| 1.0), diagonal(400, damping), diagonal(400, stiffness)).unwrap();
        let modes: Vec<Complex64> = (0..100).map(|i| roots(1.0, damping(i), stiffness(i))[0]).collect();
        assert_finds(&problem, &Options::for_request(Request::Lowest(100)), &modes);
    }
}

#[test]
fn solves_that_fail_leave_a_hole() {
    let mut options = Options::for_request(Request::band(0.02, 0.1));
    options.max_iter = Some(1);
    let solution = solve(&chains(400, 1).0, &options).unwrap();
    assert!(solution.status == Status::NotConverged && warns(&solution, "uncovered"));
}

#[test]
fn a_scan_whose_pole_had_to_step_aside_passes_over_no_mode() {
    // Q is so ill-conditioned around these modes that the pole stands farther off than they lie apart.
    let (problem, frequency) = (beam(60_000), |mode: f64| (TAU * mode / 120_002.0).powi(2));
    let request = Request::Region { re: [-1e-8, 1e-8], im: [frequency(60.5), frequency(64.5)] };
    let solution = solve(&problem, &Options::for_request(request)).unwrap();
    let mut modes: Vec<f64> =
        values(&solution).iter().map(|value| (value.im / frequency(1.0)).sqrt().round()).collect();
    modes.sort_by(f64::total_cmp);
    assert_eq!((solution.status, modes), (Status::Converged, vec![61.0, 62.0, 63.0, 64.0]), "{:?}", solution.warnings);
}

#[test]
fn very_many_nearest_values_come_from_slices() {
    let (problem, options) = (gallery::chain(1500, 0.001, 0.01), Options::nearest(z(0.0, 0.7), 250));
    let solution = solve(&problem, &options).unwrap();
    assert_eq!(fault(&problem, &options, &solution, &gallery::chain_eigenvalues(1500, 0.001, 0.01), 1e-9), None);
    assert!(solution.coverage.unwrap().slices > 2);
}

#[test]
fn bounds_clear_the_plane_beside_light_damping_and_never_hide_a_mode() {
    let (chain, modes) = chains(600, 1);
    let options = Options::for_request(Request::Lowest(120));
    let plain = assert_finds(&chain, &options, &modes[..120]).coverage.unwrap();
    assert!(plain.slices > 2 && plain.scans <= plain.slices, "{plain:?}");

    // One more oscillator: heavily damped, fluttering, buckled, or of negative mass.
    for [m, c, k] in [[1.0, 0.5, 0.2], [1.0, -0.5, 0.2], [1.0, 0.9, -0.6], [-1.0, -0.5, -0.2]] {
        let problem = mapped(&chain, |matrix, power| {
            sparse(601, matrix.entries().chain([(600, 600, [k, c, m][power as usize].into())]))
        });
        let mut expected = modes.clone();
        expected.extend(roots(m, c, k).into_iter().filter(|root| root.im > 1e-9 || (root.im > -1e-9 && root.re > 0.0)));
        expected.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        assert_ne!(expected[..120], modes[..120]);
        assert_finds(&problem, &options, &expected[..120]);
    }
}

#[test]
fn spooled_vectors_are_those_that_memory_would_hold() {
    let (problem, modes) = chains(300, 1);
    let mut options = Options::for_request(Request::Region { re: [-1.0, 1.0], im: [-modes[2].im * 1.1, modes[70].im] });
    let held = solve(&problem, &options).unwrap();
    let folder = tempfile::tempdir().unwrap();
    // Where no file can be made, the vectors stay in memory.
    for spool in [folder.path().to_owned(), folder.path().join("missing")] {
        options.spool = Some(spool);
        let solution = solve(&problem, &options).unwrap();
        assert_eq!((solution.vectors.ncols(), held.vectors.ncols()), (0, 74));
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        assert_eq!(solution.spooled.unwrap().into_matrix().unwrap(), held.vectors);
    }
}

#[test]
fn a_disc_may_be_centred_on_its_only_eigenvalue() {
    let stiffness = diagonal(199, |i| (i + 1).pow(2) as f64);
    let problem = Problem::new(diagonal(199, |_| 1.0), diagonal(199, |_| 0.0), stiffness).unwrap();
    let mut options = Options::nearest(z(0.0, 20.0), 1);
    options.request = Request::Disc(0.5);
    assert_finds(&problem, &options, &[z(0.0, 20.0)]);
}

#[test]
fn an_empty_strip_along_the_imaginary_axis_is_covered() {
    // Every real part is below −0.0005.
    let request = Request::Region { re: [-0.0002, 0.003], im: [0.1, 1.2] };
    assert_finds(&chains(300, 1).0, &Options::for_request(request), &[]);
}

#[test]
fn two_close_values_that_a_scan_takes_for_one_are_both_found() {
    let low = [1.0, 1.5, 3.0, 3.5, 4.7, 5.5, 6.4, 6.5, 7.4, 8.6, 9.4, 9.9, 10.0, 10.7, 11.4, 11.57, 11.6, 13.5];
    let frequency = |i: usize| low.get(i).copied().unwrap_or_else(|| 14.0 + 0.4 * (i - low.len()) as f64);
    let problem = Problem::new(diagonal(218, |_| 1.0), diagonal(218, |_| 0.1), diagonal(218, |i| frequency(i).powi(2)));
    let wanted: Vec<_> = low[9..17].iter().map(|w| z(-0.05, (w * w - 0.0025).sqrt())).collect();
    let (problem, mut options) = (problem.unwrap(), Options::for_request(Request::band(7.7 / TAU, 11.85 / TAU)));
    for seed in 0..8 {
        options.seed = seed;
        assert_finds(&problem, &options, &wanted);
    }
}

#[test]
fn a_bound_on_the_least_damping_never_hides_a_lightly_damped_mode() {
    let frequency = |i: usize| if i == 600 { 1.2003 } else { 1.0 + 0.002 * i as f64 };
    for last_damping in [0.4, 0.15, 0.02, 0.0, -0.1] {
        let damping = |i: usize| if i == 600 { last_damping } else { 0.4 };
        let stiffness = diagonal(601, |i| frequency(i).powi(2));
        let problem = Problem::new(diagonal(601, |_| 1.0), diagonal(601, damping), stiffness).unwrap();
        let mut expected: Vec<_> = (0..601).flat_map(|i| roots(1.0, damping(i), frequency(i).powi(2))).collect();
        expected.retain(|value| (1.05..1.35).contains(&value.im));
        expected.sort_by(|a, b| a.im.total_cmp(&b.im));
        let request = Request::Band { hertz: [1.05 / TAU, 1.35 / TAU], max_damping: 0.3 };
        assert_finds(&problem, &Options::for_request(request), &expected);
    }
}

#[test]
fn random_rectangles_beside_clusters_and_rigid_modes_are_covered() {
    for_cases_of(24, |seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (order, alpha, beta) = (rng.usize(110..260), 0.3 * rng.f64().powi(3), 0.2 * rng.f64().powi(3));
        let (problem, mut spectrum) = match seed % 2 {
            0 => (gallery::chain(order, alpha, beta), gallery::chain_eigenvalues(order, alpha, beta)),
            _ => free_bodies(&[order / 2, order / 3, order / 4], alpha, beta),
        };
        // The modes of a chain crowd at its highest frequency, 2.
        let (left, low) = (-0.6 * rng.f64(), 2.1 * rng.f64() - 0.1);
        let (re, im) = ([left, left + 0.7 * rng.f64()], [low, low + 0.3 * rng.f64()]);
        spectrum.retain(|value| (re[0]..re[1]).contains(&value.re) && (im[0]..im[1]).contains(&value.im));
        let solution = solve(&problem, &Options::for_request(Request::Region { re, im })).unwrap();
        let found = values(&solution);
        let copies = |list: &[Complex64], of: &Complex64| list.iter().filter(|one| (*one - of).norm() < 1e-6).count();
        let agrees = found.len() == spectrum.len()
            && spectrum.iter().all(|value| copies(&found, value) == copies(&spectrum, value));
        (solution.status != Status::Converged || !agrees)
            .then(|| format!("seed {seed}: {:?} with {} of {} values", solution.status, found.len(), spectrum.len()))
    });
}
