//! QRI's step for a reduced basis: which residuals to solve for, and one inverse that serves every value.

use faer::Mat;
use num_complex::Complex64;

use crate::Error;
use crate::kernels::dense::{Matrix, most_real_phase};
use crate::kernels::lanes::LANES;
use crate::kernels::panel::{Panel, update_rows};
use crate::linear::Backend;
use crate::problem::numbering::Numbering;
use crate::solver::Station;
use crate::solver::interface::{Options, Stats};

/// A step takes the directions of the residuals down to this share of the strongest.
const WEAKEST: f64 = 0.01;
/// It serves a pair if it leaves at most this share of its residual.
const LEFT_OVER: f64 = 0.3;

/// The real right-hand sides of one step.
pub struct Choice {
    /// Each is the real part of a pair's residual times a factor.
    pub sides: Vec<(usize, Complex64)>,
    pub served: Vec<usize>,
}

/// The few parts of residuals that span most of all, by QR with pivoting on their `sketches`. Each counts by its `need`.
pub fn choose(sketches: &Matrix, needs: &[f64]) -> Choice {
    let factor = |part: usize| {
        let sketch = sketches.col(part / 2);
        most_real_phase(sketch) * Complex64::I.powu(part as u32 % 2) / sketch.norm_l2().max(1e-280)
    };
    let factors: Vec<Complex64> = (0..2 * needs.len()).map(factor).collect();
    let parts =
        Mat::from_fn(sketches.nrows(), factors.len(), |i, j| needs[j / 2] * (factors[j] * sketches[(i, j / 2)]).re);
    let pivoted = parts.col_piv_qr();
    let (triangle, (order, places)) = (pivoted.thin_R(), pivoted.P().arrays());
    let above = |share: f64| {
        (0..triangle.nrows()).take_while(|&at| triangle[(at, at)].abs() > share * triangle[(0, 0)].abs()).count()
    };
    // The last panel is filled, since unused lanes cost as much as the others.
    let count = above(WEAKEST).min(needs.len() / 2).max(1).next_multiple_of(LANES).min(above(f64::EPSILON));
    let left = |part: usize| triangle.get(count.., places[part]).squared_norm_l2();
    let is_served =
        |&pair: &usize| needs[pair] > 0.0 && (left(2 * pair) + left(2 * pair + 1)).sqrt() <= LEFT_OVER * needs[pair];
    Choice {
        sides: order[..count].iter().map(|&part| (part / 2, factors[part])).collect(),
        served: (0..needs.len()).filter(is_served).collect(),
    }
}

/// About the inverse of K at one value, in the units and the order of the basis.
pub struct SharedInverse<'a> {
    backend: &'a dyn Backend,
    station: Station<'a>,
    /// The basis's row at each of the back end's, and the reverse.
    places: [Vec<u32>; 2],
}

impl<'a> SharedInverse<'a> {
    /// `None` if it was interrupted.
    pub fn new(backend: &'a dyn Backend, numbering: &Numbering, options: &Options) -> Result<Option<Self>, Error> {
        let rows = 0..backend.layout().rows;
        let own: Vec<u32> = rows.map(|row| numbering.place(backend.scaling().user_row(row) as u32)).collect();
        let mut reverse = vec![0; own.len()];
        (0..).zip(&own).for_each(|(row, &place)| reverse[place as usize] = row);
        let mut station = Station::new(backend, options, Complex64::ZERO).without_cycles();
        Ok(station.build()?.then_some(Self { backend, station, places: [own, reverse] }))
    }

    /// Replaces the first `lanes` right-hand sides by their solutions.
    pub fn apply(&mut self, panel: &mut Panel, scratch: &mut Panel, lanes: usize) {
        let ([own, reverse], scaling) = (&self.places, self.backend.scaling());
        update_rows(scratch, |row, _| panel[own[row] as usize].map(|entry| entry * scaling.factors_of(row).0));
        self.station.apply(scratch, lanes);
        update_rows(panel, |place, _| {
            let row = reverse[place] as usize;
            scratch[row].map(|entry| entry * scaling.factors_of(row).1)
        });
    }

    pub fn stats(&self) -> Stats {
        self.station.stats()
    }
}
