//! Turns what a run found into a [`Solution`].

use num_complex::Complex64;

use super::extraction::{Digits, Extracted, Review, RitzPair, as_zero, is_far_from_normal, judge_digits, kind_of_pile};
use super::interface::{
    Basis, Concern, Eigenpair, Method, Options, Remedy, Seconds, Settings, Solution, Stats, Status, Verdict,
    Verification,
};
use super::policy::Sizes;
use super::subspace::{Measured, Subspace};
use crate::kernels::dense::Span;
use crate::linear::{Backend, Escalation, Fallback, Resolvent, Tally};

/// A run that stalls below this backward error has met the rounding errors.
const ROUNDING_LEVEL: f64 = 1e-10;
/// A value's uncertainty is this many times its rounding noise.
const NOISE_MARGIN: f64 = 4.0;
/// The factor by which a defective value's noise exceeds that of a simple one: ε^(−1/2).
const WORST_CONDITION: f64 = 1e8;
/// A zero's unit vector is a new rigid motion if this much of it lies outside the earlier ones.
const NEW_MOTION: f64 = 1e-3;
/// How far beyond a converged set the next Ritz value is believed, as a share of its radius.
const BEYOND_THE_SET: f64 = 2e-3;

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Converged,
    OutOfSteps,
    Stalled,
    Interrupted,
}

impl Cause {
    pub fn status(self) -> Status {
        match self {
            Self::Converged => Status::Converged,
            Self::OutOfSteps | Self::Stalled => Status::NotConverged,
            Self::Interrupted => Status::Interrupted,
        }
    }
}

/// A wanted pair at the end of a run.
pub struct Finding {
    pub pair: RitzPair,
    pub measured: Measured,
    pub digits: Digits,
    /// How far rounding can move its value.
    pub noise: f64,
    pub converged: bool,
    /// Whether it has few digits for a reason that its vectors do not show.
    pub far_from_normal: bool,
}

/// The wanted pairs in their final order. A value that is zero to working precision becomes 0, and any other with no
/// digit has not converged.
pub fn findings(
    subspace: &mut Subspace,
    (extracted, review): (&Extracted, &Review),
    measured: Option<Vec<Measured>>,
    sizes: &Sizes,
    tol: f64,
) -> Vec<Finding> {
    let wanted = &extracted.pairs[..review.wanted];
    let measured = measured.unwrap_or_else(|| subspace.measure(wanted));
    let (digits, noise): (Vec<Digits>, Vec<f64>) =
        judge_digits(extracted, review.wanted, review.boundary.radius, sizes.is_two_sided()).into_iter().unzip();
    let finding = |index: usize| {
        let (meets_tol, is_pending) = (measured[index].worst_error() <= tol, review.pending.contains(&index));
        let digits = if (meets_tol && !is_pending) || (digits[index] == Digits::None && (meets_tol || review.sunken)) {
            digits[index]
        } else {
            Digits::Enough
        };
        let converged = meets_tol && !is_pending && digits != Digits::None;
        Finding {
            pair: wanted[index].clone(),
            measured: measured[index],
            digits,
            noise: noise[index],
            converged,
            far_from_normal: false,
        }
    };
    let mut findings: Vec<Finding> = (0..review.wanted).map(finding).collect();
    let (indices, zeros): (Vec<usize>, Vec<RitzPair>) = (0..findings.len())
        .filter(|&index| findings[index].digits == Digits::Zero)
        .filter_map(|index| Some((index, as_zero(extracted, &findings[index].pair)?)))
        .unzip();
    for ((index, measured), pair) in indices.into_iter().zip(subspace.measure(&zeros)).zip(zeros) {
        if measured.worst_error() <= tol {
            (findings[index].pair, findings[index].measured) = (pair, measured);
        }
    }
    sizes.target.sort(&mut findings, |finding| finding.pair.value);
    findings
}

