//! Turns the state at the end of a run into a [`Solution`].

use nalgebra::DMatrix;

use super::driver::Driver;
use super::extraction::{Extracted, RitzPair};
use super::ladder::Ladder;
use super::measure::{PAIRS, normalize, unscale};
use super::selection::Review;
use super::sizes::Sizes;
use super::{Basis, Eigenpair, Extraction, Options, Settings, Solution, Status, Warning, verify};
use crate::Preconditioner;
use crate::linear::{Backend, Plan};

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Converged,
    OutOfSteps,
    Stalled,
    Interrupted,
}

/// Why the iteration ended, and its last pairs.
pub struct Ending<'a> {
    pub cause: Cause,
    pub extracted: Extracted<'a>,
    pub review: Review,
}

pub fn assemble(mut driver: Driver, Ending { cause, extracted, review }: Ending) -> Solution {
    let (backend, options, wanted) = (driver.backend, driver.options, &extracted.pairs[..review.wanted]);
    let mut settings = settings(backend, options, driver.sizes, &driver.grower.ladder);
    settings.extraction = if driver.grower.space.tracks_images() { Extraction::Refined } else { Extraction::Ritz };
    settings.max_subspace = driver.grower.max_subspace();
    driver.grower.ladder.release();
    let measured = driver.measured.take().unwrap_or_else(|| driver.grower.measure(wanted));
    let converged = |index: usize| !review.pending.contains(&index) && measured[index].worst_error() <= options.tol;
    let pairs: Vec<_> = (0..wanted.len()).map(|index| measured[index].eigenpair(converged(index))).collect();
    let returned = if options.vectors || options.condition { wanted } else { &[] };
    let mut vectors = DMatrix::zeros(backend.layout().rows, returned.len());
    for (batch, pairs) in returned.chunks(PAIRS).enumerate() {
        driver.grower.lift(pairs);
        unscale(backend, &driver.grower.work[0], pairs.len(), &mut vectors, batch * PAIRS);
    }
    normalize(backend, &mut vectors);

    let unconfirmed = unconfirmed(&driver, &extracted, &review);
    let Ladder { mut stats, mut warnings, .. } = driver.grower.ladder;
    stats.outer_iterations = driver.history.len();
    if stats.gmres_capped > 0 {
        let message = format!(
            "{} of {} GMRES solves ended above the inner tolerance; another --preconditioner may be faster",
            stats.gmres_capped, stats.linear_solves
        );
        warnings.push(Warning::new("gmres_capped", message));
    }
    if cause == Cause::Converged {
        if pairs.len() < options.nev {
            let message =
                format!("{} eigenvalues were requested, and only {} finite ones exist", options.nev, pairs.len());
            warnings.push(Warning::new("fewer_eigenvalues", message));
        }
        warnings.extend(unconfirmed);
        // Few values need the dearer, surer estimate.
        let blur = |pair: &RitzPair| {
            let limit = 1e-5 * pair.value.norm().max(review.radius);
            let suspicious = f64::EPSILON * backend.scaling().size_at(pair.value) > limit * pair.symmetric_slope
                || !driver.selection.two_sided;
            suspicious && extracted.projected.rounding_noise(pair.value) > limit
        };
        warnings.extend(few_digits(
            (0..wanted.len()).filter(|&index| blur(&wanted[index])),
            "; --condition estimates the errors",
        ));
    }
    warnings.extend(advice(cause, &pairs, &settings));
    let mut solution = Solution {
        status: status(cause),
        pairs,
        vectors,
        left_vectors: None,
        settings,
        stats,
        history: driver.history,
        verification: None,
        warnings,
    };
    if let Some(verification) = driver.audit.outcome.filter(|_| cause == Cause::Converged) {
        verify::conclude(options, &mut solution, verification);
    }
    solution
}

/// The warning for a converged set that no count has checked, if the search leaves a doubt.
fn unconfirmed(driver: &Driver, extracted: &Extracted, review: &Review) -> Option<Warning> {
    let doubt = if driver.audit.outcome.is_some() && driver.audit.is_conclusive {
        return None;
    } else if driver.is_in_doubt(extracted, review) {
        "many eigenvalues lie about equally far from the shift, so a slightly nearer one may exist; move --shift closer, or count them with --verify"
    } else if review.leads(&extracted.pairs).next().is_some() {
        "Ritz values near the edge of the set never became clear, so a nearer eigenvalue may exist; --verify counts them"
    } else {
        return None;
    };
    Some(Warning::new("nearest_unconfirmed", doubt))
}

pub fn status(cause: Cause) -> Status {
    match cause {
        Cause::Converged => Status::Converged,
        Cause::OutOfSteps | Cause::Stalled => Status::NotConverged,
        Cause::Interrupted => Status::Interrupted,
    }
}

pub fn settings(backend: &dyn Backend, options: &Options, sizes: &Sizes, ladder: &Ladder) -> Settings {
    let (inner_tol, preconditioner) = match ladder.plan() {
        Plan::Gmres { preconditioner, tol } => (Some(tol), Some(preconditioner)),
        Plan::Cycle { .. } => (None, Some(Preconditioner::Amg)),
        _ => (None, None),
    };
    Settings {
        method: options.chosen_method(),
        linear_solver: ladder.plan().name(ladder.is_real(), sizes.symmetric),
        shift: options.shift,
        nev: options.nev,
        tol: options.tol,
        inner_tol,
        preconditioner,
        extraction: options.extraction,
        pole: options.pole,
        final_pole: ladder.pole,
        basis: if sizes.real_basis { Basis::Real } else { Basis::Complex },
        block: sizes.block,
        max_iter: sizes.max_iter,
        max_subspace: sizes.max_subspace,
        seed: options.seed,
        threads: rayon::current_num_threads(),
        ranks: backend.ranks(),
    }
}

/// The warning for the pairs at these indices, if there are any.
pub fn few_digits(indices: impl Iterator<Item = usize>, hint: &str) -> Option<Warning> {
    let numbers: Vec<String> = indices.map(|index| (index + 1).to_string()).collect();
    let which = if numbers.len() == 1 { "eigenvalue" } else { "eigenvalues" };
    let message = format!(
        "fewer than five digits of {which} {} can be trusted, as the problem is ill-conditioned there{hint}",
        numbers.join(", ")
    );
    (!numbers.is_empty()).then(|| Warning::new("few_digits", message))
}

/// For a run that did not converge, the flag most likely to help.
pub fn advice(cause: Cause, pairs: &[Eigenpair], settings: &Settings) -> Option<Warning> {
    let unconverged = || pairs.iter().filter(|pair| !pair.converged);
    let worst = unconverged().map(|pair| pair.backward_error).fold(0.0, f64::max);
    let remedy = match cause {
        Cause::Converged | Cause::Interrupted => return None,
        Cause::OutOfSteps => format!("raise --max-iter from {}", settings.max_iter),
        Cause::Stalled if worst < 1e-11 && unconverged().count() > 0 => {
            format!("rounding errors stop progress, so raise --tol from {:e}", settings.tol)
        }
        Cause::Stalled if settings.preconditioner.is_some() => "progress stopped; try --method exact".into(),
        Cause::Stalled => format!(
            "progress stopped; move --shift nearer the wanted values, or raise --max-subspace from {}",
            settings.max_subspace
        ),
    };
    let state = match pairs.len() - unconverged().count() {
        all if all == settings.nev => "the pairs converged, but the search for nearer ones did not finish".into(),
        some => format!("{some} of {} pairs converged", settings.nev),
    };
    Some(Warning::new("not_converged", format!("{state}; {remedy}")))
}
