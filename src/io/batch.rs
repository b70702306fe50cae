//! Reads the usual lines of a large file, `row column value`, many at a time.
//!
//! Signs and lengths change at random from line to line, so a parser that branches on them mostly waits. Here masks of
//! bits find the fields of each line, and then vector instructions convert the digits of all.

use fearless_simd::prelude::*;
use fearless_simd::{u8x32, u8x64};

use super::decimal::{POWERS, eight_digits};
use super::entries::Entries;
use crate::kernels::lanes::vectorized;

const LINES: usize = 64;
/// A line has a bit of a mask for each byte, and its fields are loaded with the bytes that follow them.
type Window = [u8; 64 + 40];

/// One item for each line. Lists side by side suit vector instructions.
type Each<T> = [T; LINES];

/// The fields of some lines.
pub struct Batch {
    /// Where in the text each line starts.
    starts: [usize; LINES + 1],
    /// The first eight bytes of the row, the column and the exponent, and how many of them are its digits.
    wholes: [Each<u64>; 3],
    lengths: [Each<u8>; 3],
    /// The digits without the decimal point and followed by zero bytes, and how many stand before the point.
    mantissas: Each<[u8; 32]>,
    points: Each<u8>,
    /// Whether the value is negative, and its exponent.
    signs: [Each<bool>; 2],
}

impl Batch {
    pub fn new() -> Self {
        Self {
            starts: [0; LINES + 1],
            wholes: [[0; LINES]; 3],
            lengths: [[0; LINES]; 3],
            mantissas: [[0; 32]; LINES],
            points: [0; LINES],
            signs: [[false; LINES]; 2],
        }
    }

    /// Adds the entries at the start of `text`, and returns the rest. That begins with a line which is unusual, at fault,
    /// or one of the last.
    pub fn read<'a>(&mut self, mut text: &'a [u8], bounds: [usize; 2], entries: &mut Entries) -> &'a [u8] {
        let (mut positions, mut values) = ([[0; LINES]; 2], [0.0; LINES]);
        loop {
            let count = vectorized!(simd => self.split(simd, text));
            let is_sure = vectorized!(_ => self.convert(count, bounds, &mut positions, &mut values));
            let is_at_fault = |&line: &usize| {
                if values[line].is_nan() {
                    values[line] = last_field(&text[self.starts[line]..self.starts[line + 1]]).unwrap_or(f64::NAN);
                }
                !values[line].is_finite() || (0..2).any(|axis| positions[axis][line] as usize >= bounds[axis])
            };
            let good = if is_sure { count } else { (0..count).find(is_at_fault).unwrap_or(count) };
            entries.rows.extend_from_slice(&positions[0][..good]);
            entries.columns.extend_from_slice(&positions[1][..good]);
            entries.re.extend_from_slice(&values[..good]);
            text = &text[self.starts[good]..];
            if good < LINES {
                return text;
            }
        }
    }

    /// Takes in lines until one does not fit, and returns their number.
    #[inline(always)]
    fn split<S: Simd>(&mut self, simd: S, text: &[u8]) -> usize {
        let mut start = 0;
        for line in 0..LINES {
            let Some(window) = text[start..].first_chunk() else { return line };
            let Some(length) = self.split_line(simd, window, line) else { return line };
            start += length;
            self.starts[line + 1] = start;
        }
        LINES
    }

    /// Returns the length of the line. A place in it is a single bit, which an addition carries through a run of a mask.
    #[inline(always)]
    fn split_line<S: Simd>(&mut self, simd: S, window: &Window, line: usize) -> Option<usize> {
        let bytes = u8x64::from_slice(simd, &window[..64]);
        let all = |byte: u8| bytes.simd_eq(byte).to_bitmask();
        let (ends, blanks, minuses) = (all(b'\n'), all(b' '), all(b'-'));
        let digits = (bytes - b'0').simd_lt(10).to_bitmask();
        let past_all = |run: u64, place: u64| run.wrapping_add(place) & !run;
        let past_one = |mask: u64, place: u64| place.wrapping_add(place & mask);
        let offset = |place: u64| place.trailing_zeros() as usize;
        let mut whole = |field: usize, first: u64| {
            let (from, next) = (offset(first), past_all(digits, first));
            self.wholes[field][line] = bytemuck::pod_read_unaligned(&window[from..][..8]);
            self.lengths[field][line] = offset(next).wrapping_sub(from) as u8;
            if next <= first << 8 { next } else { 0 }
        };

        let mut value = past_all(blanks, 1);
        for axis in 0..2 {
            value = past_all(blanks, whole(axis, value) & blanks);
        }
        let first = past_one(minuses, value);
        let point = past_all(digits, first);
        let fraction = past_one(all(b'.'), point);
        let end = past_all(digits, fraction);
        let sign = (end & (bytes | 0x20).simd_eq(b'e').to_bitmask()) << 1;
        let exponent = past_one(minuses | all(b'+'), sign) & digits;
        let last = whole(2, if sign == 0 { end } else { exponent });
        if past_one(all(b'\r'), last) & ends == 0 {
            return None;
        }

        let (from, places) = (offset(first), u8x32::from_fn(simd, |place| place as u8));
        let (before_point, count) = (offset(point) - from, offset(end) - from - usize::from(fraction != point));
        let [before, after] = [0, 1].map(|skipped| u8x32::from_slice(simd, &window[from + skipped..][..32]));
        let mantissa = places.simd_lt(before_point as u8).select(before, after);
        places.simd_lt(count as u8).select(mantissa, u8x32::splat(simd, 0)).store_array(&mut self.mantissas[line]);
        self.points[line] = before_point as u8;
        (self.signs[0][line], self.signs[1][line]) = (first != value, sign & minuses != 0);
        Some(offset(ends) + 1)
    }

    /// Tells whether all positions are within the bounds, and all values were found. One that was not is NaN.
    #[inline(always)]
    fn convert(
        &self,
        count: usize,
        bounds: [usize; 2],
        positions: &mut [Each<u32>; 2],
        values: &mut Each<f64>,
    ) -> bool {
        let whole = |field: usize, line: usize| {
            let unused = 64_u32.wrapping_sub(8 * u32::from(self.lengths[field][line]));
            eight_digits(u64::from_le(self.wholes[field][line]).unbounded_shl(unused))
        };
        let (powers, mut is_sure) = (&*POWERS, true);
        for line in 0..count.min(LINES) {
            for axis in 0..2 {
                positions[axis][line] = (whole(axis, line) as u32).wrapping_sub(1);
                is_sure &= positions[axis][line] < bounds[axis] as u32;
            }
            let digits = bytemuck::cast::<_, [u64; 4]>(self.mantissas[line]).map(u64::from_le);
            let exponent = if self.signs[1][line] { -(whole(2, line) as i64) } else { whole(2, line) as i64 };
            let size = powers.nearest(digits, exponent + i64::from(self.points[line]));
            values[line] = if self.signs[0][line] { -size } else { size };
            is_sure &= !size.is_nan();
        }
        is_sure
    }
}

