//! Smoothed aggregation: clusters of nodes that move as rigid bodies, smoothed by a step of Jacobi's method.

use faer::{Mat, Side};
use rayon::prelude::*;

use super::Transfer;
use super::near_kernel::NearKernel;
use super::smoother::Smoother;
use crate::kernels::blocks::{Block, add_product, diagonal, largest, zeros};
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{LANES, Scalar};
use crate::kernels::panel::{Row, update_rows};

const NONE: u32 = u32::MAX;
/// A link is strong from this share of the diagonal on, and from half as much on each further level.
const STRONG: f64 = 0.02;
/// A rotation with less than this share of the largest one's square is none, as about the axis of a row of nodes.
const DEGENERATE: f64 = 1e-10;

/// The way to the next level, unless that would not be much smaller.
pub fn to_aggregates<T: Scalar<Part = f32>, const B: usize>(
    Smoother { matrix, inverse_diagonal, radius }: &Smoother<T, B>,
    kernel: &NearKernel,
    depth: usize,
) -> Option<Transfer<B>> {
    let (nodes, stride) = (matrix.nrows(), 1 + usize::from(kernel.paired));
    let roots: Vec<f64> = matrix.diagonal().iter().map(|block| largest(block).sqrt()).collect();
    let threshold = STRONG * 0.5f64.powi(depth as i32);
    let is_strong = |node: usize, other: usize, block: &Block<T, B>| {
        node != other && largest(block) >= threshold * roots[node] * roots[other]
    };
    // Of a pair, the translations speak for both.
    let links = |site: usize| {
        let links = matrix.row(site * stride).map(|(other, block)| (other as usize, block));
        let strong = links.filter(move |(other, block)| other % stride == 0 && is_strong(site * stride, *other, block));
        strong.map(|(other, block)| (other / stride, largest(&block)))
    };
    let (aggregates, count) = aggregate(nodes / stride, links);
    let width = 1 + usize::from(!kernel.rotations.is_empty());
    if count == 0 || 3 * count * width > 2 * nodes {
        return None;
    }
    let tentative = Tentative::<B>::new(kernel, (0..nodes).map(|node| aggregates[node / stride]).collect(), count);

    // P = (I − ω·D⁻¹A)·T. In a scalar problem weak links count towards the diagonal, which would spoil a rotation.
    let damping = (4.0 / (3.0 * radius)) as f32;
    let prolongation = Csr::build(nodes, width * count, width * matrix.nnz() / 4, |node, builder| {
        let mut add = |source: usize, weights: &Block<f32, B>| {
            for (column, block) in tentative.row(source) {
                add_product(builder.at(column), weights, &block, |a, b| a * b);
            }
        };
        let mut own = diagonal(|_| 1.0);
        for (other, block) in matrix.row(node).map(|(other, block)| (other as usize, block)) {
            let mut weights = zeros();
            add_product(&mut weights, &inverse_diagonal[node], &block, |a, b| -damping * (a * b).parts().0);
            if B > 1 || is_strong(node, other, &block) {
                add(other, &weights);
            } else {
                own[0][0] += weights[0][0] * (kernel.constants[other] / kernel.constants[node]) as f32;
            }
        }
        add(node, &own);
    });
    Some(Transfer { prolongation, kernel: tentative.coarse })
}

/// The near-kernel, cut into aggregates and made orthonormal on each.
struct Tentative<const B: usize> {
    aggregates: Vec<u32>,
    /// For each node, its rows of the aggregate's translations and, if there are any, of its rotations.
    blocks: Vec<[Block<f32, B>; 2]>,
    coarse: NearKernel,
}

