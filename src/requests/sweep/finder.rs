//! The solves of a sweep, all on one analysis.

use std::cell::OnceCell;

use num_complex::Complex64;
use rayon::prelude::*;

use super::matching::Head;
use super::spectrum::{self, Mode, Spectrum};
use crate::kernels::panel::WORTH_A_TASK;
use crate::requests::cover::Shape;
use crate::requests::{region, solve_in};
use crate::solver::Session;
use crate::solver::interface::{Concern, Observer, Options, Request, Solution, Stats, Status, Warning};
use crate::{Error, Family, Problem, SparseMatrix};

/// The values that are found beyond the branches, as a least number and a share. They show what a branch may meet.
const GUARDS: (usize, usize) = (3, 8);
/// The most values of one solve around a prediction.
const MOST_NEARBY: usize = 32;
/// Such a solve's shift lies this share of the modulus to the right, since a good prediction is an eigenvalue.
const STANDOFF: f64 = 1e-3;
/// A prediction may be off by this share of the move that it predicts.
const PREDICTION_ERROR: f64 = 0.5;
/// Below this order the rows of a panel are not shared among threads.
const TOO_SMALL_FOR_THREADS: usize = 2 * WORTH_A_TASK;
/// The solves that each thread makes ahead, which evens out their times.
const SITES_PER_THREAD: usize = 4;

/// Why a sweep ends early.
pub enum Stop {
    Interrupted,
    /// A solve at this value did not converge, for this reason.
    Unsolved(f64, String),
    Error(f64, Error),
}

/// A value of the parameter at which modes are being gathered.
pub struct Site {
    value: f64,
    /// The problem there, unless it is the session's own.
    problem: Option<Problem>,
    is_real: bool,
    modes: Vec<Mode>,
    /// The places in which every eigenvalue is among the modes.
    searched: Vec<Shape>,
    /// The predictions that have had a solve of their own.
    served: Vec<Complex64>,
}

impl Site {
    pub fn is_mirrored(&self) -> bool {
        self.is_real
    }

    pub fn modes(&self) -> &[Mode] {
        &self.modes
    }

    pub fn into_modes(self) -> Vec<Mode> {
        self.modes
    }

    fn has_searched(&self, head: &Head) -> bool {
        let place = head.predict(self.value);
        let margin = PREDICTION_ERROR * (place - head.eigenvalue()).norm();
        let holds = |shape: &Shape| {
            shape.depth(place) >= margin || (head.point().pair.is_rigid() && shape.depth(Complex64::ZERO) >= 0.0)
        };
        self.served.contains(&place) || self.searched.iter().any(holds)
    }
}

pub struct Finder<'a> {
    family: &'a Family,
    pub session: &'a Session<'a>,
    /// The value whose problem the session holds.
    session_value: f64,
    options: &'a Options,
    weight: OnceCell<SparseMatrix>,
    /// Requested sites that will be asked for later.
    pub kept: Vec<Site>,
    pub observer: &'a mut dyn Observer,
    pub solves: usize,
    pub stats: Stats,
    pub warnings: Vec<Warning>,
}

/// Passes on the steps of a solve, and not its own progress.
struct Steps<'a>(&'a mut dyn Observer);

impl Observer for Steps<'_> {
    fn step(&mut self, step: &crate::Step) {
        self.0.step(step);
    }
}

impl<'a> Finder<'a> {
    pub fn new(
        family: &'a Family,
        (session, session_value): (&'a Session<'a>, f64),
        options: &'a Options,
        observer: &'a mut dyn Observer,
    ) -> Self {
        Self {
            family,
            session,
            options,
            session_value,
            weight: OnceCell::new(),
            kept: Vec::new(),
            observer,
            solves: 0,
            stats: Stats::default(),
            warnings: Vec::new(),
        }
    }

    pub fn site(&self, value: f64) -> Result<Site, Stop> {
        let family = self.family;
        let problem = (value != self.session_value).then(|| self.session.run(|| family.at(value)));
        let problem = problem.transpose().map_err(|error| Stop::Error(value, error))?;
        let is_real = problem.as_ref().unwrap_or(self.session.problem()).is_real();
        Ok(Site { value, problem, is_real, modes: Vec::new(), searched: Vec::new(), served: Vec::new() })
    }

    /// A site with the modes of the user's request, in its order, and some beyond them.
    pub fn requested(&mut self, value: f64) -> Result<Site, Stop> {
        if let Some(index) = self.kept.iter().position(|site| site.value == value) {
            return Ok(self.kept.swap_remove(index));
        }
        let (mut site, mut options) = (self.site(value)?, self.options.clone());
        let guarded = |count: usize| count.saturating_add(GUARDS.0.max(count / GUARDS.1));
        match &mut options.request {
            Request::Lowest(count) => *count = guarded(*count),
            _ => options.nev = guarded(options.nev),
        }
        self.search(&mut site, options).map(|()| site)
    }

