//! What a caller gives and gets.

mod options;
mod request;
mod solution;
mod spool;
mod verification;
mod warning;
mod wording;

pub use options::{Basis, Extraction, Method, OptionFault, Options, Pole};
pub use request::{Coverage, Hole, Request};
pub use solution::{Eigenpair, Observer, Seconds, Settings, Solution, Stats, Status, Step};
pub use spool::SpooledVectors;
pub(crate) use spool::{Parked, Spool};
pub use verification::{Count, Undecided, Verdict, Verification};
pub use warning::{Concern, Doubt, PileKind, Remedy, Warning};
