//! How the solver reaches M, C and K: the seam between the algorithm and a back end.
//!
//! Q(λ) is a sum of up to six real matrices, each times a power of λ and perhaps i. Every process holds the same rows
//! of all long vectors. All else is small, and the same on every process.

use std::ops::Range;

use num_complex::Complex64;

use super::buffer::Buffer;
use super::lanes::{LANES, PAIRS, vectorized};
use super::panel::{CHUNK, Row, chunks, for_tasks};
use super::tall::{Tile, ZERO_TILE, add_to_rows, identity_tile, is_narrow, multiply, multiply_narrow};

/// The rows that this process holds.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    pub order: usize,
    pub first_row: usize,
    pub rows: usize,
}

/// The processes that share the rows. The defaults serve a single one.
pub trait Team {
    fn layout(&self) -> Layout;

    /// Replaces each number by its sum over the processes, with the same bits on all.
    fn sum(&self, _numbers: &mut [f64]) {}

    /// Replaces each number by its maximum over the processes.
    fn max(&self, _numbers: &mut [f64]) {}

    /// Whether the condition holds in any process.
    fn any(&self, condition: bool) -> bool {
        let mut flag = [f64::from(u8::from(condition))];
        self.max(&mut flag);
        flag[0] > 0.0
    }

    /// The number of MPI ranks, if there are any.
    fn ranks(&self) -> Option<usize> {
        None
    }
}

/// A real matrix of which K, C or M holds a multiple, in its real or its imaginary part.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    /// Its factors in K, C and M. Rayleigh damping gives K and M a share in C.
    pub shares: [f64; 3],
    pub imaginary: bool,
    pub symmetric: bool,
    /// 1 or −1 if Aᵀ differs from that multiple of A in few rows, and else 0. Its transposed product is that of the
    /// difference.
    pub mirror_sign: f64,
    /// Whether it is known to be the identity, as a mass matrix often is.
    pub identity: bool,
}

impl Term {
    /// The shares of a term that belongs to the matrix of this power of λ alone.
    pub fn only_in(power: usize) -> [f64; 3] {
        std::array::from_fn(|other| f64::from(u8::from(other == power)))
    }

    /// This term's factor in weights[0]·K + weights[1]·C + weights[2]·M.
    pub fn factor(&self, weights: Weights) -> Complex64 {
        let parts = self.shares.into_iter().zip(weights).filter(|part| part.0 != 0.0);
        let sum: Complex64 = parts.map(|(share, weight)| share * weight).sum();
        if self.imaginary { sum * Complex64::I } else { sum }
    }
}

/// The factors of K, C and M in a combination.
pub type Weights = [Complex64; 3];

/// The weights of M alone.
pub const MASS: Weights = [Complex64::ZERO, Complex64::ZERO, Complex64::ONE];

/// The weights of Q(λ).
pub fn weights_at(lambda: Complex64) -> Weights {
    [Complex64::ONE, lambda, lambda * lambda]
}

/// The weights of Q′(λ).
pub fn slope_at(lambda: Complex64) -> Weights {
    [Complex64::ZERO, Complex64::ONE, 2.0 * lambda]
}

/// The products of the terms with one panel, handed out a chunk at a time so that they need not leave the cache.
pub trait Products: Sync {
    /// Writes local rows `first..` of Aₜx or Aₜᵀx. It may instead return false, if they are all zero.
    fn fill(&self, term: usize, transposed: bool, first: usize, product: &mut [Row]) -> bool;

    /// Writes these `rows` of each wanted product to its image, and tells how.
    fn fill_all(&self, wanted: &[Product], rows: Range<usize>, images: &mut [Image], filled: &mut [Filled]) {
        for ((&(term, transposed), image), filled) in wanted.iter().zip(images).zip(filled) {
            *filled = Filled::all_if(self.fill(term, transposed, rows.start, &mut image[..rows.len()]));
        }
    }
}

/// What an image holds of a chunk of a product.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Filled {
    /// Nothing, since the chunk is zero.
    Zero,
    /// These rows, one after the other. The others are zero, as for a damper on a surface.
    Few(RowSet),
    All,
    /// Nothing, since the term is the identity.
    Input,
}