    /// Solves at the next of these values side by side, if the problem is too small for one solve to use the threads.
    /// A failure is left for its turn.
    pub fn solve_ahead(&mut self, values: &[f64]) {
        let (family, session, options) = (self.family, (self.session, self.session_value), self.options);
        if family.order() >= TOO_SMALL_FOR_THREADS || !self.kept.is_empty() {
            return;
        }
        let solve = |&value: &f64| {
            let quiet = &mut ();
            let mut finder = Finder::new(family, session, options, quiet);
            Some((finder.requested(value).ok()?, finder.solves, finder.stats, finder.warnings))
        };
        let solved: Vec<_> = self.session.run(|| {
            let values = &values[..values.len().min(SITES_PER_THREAD * rayon::current_num_threads())];
            values.par_iter().with_max_len(1).map(solve).collect()
        });
        for (site, solves, stats, warnings) in solved.into_iter().map_while(|solved| solved) {
            self.kept.push(site);
            self.solves += solves;
            self.stats.add(&stats);
            warnings.into_iter().for_each(|warning| self.warn_once(warning));
        }
    }

    /// A site with the modes around these eigenvalues.
    pub fn around(&mut self, value: f64, places: &[Complex64]) -> Result<Site, Stop> {
        let mut site = self.site(value)?;
        for (index, &place) in places.iter().enumerate() {
            if !site.searched.iter().any(|shape| shape.depth(place) > 0.0) {
                self.search_near(&mut site, place, (GUARDS.0 + places.len() - index).min(MOST_NEARBY))?;
            }
        }
        Ok(site)
    }

    /// The site's spectrum, once it has been searched wherever these branches are expected.
    pub fn spectrum_for(&mut self, site: &mut Site, heads: &[Head]) -> Result<Spectrum, Stop> {
        loop {
            let open: Vec<&Head> = heads.iter().filter(|head| !site.has_searched(head)).collect();
            let Some(place) = open.get(open.len() / 2).map(|head| head.predict(site.value)) else { break };
            self.search_near(site, place, (GUARDS.0 + 2 * open.len()).min(MOST_NEARBY))?;
        }
        if let Some(head) = heads.first().filter(|_| site.modes.len() < heads.len()) {
            self.search_near(site, head.predict(site.value), GUARDS.0 + 2 * heads.len())?;
        }
        if site.modes.len() < heads.len() {
            return Err(Stop::Unsolved(site.value, "fewer eigenvalues exist there than branches".into()));
        }
        let weight = self.weight.get_or_init(|| spectrum::weight(self.session.problem().mass()));
        let (value, modes, spin) = (site.value, &site.modes, self.family.spin(site.value));
        let is_projection = self.options.whole_space;
        Ok(self.session.run(|| Spectrum::new(value, modes, weight, &spin, is_projection)))
    }

    fn search_near(&mut self, site: &mut Site, place: Complex64, nev: usize) -> Result<(), Stop> {
        site.served.push(place);
        let shift = place + STANDOFF * place.norm();
        self.search(site, Options { request: Request::Nearest, shift, nev, whole_space: false, ..self.options.clone() })
    }

    fn search(&mut self, site: &mut Site, options: Options) -> Result<(), Stop> {
        let options =
            Options { vectors: true, spool: None, condition: false, verify: false, unstable: false, ..options };
        let mut solve = |session: &Session| solve_in(session, &options, &mut Steps(self.observer));
        let solution = match &site.problem {
            Some(problem) => self.session.with_values(problem).and_then(|session| solve(&session)),
            None => solve(self.session),
        };
        let solution = solution.map_err(|error| Stop::Error(site.value, error))?;
        self.solves += 1;
        self.stats.add(&solution.stats);
        let messages =
            || solution.warnings.iter().map(|warning| warning.message.as_str()).collect::<Vec<_>>().join("; ");
        match solution.status {
            Status::Converged => {}
            Status::Interrupted => return Err(Stop::Interrupted),
            _ => return Err(Stop::Unsolved(site.value, messages())),
        }
        self.keep_warnings(&solution, site.value);
        let (shape, farthest) = (region::shape_of(&options), solution.pairs.last());
        let radius = farthest.map_or(0.0, |pair| (pair.eigenvalue - shape.origin()).norm());
        site.searched.push(if options.request.is_region() { shape } else { shape.with_radius(radius) });
        spectrum::merge(&mut site.modes, &solution, site.value);
        Ok(())
    }

    /// Keeps the first warning of each kind that bears on the branches.
    fn keep_warnings(&mut self, solution: &Solution, value: f64) {
        for warning in &solution.warnings {
            let message = match warning.concern {
                Some(Concern::FewDigits { .. }) => {
                    format!("at {value}, rounding errors leave some eigenvalues fewer than five digits")
                }
                Some(Concern::PreconditionerFailed { .. } | Concern::BeyondDamping { .. }) => {
                    format!("at {value}, {}", warning.message)
                }
                _ => continue,
            };
            self.warn_once(Warning { message, ..warning.clone() });
        }
    }

    pub fn warn_once(&mut self, warning: Warning) {
        if !self.warnings.iter().any(|known| known.code == warning.code) {
            self.warnings.push(warning);
        }
    }
}
