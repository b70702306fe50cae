//! The search space, with the projections of M, C and K on it.

use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::images::Images;
use crate::kernels::basis::{OrthonormalBasis, congruent, grow};
use crate::kernels::buffer::Buffer;
use crate::kernels::combination::combine;
use crate::kernels::dense::{Matrix, Vector, complex, enlarge, interleave, product, real_times};
use crate::kernels::lanes::{LANES, vectorized};
use crate::kernels::operator::{Filled, Image, Operator, Product, RowSet, Term};
use crate::kernels::panel::{Panel, Row, chunks, map_tasks};
use crate::kernels::sketch::{NO_SPOTS, Sketch};
use crate::kernels::sketched_gram_schmidt::SketchedGramSchmidt;
use crate::kernels::tall::{ZERO_TILE, add_inners, as_matrix, inner, total};

/// Invariant: for the stored columns W of the orthonormal basis and every term A of the problem, `projections` holds
/// WᵀAW and `sketches` holds SAW. S nearly keeps lengths, so the residual
/// norm of any vector in the space can be estimated without touching a long vector.
pub struct SearchSpace<'a> {
    operator: &'a dyn Operator,
    basis: OrthonormalBasis,
    projections: Vec<Mat<f64>>,
    sketch: Sketch,
    sketches: Vec<Mat<f64>>,
    /// Kept only for refined extraction.
    images: Option<Images>,
    /// Kept only for long vectors.
    gram_schmidt: Option<SketchedGramSchmidt>,
    /// Whether the basis is the identity.
    canonical: bool,
    /// Converged pairs, whose coordinates follow the space through restarts. Trailing zeros are left out.
    locked: Vec<(Complex64, Vector)>,
}

impl<'a> SearchSpace<'a> {
    pub fn new(operator: &'a dyn Operator, real: bool, sketch: Sketch) -> Self {
        let terms = operator.terms().len();
        Self {
            operator,
            basis: OrthonormalBasis::new(real),
            projections: vec![Mat::new(); terms],
            sketch,
            sketches: vec![Mat::zeros(sketch.rows, 0); terms],
            images: None,
            gram_schmidt: None,
            canonical: false,
            locked: Vec::new(),
        }
    }

    pub fn basis(&self) -> &OrthonormalBasis {
        &self.basis
    }

    pub fn dimension(&self) -> usize {
        self.basis.dimension()
    }

    /// Whether it holds every vector, so that the projected problem is the problem itself.
    pub fn is_whole(&self) -> bool {
        self.dimension() == self.operator.layout().order
    }

    pub fn is_canonical(&self) -> bool {
        self.canonical
    }

    /// Becomes the whole space in the basis of unit vectors, in which tiny entries keep their digits.
    pub fn take_unit_vectors(&mut self, block: &mut Panel) {
        self.clear();
        let (layout, parts) = (self.operator.layout(), if self.basis.is_real() { 1 } else { 2 });
        for first in (0..layout.order).step_by(LANES / parts) {
            let count = (layout.order - first).min(LANES / parts);
            block.fill([0.0; LANES]);
            for vector in 0..count {
                if let Some(row) = block.get_mut((first + vector).wrapping_sub(layout.first_row)) {
                    row[vector * parts] = 1.0;
                }
            }
            self.append(block, count * parts, true);
        }
        self.canonical = true;
    }

    /// Whether the sketch is large enough to keep the lengths of all its vectors.
    pub fn is_embedded(&self) -> bool {
        self.dimension() > 0
            && (2 * self.dimension() <= self.sketch.rows || self.sketch.rows == self.operator.layout().order)
    }

    /// Forgets all vectors, and frees their memory.
    pub fn clear(&mut self) {
        let (tracked, gram_schmidt) =
            (self.tracks_images(), self.gram_schmidt.take().map(|_| SketchedGramSchmidt::new()));
        *self = Self { gram_schmidt, ..Self::new(self.operator, self.basis.is_real(), self.sketch) };
        if tracked {
            self.track_images();
        }
    }

    /// Lets an empty space trade a digit of its accuracy for fewer passes over long vectors.
    pub fn use_sketched_gram_schmidt(&mut self) {
        self.gram_schmidt = Some(SketchedGramSchmidt::new());
    }

    pub fn locked(&self) -> &[(Complex64, Vector)] {
        &self.locked
    }

    pub fn lock(&mut self, pairs: Vec<(Complex64, Vector)>) {
        self.locked = pairs;
    }

    /// From now on, keeps what refined extraction needs.
    pub fn track_images(&mut self) {
        self.images.get_or_insert_with(|| Images::new(self.operator)).rebuild(self.operator, &self.basis);
    }

    pub fn tracks_images(&self) -> bool {
        self.images.is_some()
    }

