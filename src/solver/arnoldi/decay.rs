//! The coordinates of a Ritz vector fall off from block to block as its residual did, until rounding ends the fall.

use faer::ColRef;
use num_complex::Complex64;

/// A rate is measured over this many blocks. It is even, since a real recurrence gains at every other block.
const RATE_BLOCKS: usize = 4;
/// The multiples of the rounding errors between which the end of the fall is measured.
const ABOVE_ROUNDING: [f64; 2] = [1e3, 10.0];

/// The digits that the pair has lately gained for each vector.
pub fn rate_of_decay(coordinates: ColRef<'_, Complex64>, block: usize) -> f64 {
    let (window, stretch) = (2 * block, RATE_BLOCKS * block);
    let Some(start) = coordinates.nrows().checked_sub(window + stretch) else { return 0.0 };
    let [earlier, last] = [start, start + stretch].map(|first| coordinates.subrows(first, window).norm_l2());
    (earlier / last).log10() / stretch as f64
}

/// How many of the first coordinates hold more than rounding errors, which are at most `rounding`. The fall is continued
/// for as many digits again as were measured, so a pair that is still falling keeps them all.
pub fn significant_length(coordinates: ColRef<'_, Complex64>, block: usize, rounding: f64) -> usize {
    let length = coordinates.nrows();
    let level = coordinates.get(length.saturating_sub(2 * block)..).norm_max();
    let last_above = |multiple: f64| coordinates.iter().rposition(|entry| entry.l1_norm() > multiple * level);
    match ABOVE_ROUNDING.map(last_above) {
        [Some(high), Some(low)] if level <= rounding => length.min(low + (low - high) + 2 * block),
        _ => length,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::dense::Vector;

    #[test]
    fn only_a_level_tail_of_rounding_errors_is_cut() {
        // A digit for each ten coordinates, down to a floor.
        let falling = |floor: f64| Vector::from_fn(300, |i| 10f64.powf(-(i as f64) / 10.0).max(floor).into());
        let cut = significant_length(falling(1e-14).as_ref(), 4, 1e-13);
        assert!((150..165).contains(&cut), "{cut}");
        assert_eq!(significant_length(falling(1e-9).as_ref(), 4, 1e-13), 300);
        assert_eq!(significant_length(falling(0.0).as_ref(), 4, 1e-13), 300);
        assert!((rate_of_decay(falling(0.0).as_ref(), 4) - 0.1).abs() < 1e-12);
    }
}
