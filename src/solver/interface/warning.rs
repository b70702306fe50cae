//! What the user should know about a result.

use std::fmt;

use num_complex::Complex64;

use super::request::Hole;
use super::verification::{Verdict, Verification};
use super::wording::{numbered, place, with_flags};
use crate::Preconditioner;

/// Something the user should know about a result.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for programs, such as `fewer_eigenvalues`.
    pub code: &'static str,
    /// A sentence for people, with the flag that helps.
    pub message: String,
    /// The facts behind a warning of the solver.
    pub concern: Option<Concern>,
}

impl Warning {
    /// A warning with this code and message.
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), concern: None }
    }
}

impl PartialEq for Warning {
    fn eq(&self, other: &Self) -> bool {
        (self.code, &self.message) == (other.code, &other.message)
    }
}

impl Eq for Warning {}

impl From<Concern> for Warning {
    fn from(concern: Concern) -> Self {
        Self { code: concern.code(), message: with_flags(&concern.to_string()), concern: Some(concern) }
    }
}

/// The facts behind a warning. It displays as a sentence that names fields of [`crate::Options`] in backticks.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Concern {
    /// Fewer finite eigenvalues exist than were requested.
    FewerEigenvalues {
        /// How many were asked for.
        requested: usize,
        /// How many exist.
        finite: usize,
    },
    /// Fewer modes exist than were requested.
    FewerModes {
        /// How many were asked for.
        requested: usize,
        /// How many were found.
        found: usize,
        /// The modulus up to which they were sought, unless the whole spectrum was.
        within: Option<f64>,
    },
    /// A part of the region could not be searched.
    Uncovered(Hole),
    /// Modes were seen at a band's frequencies, and left out for their damping.
    BeyondDamping {
        /// Their eigenvalues.
        values: Vec<Complex64>,
        /// The band's bound on the damping ratio.
        max_damping: f64,
    },
    /// Rounding leaves some values fewer than five digits.
    FewDigits {
        /// Their indices among the pairs.
        pairs: Vec<usize>,
        /// Whether the pairs carry error estimates.
        estimated: bool,
    },
    /// The set ends among many eigenvalues that are equal or nearly so.
    Pile {
        /// Where they lie.
        value: Complex64,
        /// How many were seen.
        members: usize,
        /// What they are.
        kind: PileKind,
    },
    /// A nearer eigenvalue may exist.
    NearestUnconfirmed(Doubt),
    /// The run ended without the requested pairs.
    NotConverged {
        /// How many pairs converged.
        converged: usize,
        /// How many were asked for.
        requested: usize,
        /// What may help.
        remedy: Remedy,
    },
    /// Some GMRES solves ended above the inner tolerance.
    GmresCapped {
        /// How many did.
        capped: usize,
        /// How many there were.
        solves: usize,
    },
    /// GMRES had to give up a preconditioner.
    PreconditionerFailed {
        /// Which.
        failed: Preconditioner,
        /// Whether it was slow, and did not break down.
        stalled: bool,
        /// What took its place, or `None` for a complete factorization.
        successor: Option<Preconditioner>,
    },
    /// Newton's method need not find the nearest eigenvalue.
    NewtonNotNearest,
    /// A count led to this many eigenvalues that the search had missed.
    Recovered(usize),
    /// A count did not confirm the set.
    NotVerified {
        /// Its outcome.
        verification: Verification,
        /// Whether the set came from Newton's method.
        newton: bool,
        /// Whether the count followed the boundary of a region.
        region: bool,
    },
}

/// What a pile of eigenvalues is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PileKind {
    /// Zeros, from the null space of K.
    Zero,
    /// Overdamped modes, which gather at −1/β where C = βK.
    StiffnessDamping,
    /// Any other cluster.
    Cluster,
}

/// Why the search leaves a doubt.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Doubt {
    /// Many eigenvalues are about as far from the shift as the farthest wanted one.
    CrowdedEdge,
    /// Ritz values near the edge of the set never became clear.
    UnresolvedNeighbours,
    /// Q could not be inverted near this place, to look for more.
    Unreached(Complex64),
    /// One of these holds for the slice of a region that has this pole.
    EdgeOfSlice(Complex64),
}

