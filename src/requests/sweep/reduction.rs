//! Sweeps a large model in one search space, built from solves at a few values.
//!
//! The branches are followed on the projected family, where a value costs one small dense problem. Every point is then
//! measured on the user's matrices, and the space grows where one fails.

use num_complex::Complex64;

use super::basis::Basis;
use super::finder::{Finder, Site, Stop};
use super::result::{BranchPoint, Sweep};
use super::spectrum::Mode;
use crate::Family;
use crate::solver::Session;
use crate::solver::interface::{Observer, Options, Request, Status};

/// Below this order, or with fewer values, a solve at each costs no more.
const LEAST_ORDER: usize = 5000;
const LEAST_VALUES: usize = 5;
/// Beyond this dimension a projected problem is no longer cheap.
const MOST_DIMENSION: usize = 300;
/// The solves that may go into the space: these, and one for so many values of the grid.
const MOST_SOLVES: (usize, usize) = (4, 4);
/// The relative error to which eigenvalues settle in any solve.
const SETTLED: f64 = 1e-8;
/// One trial value must keep this share of the allowed error, to speak for the others.
const TRIAL_MARGIN: f64 = 0.5;

/// Only the lowest modes of a real family are safe from spurious values, and from branches that enter unseen.
pub fn suits(family: &Family, values: &[f64], options: &Options) -> bool {
    let is_real = family.parts(0.0).all(|part| part.2.is_real());
    let has_room = matches!(options.request, Request::Lowest(count) if count <= MOST_DIMENSION / 6);
    has_room && is_real && !family.is_sampled() && family.order() >= LEAST_ORDER && values.len() >= LEAST_VALUES
}

pub struct Reduction<'a, 'b> {
    finder: &'b mut Finder<'a>,
    basis: Basis<'b>,
    /// For the projection.
    options: Options,
    /// The values that have been solved.
    solved: Vec<f64>,
    /// The backward error up to which a point counts. A stiff model needs less than the tolerance for its digits.
    allowed: f64,
}

impl<'a, 'b> Reduction<'a, 'b> {
    pub fn new(finder: &'b mut Finder<'a>, basis: Basis<'b>, options: &Options) -> Self {
        let (tol, interrupt) = (options.tol, options.interrupt.clone());
        let options = Options {
            tol,
            interrupt,
            threads: options.threads,
            whole_space: true,
            ..Options::for_request(options.request)
        };
        Self { finder, basis, options, solved: Vec::new(), allowed: 0.0 }
    }

    /// The sweep, unless the space fails or grows too dear.
    pub fn run(mut self, values: &[f64], orders: &[f64]) -> Option<Sweep> {
        for value in [values[0], values[values.len() - 1]] {
            let site = self.finder.requested(value).ok()?;
            self.absorb(value, &site);
            // The sweep starts there again if this one fails or is interrupted.
            self.finder.kept.get_or_insert(site);
        }
        let (mut is_trusted, most) = (false, MOST_SOLVES.0 + values.len() / MOST_SOLVES.1);
        while self.solved.len() <= most && (1..=MOST_DIMENSION).contains(&self.basis.dimension()) {
            let projection = self.basis.projection().ok()?;
            is_trusted = is_trusted || self.passes_trial(&projection).ok()?;
            if !is_trusted {
                continue;
            }
            let mut sweep =
                super::sweep(&projection, values, orders, &self.options, &mut Share(self.finder.observer)).ok()?;
            if sweep.status == Status::NotConverged {
                return None;
            }
            let Some((value, failed)) = worst(&mut self.basis, &mut sweep, self.allowed) else {
                return Some(sweep);
            };
            let site = self.finder.around(value, &failed).ok()?;
            self.absorb(value, &site);
        }
        None
    }

    fn absorb(&mut self, value: f64, site: &Site) {
        self.basis.add(value, site.modes(), self.options.tol);
        self.solved.push(value);
        self.solved.sort_by(f64::total_cmp);
    }

    /// Tries the projection in the widest gap. If it fails, a solve there joins the space, and shows what a backward
    /// error means for the eigenvalues.
    fn passes_trial(&mut self, projection: &Family) -> Result<bool, Stop> {
        let gap = self.solved.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
        let value = gap.map_or(0.0, |gap| gap[0].midpoint(gap[1]));
        let Request::Lowest(count) = self.options.request else { return Ok(false) };
        let problem = projection.at(value).map_err(|error| Stop::Error(value, error))?;
        let session = Session::new(&problem, &self.options).map_err(|error| Stop::Error(value, error))?;
        let guessed = Finder::new(projection, session, &self.options, &mut ()).requested(value)?;
        let mut points: Vec<BranchPoint> =
            guessed.modes().iter().take(count).map(|mode| mode.point(None, true)).collect();
        self.basis.measure(value, &mut points.iter_mut().collect::<Vec<_>>());
        let backward_error = points.iter().map(|point| point.pair.backward_error).fold(0.0, f64::max);
        if backward_error < TRIAL_MARGIN * self.allowed {
            return Ok(true);
        }
        let site = self.finder.requested(value)?;
        let error = |mode: &Mode| {
            let nearest = guessed.modes().iter().map(|guess| (guess.pair.eigenvalue - mode.pair.eigenvalue).norm());
            if mode.pair.is_rigid() { 0.0 } else { nearest.fold(f64::INFINITY, f64::min) / mode.pair.eigenvalue.norm() }
        };
        // Errors of eigenvalues fall at least as fast as backward errors.
        let error = site.modes().iter().take(count).map(error).fold(f64::EPSILON, f64::max);
        self.allowed = self.options.tol.min(backward_error * SETTLED / error);
        self.absorb(value, &site);
        Ok(false)
    }
}

/// Measures every point of a sweep. If any fails, gives the value of the worst, and the eigenvalues that fail there.
fn worst(basis: &mut Basis, sweep: &mut Sweep, allowed: f64) -> Option<(f64, Vec<Complex64>)> {
    let mut worst = (allowed, None);
    let mut check = |value: f64, mut points: Vec<&mut BranchPoint>| {
        basis.measure(value, &mut points);
        let errors = || {
            points
                .iter()
                .map(|point| if point.pair.backward_error.is_nan() { f64::INFINITY } else { point.pair.backward_error })
        };
        let failed = points.iter().zip(errors()).filter(|entry| entry.1 > allowed).map(|entry| entry.0.pair.eigenvalue);
        let error = errors().fold(0.0, f64::max);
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
