//! The outer iteration: the paper's Methods 2 and 3, which differ only in the inverse.

use std::time::Instant;

use super::completeness::Completeness;
use super::extraction::{Extracted, Extractor};
use super::growth::Grower;
use super::ladder::Halt;
use super::measure::Measured;
use super::outcome::{self, Ending};
use super::pacing::{Advice, Pacer};
use super::residuals::choose;
use super::selection::{Review, Selection};
use super::sizes::Sizes;
use super::{Extraction, Observer, Options, Pole, Solution, Step};
use crate::Error;
use crate::linear::{Backend, Interrupt};

pub struct Driver<'a> {
    pub backend: &'a dyn Backend,
    pub options: &'a Options,
    pub sizes: &'a Sizes,
    pub grower: Grower<'a>,
    pub history: Vec<Step>,
    extractor: Extractor<'a>,
    pub selection: Selection,
    completeness: Completeness,
    pacer: Pacer,
    /// The true errors of the wanted pairs, if they were measured at this step.
    pub measured: Option<Vec<Measured>>,
}

/// Runs QRI on any back end. The solution holds this process's rows of the vectors.
pub fn run(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let sizes = Sizes::new(backend, options);
    let mut driver = Driver::new(backend, options, &sizes);
    let ending = match driver.iterate(observer) {
        Ok(ending) => ending,
        Err(Halt::Interrupted) => Ending::interrupted(driver.extract_and_review()),
        Err(Halt::Error(error)) => return Err(error),
    };
    Ok(outcome::assemble(driver, ending))
}

impl<'a> Driver<'a> {
    pub fn new(backend: &'a dyn Backend, options: &'a Options, sizes: &'a Sizes) -> Self {
        let (shift, nev, guards) = (options.shift, sizes.nev, sizes.guards);

        // The margin covers the error of the sketch.
        let (goal, two_sided) = (0.75 * options.tol, sizes.symmetric && sizes.real_basis);
        let mut grower = Grower::new(backend, options, sizes);
        if options.extraction == Extraction::Refined {
            grower.space.track_images();
        }
        Self {
            backend,
            options,
            sizes,
            grower,
            history: Vec::new(),
            extractor: Extractor {
                scaling: backend.scaling(),
                shift,
                real: sizes.real,
                guards,
                spare: sizes.max_subspace,
                offset: 0.0,
                handicaps: Vec::new(),
            },
            selection: Selection {
                shift,
                nev,
                in_play: sizes.window.min(nev),
                window: sizes.window,
                guards,
                goal,
                two_sided,
                worked_on: Vec::new(),
            },
            completeness: Completeness::new(shift, sizes.block > 1),
            pacer: Pacer::new(options.pole == Pole::Adaptive, 3 * (4 / sizes.block).max(1)),
            measured: None,
        }
    }