/// Why a run did not converge, by what may help.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Remedy {
    /// More steps than this limit.
    MoreSteps(usize),
    /// A tolerance of this size, which the pairs meet.
    Tolerance(f64),
    /// A factorization in place of an iterative inverse.
    ExactMethod,
    /// A pole that may move.
    AdaptivePole,
    /// A search space larger than this bound.
    LargerSpace(usize),
    /// A shift near this value, which did not converge.
    Shift(Complex64),
    /// A better conditioned model: rounding leaves the pairs at these indices no digit.
    Conditioning(Vec<usize>),
    /// Another start for Newton's method.
    NewtonStart,
    /// More work on the transposed problem.
    LeftVectors,
}

impl Concern {
    /// The stable name.
    pub fn code(&self) -> &'static str {
        match self {
            Self::FewerEigenvalues { .. } => "fewer_eigenvalues",
            Self::FewerModes { .. } => "fewer_modes",
            Self::Uncovered(_) => "uncovered",
            Self::BeyondDamping { .. } => "beyond_damping",
            Self::FewDigits { .. } => "few_digits",
            Self::Pile { .. } => "pile",
            Self::NearestUnconfirmed(_) => "nearest_unconfirmed",
            Self::NotConverged { .. } => "not_converged",
            Self::GmresCapped { .. } => "gmres_capped",
            Self::PreconditionerFailed { successor: Some(_), .. } => "preconditioner_changed",
            Self::PreconditionerFailed { successor: None, .. } => "factorization_used",
            Self::NewtonNotNearest => "newton_not_nearest",
            Self::Recovered(_) => "verify_recovered",
            Self::NotVerified { .. } => "verify_failed",
        }
    }
}