    /// Adds what is new in the first `lanes` lanes of `block`, and leaves just that in it. Returns its lanes.
    pub fn expand(&mut self, block: &mut Panel, lanes: usize) -> usize {
        let lanes = self.basis.orthogonalize(self.operator, block, lanes);
        self.append(block, lanes, true);
        lanes
    }

    /// [`expand`](Self::expand), in fewer passes over long vectors. The block is left as scratch.
    pub fn consume(&mut self, block: &mut Panel, lanes: usize) {
        let is_apart = self
            .gram_schmidt
            .as_ref()
            .is_some_and(|gram_schmidt| gram_schmidt.separate(self.operator, &self.basis, block, lanes));
        let lanes = if is_apart { lanes } else { self.basis.orthogonalize(self.operator, block, lanes) };
        self.append(block, lanes, false);
    }

    /// Adds lanes that are known to be roughly orthonormal to each other and to the space, and returns their coordinates.
    /// The block is left as scratch.
    pub fn adopt(&mut self, block: &mut Panel, lanes: usize) -> Matrix {
        self.append(block, lanes, false);
        self.basis.coordinates_of_last(lanes)
    }

    fn append(&mut self, block: &mut Panel, lanes: usize, keep: bool) {
        if lanes == 0 {
            return;
        }
        let Self { operator, basis, projections, sketch, sketches, images, gram_schmidt, .. } = self;
        if let Some(images) = images {
            images.extend(*operator, block, lanes);
        }
        if let Some(gram_schmidt) = gram_schmidt {
            gram_schmidt.append(*operator, block, lanes);
        }
        basis.append(block, lanes, keep, |panels, block| {
            let sums = project(*operator, *sketch, &panels.iter().map(|panel| &**panel).collect::<Vec<_>>(), block);
            let (sketched, sums) = sums.split_at(sketches.len() * sketch.rows);
            let mut parts = sums.chunks(panels.len() * LANES);
            let mut next = || parts.next().expect("there is one part for each product");
            let gram = next();
            for (term, projection) in operator.terms().iter().zip(projections) {
                let measured = next();
                let columns = if term.identity { gram } else { measured };
                let mut rows = if term.symmetric { columns } else { next() }.to_vec();
                if term.mirror_sign != 0.0 {
                    rows = total(vec![rows, columns.iter().map(|row| row.map(|x| term.mirror_sign * x)).collect()]);
                }
                grow(projection, lanes, columns, &rows);
            }
            for (sketched, new) in sketches.iter_mut().zip(sketched.chunks(sketch.rows)) {
                let old = sketched.ncols();
                enlarge(sketched, sketch.rows, old + lanes, |i, j| new[i][j - old]);
            }
            gram.to_vec()
        });
    }

    /// Shrinks to the span of V·z, for orthonormal columns z, which are real if the basis is.
    pub fn compress(&mut self, z: &Matrix) {
        self.locked.iter_mut().for_each(|(_, vector)| *vector = z.subrows(0, vector.nrows()).adjoint() * &*vector);
        self.canonical = false;
        let change = self.basis.compress(z);
        self.projections.iter_mut().for_each(|projection| *projection = congruent(projection, &change));
        self.sketches.iter_mut().for_each(|sketch| *sketch = product(sketch.as_ref(), change.as_ref()));
        if let Some(gram_schmidt) = &mut self.gram_schmidt {
            gram_schmidt.compress(&change);
        }
        if let Some(images) = &mut self.images {
            images.rebuild(self.operator, &self.basis);
        }
    }

    /// V*AV for one term.
    pub fn projection_of(&self, term: usize) -> Matrix {
        self.basis.form(&self.projections[term])
    }

    pub fn sketch_rows(&self) -> usize {
        self.sketch.rows
    }

    /// SAV for one term.
    pub fn sketch_of(&self, term: usize) -> Matrix {
        self.basis.images(self.sketches[term].as_ref())
    }

    /// SAV·z for one term.
    pub fn sketch_of_vectors(&self, term: usize, z: MatRef<'_, Complex64>) -> Matrix {
        real_times(self.sketches[term].as_ref(), self.basis.stored(z).as_ref())
    }

    /// V*KV, V*CV and V*MV.
    pub fn projected(&self) -> [Matrix; 3] {
        by_power(self.operator.terms(), self.dimension(), self.dimension(), |term| self.projection_of(term))
    }

    /// SKV, SCV and SMV.
    pub fn sketched(&self) -> [Matrix; 3] {
        by_power(self.operator.terms(), self.sketch.rows, self.dimension(), |term| self.sketch_of(term))
    }

    /// KV, CV and MV in an orthonormal basis of their columns, if they are tracked.
    pub fn imaged(&self) -> Option<[Matrix; 3]> {
        let images = self.images.as_ref()?;
        Some(by_power(self.operator.terms(), images.rank(), self.dimension(), |term| {
            self.basis.images(images.of_term(term).as_ref())
        }))
    }

