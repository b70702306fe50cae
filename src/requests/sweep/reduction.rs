//! Sweeps a large model in one search space, which grows by QRI with one inverse for all values.
//!
//! The branches are followed on the projected family, where a value costs one small dense problem. Every point is then
//! measured on the user's matrices, and the space grows where one fails.

use std::time::Instant;

use nalgebra::DVector;
use num_complex::Complex64;

use super::basis::Basis;
use super::correction::{SharedInverse, choose};
use super::finder::{Finder, Site, Stop};
use super::result::{BranchPoint, Sweep};
use super::spectrum::Mode;
use crate::Family;
use crate::solver::Session;
use crate::solver::interface::{Eigenpair, Observer, Options, Request, Status};

/// Below this order, or with fewer values, a solve at each costs no more.
const LEAST_ORDER: usize = 5000;
const LEAST_VALUES: usize = 5;
/// Beyond this dimension a projected problem is no longer cheap.
const MOST_DIMENSION: usize = 400;
/// The values at which the space may grow: these, and one for so many of the grid.
const MOST_LESSONS: (usize, usize) = (4, 4);
/// A solve with a factor of its own takes about as long as these corrections, and so many for each mode.
const MOST_VECTORS: (usize, usize) = (96, 6);
const MOST_STEPS: usize = 30;
/// QRI has stalled if so many steps leave this share of the error.
const STALL: (usize, f64) = (5, 0.3);
/// The last modes of a set may give way to others, which is no change of theirs.
const EDGE: usize = 2;
/// An eigenvalue has settled if work on it moves it by this share of its uncertainty.
const SETTLED: f64 = 0.1;
/// The shares of the allowed error to which modes are learnt, and which one trial must keep to speak for other values.
const MARGINS: (f64, f64) = (0.25, 0.6);

/// Only the lowest modes of a real family are safe from spurious values, and from branches that enter unseen.
pub fn suits(family: &Family, values: &[f64], options: &Options) -> bool {
    let is_real = family.parts(0.0).all(|part| part.2.is_real());
    let has_room = matches!(options.request, Request::Lowest(count) if count <= MOST_DIMENSION / 8);
    has_room && is_real && !family.is_sampled() && family.order() >= LEAST_ORDER && values.len() >= LEAST_VALUES
}

/// A value at which the space is to hold the modes: those of the request, or those at certain places.
struct Lesson {
    value: f64,
    places: Option<Vec<Complex64>>,
    /// Whether each eigenvalue must be seen to settle, which shows what a backward error means for it.
    thorough: bool,
}

struct Reduction<'a, 'b> {
    finder: &'b mut Finder<'a>,
    basis: Basis<'b>,
    inverse: SharedInverse<'a>,
    /// For the projection.
    options: Options,
    /// The values at which the space has grown.
    learnt: Vec<f64>,
    /// The backward error up to which a point counts. A stiff model needs less than the tolerance for its digits.
    allowed: f64,
    /// Whether the shared inverse has once failed to serve, and so is not tried again.
    is_stale: bool,
}

/// The sweep, unless the space fails or grows too dear.
pub fn sweep(
    finder: &mut Finder,
    family: &Family,
    (values, orders): (&[f64], &[f64]),
    options: &Options,
) -> Option<Sweep> {
    // The ordering leaves a thread idle.
    let (site, packed) = rayon::join(|| finder.requested(values[0]), || family.packed());
    let (site, mut basis) = (site.ok()?, Basis::new(family, &packed));
    basis.start(site.modes(), options.tol);
    // The sweep starts there again if this one fails or is interrupted.
    finder.kept.push(site);
    let inverse = SharedInverse::new(finder.session.backend(), basis.numbering(), options).ok()??;
    let (tol, threads, interrupt) = (options.tol, options.threads, options.interrupt.clone());
    let options = Options { tol, interrupt, threads, whole_space: true, ..Options::for_request(options.request) };
    let mut reduction =
        Reduction { finder, basis, inverse, options, learnt: vec![values[0]], allowed: tol, is_stale: false };
    let sweep = reduction.run(values, orders);
    reduction.finder.stats.add(&reduction.inverse.stats());
    sweep
}

