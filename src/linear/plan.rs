//! The ways to invert Q.

use crate::named::named;

/// What a compressed factor may drop from each column of a tile: at first, and once that has proved too rough.
const TILE_ERRORS: [f64; 2] = [1e-3, 1e-5];

named! {
    /// The preconditioner of GMRES.
    Preconditioner {
        /// Chosen from the problem's structure.
        Auto = "auto",
        /// Plain GMRES.
        None = "none",
        /// The diagonal of Q(σ).
        Jacobi = "jacobi",
        /// Incomplete LU with no fill.
        Ilu = "ilu",
        /// One cycle of smoothed-aggregation multigrid.
        Amg = "amg",
        /// A complete factorization, the last resort when the others fail.
        Lu = "lu",
        /// A factorization in single precision, compressed to block low-rank form.
        Blr = "blr",
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Plan {
    /// A supernodal factorization with a fixed pivot order; of Re Q alone if `real_part`.
    Factor {
        real_part: bool,
        single: bool,
    },
    /// LU with partial pivoting.
    Pivoted,
    /// One single-precision multigrid cycle; for Re Q alone if `real_part`.
    Cycle {
        real_part: bool,
    },
    Gmres {
        preconditioner: Preconditioner,
        tol: f64,
    },
    /// GMRES around a block low-rank factor, whose tiles keep this error.
    Compressed {
        error: f64,
        tol: f64,
    },
}

/// What an inverse can do, which is all that the solver knows of it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Abilities {
    /// It holds a complete factorization.
    pub direct: bool,
    /// It solves with Q itself to double precision.
    pub exact: bool,
    /// It leaves out Im Q, and so serves only near the imaginary axis.
    pub undamped: bool,
    /// It leaves short waves in its solutions, as one multigrid cycle does.
    pub rough: bool,
}

impl Abilities {
    /// Whether its solutions are those of Q to a few digits at least, as a Krylov recurrence needs.
    pub fn solves_with_q(self) -> bool {
        !self.undamped && !self.rough
    }
}

impl Plan {
    /// The usual exact plan.
    pub const EXACT: Self = Self::Factor { real_part: false, single: false };

    /// GMRES with this preconditioner. A compressed factor comes first rough and small, and then nearly exact.
    pub fn gmres_with(preconditioner: Preconditioner, tol: f64) -> Vec<Self> {
        match preconditioner {
            Preconditioner::Blr => TILE_ERRORS.map(|error| Self::Compressed { error, tol }).into(),
            _ => vec![Self::Gmres { preconditioner, tol }],
        }
    }

    /// The preconditioner and the tolerance, if it runs GMRES.
    pub fn gmres(self) -> Option<(Preconditioner, f64)> {
        match self {
            Self::Gmres { preconditioner, tol } => Some((preconditioner, tol)),
            Self::Compressed { tol, .. } => Some((Preconditioner::Blr, tol)),
            _ => None,
        }
    }

    pub fn is_gmres_in_single(self) -> bool {
        matches!(self.gmres(), Some((Preconditioner::Amg | Preconditioner::Blr, _)))
    }

    /// Whether a solve is one substitution with a factorization.
    pub fn is_direct(self) -> bool {
        matches!(self, Self::Factor { .. } | Self::Pivoted)
    }

    pub fn factorizes(self) -> bool {
        self.is_direct() || matches!(self, Self::Gmres { preconditioner: Preconditioner::Lu, .. })
    }

    /// Whether it solves with Q itself to double precision.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Factor { real_part: false, single: false } | Self::Pivoted)
    }

    pub fn drops_imaginary_part(self) -> bool {
        matches!(self, Self::Factor { real_part: true, .. } | Self::Cycle { real_part: true })
    }

    pub fn abilities(self) -> Abilities {
        Abilities {
            direct: self.factorizes(),
            exact: self.is_exact(),
            undamped: self.drops_imaginary_part(),
            rough: matches!(self, Self::Cycle { .. }),
        }
    }

    /// The name in reports.
    pub fn name(self, real: bool, symmetric: bool) -> &'static str {
        const FACTORS: [[[&str; 2]; 2]; 2] = [
            [["lu_complex_double", "lu_complex_single"], ["lu_real_double", "lu_real_single"]],
            [["ldlt_complex_double", "ldlt_complex_single"], ["ldlt_real_double", "ldlt_real_single"]],
        ];
        match self {
            Self::Factor { single, .. } => FACTORS[usize::from(symmetric)][usize::from(real)][usize::from(single)],
            Self::Pivoted => "lu_pivoted",
            Self::Cycle { .. } => "amg_cycle",
            Self::Gmres { .. } | Self::Compressed { .. } => "gmres",
        }
    }
}
