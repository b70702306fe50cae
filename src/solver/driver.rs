//! The outer iteration: the paper's Methods 2 and 3, which differ only in the inverse.

mod filling;
#[cfg(test)]
mod tests;
mod widening;

use std::time::Instant;

use num_complex::Complex64;

use super::arnoldi::Task;
use super::extraction::{Convergence, Extracted, Extractor, Review};
use super::interface::{Concern, Doubt, Extraction, Observer, Options, Solution, Status, Step, Warning};
use super::outcome::{self, Cause};
use super::policy::{Action, Load, Monitor, Purpose, Sizes, Snapshot, Structure};
use super::subspace::{Measured, Subspace};
use super::validation::{Certifier, Finding, Next, Probes, Start, is_edge_crowded};
use crate::Error;
use crate::kernels::lanes::LANES;
use crate::linear::{Backend, Fallback, Halt, Interrupt};
pub use widening::Reserve;

/// The vectors that the space gains at a move, since it has to keep what it learnt at the old pole too.
const ROOM_FOR_A_MOVE: usize = 2 * LANES;

struct Driver<'a> {
    backend: &'a dyn Backend,
    options: &'a Options,
    observer: &'a mut dyn Observer,
    interrupt: Interrupt,
    sizes: Sizes,
    reserve: Option<Reserve>,
    inverse: Fallback<'a>,
    subspace: Subspace<'a>,
    extractor: Extractor<'a>,
    convergence: Convergence,
    probes: Probes,
    certifier: Certifier,
    monitor: Monitor,
    history: Vec<Step>,
    projected_seconds: f64,
    /// Whether an Arnoldi run has looked around the shift.
    has_explored: bool,
    /// The true errors of the wanted pairs, if they were measured at this step.
    measured: Option<Vec<Measured>>,
}

/// Why the iteration ended, and its last pairs.
type Ending<'a> = (Cause, Extracted<'a>, Review);

/// A solution, and the distance from the shift within which it holds every eigenvalue.
pub struct Slice {
    pub solution: Solution,
    pub complete_within: f64,
    /// Whether it ended with an exact inverse.
    pub was_exact: bool,
}

/// Runs QRI on any back end. The solution holds this process's rows of the vectors.
pub fn run(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    Ok(run_with(backend, options, None, None, observer)?.solution)
}

/// [`run`], with an `inverse` that may have been built already, and perhaps a `reserve` of further pairs.
pub fn run_with<'a>(
    backend: &'a dyn Backend,
    options: &'a Options,
    inverse: Option<Fallback<'a>>,
    reserve: Option<Reserve>,
    observer: &'a mut dyn Observer,
) -> Result<Slice, Error> {
    let mut driver = Driver::new(backend, options, observer);
    driver.inverse = inverse.unwrap_or(driver.inverse);
    driver.reserve = reserve;
    let mut begun = driver.start();
    loop {
        let ending = match begun.and_then(|()| driver.iterate()) {
            Ok(ending) => ending,
            Err(Halt::Interrupted) => {
                let (extracted, review) = driver.extract();
                (Cause::Interrupted, extracted, review)
            }
            Err(Halt::Error(error)) => return Err(error),
        };
        let findings = driver.findings(&ending);
        if ending.0 != Cause::Converged || !driver.widen_for_modes(&findings, &ending.2) {
            return Ok(driver.finish(ending, &findings));
        }
        begun = driver.start_by_arnoldi().map(drop);
    }
}