    pub fn iterate(&mut self, observer: &mut dyn Observer) -> Result<Ending<'a>, Halt> {
        // Step 1: the start vectors.
        self.grower.start()?;
        loop {
            // Steps 3 to 7: project, solve the small problem, and find the pairs that have not converged.
            let (extracted, review) = self.extract_and_review();
            self.record(&extracted, &review, observer);
            let (pairs, exhaustive) = (&extracted.pairs, self.grower.space.is_whole());

            let all_in_play = self.selection.in_play == self.sizes.nev;
            self.selection.widen(&review, exhaustive);
            let searching = all_in_play && !exhaustive;
            let probe =
                if searching { self.completeness.next_probe(pairs, &review, &self.grower.situation()) } else { None };
            let complete = |completeness: &mut Completeness, plan| {
                if exhaustive { review.pending.is_empty() } else { completeness.is_satisfied(pairs, &review, plan) }
            };
            if all_in_play
                && probe.is_none()
                && complete(&mut self.completeness, self.grower.ladder.plan())
                && self.confirm(&extracted, &review)
            {
                return Ok(Ending::converged((extracted, review)));
            }
            if Interrupt(self.options.interrupt.clone()).is_set_anywhere(self.backend) {
                return Ok(Ending::interrupted((extracted, review)));
            }
            if self.history.len() >= super::knob("IT", self.sizes.max_iter as f64) as usize {
                return Ok(Ending::out_of_steps((extracted, review)));
            }
            if let Some(probe) = probe {
                self.pacer.start_afresh();
                self.grower.probe(probe, &extracted, &review, self.history.len())?;
                continue;
            }
            match self.pacer.advise(pairs, &review, &self.grower.situation()) {
                Advice::GiveUp => return Ok(Ending::stalled((extracted, review))),
                _ if exhaustive && all_in_play && !review.pending.is_empty() => {
                    return Ok(Ending::stalled((extracted, review)));
                }
                advice => self.grower.follow(advice)?,
            }

            // Steps 8 and 9: solve for the chosen residuals, and add the solutions to the space.
            let choice = choose(
                &extracted,
                &review,
                self.grower.ladder.pole,
                self.grower.sides(),
                self.grower.requests_per_step(),
            );
            choice.served.iter().for_each(|&index| self.selection.work_on(&pairs[index]));
            self.grower.expand(choice.requests, &extracted, &review);
        }
    }

    pub fn extract_and_review(&mut self) -> (Extracted<'a>, Review) {
        let started = Instant::now();
        self.extractor.spare = self.grower.max_subspace();
        let extracted = self.extractor.extract(&self.grower.space, self.selection.in_play, self.selection.goal);
        let review = self.selection.review(&extracted, self.grower.space.is_whole());
        self.grower.ladder.stats.seconds.projected += started.elapsed().as_secs_f64();
        let finished = extracted
            .pairs
            .iter()
            .filter(|pair| pair.error <= self.selection.goal)
            .take(review.wanted + self.sizes.guards);
        self.grower.space.locked = finished.map(|pair| (pair.value, pair.vector.clone())).collect();
        self.measured = None;
        (extracted, review)
    }

    /// Measures the wanted pairs on the user's matrices. Estimates that were too hopeful are raised from now on.
    fn confirm(&mut self, extracted: &Extracted, review: &Review) -> bool {
        let wanted = &extracted.pairs[..review.wanted];
        let (measured, tol) = (self.measured.insert(self.grower.measure(wanted)), self.options.tol);
        let mut confirmed = true;
        for (pair, measured) in wanted.iter().zip(measured).filter(|(_, measured)| measured.worst_error() > tol) {
            self.extractor.handicap(extracted, pair.value, 1.2 * measured.worst_error() / pair.error.max(1e-300));
            confirmed = false;
        }
        confirmed
    }

    fn record(&mut self, extracted: &Extracted, review: &Review, observer: &mut dyn Observer) {
        let wanted = &extracted.pairs[..review.wanted];
        let step = Step {
            iteration: self.history.len() + 1,
            subspace: self.grower.space.dimension(),
            converged: review.wanted - review.pending.len(),
            max_backward_error: wanted.iter().map(|pair| pair.error).reduce(f64::max).unwrap_or(1.0),
            ritz_value: wanted
                .get(review.pending.first().copied().unwrap_or(0))
                .map_or(self.options.shift, |pair| pair.value),
            pole: self.grower.ladder.pole,
            gmres_iterations: self.grower.ladder.stats.gmres_iterations,
        };
        if std::env::var_os("QRI_DEBUG").is_some() {
            let show = |p: &super::extraction::RitzPair| format!("{:.4e}|{:.0e}", p.value, p.error);
            let n: usize = std::env::var("QRI_DEBUG").unwrap().parse().unwrap_or(0);
            eprintln!(
                "{} k={} conv={} left={:.1} max={:.0e} susp={} pole={:.4e} {:?} g={} {}",
                step.iteration,
                step.subspace,
                step.converged,
                review.digits_left,
                step.max_backward_error,
                review.suspects.len(),
                step.pole,
                self.grower.ladder.plan(),
                step.gmres_iterations,
                extracted.pairs.iter().take(n).map(show).collect::<Vec<_>>().join(" ")
            );
        }
        observer.step(&step);
        self.history.push(step);
    }
}