/// Takes the digits of all values if the one nearest the resolvent's pole proves far more sensitive than it seems.
pub fn doubt_by_resolvent(findings: &mut [Finding], resolvent: Resolvent, radius: f64) {
    let distance = |finding: &&Finding| (finding.pair.value - resolvent.pole).norm();
    let nearest = findings.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let is_suspect = |one: &Finding| one.converged && one.digits != Digits::Zero;
    if nearest.is_some_and(|one| is_suspect(one) && is_far_from_normal(resolvent, &one.pair, one.noise, radius)) {
        for finding in findings.iter_mut().filter(|one| is_suspect(one)) {
            (finding.digits, finding.far_from_normal) = (Digits::Few, true);
        }
    }
}

/// The pairs as the caller gets them.
pub fn eigenpairs(findings: &[Finding]) -> Vec<Eigenpair> {
    let mut motions = Span::default();
    let eigenpair = |Finding { pair, measured, digits, noise, converged, far_from_normal }: &Finding| {
        let (plain, is_zero) = (measured.eigenpair(*converged), *digits == Digits::Zero);
        // The estimate of the noise fails at a defective value, where the one-sided one is still of the right size.
        let noise = noise.min(WORST_CONDITION * pair.noise);
        let own = if is_zero { pair.value.norm().max(pair.noise) } else { NOISE_MARGIN * noise };
        Eigenpair {
            uncertainty: plain.uncertainty.max(own).max(if *converged { 0.0 } else { pair.uncertainty }),
            few_digits: *digits == Digits::Few,
            far_from_normal: *far_from_normal,
            repeats_motion: is_zero && !motions.extend(pair.vector.as_ref(), NEW_MOTION),
            ..plain
        }
    };
    findings.iter().map(eigenpair).collect()
}

/// The distance from the shift within which the findings are all the eigenvalues. In a `whole` space, or once the search
/// has `finished` and only rounding robs some values of their digits, that holds up to the first that has not converged.
pub fn complete_within(findings: &[Finding], extracted: &Extracted, sizes: &Sizes, finished: bool, whole: bool) -> f64 {
    let distance = |pair: &RitzPair| sizes.target.distance(pair.value);
    let radius = findings.iter().map(|finding| distance(&finding.pair)).fold(0.0, f64::max);
    let others = extracted.pairs[findings.len()..].iter().filter(|pair| pair.uncertainty < radius);
    let next =
        others.map(|pair| distance(pair) - pair.uncertainty.min(BEYOND_THE_SET * radius)).fold(f64::INFINITY, f64::min);
    match findings.iter().find(|finding| !finding.converged) {
        Some(first) if whole => distance(&first.pair) / (1.0 + BEYOND_THE_SET),
        _ if !finished => 0.0,
        Some(first) => (distance(&first.pair) / (1.0 + BEYOND_THE_SET) - first.pair.uncertainty).max(0.0),
        _ if findings.len() < sizes.target.count || findings.len() == 2 * sizes.order => f64::INFINITY,
        _ => next.clamp(radius, (1.0 + BEYOND_THE_SET) * radius),
    }
}

/// What the user should know of a converged set.
pub fn concerns(findings: &[Finding], (extracted, review): (&Extracted, &Review), requested: usize) -> Vec<Concern> {
    let mut concerns = Vec::new();
    if findings.len() < requested {
        concerns.push(Concern::FewerEigenvalues { requested, finite: findings.len() });
    }
    if let Some(pile) = review.pile {
        let member = extracted.pairs[pile.pair].value;
        let nearest =
            findings.iter().min_by(|a, b| (a.pair.value - member).norm().total_cmp(&(b.pair.value - member).norm()));
        concerns.extend(nearest.map(|Finding { pair, digits, .. }| Concern::Pile {
            value: if *digits == Digits::Zero { Complex64::ZERO } else { pair.value },
            members: pile.members,
            kind: kind_of_pile(extracted, pair, *digits),
        }));
    }
    let pairs = with_digits(findings, Digits::Few);
    concerns.extend((!pairs.is_empty()).then_some(Concern::FewDigits { pairs, estimated: false }));
    concerns
}

fn with_digits(findings: &[Finding], digits: Digits) -> Vec<usize> {
    (0..findings.len()).filter(|&index| findings[index].digits == digits).collect()
}