impl<'a> Driver<'a> {
    fn iterate(&mut self) -> Result<Ending<'a>, Halt> {
        loop {
            // Steps 3 to 7: project, solve the small problem, and find the pairs that have not converged.
            let (extracted, review) = self.extract();
            if self.widen_to_radius(&extracted, &review) {
                continue;
            }
            let now = self.snapshot(&extracted, &review);
            self.record(&extracted, &review, &now);

            let next = self.validate(&extracted, &review, &now)?;
            if let Some(cause) = self.reason_to_stop(next, &review) {
                return Ok((cause, extracted, review));
            }
            // Finished pairs that were tested one by one need a common space for any further work.
            let (extracted, review) = if self.subspace.join() { self.extract() } else { (extracted, review) };
            if let Next::Probe(place) = next {
                self.probe(place, &extracted, &review)?;
                continue;
            }
            let action = self.monitor.decide(&now);
            let has_grown = matches!(action, Action::MovePole(_)) && self.explore();
            let (extracted, review) = if has_grown { self.extract() } else { (extracted, review) };
            match action {
                Action::GiveUp => return Ok((Cause::Stalled, extracted, review)),
                Action::Recover if self.recover(&now)? => continue,
                Action::Climb if self.is_recovery_cheaper(&now) && self.recover(&now)? => continue,
                Action::TakeWholeSpace if self.subspace.take_whole_space() => continue,
                Action::MovePole(pole) => self.move_pole(pole)?,
                Action::Climb => self.inverse.climb(self.subspace.scratch())?,
                Action::Enlarge(bound) => self.subspace.enlarge(bound),
                Action::Refine => self.subspace.refine(),
                Action::Continue | Action::Recover | Action::TakeWholeSpace => {}
            }

            // Steps 8 and 9: solve for the residuals, and add the solutions to the space.
            for served in self.subspace.expand(&mut self.inverse, &extracted, &review) {
                self.convergence.work_on(&extracted.pairs[served]);
            }
        }
    }

    fn new(backend: &'a dyn Backend, options: &'a Options, observer: &'a mut dyn Observer) -> Self {
        let sizes = Sizes::new(Structure::of(backend), options);
        let mut subspace = Subspace::new(backend, sizes, options.seed);
        if options.extraction == Extraction::Refined {
            subspace.refine();
        }
        Self {
            backend,
            options,
            observer,
            interrupt: Interrupt(options.interrupt.clone()),
            sizes,
            reserve: None,
            inverse: Fallback::new(backend, options.shift, sizes.accuracy, (sizes.panel_lanes(), options.seed)),
            subspace,
            extractor: Extractor::new(backend.scaling(), sizes),
            convergence: Convergence::new(sizes),
            probes: Probes::new(sizes, Start::default()),
            certifier: Certifier::new(sizes, options.verify),
            monitor: Monitor::new(sizes),
            history: Vec::new(),
            projected_seconds: 0.0,
            has_explored: false,
            measured: None,
        }
    }

    /// Steps 1 and 2: the inverse at the shift, and the start vectors.
    fn start(&mut self) -> Result<(), Halt> {
        if let Some(start) = &self.options.start {
            self.subspace.add_start(start);
        }
        let was_built = self.inverse.is_built();
        if !was_built {
            self.inverse.try_cycles(self.options.shift, self.subspace.scratch())?;
        }
        if self.start_by_arnoldi()? {
            return Ok(());
        }
        let real = self.inverse.is_real() && self.sizes.real_basis;
        self.probes =
            Probes::new(self.sizes, Start { vectors: self.sizes.panel_lanes() / if real { 1 } else { 2 }, real });
        if !(self.sizes.is_auto() && self.sizes.is_small() && self.subspace.take_whole_space()) {
            self.subspace.seed(&mut self.inverse, was_built);
        }
        Ok(())
    }

    fn extract(&mut self) -> (Extracted<'a>, Review) {
        let accepted = self.subspace.direct_sum().and_then(|direct_sum| self.extractor.accept(direct_sum));
        if accepted.is_none() {
            self.subspace.join();
        }
        let started = Instant::now();
        let extracted = accepted.unwrap_or_else(|| {
            self.extractor.extract(self.subspace.projection(&self.inverse), self.convergence.vouched())
        });
        let review = self.convergence.review(
            &extracted,
            self.subspace.is_whole(),
            self.inverse.pole(),
            self.inverse.abilities().rough,
        );
        self.subspace.lock(&extracted, &review);
        self.measured = None;
        self.projected_seconds += started.elapsed().as_secs_f64();
        (extracted, review)
    }

    fn snapshot(&self, extracted: &Extracted, review: &Review) -> Snapshot {
        let pairs = &extracted.pairs;
        let estimates = |indices: &[usize]| indices.iter().map(|&index| pairs[index].estimate()).collect();
        Snapshot {
            pole: self.inverse.pole(),
            has_moved: self.inverse.has_moved(),
            inverse: self.inverse.abilities(),
            can_factorize: self.inverse.abilities().direct || self.inverse.may_stop_iterating(),
            can_climb: self.inverse.can_climb(),
            struggling: self.inverse.is_struggling(),
            load: Load { inverse: self.inverse.cost(), dimension: self.subspace.dimension() },
            bound: self.subspace.bound(),
            exhaustive: self.subspace.is_whole(),
            harmonic: self.subspace.is_harmonic(&self.inverse),
            deepening: self.subspace.is_deepening(),
            boundary: review.boundary,
            digits_left: review.digits_left,
            worst_error: pairs[..review.wanted].iter().map(|pair| pair.error).reduce(f64::max).unwrap_or(1.0),
            sunken: review.sunken,
            all_pending: review.pending.len() == review.wanted,
            pending: estimates(&review.pending),
            leads: estimates(&review.leads),
            values: pairs.iter().map(|pair| pair.value).collect(),
        }
    }

    fn record(&mut self, extracted: &Extracted, review: &Review, now: &Snapshot) {
        let aim = extracted.pairs[..review.wanted].get(review.pending.first().copied().unwrap_or(0));
        let step = Step {
            iteration: self.history.len() + 1,
            subspace: now.load.dimension,
            converged: review.wanted - review.pending.len(),
            max_backward_error: now.worst_error,
            ritz_value: aim.map_or(self.options.shift, |pair| pair.value),
            pole: now.pole,
            gmres_iterations: self.inverse.tally().gmres_iterations,
        };
        self.observer.step(&step);
        self.history.push(step);
    }

    /// Says how the search goes on. A set that seems complete, or that is worth a count, is first tested.
    fn validate(&mut self, extracted: &Extracted, review: &Review, now: &Snapshot) -> Result<Next, Halt> {
        let next = self.probes.judge(&extracted.pairs, review, now);
        let allowance = self.certifier.allowance(next, (extracted, review, now), self.backend, &self.inverse);
        if (next == Next::Finish || allowance.is_some()) && !self.confirm(extracted, review) {
            return Ok(if next == Next::Finish { Next::Work } else { next });
        }
        let Some(allowance) = allowance else { return Ok(next) };
        // A count needs the memory for factors of its own.
        self.inverse.release();
        let values = now.values[..review.wanted].to_vec();
        let neighbours: Vec<_> = extracted.pairs[review.wanted..].iter().map(|pair| pair.estimate()).collect();
        let finding = self.certifier.count(self.backend, (values, &neighbours), (next, allowance), &self.interrupt);
        let finding = finding.map_err(Halt::Error)?;
        if self.interrupt.is_set_anywhere(self.backend) {
            return Err(Halt::Interrupted);
        }
        let next = match finding {
            Finding::Final => return Ok(Next::Finish),
            Finding::Inconclusive => next,
            Finding::Missing(places) => {
                self.convergence.vouch_for(Vec::new());
                self.inverse.skip_to_exact();
                self.probes.send_to(&places)
            }
        };
        self.inverse.resume(self.subspace.scratch()).map(|()| next)
    }

    /// Measures the wanted pairs on the user's matrices. Estimates that were too hopeful are raised from now on.
    fn confirm(&mut self, extracted: &Extracted, review: &Review) -> bool {
        let wanted = &extracted.pairs[..review.wanted];
        let (measured, mut confirmed) = (self.measured.insert(self.subspace.measure(wanted)), true);
        for (pair, measured) in wanted.iter().zip(measured).filter(|entry| entry.1.worst_error() > self.options.tol) {
            self.extractor.correct(extracted, pair, measured.worst_error());
            confirmed = false;
        }
        confirmed
    }

    fn reason_to_stop(&mut self, next: Next, review: &Review) -> Option<Cause> {
        if next == Next::Finish {
            // Values can be missing for want of digits, which must not pass for their being infinite.
            let lost = review.wanted < self.sizes.target.count && !self.subspace.finds_mass_singular();
            Some(if lost { Cause::Stalled } else { Cause::Converged })
        } else if self.interrupt.is_set_anywhere(self.backend) {
            Some(Cause::Interrupted)
        } else {
            (self.history.len() >= self.sizes.max_iter).then_some(Cause::OutOfSteps)
        }
    }

    fn probe(&mut self, place: Complex64, extracted: &Extracted, review: &Review) -> Result<(), Halt> {
        self.monitor.forget_best();
        if self.sizes.is_small() && self.subspace.take_whole_space() {
            return Ok(());
        }
        let is_there = place == self.inverse.pole() || self.inverse.relocate(place, self.subspace.scratch())?;
        // Where Q is singular the pole can still step aside, which a multigrid cycle would not survive.
        if !is_there && (place == self.options.shift || !self.inverse.abilities().rough) {
            self.inverse.install(place, self.subspace.scratch())?;
        }
        self.subspace.probe(&mut self.inverse, extracted, review, self.history.len());
        self.probes.record(place, self.inverse.pole(), review.boundary.scale);
        Ok(())
    }

    /// Before the pole first leaves the shift, an Arnoldi run looks around it with the inverse at hand. Its nearest vectors
    /// join the space, so that a lone value is not lost on the way. Tells whether they did.
    fn explore(&mut self) -> bool {
        let abilities = self.inverse.abilities();
        let is_due = !self.has_explored && !self.inverse.has_moved() && abilities.solves_with_q();
        let fits = |bytes: u64| self.backend.may_have_room(bytes);
        if !(is_due && Purpose::Exploration.bytes(&self.sizes).is_some_and(fits)) {
            return false;
        }
        let handed = self.sizes.target.count.min(ROOM_FOR_A_MOVE / 2);
        let report = self.run_arnoldi(Task { handed, ..self.task(Purpose::Exploration) });
        self.probes.note_exploration(report.values, abilities.direct);
        true
    }

    fn move_pole(&mut self, pole: Complex64) -> Result<(), Halt> {
        self.subspace.enlarge(self.sizes.bound + ROOM_FOR_A_MOVE);
        self.inverse.relocate(pole, self.subspace.scratch()).map(drop)
    }

    /// Why a converged set that no count has checked may not be the nearest.
    fn doubt(&self, extracted: &Extracted, review: &Review) -> Option<Doubt> {
        if self.certifier.is_conclusive() || self.subspace.is_whole() {
            None
        } else if self.inverse.has_moved() && is_edge_crowded(&extracted.pairs, review) {
            Some(Doubt::CrowdedEdge)
        } else if !review.leads.is_empty() {
            Some(Doubt::UnresolvedNeighbours)
        } else {
            self.probes.unreached().map(Doubt::Unreached)
        }
    }

    fn findings(&mut self, (_, extracted, review): &Ending) -> Vec<outcome::Finding> {
        let (last, measured) = ((extracted, review), self.measured.take());
        let mut findings = outcome::findings(&mut self.subspace, last, measured, &self.sizes, self.options.tol);
        // A symmetric problem's vectors are its left ones too.
        if let Some(resolvent) = self.inverse.first_resolvent().filter(|_| !self.sizes.is_two_sided()) {
            outcome::doubt_by_resolvent(&mut findings, resolvent, review.boundary.radius);
        }
        findings
    }

    fn finish(mut self, (cause, extracted, review): Ending, findings: &[outcome::Finding]) -> Slice {
        self.inverse.release();
        let (options, last) = (self.options, (&extracted, &review));
        let lacks_digits = cause == Cause::Converged && !findings.iter().all(|one| one.converged);
        let cause = if lacks_digits { Cause::Stalled } else { cause };
        let returned = findings.iter().filter(|_| options.vectors || options.condition).map(|one| one.pair.clone());
        let vectors = self.subspace.vectors(&returned.collect::<Vec<_>>());

        let mut settings = outcome::settings(self.backend, options, &self.sizes, &self.inverse);
        settings.extraction = if self.subspace.is_refined() { Extraction::Refined } else { Extraction::Ritz };
        settings.max_subspace = self.subspace.bound();
        let mut stats = outcome::stats(self.inverse.tally(), self.history.len());
        (stats.restarts, stats.seconds.projected) = (self.subspace.restarts(), self.projected_seconds);
        let mut concerns = outcome::solve_concerns(&self.inverse);
        if cause == Cause::Converged {
            concerns.extend(outcome::concerns(findings, last, options.nev));
            concerns.extend(self.doubt(&extracted, &review).map(Concern::NearestUnconfirmed));
        }
        concerns.extend(outcome::advice(cause, findings, &self.sizes, &settings));
        let mut solution = Solution {
            status: cause.status(),
            pairs: outcome::eigenpairs(findings),
            vectors,
            spooled: None,
            left_vectors: None,
            settings,
            stats,
            history: self.history,
            verification: None,
            coverage: None,
            warnings: concerns.into_iter().map(Warning::from).collect(),
        };
        if let Some(verification) = self.certifier.verification().filter(|_| cause == Cause::Converged) {
            outcome::add_verification(&mut solution, verification.clone(), self.interrupt.is_set());
        }
        let (finished, whole) = (solution.status == Status::Converged || lacks_digits, self.subspace.is_whole());
        Slice {
            complete_within: outcome::complete_within(findings, &extracted, &self.sizes, finished, whole),
            was_exact: self.inverse.abilities().exact,
            solution,
        }
    }
}