/// The value at the end of a line that was split.
fn last_field(line: &[u8]) -> Option<f64> {
    let line = line.strip_suffix(b"\n")?;
    fast_float2::parse(line.strip_suffix(b"\r").unwrap_or(line).rsplit(|&byte| byte == b' ').next()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOUNDS: [usize; 2] = [90_000_000, 1000];

    /// The entries that a batch takes from these lines, as bits, and the lines that it leaves.
    fn read(lines: &[String]) -> (Vec<([u32; 2], u64)>, usize) {
        let (text, mut entries) = (lines.concat() + &"%".repeat(size_of::<Window>()), Entries::default());
        let rest = Batch::new().read(text.as_bytes(), BOUNDS, &mut entries);
        let left = rest.iter().filter(|&&byte| byte == b'\n').count();
        assert!(text.as_bytes()[..text.len() - rest.len()].last().is_none_or(|&byte| byte == b'\n'));
        (entries.iter().map(|(position, value)| (position, value.re.to_bits())).collect(), left)
    }

    /// What the standard library makes of a line.
    fn expected(line: &str) -> Option<([u32; 2], u64)> {
        let line = line.strip_suffix('\n')?;
        let fields: Vec<&str> =
            line.strip_suffix('\r').unwrap_or(line).split(' ').filter(|one| !one.is_empty()).collect();
        let [row, column, value] = fields[..] else { return None };
        let index =
            |field: &str, bound: usize| field.parse::<u32>().ok()?.checked_sub(1).filter(|&at| at < bound as u32);
        let value = value.parse::<f64>().ok().filter(|value| value.is_finite())?;
        Some(([index(row, BOUNDS[0])?, index(column, BOUNDS[1])?], value.to_bits()))
    }

    fn random_line(random: &mut fastrand::Rng) -> String {
        let (fraction, digits) = (2.0 * random.f64() - 1.0, random.usize(0..22));
        let number = fraction * 10f64.powi(random.i32(-9..12));
        let value = match random.u8(0..7) {
            0 => format!("{number}"),
            1 => format!("{number:.digits$e}"),
            2 => format!("{:E}", fraction * 10f64.powi(random.i32(-320..308))),
            3 => format!("{fraction:.digits$}e+{:03}", random.u8(0..40)),
            4 => format!("{number:.digits$}").replacen("0.", ".", 1),
            // Odd numbers of this size lie just between two doubles.
            5 => format!("{}.", random.u64(1 << 53..1 << 54)),
            _ => format!("{}.5", random.u64(1 << 52..1 << 53)),
        };
        let (row, width) = (random.usize(1..=BOUNDS[0]) >> random.u8(0..26) | 1, random.usize(0..10));
        format!("{row:width$} {:5} {value}{}\n", random.usize(1..=BOUNDS[1]), if random.bool() { "\r" } else { "" })
    }

    #[test]
    fn every_usual_spelling_gives_the_nearest_double() {
        let mut random = fastrand::Rng::with_seed(1);
        let lines: Vec<String> = (0..200_000).map(|_| random_line(&mut random)).collect();
        let (found, left) = read(&lines);
        assert_eq!(left, 0, "{:?}", lines[found.len()]);
        found.into_iter().zip(&lines).for_each(|(found, line)| assert_eq!(Some(found), expected(line), "{line:?}"));
    }

    #[test]
    fn a_damaged_line_is_read_rightly_or_left_with_all_later_ones() {
        let (mut random, mut refused) = (fastrand::Rng::with_seed(2), 0);
        for _ in 0..30_000 {
            let mut lines: Vec<String> = (0..3).map(|_| random_line(&mut random)).collect();
            for _ in 0..random.u8(1..4) {
                let (at, length) = (random.usize(..lines[1].len()), if random.u8(..) < 16 { 40 } else { 1 });
                let new = ["", "0", "9", " ", ".", "-", "+", "e", "E", "D", "\r", "\t", ",", "\0"][random.usize(..14)];
                let end = (at + random.usize(0..4)).min(lines[1].len() - 1);
                lines[1].replace_range(at..end, &new.repeat(length));
            }
            let (found, left) = read(&lines);
            assert!(found.len() + left == 3 && [1, 3].contains(&found.len()), "{lines:?}");
            found.into_iter().zip(&lines).for_each(|(found, line)| assert_eq!(Some(found), expected(line), "{line:?}"));
            refused += usize::from(left > 0);
        }
        assert!((10_000..28_000).contains(&refused), "{refused}");
    }
}
