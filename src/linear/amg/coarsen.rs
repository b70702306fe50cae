//! From one level of multigrid to the next: aggregates, the smoothed prolongation and the Galerkin product.

use crate::kernels::csr::Csr;
use crate::kernels::lanes::{Float, Scalar};
use crate::kernels::panel::{map_tasks, scramble, update_rows};

const NONE: u32 = u32::MAX;

/// The vectors that coarse levels must hold well: one for each component, such as a translation of a solid.
pub struct NearKernel {
    /// The component of each unknown.
    pub components: Vec<u8>,
    /// Each unknown's entry in the vector of its component.
    pub values: Vec<f64>,
}

pub struct Coarsening<T: Scalar> {
    /// Of the fine matrix.
    pub inverse_diagonal: Vec<T>,
    /// About the largest eigenvalue of the fine D⁻¹A.
    pub radius: f64,
    pub prolongation: Csr<T::Part>,
    pub restriction: Csr<T::Part>,
    pub matrix: Csr<T>,
    pub kernel: NearKernel,
}

/// The next level, unless this one cannot be smoothed or does not shrink.
pub fn coarsen<T: Scalar>(matrix: &Csr<T>, kernel: &NearKernel, depth: usize) -> Option<Coarsening<T>> {
    let (order, diagonal) = (matrix.nrows(), matrix.diagonal());
    let inverse_diagonal: Vec<T> = diagonal.iter().map(|entry| T::from_complex(entry.to_complex().inv())).collect();
    if !inverse_diagonal.iter().all(|inverse| inverse.size().widen() < 1e12) {
        return None;
    }
    let relative = |row: usize, value: T| (value * inverse_diagonal[row]).parts().0.widen();
    let radius = spectral_radius(matrix, relative);
    if !(radius < 8.0 && resolves_waves(matrix, kernel, depth, relative)) {
        return None;
    }

    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.size().widen().sqrt()).collect();
    let threshold = 0.02 * 0.5f64.powi(depth as i32);
    let is_strong = |row: usize, column: usize, value: T| {
        row != column
            && kernel.components[row] == kernel.components[column]
            && value.size().widen() >= threshold * roots[row] * roots[column]
    };
    let (aggregates, count) = aggregate(matrix, is_strong);
    if count == 0 || 3 * count > 2 * order {
        return None;
    }
    let mut coarse = NearKernel { components: vec![0; count], values: vec![0.0; count] };
    for (row, &aggregate) in aggregates.iter().enumerate().filter(|(_, aggregate)| **aggregate != NONE) {
        coarse.components[aggregate as usize] = kernel.components[row];
        coarse.values[aggregate as usize] += kernel.values[row].powi(2);
    }
    coarse.values.iter_mut().for_each(|value| *value = value.sqrt());

    // P = (I − ω·D⁻¹A)·T, where T cuts the near-kernel into aggregates. Weak links count towards the diagonal.
    let damping = 4.0 / (3.0 * radius);
    let prolongation = Csr::<T::Part>::build(order, count, matrix.nnz(), |row, builder| {
        let mut add = |unknown: usize, weight: f64| {
            if let Some(length) = coarse.values.get(aggregates[unknown] as usize) {
                builder.add(aggregates[unknown], Float::narrow(weight / length));
            }
        };
        let mut own = kernel.values[row];
        for (column, value) in matrix.row(row).map(|(column, value)| (column as usize, value)) {
            let weight = -damping * relative(row, value) * kernel.values[column];
            if is_strong(row, column, value) {
                add(column, weight);
            } else if kernel.components[row] == kernel.components[column] {
                own += weight;
            }
        }
        add(row, own);
    });
    let restriction = prolongation.transpose();
    let lift = |weight: T::Part| T::from_parts(weight, Float::narrow(0.0));
    let half = Csr::<T>::build(order, count, 2 * matrix.nnz(), |row, builder| {
        for (middle, value) in matrix.row(row) {
            prolongation.row(middle as usize).for_each(|(column, weight)| builder.add(column, value * lift(weight)));
        }
    });
    let matrix = Csr::build(count, count, 40 * count, |row, builder| {
        for (middle, weight) in restriction.row(row) {
            half.row(middle as usize).for_each(|(column, value)| builder.add(column, value * lift(weight)));
        }
    });
    Some(Coarsening { inverse_diagonal, radius, prolongation, restriction, matrix, kernel: coarse })
}