/// For a run that did not converge, what is most likely to help.
pub fn advice(cause: Cause, findings: &[Finding], sizes: &Sizes, settings: &Settings) -> Option<Concern> {
    let unconverged = || findings.iter().filter(|finding| !finding.converged);
    let (worst, lost) = (
        unconverged().map(|finding| finding.measured.worst_error()).fold(0.0, f64::max),
        with_digits(findings, Digits::None),
    );
    let remedy = match cause {
        Cause::Converged | Cause::Interrupted => return None,
        Cause::OutOfSteps => Remedy::MoreSteps(settings.max_iter),
        _ if !lost.is_empty() => Remedy::Conditioning(lost),
        _ if (sizes.goal..ROUNDING_LEVEL).contains(&worst) => {
            Remedy::Tolerance(10f64.powf((2.0 * worst).log10().ceil()))
        }
        _ if settings.preconditioner.is_some() => Remedy::ExactMethod,
        _ if !sizes.free_pole => Remedy::AdaptivePole,
        _ if !sizes.free_bound && settings.max_subspace < sizes.order => Remedy::LargerSpace(settings.max_subspace),
        _ => {
            Remedy::Shift(unconverged().next().or(findings.last()).map_or(settings.shift, |finding| finding.pair.value))
        }
    };
    Some(Concern::NotConverged { converged: findings.len() - unconverged().count(), requested: settings.nev, remedy })
}

pub fn settings(backend: &dyn Backend, options: &Options, sizes: &Sizes, inverse: &Fallback) -> Settings {
    let (linear_solver, inner_tol, preconditioner) = inverse.description();
    Settings {
        method: options.chosen_method(),
        linear_solver,
        request: options.request,
        unstable: options.unstable,
        shift: options.shift,
        nev: options.nev,
        tol: options.tol,
        inner_tol,
        preconditioner,
        extraction: options.extraction,
        pole: options.pole,
        final_pole: inverse.pole(),
        basis: if sizes.real_basis { Basis::Real } else { Basis::Complex },
        block: sizes.block,
        max_iter: sizes.max_iter,
        max_subspace: sizes.bound,
        seed: options.seed,
        threads: rayon::current_num_threads(),
        ranks: backend.ranks(),
    }
}

/// The statistics that the inverses know.
pub fn stats(tally: Tally, outer_iterations: usize) -> Stats {
    Stats {
        outer_iterations,
        linear_solves: tally.solves,
        gmres_iterations: tally.gmres_iterations,
        gmres_capped: tally.gmres_capped,
        factorizations: tally.factorizations,
        restarts: 0,
        pole_moves: tally.pole_moves,
        seconds: Seconds {
            setup: tally.setup_seconds,
            solves: tally.solve_seconds,
            gmres: tally.gmres_seconds,
            ..Seconds::default()
        },
    }
}

/// What the user should know of the linear solves.
pub fn solve_concerns(inverse: &Fallback) -> Vec<Concern> {
    let concern = |&Escalation { failed, stalled, successor }: &Escalation| Concern::PreconditionerFailed {
        failed,
        stalled,
        successor,
    };
    let Tally { gmres_capped: capped, solves, .. } = inverse.tally();
    inverse
        .escalations()
        .iter()
        .map(concern)
        .chain((capped > 0).then_some(Concern::GmresCapped { capped, solves }))
        .collect()
}

/// Adds the outcome of a count to a converged solution.
pub fn add_verification(solution: &mut Solution, verification: Verification, interrupted: bool) {
    if verification.recovered > 0 {
        solution.warnings.push(Concern::Recovered(verification.recovered).into());
    }
    if interrupted {
        solution.status = Status::Interrupted;
    } else if verification.verdict != Verdict::Confirmed {
        let newton = solution.settings.method == Method::Newton;
        solution.status = Status::VerifyFailed;
        solution.warnings.push(
            Concern::NotVerified {
                verification: verification.clone(),
                newton,
                region: solution.settings.request.is_region(),
            }
            .into(),
        );
    }
    solution.verification = Some(verification);
}