impl<const B: usize> Tentative<B> {
    fn new(kernel: &NearKernel, aggregates: Vec<u32>, count: usize) -> Self {
        let (paired, mut members) = (!kernel.rotations.is_empty(), vec![Vec::new(); count]);
        for (node, &aggregate) in aggregates.iter().enumerate().filter(|entry| *entry.1 != NONE) {
            members[aggregate as usize].extend(node * B..(node + 1) * B);
        }
        let mut blocks = vec![[zeros(); 2]; aggregates.len()];
        let mut coarse = NearKernel { constants: Vec::new(), rotations: Vec::new(), paired };
        let bodies: Vec<_> = members.par_iter().map(|rows| Body::<B>::new(kernel, rows)).collect();
        for (rows, body) in members.iter().zip(bodies) {
            for (at, &row) in rows.iter().enumerate() {
                let [translations, rotations] = &mut blocks[row / B];
                translations[row % B][row % B] = (kernel.constants[row] / body.lengths[row % B]) as f32;
                rotations[row % B] = body.rotations.get(at).copied().unwrap_or([0.0; B]);
            }
            coarse.constants.extend(body.lengths.into_iter().chain(paired.then_some([0.0; B]).into_iter().flatten()));
            coarse.rotations.extend(body.coarse);
        }
        Self { aggregates, blocks, coarse }
    }

    #[inline(always)]
    fn row(&self, node: usize) -> impl Iterator<Item = (u32, Block<f32, B>)> {
        let (aggregate, width) = (self.aggregates[node], 1 + u32::from(self.coarse.paired));
        let first = aggregate.wrapping_mul(width);
        (first..first + if aggregate == NONE { 0 } else { width }).zip(self.blocks[node])
    }
}

/// The rigid motions of one aggregate.
struct Body<const B: usize> {
    /// Those of the translations on it.
    lengths: [f64; B],
    /// Row by row, the main directions of what the kernel's rotations hold beyond the translations.
    rotations: Vec<[f32; B]>,
    /// The kernel's rotations, in terms of these translations and rotations.
    coarse: Vec<Row>,
}

impl<const B: usize> Body<B> {
    fn new(kernel: &NearKernel, rows: &[usize]) -> Self {
        let along = |direction: usize| rows.iter().copied().skip(direction).step_by(B);
        let lengths: [f64; B] =
            std::array::from_fn(|i| along(i).map(|row| kernel.constants[row].powi(2)).sum::<f64>().sqrt());
        let mut body = Self { lengths, rotations: Vec::new(), coarse: Vec::new() };
        if kernel.rotations.is_empty() {
            return body;
        }
        let translation = |row: usize| kernel.constants[row] / lengths[row % B];
        let mean = |i: usize, lane: usize| along(i).map(|row| translation(row) * kernel.rotations[row][lane]).sum();
        let means: [Row; B] = std::array::from_fn(|i| std::array::from_fn(|lane| mean(i, lane)));
        let rest = Mat::from_fn(rows.len(), LANES, |at, lane| {
            kernel.rotations[rows[at]][lane] - translation(rows[at]) * means[at % B][lane]
        });
        (body.rotations, body.coarse) = (vec![[0.0; B]; rows.len()], [means, [[0.0; LANES]; B]].concat());
        let Ok(axes) = (rest.transpose() * &rest).self_adjoint_eigen(Side::Lower) else { return body };
        for (k, axis) in (0..LANES).rev().take(B).enumerate() {
            let (square, direction) = (axes.S()[axis], axes.U().col(axis));
            if square > DEGENERATE * axes.S()[LANES - 1] {
                let motion = &rest * direction;
                body.rotations.iter_mut().zip(motion.iter()).for_each(|(row, x)| row[k] = (x / square.sqrt()) as f32);
                body.coarse[B + k] = std::array::from_fn(|lane| square.sqrt() * direction[lane]);
            }
        }
        body
    }
}

/// The aggregate of each site, and their number. Sites with no strong link are left to the smoother.
fn aggregate<I: Iterator<Item = (usize, f64)>>(sites: usize, links: impl Fn(usize) -> I + Sync) -> (Vec<u32>, usize) {
    let (mut aggregates, mut count) = (vec![NONE; sites], 0);
    for site in 0..sites {
        if aggregates[site] == NONE
            && links(site).all(|link| aggregates[link.0] == NONE)
            && links(site).next().is_some()
        {
            links(site).map(|link| link.0).chain([site]).for_each(|member| aggregates[member] = count);
            count += 1;
        }
    }
    let seeded = aggregates.clone();
    update_rows(&mut aggregates, |site, own| {
        let strongest = || links(site).filter(|link| seeded[link.0] != NONE).max_by(|a, b| a.1.total_cmp(&b.1));
        if own == NONE { strongest().map_or(NONE, |link| seeded[link.0]) } else { own }
    });
    (aggregates, count as usize)
}
