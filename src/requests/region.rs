//! The requests that a cover serves: the lowest modes, a band, a rectangle, a disc, and very many nearest values.

use std::time::Instant;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::cover::{Found, Goal, Harvest, Shape, cover};
use crate::Error;
use crate::linear::{Backend, Interrupt};
use crate::solver::interface::{
    Concern, Eigenpair, Observer, Options, Request, Solution, Spool, SpooledVectors, Status, Verdict, Verification,
};
use crate::solver::{self, Target};

/// A contour keeps this many natural moduli from 0, which is where rounding leaves rigid-body modes.
const BEYOND_RIGID: f64 = 1e-6;

/// The shape of a request, with a radius of 0 where that is open.
pub fn shape_of(options: &Options) -> Shape {
    match options.request {
        Request::Nearest => Shape::Disc { centre: options.shift, radius: 0.0 },
        Request::Lowest(_) => Shape::Fan { radius: 0.0, max_damping: 1.0 },
        Request::Band { hertz, max_damping } => Shape::band(hertz, max_damping),
        Request::Region { re, im } => Shape::Rectangle { re, im },
        Request::Disc(radius) => Shape::Disc { centre: options.shift, radius },
    }
}

/// How near 0 a contour may come.
pub fn least_modulus(backend: &dyn Backend) -> f64 {
    BEYOND_RIGID * backend.scaling().natural_modulus()
}

pub fn solve(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let started = Instant::now();
    let count = match options.request {
        Request::Nearest => Some(options.nev),
        Request::Lowest(count) => Some(count),
        _ => None,
    };
    let folder =
        options.spool.as_deref().filter(|_| options.vectors && !options.condition && backend.ranks().is_none());
    let (goal, spool) = (Goal { shape: shape_of(options), count }, folder.map(Spool::in_folder).unwrap_or_default());
    let harvest = cover(backend, goal, spool, options, observer)?;
    let is_complete = harvest.coverage.holes.is_empty() && !harvest.interrupted;
    let verification =
        (options.verify && is_complete).then(|| verify(backend, &harvest, count.is_some(), options)).transpose()?;
    let Harvest { found, shape, coverage, interrupted, mut settings, stats, history, mut warnings, .. } = harvest;

    let is_wanted = |one: &Found| {
        (count.is_some() || holds(shape, &one.pair)) && (one.pair.is_mode() || !options.request.counts_modes())
    };
    let (mut wanted, others): (Vec<Found>, Vec<Found>) = found.into_iter().partition(is_wanted);
    match options.request {
        Request::Band { .. } | Request::Region { .. } => wanted.sort_by(|a, b| {
            (a.pair.eigenvalue.im.total_cmp(&b.pair.eigenvalue.im))
                .then(a.pair.eigenvalue.re.total_cmp(&b.pair.eigenvalue.re))
        }),
        _ => Target::new(shape.origin(), wanted.len()).sort(&mut wanted, |one| one.pair.eigenvalue),
    }
    wanted.truncate(count.unwrap_or(usize::MAX));
    if options.unstable {
        wanted.retain(|one| one.pair.is_unstable());
        wanted.sort_by(|a, b| b.pair.eigenvalue.re.total_cmp(&a.pair.eigenvalue.re));
    }

    let mut concerns: Vec<Concern> = coverage.holes.iter().map(|&hole| Concern::Uncovered(hole)).collect();
    concerns.extend(beyond_damping(shape, &others, options.unstable));
    drop(others);
    concerns.extend(count.filter(|&count| wanted.len() < count && is_complete).map(
        |requested| match options.request {
            Request::Lowest(_) => Concern::FewerModes {
                requested,
                found: wanted.len(),
                within: (coverage.scans > 0).then_some(shape.square().1),
            },
            _ => Concern::FewerEigenvalues { requested, finite: wanted.len() },
        },
    ));
    let pairs: Vec<usize> = (0..wanted.len()).filter(|&index| wanted[index].pair.few_digits).collect();
    concerns.extend((!pairs.is_empty()).then_some(Concern::FewDigits { pairs, estimated: false }));
    concerns.extend(
        (stats.gmres_capped > 0)
            .then_some(Concern::GmresCapped { capped: stats.gmres_capped, solves: stats.linear_solves }),
    );
    warnings.extend(concerns.into_iter().map(Into::into));

    (settings.request, settings.unstable, settings.nev) =
        (options.request, options.unstable, count.unwrap_or(wanted.len()));
    settings.shift =
        if matches!(shape, Shape::Disc { .. } | Shape::Fan { .. }) { shape.origin() } else { shape.square().0 };
    let (pairs, parked): (Vec<_>, Vec<_>) = wanted.into_iter().map(|one| (one.pair, one.vector)).unzip();
    let parked = SpooledVectors { rows: backend.layout().rows, columns: parked.into_iter().flatten().collect() };
    let (vectors, spooled) = match folder {
        Some(_) => (DMatrix::zeros(parked.rows, 0), Some(parked)),
        None => (parked.into_matrix().map_err(|cause| Error::Backend(cause.to_string()))?, None),
    };
    let mut solution = Solution {
        status: match () {
            () if interrupted => Status::Interrupted,
            () if is_complete => Status::Converged,
            () => Status::NotConverged,
        },
        pairs,
        vectors,
        spooled,
        left_vectors: None,
        settings,
        stats,
        history,
        verification: None,
        coverage: Some(coverage),
        warnings,
    };
    if let Some(verification) = verification {
        solver::add_verification(&mut solution, verification, Interrupt(options.interrupt.clone()).is_set());
    }
    solution.stats.seconds.finish(started);
    Ok(solution)
}

