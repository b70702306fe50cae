//! Numbers for people to read.

use qri::Complex64;

/// Scientific notation with a signed two-digit exponent, so that columns line up.
pub fn scientific(value: f64, digits: usize) -> String {
    let text = format!("{value:.*e}", digits - 1);
    let Some((mantissa, exponent)) = text.split_once('e') else { return text };
    let (sign, size) = exponent.strip_prefix('-').map_or(('+', exponent), |size| ('-', size));
    format!("{mantissa}e{sign}{size:0>2}")
}

/// `digits` significant digits, with an exponent only for large and small numbers.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match decimals(rounded.abs(), digits) {
        Some(decimals) => format!("{value:.decimals$}"),
        None => scientific(value, digits),
    }
}

/// The decimals that show `digits` digits of a number of this size, unless it needs an exponent.
pub fn decimals(size: f64, digits: usize) -> Option<usize> {
    (1e-3..10f64.powi(digits as i32)).contains(&size).then(|| (digits as f64 - 1.0 - size.log10().floor()) as usize)
}

/// At most `digits` significant digits, with no trailing zeros.
pub fn brief(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-3..1e7).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// A complex number in the form that `--shift` takes, without a part that `digits` digits of the whole would hide.
pub fn complex(value: Complex64, digits: usize) -> String {
    let hidden = |part: f64| part.abs() <= value.norm() * 0.1f64.powi(digits as i32 + 1);
    let (re, im) = (brief(value.re, digits), brief(value.im, digits));
    match (hidden(value.re), hidden(value.im)) {
        (_, true) => re,
        (true, false) => format!("{im}i"),
        (false, false) => format!("{re}{}{im}i", if value.im < 0.0 { "" } else { "+" }),
    }
}

/// A count with its noun, such as "1 restart" or "2 restarts".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_survive_every_magnitude() {
        let values = [0.0, 0.99999999, -0.0012345, 1234.4, 9999.9, 2e-300, f64::INFINITY];
        let expected = ["0", "1.000", "-0.001234", "1234", "1.000e+04", "2.000e-300", "inf"];
        assert_eq!(values.map(|value| significant(value, 4)), expected);
    }

    #[test]
    fn complex_numbers_read_like_shifts() {
        let values = [(-1.8, 1e-17), (0.0, 5000.0), (-0.5, 4.0), (1e-9, -2e-9), (0.0, 0.0)];
        let texts = values.map(|(re, im)| complex(Complex64::new(re, im), 6));
        assert_eq!(texts, ["-1.8", "5000i", "-0.5+4i", "1e-9-2e-9i", "0"]);
    }
}
