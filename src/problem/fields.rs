//! The diagonal similarity that makes each coupling as strong one way as the other.
//!
//! Row and column sums cannot see the units of a field that is weakly coupled, such as pressure beside displacement.
//! So this walks the graph breadth first, and gives each unknown Osborne's balancing factor among those that have one
//! already. A change of units changes these factors by just as much, and one pass finds them.

use std::collections::VecDeque;

use crate::SparseMatrix;
use crate::kernels::fetch::{prefetch, prefetch_all};
use crate::kernels::operator::{Layout, Team};
use crate::kernels::sparse::moduli_dot;

/// Neighbours whose factors differ by less belong to one field. Convection, say, gives a slow drift and no jump.
const FIELD_JUMP: f64 = 4.0;
/// Keeps the products of factors and entries within range.
const LARGEST_FACTOR: f64 = 1e100;
/// Exchanges between processes, after which each starts walks of its own.
const MOST_ROUNDS: usize = 2000;
const ROWS_AHEAD: usize = 4;

struct Walk<'a> {
    rows: &'a [SparseMatrix; 3],
    weights: [f64; 3],
    layout: Layout,
    /// The local rows' symmetric factors d, by which neighbours are weighted.
    symmetric: &'a [f64],
    /// The local rows' factors s, or zero.
    factors: Vec<f64>,
    /// For all unknowns: d·s or zero, and the sum of the column over the rows that have a factor.
    right: Vec<f64>,
    column_sums: Vec<f64>,
    /// Local rows to try, each with the factor of the row that led there.
    queue: VecDeque<(usize, f64)>,
    /// Whether a local row is in the queue or has its factor.
    queued: Vec<bool>,
    has_jump: bool,
}

/// The local factors s of diag(s)⁻¹·W·diag(s) for W = γ²|M| + γ|C| + |K|, unless all unknowns form one field.
pub fn similarity(team: &dyn Team, rows: &[SparseMatrix; 3], gamma: f64, symmetric: &[f64]) -> Option<Vec<f64>> {
    let layout = team.layout();
    let mut walk = Walk {
        rows,
        weights: [1.0, gamma, gamma * gamma],
        layout,
        symmetric,
        factors: vec![0.0; layout.rows],
        right: vec![0.0; layout.order],
        column_sums: vec![0.0; layout.order],
        queue: VecDeque::new(),
        queued: vec![false; layout.rows],
        has_jump: false,
    };
    for _ in 0..if team.ranks() > Some(1) { MOST_ROUNDS } else { 0 } {
        let moved = walk.advance();
        if !team.any(moved) && !walk.start_together(team) {
            break;
        }
        walk.exchange(team);
    }
    for row in 0..layout.rows {
        if walk.factors[row] == 0.0 {
            walk.fix(row, 1.0);
            walk.advance();
        }
    }
    team.any(walk.has_jump).then_some(walk.factors)
}

impl Walk<'_> {
    /// A row of W in parts: each with its weight, its columns, and values whose moduli count.
    #[inline(always)]
    fn parts(rows: &[SparseMatrix; 3], weights: [f64; 3], row: usize, mut visit: impl FnMut(f64, &[u32], &[f64])) {
        for (matrix, weight) in rows.iter().zip(weights) {
            let (span, values) = (matrix.offsets()[row]..matrix.offsets()[row + 1], matrix.values());
            visit(weight, matrix.columns_of(row), &values.re[span.clone()]);
            if let Some(im) = &values.im {
                visit(weight, matrix.columns_of(row), &im[span]);
            }
        }
    }

    /// The queue jumps about in memory, where the processor cannot follow.
    fn fetch_later_rows(&self) {
        if let Some(&(row, _)) = self.queue.get(2 * ROWS_AHEAD) {
            self.rows.iter().for_each(|matrix| prefetch(&matrix.offsets()[row], 0));
        }
        if let Some(&(row, _)) = self.queue.get(ROWS_AHEAD) {
            Self::parts(self.rows, self.weights, row, |_, columns, values| {
                prefetch_all(columns);
                prefetch_all(values);
            });
        }
    }

    fn fix(&mut self, row: usize, factor: f64) {
        let (first, left) = (self.layout.first_row, self.symmetric[row] / factor);
        (self.factors[row], self.right[first + row]) = (factor, self.symmetric[row] * factor);
        let (column_sums, queued, queue) = (&mut self.column_sums[..], &mut self.queued[..], &mut self.queue);
        queued[row] = true;
        Self::parts(self.rows, self.weights, row, |weight, columns, values| {
            for (column, value) in columns.iter().map(|&column| column as usize).zip(values) {
                column_sums[column] += left * (weight * value.abs());
                if let Some(queued @ false) = queued.get_mut(column.wrapping_sub(first)) {
                    *queued = true;
                    queue.push_back((column - first, factor));
                }
            }
        });
    }

    /// Fixes every row that is coupled both ways to fixed ones, and tells whether there was one.
    fn advance(&mut self) -> bool {
        let mut moved = false;
        while let Some((row, neighbour)) = self.queue.pop_front() {
            self.queued[row] = false;
            self.fetch_later_rows();
            let (mut row_sum, right) = (0.0, &self.right[..]);
            Self::parts(self.rows, self.weights, row, |weight, columns, values| {
                row_sum += weight * moduli_dot(columns, values, right)
            });
            let factor = row_sum.sqrt() / self.column_sums[self.layout.first_row + row].sqrt();
            if factor.is_normal() {
                self.has_jump |= !(1.0 / FIELD_JUMP..FIELD_JUMP).contains(&(factor / neighbour));
                self.fix(row, factor.clamp(1.0 / LARGEST_FACTOR, LARGEST_FACTOR));
                moved = true;
            }
        }
        moved
    }

    /// Starts a walk at the first row of any process that has no factor, if there is one.
    fn start_together(&mut self, team: &dyn Team) -> bool {
        let Layout { order, first_row, .. } = self.layout;
        let open = self.factors.iter().position(|&factor| factor == 0.0);
        let own = open.map_or(0.0, |row| (order - first_row - row) as f64);
        let mut first = [own];
        team.max(&mut first);
        if let Some(row) = open.filter(|_| own == first[0]) {
            self.fix(row, 1.0);
        }
        first[0] > 0.0
    }

    /// Shares what each process has fixed, and queues the rows that this reaches.
    fn exchange(&mut self, team: &dyn Team) {
        let own = self.layout.first_row..self.layout.first_row + self.layout.rows;
        let keep_own = |numbers: &mut [f64]| {
            numbers[..own.start].fill(0.0);
            numbers[own.end..].fill(0.0);
        };
        keep_own(&mut self.right);
        team.sum(&mut self.right);
        team.sum(&mut self.column_sums);
        keep_own(&mut self.column_sums);
        for row in 0..self.layout.rows {
            if !self.queued[row] && self.column_sums[own.start + row] > 0.0 {
                // The neighbour's own factor is not at hand, and a needless scaling does no harm.
                self.queued[row] = true;
                self.queue.push_back((row, 1.0));
            }
        }
    }
}
