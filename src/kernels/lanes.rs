//! Scalars, and SIMD rows of eight lanes: eight real vectors, or four complex ones as (re, im) pairs.

use bytemuck::Pod;
use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, f64x4, f64x8};
use num_complex::{Complex, Complex64};
use num_traits::NumAssign;

pub const LANES: usize = 8;
pub const HALF: usize = LANES / 2;
/// The complex vectors in a panel.
pub const PAIRS: usize = LANES / 2;

/// Runs the body with the widest vector instructions of this processor. Whatever it calls must be inlined always.
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $body)
    };
}
pub(crate) use vectorized;

/// `f32` or `f64`.
pub trait Float: Pod + fearless_simd::SimdFloatElement + num_traits::Float + Send + Sync {
    type Lanes<S: Simd>: SimdFloat<S, Element = Self, Array = [Self; LANES]>;
    type Half<S: Simd>: SimdFloat<S, Element = Self, Array = [Self; HALF]>;
    const EPSILON: f64;
    /// Products of numbers above this stay clear of the slow subnormal range.
    const NEGLIGIBLE: Self;

    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
}

/// An entry of a matrix: real or complex, in single or double precision.
pub trait Scalar: Pod + NumAssign + std::ops::Neg<Output = Self> + faer::traits::ComplexField + Send + Sync {
    type Part: Float + Scalar<Part = Self::Part>;
    /// How many floats make one entry.
    const PARTS: usize;

    /// Rounds, and for a real type drops the imaginary part.
    fn from_complex(value: Complex64) -> Self;
    fn from_parts(re: Self::Part, im: Self::Part) -> Self;
    fn parts(self) -> (Self::Part, Self::Part);

    #[inline(always)]
    fn to_complex(self) -> Complex64 {
        let (re, im) = self.parts();
        Complex64::new(re.widen(), im.widen())
    }

    #[inline(always)]
    fn conjugate(self) -> Self {
        Self::from_parts(self.parts().0, -self.parts().1)
    }

    /// |re| + |im|, a cheap size.
    #[inline(always)]
    fn size(self) -> Self::Part {
        let (re, im) = self.parts();
        if Self::PARTS == 1 {
            num_traits::Float::abs(re)
        } else {
            num_traits::Float::abs(re) + num_traits::Float::abs(im)
        }
    }
}

macro_rules! precision {
    ($float:ty, $lanes:ident, $half:ident, $negligible:literal) => {
        impl Float for $float {
            type Lanes<S: Simd> = $lanes<S>;
            type Half<S: Simd> = $half<S>;
            const EPSILON: f64 = <$float>::EPSILON as f64;
            const NEGLIGIBLE: Self = $negligible;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                f64::from(self)
            }
        }

        impl Scalar for $float {
            type Part = $float;
            const PARTS: usize = 1;

            #[inline(always)]
            fn from_complex(value: Complex64) -> Self {
                value.re as Self
            }

            #[inline(always)]
            fn from_parts(re: $float, _: $float) -> Self {
                re
            }

            #[inline(always)]
            fn parts(self) -> ($float, $float) {
                (self, 0.0)
            }
        }

        impl Scalar for Complex<$float> {
            type Part = $float;
            const PARTS: usize = 2;

            #[inline(always)]
            fn from_complex(value: Complex64) -> Self {
                Self::new(value.re as $float, value.im as $float)
            }

            #[inline(always)]
            fn from_parts(re: $float, im: $float) -> Self {
                Self::new(re, im)
            }

            #[inline(always)]
            fn parts(self) -> ($float, $float) {
                (self.re, self.im)
            }
        }
    };
}

precision!(f32, f32x8, f32x4, 1e-15);
precision!(f64, f64x8, f64x4, 1e-120);

/// A row that is one SIMD vector: all eight lanes, or the first half.
pub trait SimdRow<F: Float>: Pod + Send + Sync + AsRef<[F]> + AsMut<[F]> {
    type Lanes<S: Simd>: SimdFloat<S, Element = F, Array = Self>;
}

impl<F: Float> SimdRow<F> for [F; LANES] {
    type Lanes<S: Simd> = F::Lanes<S>;
}

impl<F: Float> SimdRow<F> for [F; HALF] {
    type Lanes<S: Simd> = F::Half<S>;
}

#[inline(always)]
pub fn load<S: Simd, F: Float>(simd: S, row: &[F; LANES]) -> F::Lanes<S> {
    F::Lanes::<S>::load_array_ref(simd, row)
}

#[inline(always)]
pub fn splat<S: Simd, F: Float>(simd: S, value: F) -> F::Lanes<S> {
    F::Lanes::<S>::splat(simd, value)
}

#[inline(always)]
pub fn zero<S: Simd, V: SimdFloat<S, Element: Float>>(simd: S) -> V {
    V::splat(simd, Float::narrow(0.0))
}

/// Multiplies each (re, im) pair by i.
#[inline(always)]
pub fn times_i<S: Simd, V: SimdFloat<S, Element: Float>>(simd: S, lanes: V) -> V {
    let (x, mut swapped, mut signs) = (lanes.to_array(), lanes.to_array(), lanes.to_array());
    for lane in 0..V::LEN {
        swapped.as_mut()[lane] = x.as_ref()[lane ^ 1];
        signs.as_mut()[lane] = Float::narrow(if lane % 2 == 0 { -1.0 } else { 1.0 });
    }
    V::load_array(simd, swapped) * V::load_array(simd, signs)
}

/// factor · lanes.
#[inline(always)]
pub fn times<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(simd: S, factor: T, lanes: V) -> V {
    let (re, im) = factor.parts();
    let product = lanes * V::splat(simd, re);
    if T::PARTS == 1 { product } else { times_i(simd, lanes).mul_add(V::splat(simd, im), product) }
}

/// Σ values[j] · x[columns[j]].
#[inline(always)]
pub fn sparse_dot<S: Simd, T: Scalar>(
    simd: S,
    columns: &[u32],
    values: &[T],
    x: &[[T::Part; LANES]],
) -> <T::Part as Float>::Lanes<S> {
    let [mut first, mut second] = [zero::<S, <T::Part as Float>::Lanes<S>>(simd); 2];
    if T::PARTS == 2 {
        for (&column, value) in columns.iter().zip(values) {
            let (row, (re, im)) = (load(simd, &x[column as usize]), value.parts());
            first = row.mul_add(splat(simd, re), first);
            second = row.mul_add(splat(simd, im), second);
        }
        return first + times_i(simd, second);
    }
    // Two sums hide the latency of one.
    let ((column_pairs, last_column), (value_pairs, last_value)) = (columns.as_chunks::<2>(), values.as_chunks::<2>());
    for (column, value) in column_pairs.iter().zip(value_pairs) {
        first = load(simd, &x[column[0] as usize]).mul_add(splat(simd, value[0].parts().0), first);
        second = load(simd, &x[column[1] as usize]).mul_add(splat(simd, value[1].parts().0), second);
    }
    if let ([column], [value]) = (last_column, last_value) {
        first = load(simd, &x[*column as usize]).mul_add(splat(simd, value.parts().0), first);
    }
    first + second
}