/// Whether a value lies in the shape, or on its edge within its error.
pub fn holds(shape: Shape, pair: &Eigenpair) -> bool {
    shape.depth(pair.eigenvalue) >= -pair.uncertainty
}

/// The modes that were seen at a band's frequencies, and left out for their damping.
fn beyond_damping(shape: Shape, others: &[Found], only_unstable: bool) -> Option<Concern> {
    let Shape::Wedge { im: [low, high], max_damping } = shape else { return None };
    let is_in_band =
        |pair: &&Eigenpair| pair.is_mode() && (low - pair.uncertainty..=high).contains(&pair.eigenvalue.im);
    let modes =
        others.iter().map(|one| &one.pair).filter(is_in_band).filter(|pair| pair.is_unstable() || !only_unstable);
    let values: Vec<Complex64> = modes.map(|pair| pair.eigenvalue).collect();
    (!values.is_empty()).then_some(Concern::BeyondDamping { values, max_damping })
}

/// Counts along the boundary. An open radius ends on a value, so there the count is that for a nearest set.
fn verify(backend: &dyn Backend, harvest: &Harvest, is_open: bool, options: &Options) -> Result<Verification, Error> {
    let (interrupt, pairs) = (Interrupt(options.interrupt.clone()), harvest.found.iter().map(|one| &one.pair));
    let (shape, least) = (harvest.shape, least_modulus(backend));
    if is_open && harvest.coverage.max_damping.is_none() {
        let disc = Shape::Disc { centre: shape.origin(), radius: shape.square().1 };
        let values: Vec<Complex64> = pairs.filter(|pair| holds(disc, pair)).map(|pair| pair.eigenvalue).collect();
        return solver::verify_nearest(backend, &values, shape.origin(), &interrupt);
    }
    let contour = if is_open { shape.with_radius(shape.square().1 - least) } else { shape }.contour(least);
    let (count, found) = (
        solver::count_within(backend, &contour, &interrupt)?,
        pairs.filter(|pair| contour.contains(pair.eigenvalue)).count(),
    );
    Ok(Verification {
        verdict: count.count.map_or(Verdict::Undecided, |counted| {
            if counted == found { Verdict::Confirmed } else { Verdict::Mismatch }
        }),
        radius: shape.square().1,
        counted: count.count.ok(),
        found,
        recovered: 0,
        factorizations: count.factorizations,
    })
}
