//! Parts of a model that nothing holds, such as the fluid in a closed tank. Each makes K singular.

use num_complex::Complex64;

use super::scaling::Scaling;
use super::terms::Terms;
use crate::kernels::operator::{Team, weights_at};
use crate::kernels::panel::scramble;

/// The rows from which a search starts. A part that all of them miss is left to the factorization to find.
const SEEDS: u64 = 16;
/// The share of a row's entries that rounding leaves of their sum.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Whether some rows of K reach only each other, and give a constant no force. It reads K at most once.
pub fn has_floating_part(terms: &Terms, scaling: &Scaling) -> bool {
    let order = terms.layout().order;
    let (stiffness, mut reached_from) = (terms.combination(weights_at(Complex64::ZERO)), vec![None; order]);
    let floats = |seed: u64| {
        let first = scramble(seed) as usize % order;
        let (mut waiting, mut is_free) = (vec![first], *reached_from[first].get_or_insert(seed) == seed);
        while is_free && let Some(row) = waiting.pop() {
            let (mut force, mut size) = (Complex64::ZERO, 0.0);
            stiffness.for_entries(row, |column, entry| {
                let pull = entry / scaling.factors_of(column).1;
                (force, size) = (force + pull, size + pull.l1_norm());
                waiting.extend(reached_from[column].is_none().then_some(column));
                is_free &= *reached_from[column].get_or_insert(seed) == seed;
            });
            is_free &= force.l1_norm() <= ROUNDING * size;
        }
        is_free
    };
    order > 0 && (0..SEEDS).any(floats)
}