impl Reduction<'_, '_> {
    fn run(&mut self, values: &[f64], orders: &[f64]) -> Option<Sweep> {
        let (first, last) = (values[0], values[values.len() - 1]);
        let guesses = self.projected_modes(&Lesson { value: first, places: None, thorough: false }, &[]).ok()?;
        (guesses.iter().filter(|mode| mode.pair.is_rigid()).count() == self.basis.rigid_motions()).then_some(())?;
        self.learn([last, first.midpoint(last)].map(|value| Lesson { value, places: None, thorough: true }))?;
        let (mut is_trusted, most) = (false, MOST_LESSONS.0 + values.len() / MOST_LESSONS.1);
        while self.learnt.len() <= most && (1..=MOST_DIMENSION).contains(&self.basis.dimension()) {
            if !is_trusted {
                let gap = self.learnt.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
                is_trusted = !self.learn([Lesson { value: gap[0].midpoint(gap[1]), places: None, thorough: false }])?;
                continue;
            }
            let (projection, observer) = (self.basis.projection().ok()?, &mut Share(self.finder.observer));
            let mut sweep = super::sweep(&projection, values, orders, &self.options, observer).ok()?;
            if sweep.status == Status::NotConverged {
                return None;
            }
            let Some((value, failed)) = worst(&mut self.basis, &mut sweep, [self.allowed, self.options.tol]) else {
                return Some(sweep);
            };
            self.learn([Lesson { value, places: Some(failed), thorough: true }])?;
        }
        None
    }

    /// Makes the space hold the modes of these lessons, and tells whether it had to grow. Where the shared inverse does
    /// not get there, a solve with its own does.
    fn learn<const N: usize>(&mut self, lessons: [Lesson; N]) -> Option<bool> {
        let (old, mut modes, mut has_grown) = (self.basis.dimension(), Vec::new(), false);
        for lesson in lessons {
            let before = self.basis.dimension();
            let guesses = self.projected_modes(&lesson, &[]).ok()?;
            if let Some(found) = self.iterate(&lesson, guesses.clone()) {
                modes.extend(found);
            } else {
                self.basis.truncate(before);
                modes.extend(self.solve(&lesson, &guesses)?);
            }
            has_grown |= self.basis.dimension() > before;
            self.learnt.extend((lesson.thorough || has_grown).then_some(lesson.value));
        }
        self.learnt.sort_by(f64::total_cmp);
        self.basis.condense(old, &modes, self.allowed);
        Some(has_grown)
    }

    /// QRI at one value, for as long as that costs less than a solve there.
    fn iterate(&mut self, lesson: &Lesson, mut modes: Vec<Mode>) -> Option<Vec<Mode>> {
        let start = self.basis.dimension();
        let (mut worked_on, mut pace) = (Vec::<Complex64>::new(), Vec::new());
        for step in 0..MOST_STEPS {
            let (sketches, errors) = self.basis.residuals(lesson.value, &modes);
            let goal = self.allowed * if lesson.thorough || step > 0 { MARGINS.0 } else { MARGINS.1 };
            let is_settled = |mode: &Mode| worked_on.iter().any(|&value| change(&mode.pair, value) <= 1.0);
            let need = |(mode, &error): (&Mode, &f64)| match () {
                () if mode.pair.is_rigid() => 0.0,
                () if error > goal => error / goal,
                () => f64::from(u8::from(lesson.thorough && error > 0.0 && !is_settled(mode))),
            };
            let needs: Vec<f64> = modes.iter().zip(&errors).map(need).collect();
            if needs.iter().all(|&need| need == 0.0) {
                return Some(modes);
            }
            pace.push(goal * needs.iter().copied().fold(0.0, f64::max));
            let has_stalled = step >= STALL.0 && pace[step] > goal.max(STALL.1 * pace[step - STALL.0]);
            if self.is_stale || has_stalled {
                break;
            }
            let choice = choose(&sketches, &needs);
            self.basis.correct(lesson.value, &modes, &choice, &mut self.inverse);
            if self.basis.dimension() > MOST_DIMENSION.min(start + MOST_VECTORS.0 + MOST_VECTORS.1 * modes.len()) {
                break;
            }
            let better = self.projected_modes(lesson, if lesson.places.is_none() { &modes } else { &[] }).ok()?;
            self.calibrate(choice.served.iter().copied(), (&modes, &errors), &better);
            worked_on.extend(choice.served.iter().map(|&at| modes[at].pair.eigenvalue));
            modes = better;
        }
        None
    }