impl fmt::Display for Concern {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FewerEigenvalues { requested, finite } => {
                write!(out, "{requested} eigenvalues were requested, and only {finite} finite ones exist")
            }
            Self::FewerModes { requested, found, within } => {
                write!(out, "{requested} modes were requested, and only {found} exist")?;
                within
                    .iter()
                    .try_for_each(|radius| write!(out, " with a modulus below {radius:.3e}; `band` looks farther"))
            }
            Self::Uncovered(Hole { centre, radius, pile }) => {
                write!(out, "eigenvalues within {radius:.3e} of {} may be missing, as ", place(*centre))?;
                match pile {
                    true => write!(
                        out,
                        "a pile of eigenvalues lies there; leave it out of the request, or take some of it with `shift` and `nev`"
                    ),
                    false => write!(out, "the search there failed or was given up"),
                }
            }
            Self::BeyondDamping { values, max_damping } => {
                let ratio = |value: &&Complex64| value.re.abs() / value.norm();
                let least = values.iter().min_by(|a, b| ratio(a).total_cmp(&ratio(b))).copied().unwrap_or_default();
                let (count, unstable) = (values.len(), values.iter().filter(|value| value.re > 0.0).count());
                write!(out, "the band also holds {count} or more modes with a damping ratio beyond ±{max_damping}")?;
                if unstable > 0 {
                    write!(out, ", {unstable} of them unstable")?;
                }
                write!(out, ", such as {}; raise `max_damping`, or use `region`", place(least))
            }
            Self::FewDigits { pairs, estimated } => {
                let (which, hint) =
                    (numbered(pairs), if *estimated { "" } else { "; `condition` estimates the errors" });
                write!(
                    out,
                    "fewer than five digits of {which} can be trusted, as the problem is ill-conditioned there{hint}"
                )
            }
            Self::Pile { value, members, kind } => {
                write!(out, "the set ends in a pile of {members} or more eigenvalues at {}, which ", place(*value))?;
                match kind {
                    PileKind::Zero => write!(out, "are rigid-body motions or other null vectors of K"),
                    PileKind::StiffnessDamping => {
                        write!(
                            out,
                            "are overdamped modes, such as a damping βK with β = {} puts at -1/β",
                            place(-value.inv())
                        )
                    }
                    PileKind::Cluster => write!(out, "are equal or nearly so"),
                }?;
                write!(out, "; for modes beyond it, move `shift` to their frequency")
            }
            Self::NearestUnconfirmed(doubt) => doubt.fmt(out),
            Self::NotConverged { remedy: remedy @ (Remedy::NewtonStart | Remedy::LeftVectors), .. } => remedy.fmt(out),
            Self::NotConverged { converged, requested, remedy } if converged == requested => {
                write!(out, "the pairs converged, but the search for nearer ones did not finish; {remedy}")
            }
            Self::NotConverged { converged, requested, remedy } => {
                write!(out, "{converged} of {requested} pairs converged; {remedy}")
            }
            Self::GmresCapped { capped, solves } => write!(
                out,
                "{capped} of {solves} GMRES solves ended above the inner tolerance; another `preconditioner` may be faster"
            ),
            Self::PreconditionerFailed { failed, stalled, successor } => write!(
                out,
                "GMRES with preconditioner {failed} {}, so {} took its place; see `preconditioner` and `method` exact",
                if *stalled { "stalled or was too slow" } else { "broke down" },
                successor.map_or("a complete factorization", Preconditioner::name)
            ),
            Self::NewtonNotNearest => write!(
                out,
                "Newton's method may converge to an eigenvalue that is not the nearest; `method` auto finds the nearest"
            ),
            Self::Recovered(count) => {
                write!(
                    out,
                    "the count showed that the search had missed {count} of the eigenvalues, which it then found"
                )
            }
            Self::NotVerified { verification: Verification { counted, found, .. }, region: true, .. } => {
                match counted {
                    Some(counted) => write!(
                        out,
                        "{counted} eigenvalues lie in the region, and {found} were found there; try another `seed`"
                    ),
                    None => write!(
                        out,
                        "the count could not be decided, as an eigenvalue lies too near the region's edge; move that edge"
                    ),
                }
            }
            Self::NotVerified {
                verification: Verification { verdict, radius, counted, found, .. }, newton, ..
            } => {
                let Some(counted) = counted.filter(|_| *verdict == Verdict::Mismatch) else {
                    return write!(
                        out,
                        "the count could not be decided, as eigenvalues lie too near every circle tried; try another `nev`"
                    );
                };
                let remedy = match (counted < *found, newton) {
                    (true, _) => "some of those are no eigenvalues, so see `condition`",
                    (false, true) => "use `method` auto",
                    (false, false) => "raise `nev`",
                };
                write!(
                    out,
                    "{counted} eigenvalues lie within {radius:.6e} of the shift, and {found} were found there; {remedy}"
                )
            }
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CrowdedEdge => write!(
                out,
                "many eigenvalues lie about equally far from the shift, so a slightly nearer one may exist; move `shift` closer, or count them with `verify`"
            ),
            Self::EdgeOfSlice(pole) => write!(
                out,
                "the search around {} may have missed a value at its edge; `verify` counts them",
                place(*pole)
            ),
            Self::UnresolvedNeighbours => write!(
                out,
                "Ritz values near the edge of the set never became clear, so a nearer eigenvalue may exist; `verify` counts them"
            ),
            Self::Unreached(value) => write!(
                out,
                "Q could not be inverted near {} to look for missed eigenvalues; `verify` counts them",
                place(*value)
            ),
        }
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MoreSteps(limit) => write!(out, "raise `max_iter` from {limit}"),
            Self::Tolerance(tol) => write!(out, "rounding errors stop progress, so raise `tol` to {tol:.0e}"),
            Self::ExactMethod => write!(out, "progress stopped; try `method` exact"),
            Self::AdaptivePole => write!(out, "progress stopped; try `pole` adaptive"),
            Self::LargerSpace(bound) => write!(out, "progress stopped; raise `max_subspace` from {bound}"),
            Self::Shift(value) => {
                write!(out, "progress stopped near {}; move `shift` there, or lower `nev`", place(*value))
            }
            Self::Conditioning(pairs) => write!(
                out,
                "rounding errors in the matrices leave no digit of {}, and no option can help; coarsen the mesh, or soften the stiffest parts",
                numbered(pairs)
            ),
            Self::NewtonStart => write!(
                out,
                "Newton's method did not converge; move `shift` nearer the eigenvalue, or off the real axis, or give `start`"
            ),
            Self::LeftVectors => {
                write!(out, "the left eigenvectors did not converge; try `method` exact or a larger `max_iter`")
            }
        }
    }
}
