//! Decimal digits to numbers, without branches, so that a loop over many becomes vector instructions.

use std::sync::LazyLock;

/// The digits of a mantissa that are read. The first 15 are exact in double precision, and the rest make one group.
const MANTISSA_DIGITS: i64 = 23;
/// The powers of ten run from minus this to just below it, which keeps all products clear of underflow.
const POWER_RANGE: i64 = 128;
/// Bounds on the rounding errors of a product: beside its head, and beside the tail of its mantissa.
const DOUBT: [f64; 2] = [1e-27, 1e-15];

/// Powers of ten in double-double arithmetic, as their heads and their tails.
pub struct Powers([[f64; 2 * POWER_RANGE as usize]; 2]);

pub static POWERS: LazyLock<Powers> = LazyLock::new(|| {
    let mut powers = [[0.0; 2 * POWER_RANGE as usize]; 2];
    let tenth = [0.1, 0.1_f64.mul_add(-10.0, 1.0) / 10.0];
    for (factor, step) in [([10.0, 0.0], 1), (tenth, -1)] {
        let (mut power, mut at) = ([1.0, 0.0], POWER_RANGE as usize);
        while at < powers[0].len() {
            [powers[0][at], powers[1][at]] = power;
            let [head, tail] = product(power, factor);
            (power, at) = ([head + tail, head - (head + tail) + tail], at.wrapping_add_signed(step));
        }
    }
    Powers(powers)
});

#[inline(always)]
fn product([a, a_tail]: [f64; 2], [b, b_tail]: [f64; 2]) -> [f64; 2] {
    [a * b, a_tail.mul_add(b, a.mul_add(b_tail, a.mul_add(b, -(a * b))))]
}

/// The number whose eight digits are the low halves of these bytes, from the lowest byte on.
#[inline(always)]
pub fn eight_digits(bytes: u64) -> u64 {
    // Each product adds a group, times its weight, to the next.
    let join = |groups: u64, weight: u64, bits: u32| groups.wrapping_mul(weight << bits | 1) >> bits;
    let pairs = join(bytes & 0x0f0f_0f0f_0f0f_0f0f, 10, 8) & 0x00ff_00ff_00ff_00ff;
    join(join(pairs, 100, 16) & 0x0000_ffff_0000_ffff, 10_000, 32)
}

impl Powers {
    /// The double nearest to 0.d₁d₂… · 10^exponent, for digits in ASCII that zero bytes follow. It is NaN if there are no
    /// digits or too many, if the exponent is far out, or if the number lies too near the middle between two doubles.
    #[inline(always)]
    pub fn nearest(&self, digits: [u64; 4], exponent: i64) -> f64 {
        let group = |bytes: u64| eight_digits(bytes) as i64 as f64;
        let leading = group(digits[0]) * 1e7 + group(digits[1] << 8);
        let trailing = group(digits[1] >> 56 | digits[2] << 8);
        let (head, at) = (leading * 1e8, exponent - MANTISSA_DIGITS + POWER_RANGE);
        let tail = leading.mul_add(1e8, -head) + trailing;
        let power = [self.0[0][at as u8 as usize], self.0[1][at as u8 as usize]];
        let [value, rest] = product([head, tail], power);
        let doubt = DOUBT[0] * value + DOUBT[1] * tail.abs() * power[0];
        let [low, high] = [value + (rest - doubt), value + (rest + doubt)];
        let fits = (digits[0] != 0) & (digits[2] >> 56 | digits[3] == 0) & (0..2 * POWER_RANGE).contains(&at);
        if fits & (low == high) { low } else { f64::NAN }
    }
}