/// A slight overestimate for D⁻¹A, by the power method and capped by the row sums.
fn spectral_radius<T: Scalar>(matrix: &Csr<T>, relative: impl Fn(usize, T) -> f64 + Sync) -> f64 {
    let order = matrix.nrows();
    let row_sum = |row: usize| matrix.row(row).map(|(_, value)| relative(row, value).abs()).sum::<f64>();
    let bound = map_tasks(order, |rows| rows.map(row_sum).fold(0.0, f64::max)).into_iter().fold(0.0, f64::max);
    if bound < 2.1 {
        return bound;
    }
    let mut x: Vec<f64> = (0..order).map(|row| scramble(row as u64) as i64 as f64).collect();
    let mut previous = x.clone();
    for _ in 0..10 {
        std::mem::swap(&mut x, &mut previous);
        update_rows(&mut x, |row, _| {
            matrix.row(row).map(|(column, value)| relative(row, value) * previous[column as usize]).sum()
        });
    }
    let length = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>().sqrt();
    bound.min(1.12 * length(&x) / length(&previous))
}

/// Whether the next level can still represent the waves at the pole. Once the mass term outweighs a few percent of
/// the diagonal there are too few unknowns for each wavelength, and a coarser level does harm.
fn resolves_waves<T: Scalar>(
    matrix: &Csr<T>,
    kernel: &NearKernel,
    depth: usize,
    relative: impl Fn(usize, T) -> f64,
) -> bool {
    let sampled = (0..matrix.nrows().min(1000)).map(|sample| scramble(sample as u64) as usize % matrix.nrows());
    let mut energies: Vec<f64> = sampled
        .map(|row| {
            let same = matrix.row(row).filter(|entry| kernel.components[entry.0 as usize] == kernel.components[row]);
            same.map(|(column, value)| relative(row, value) * kernel.values[column as usize]).sum::<f64>()
                / kernel.values[row]
        })
        .collect();
    let quartile = energies.len() / 4;
    // The wide stencils of coarse levels have less diagonal for the same mesh size.
    let limit = if depth == 0 { 0.06 } else { 0.2 };
    *energies.select_nth_unstable_by(quartile, f64::total_cmp).1 > -limit
}

/// The aggregate of each unknown, and their number. Unknowns with no strong link are left to the smoother.
fn aggregate<T: Scalar>(matrix: &Csr<T>, is_strong: impl Fn(usize, usize, T) -> bool + Sync) -> (Vec<u32>, usize) {
    let is_strong = &is_strong;
    let links = |row: usize| matrix.row(row).filter(move |&(column, value)| is_strong(row, column as usize, value));
    let (mut aggregates, mut count) = (vec![NONE; matrix.nrows()], 0);
    for row in 0..matrix.nrows() {
        if aggregates[row] == NONE
            && links(row).all(|link| aggregates[link.0 as usize] == NONE)
            && links(row).next().is_some()
        {
            links(row).map(|link| link.0 as usize).chain([row]).for_each(|member| aggregates[member] = count);
            count += 1;
        }
    }
    let seeded = aggregates.clone();
    update_rows(&mut aggregates, |row, own| {
        let strongest = || {
            links(row)
                .filter(|link| seeded[link.0 as usize] != NONE)
                .max_by(|a, b| a.1.size().widen().total_cmp(&b.1.size().widen()))
        };
        if own == NONE { strongest().map_or(NONE, |link| seeded[link.0 as usize]) } else { own }
    });
    (aggregates, count as usize)
}
