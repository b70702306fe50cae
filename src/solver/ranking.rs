//! The order of eigenvalues.

use num_complex::Complex64;

/// Distances from the shift that agree this well count as equal.
pub const TIE: f64 = 1e-9;

/// Sorts by distance from the shift. Ties go by falling imaginary part and then by rising real part, and are
/// recognized with a tolerance, so that rounding does not decide which of a conjugate pair comes first.
pub fn sort_nearest<T>(items: &mut [T], shift: Complex64, value: impl Fn(&T) -> Complex64) {
    let distance = |item: &T| (value(item) - shift).norm();
    items.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    for ties in items.chunk_by_mut(|a, b| distance(b) - distance(a) <= TIE * distance(b)) {
        ties.sort_by(|a, b| value(b).im.total_cmp(&value(a).im));
        for level in ties.chunk_by_mut(|a, b| value(a).im - value(b).im <= TIE * distance(b)) {
            level.sort_by(|a, b| value(a).re.total_cmp(&value(b).re));
        }
    }
}
