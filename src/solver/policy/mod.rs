//! When to move the pole, change the inverse or stop. It sees scalars only, and modelled costs in place of a clock.

mod arnoldi;
mod costs;
mod monitor;
mod pole;
mod sizes;
mod snapshot;
#[cfg(test)]
mod tests;

pub use arnoldi::{Budget, Purpose};
pub use costs::{CostModel, Load, SLICE_SIZES};
pub use monitor::{Action, Monitor};
pub use pole::{
    PILE, clearance_for, is_near_imaginary_axis, least_reach, pole_beside_pile, pole_for_recovery, pole_standing_off,
};
pub use sizes::{Sizes, Structure, USUAL_BOUND};
pub use snapshot::Snapshot;