    /// Adds the modes of a solve on the whole matrices.
    fn solve(&mut self, lesson: &Lesson, guesses: &[Mode]) -> Option<Vec<Mode>> {
        let site = lesson.solve(self.finder).ok()?;
        let (_, errors) = self.basis.residuals(lesson.value, guesses);
        self.is_stale = true;
        self.calibrate(0..guesses.len(), (guesses, &errors), site.modes());
        Some(self.basis.add(site.modes()))
    }

    /// Sets the allowed error by how far work has moved the `served` modes, whose backward errors are known. Errors of
    /// eigenvalues fall at least as fast as those.
    fn calibrate(&mut self, served: impl Iterator<Item = usize>, (modes, errors): (&[Mode], &[f64]), better: &[Mode]) {
        let limit = |at: usize| {
            let change = better.iter().map(|mode| change(&mode.pair, modes[at].pair.eigenvalue)).reduce(f64::min)?;
            (change > 1.0).then(|| self.options.tol.min(errors[at] / change))
        };
        let inner = served.filter(|&at| at + EDGE < modes.len() && !modes[at].pair.is_rigid());
        self.allowed = inner.filter_map(limit).reduce(f64::min).unwrap_or(self.allowed);
    }

    /// The lesson's modes in the space as it is now. Those of an `earlier` step show where to look for them.
    fn projected_modes(&mut self, lesson: &Lesson, earlier: &[Mode]) -> Result<Vec<Mode>, Stop> {
        let (started, stop) = (Instant::now(), |error| Stop::Error(lesson.value, error));
        let (projection, span) = self.basis.projection_for(earlier).map_err(stop)?;
        let problem = projection.at(lesson.value).map_err(stop)?;
        let session = Session::new(&problem, &self.options).map_err(stop)?;
        let site = lesson.solve(&mut Finder::new(&projection, (&session, lesson.value), &self.options, &mut ()));
        self.finder.stats.seconds.projected += started.elapsed().as_secs_f64();
        let mut modes = site?.into_modes();
        if let Some(span) = span {
            for Mode { shape, .. } in &mut modes {
                *shape =
                    DVector::from_fn(span.nrows(), |i, _| span.row(i).iter().zip(&*shape).map(|(a, z)| a * z).sum());
            }
        }
        Ok(modes)
    }
}

impl Lesson {
    fn solve(&self, finder: &mut Finder) -> Result<Site, Stop> {
        match &self.places {
            Some(places) => finder.around(self.value, places),
            None => finder.requested(self.value),
        }
    }
}

/// How far an eigenvalue lies from an earlier value. Up to 1 it has settled.
fn change(pair: &Eigenpair, earlier: Complex64) -> f64 {
    (earlier - pair.eigenvalue).norm() / (SETTLED * pair.uncertainty).max(f64::MIN_POSITIVE)
}

/// Measures every point of a sweep against the error `allowed` to elastic and to rigid modes. If any fails, gives the
/// value of the worst, and the eigenvalues that fail there.
fn worst(basis: &mut Basis, sweep: &mut Sweep, allowed: [f64; 2]) -> Option<(f64, Vec<Complex64>)> {
    let mut worst = (1.0, None);
    let excess = |pair: &Eigenpair| {
        Some(pair.backward_error / allowed[usize::from(pair.is_rigid())])
            .filter(|x| !x.is_nan())
            .unwrap_or(f64::INFINITY)
    };
    let mut check = |value: f64, mut points: Vec<&mut BranchPoint>| {
        basis.measure(value, &mut points, allowed[1]);
        let failed = points.iter().filter(|point| excess(&point.pair) > 1.0).map(|point| point.pair.eigenvalue);
        let error = points.iter().map(|point| excess(&point.pair)).fold(0.0, f64::max);
        if error > worst.0 {
            worst = (error, Some((value, failed.collect())));
        }
        points.into_iter().for_each(|point| point.coordinates = nalgebra::DVector::zeros(0));
    };
    for (at, &value) in sweep.values.iter().enumerate() {
        check(value, sweep.branches.iter_mut().filter_map(|branch| branch[at].as_mut()).collect());
    }
    let speeds = sweep.critical_speeds.iter_mut().map(|one| &mut one.point);
    speeds
        .chain(sweep.stability_changes.iter_mut().map(|one| &mut one.point))
        .for_each(|point| check(point.value, vec![point]));
    worst.1
}

/// Passes on the share that is done, and not the steps of the small solves.
struct Share<'a>(&'a mut dyn Observer);

impl Observer for Share<'_> {
    fn covered(&mut self, share: f64) {
        self.0.covered(share);
    }
}