    /// V*·panel.
    pub fn coordinates_of(&self, panel: &[Row]) -> Matrix {
        let mut sums = inner(&self.basis.panels().iter().map(|panel| &**panel).collect::<Vec<_>>(), panel);
        self.operator.sum(sums.as_flattened_mut());
        self.basis.overlaps(complex(as_matrix(&sums).subrows(0, self.basis.columns())).as_ref())
    }

    /// Writes the complex vectors V·z, four to a panel.
    pub fn lift(&self, z: MatRef<'_, Complex64>, vectors: &mut [Panel]) {
        combine(self.basis.panels(), vectors, &interleave(self.basis.stored(z).as_ref()));
    }
}

/// Joins the real and imaginary terms of each of K, C and M.
pub(super) fn by_power(terms: &[Term], rows: usize, columns: usize, of_term: impl Fn(usize) -> Matrix) -> [Matrix; 3] {
    let mut sums = [(); 3].map(|()| Matrix::zeros(rows, columns));
    for (index, term) in terms.iter().enumerate() {
        let matrix = of_term(index);
        for (power, sum) in sums.iter_mut().enumerate().filter(|entry| term.shares[entry.0] != 0.0) {
            *sum += &matrix * faer::Scale(term.factor(Term::only_in(power).map(Complex64::from)));
        }
    }
    sums
}

/// One pass over the matrices and the basis, and one reduction. Returns the sketch of each A·block, then Wᵀ·block,
/// then for each term WᵀA·block and, unless it is symmetric, WᵀAᵀ·block. That of an identity may be left zero.
pub(super) fn project(operator: &dyn Operator, sketch: Sketch, panels: &[&[Row]], block: &[Row]) -> Vec<Row> {
    let (terms, layout) = (operator.terms(), operator.layout());
    let sides = |(index, term): (usize, &Term)| {
        [(index, false), (index, true)].into_iter().take(if term.symmetric { 1 } else { 2 })
    };
    let wanted: Vec<Product> = terms.iter().enumerate().flat_map(sides).collect();
    let products = operator.products(block, true);
    let mut sums = total(map_tasks(layout.rows, |rows| {
        let sketches = &mut *Panel::zeroed(terms.len() * sketch.rows);
        let mut tiles = vec![vec![ZERO_TILE; 1 + wanted.len()]; panels.len()];
        let (images, mut filled) = (&mut *Buffer::<Image>::zeroed(wanted.len()), vec![Filled::Zero; wanted.len()]);
        let (mut spots, picked) = (NO_SPOTS, &mut *Panel::zeroed(RowSet::FEW));
        for chunk in chunks(rows) {
            products.fill_all(&wanted, chunk.clone(), images, &mut filled);
            let (input, images) = (&block[chunk.clone()], || wanted.iter().zip(&*images).zip(&filled));
            vectorized!(simd => {
                sketch.fill_spots(layout.first_row + chunk.start, &mut spots);
                for ((&(term, _), image), &filled) in images().filter(|entry| !entry.0.0.1) {
                    let sums = &mut sketches[term * sketch.rows..];
                    match filled {
                        Filled::Zero => {}
                        Filled::Few(rows) => sketch.add(simd, rows.map(|row| &spots[row]), image, sums),
                        Filled::All => sketch.add(simd, spots.iter(), &image[..input.len()], sums),
                        Filled::Input => sketch.add(simd, spots.iter(), input, sums),
                    }
                }
                let whole = images().map(|((_, image), &filled)| if filled == Filled::All { &image[..] } else { &[] });
                let rights: Vec<&[Row]> = std::iter::once(input).chain(whole).collect();
                for (panel, tiles) in panels.iter().zip(&mut tiles) {
                    let left = &panel[chunk.clone()];
                    add_inners(simd, left, &rights, tiles);
                    for (((_, image), &filled), tile) in images().zip(&mut tiles[1..]) {
                        if let Filled::Few(rows) = filled {
                            add_inners(simd, pick(left, rows, picked), &[image], std::slice::from_mut(tile));
                        }
                    }
                }
            });
        }
        let by_product = (0..=wanted.len()).flat_map(|product| tiles.iter().flat_map(move |tiles| &tiles[product]));
        sketches.iter().chain(by_product).copied().collect()
    }));
    operator.sum(sums.as_flattened_mut());
    sums
}

/// Copies these rows of a chunk to the start of `room`.
#[inline(always)]
fn pick<'a>(chunk: &[Row], rows: RowSet, room: &'a mut [Row]) -> &'a [Row] {
    room.iter_mut().zip(rows).for_each(|(slot, row)| *slot = chunk[row]);
    &room[..rows.0.count_ones() as usize]
}