impl Filled {
    pub fn all_if(written: bool) -> Self {
        if written { Self::All } else { Self::Zero }
    }
}

/// Rows of a chunk, with a bit for each.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct RowSet(pub u64);

const _: () = assert!(CHUNK == u64::BITS as usize);

impl RowSet {
    /// The most rows for which picking them out beats a pass over the chunk.
    pub const FEW: usize = CHUNK / 4;
}

impl Iterator for RowSet {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let row = (self.0 != 0).then(|| self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        row
    }
}

/// A term, and whether it is transposed.
pub type Product = (usize, bool);

/// Room for a chunk of a product.
pub type Image = [Row; CHUNK];

/// The equilibrated matrices.
pub trait Operator: Team {
    /// The terms that are not zero.
    fn terms(&self) -> &[Term];

    /// Starts the products with `x`. Only with `transposes` may those of the unsymmetric terms' transposes be asked for.
    fn products<'a>(&'a self, x: &'a [Row], transposes: bool) -> Box<dyn Products + 'a>;
}

/// y = Σₜ Aₜ · x · mixes[t], added to the old y if `accumulate`. One pass serves all terms.
pub fn apply_mixed(operator: &dyn Operator, x: &[Row], mixes: &[Tile], y: &mut [Row], accumulate: bool) {
    let products = operator.products(x, false);
    let mut used: Vec<Product> =
        (0..mixes.len()).filter(|&term| mixes[term] != ZERO_TILE).map(|term| (term, false)).collect();
    let is_plain = !accumulate && used.first().is_some_and(|first| mixes[first.0] == identity_tile());
    let (plain, narrow) = (is_plain.then(|| used.remove(0).0), mixes.iter().all(is_narrow));
    for_tasks(y, |first, part| {
        let (images, mut filled) = (&mut *Buffer::<Image>::zeroed(used.len()), vec![Filled::Zero; used.len()]);
        for chunk in chunks(first..first + part.len()) {
            let target = &mut part[chunk.start - first..][..chunk.len()];
            let mut begun = accumulate || plain.is_some_and(|term| products.fill(term, false, chunk.start, target));
            products.fill_all(&used, chunk.clone(), images, &mut filled);
            let terms = || used.iter().map(|product| &mixes[product.0]).zip(&*images).zip(&filled);
            for ((mix, image), filled) in terms() {
                let product = match filled {
                    Filled::All => &image[..target.len()],
                    Filled::Input => &x[chunk.clone()],
                    Filled::Zero | Filled::Few(_) => continue,
                };
                if narrow {
                    vectorized!(simd => multiply_narrow(simd, product, mix, target, begun));
                } else {
                    vectorized!(simd => multiply(simd, product, mix, target, begun));
                }
                begun = true;
            }
            if !begun {
                target.fill([0.0; LANES]);
            }
            for ((mix, image), &filled) in terms() {
                if let Filled::Few(rows) = filled {
                    vectorized!(simd => add_to_rows(simd, image, mix, target, rows));
                }
            }
        }
    });
}

/// The mixes that apply `weights[j]` to complex vector j of a panel.
pub fn pair_mixes(terms: &[Term], weights: &[Weights]) -> Vec<Tile> {
    let mix_of = |term: &Term| {
        let mut mix = ZERO_TILE;
        for (pair, &weights) in weights.iter().enumerate() {
            let (factor, re, im) = (term.factor(weights), 2 * pair, 2 * pair + 1);
            (mix[re][re], mix[re][im], mix[im][re], mix[im][im]) = (factor.re, factor.im, -factor.im, factor.re);
        }
        mix
    };
    terms.iter().map(mix_of).collect()
}

/// The mixes that apply one combination to all four complex vectors, or to all eight real ones if it is real.
pub fn uniform_mixes(terms: &[Term], weights: Weights) -> Vec<Tile> {
    pair_mixes(terms, &[weights; PAIRS])
}

/// Whether the combination is a real matrix.
pub fn is_real(terms: &[Term], weights: Weights) -> bool {
    terms.iter().all(|term| term.factor(weights).im == 0.0)
}
