//! Finds Rayleigh damping within C, so that products with M and K serve for C too.

use crate::SparseMatrix;
use crate::kernels::csr::Csr;
use crate::kernels::panel::scramble;

/// The rows on which factors are fitted and compared.
const SAMPLES: u64 = 32;
/// The split pays if it leaves at most this share of the entries of C.
const MOST_LEFT: f64 = 1.0 / 3.0;
/// What rounding has left in an entry of αM + βK, beside the diagonal entries of its row and column.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// C = αM + βK + rest, to rounding.
pub struct Rayleigh {
    pub alpha: f64,
    pub beta: f64,
    pub rest: Csr<f64>,
}

/// Visits the column and the entries of K, C and M wherever one of them has an entry in this row.
#[inline(always)]
fn for_entries(matrices: &[SparseMatrix; 3], row: usize, mut visit: impl FnMut(u32, [f64; 3])) {
    let mut rows =
        matrices.each_ref().map(|matrix| (matrix.columns_of(row), &matrix.values().re[matrix.offsets()[row]..]));
    // Where C has the pattern of K, as Rayleigh damping does, only M needs merging.
    if rows[0].0 == rows[1].0 {
        let [(columns, stiffness), (_, damping), (of_mass, mass)] = rows;
        let mut masses = of_mass.iter().zip(mass).peekable();
        for ((&column, &k), &c) in columns.iter().zip(stiffness).zip(damping) {
            while let Some((&earlier, &m)) = masses.next_if(|entry| *entry.0 < column) {
                visit(earlier, [0.0, 0.0, m]);
            }
            visit(column, [k, c, masses.next_if(|entry| *entry.0 == column).map_or(0.0, |entry| *entry.1)]);
        }
        return masses.for_each(|(&column, &m)| visit(column, [0.0, 0.0, m]));
    }
    while let Some(column) = rows.iter().filter_map(|row| row.0.first().copied()).min() {
        let mut entries = [0.0; 3];
        for (entry, (columns, values)) in entries.iter_mut().zip(&mut rows) {
            if columns.first() == Some(&column) {
                (*entry, *columns, *values) = (values[0], &columns[1..], &values[1..]);
            }
        }
        visit(column, entries);
    }
}

/// The α and β of least squares for one row, with a step of refinement.
fn fit(entries: &[[f64; 3]]) -> [f64; 2] {
    let sum = |term: &dyn Fn([f64; 3]) -> f64| entries.iter().copied().map(term).sum::<f64>();
    let (kk, km) = (sum(&|[k, ..]| k * k), sum(&|[k, _, m]| k * m));
    let own_mass = |[k, _, m]: [f64; 3]| m - km / kk * k;
    let (mut alpha, mut beta) = (0.0, 0.0);
    for _ in 0..3 {
        let step = sum(&|entry @ [k, c, m]| (c - beta * k - alpha * m) * own_mass(entry))
            / sum(&|entry| own_mass(entry).powi(2));
        alpha += if step.is_finite() { step } else { 0.0 };
        beta += sum(&|[k, c, m]| (c - beta * k - alpha * m) * k) / kk;
    }
    // Without cancellation, rounding in the two terms is rounding in C.
    [alpha.max(0.0), beta.max(0.0)]
}

impl Rayleigh {
    /// For real K, C and M. Dampers and gyroscopic terms spoil some rows, so the fit that explains most is taken.
    pub fn find(matrices: &[SparseMatrix; 3]) -> Option<Self> {
        let ([stiffness, damping, mass], order) = (matrices, matrices[0].nrows());
        if !matrices.iter().all(SparseMatrix::is_real) || damping.nnz() <= order {
            return None;
        }
        let samples: Vec<(usize, Vec<_>, Vec<_>)> = (0..SAMPLES)
            .map(|sample| {
                let (row, mut columns, mut entries) = (scramble(sample) as usize % order, Vec::new(), Vec::new());
                for_entries(matrices, row, |column, entry| {
                    columns.push(column);
                    entries.push(entry);
                });
                (row, columns, entries)
            })
            .collect();
        let root = |[alpha, beta]: [f64; 2], row: usize| {
            (ROUNDING * (alpha * mass.entry(row, row).re.abs() + beta * stiffness.entry(row, row).re.abs())).sqrt()
        };
        let left = |[alpha, beta]: [f64; 2], [k, c, m]: [f64; 3]| c - beta * k - alpha * m;
        let unexplained = |factors: [f64; 2]| {
            let of_row = |(row, columns, entries): &(usize, Vec<u32>, Vec<[f64; 3]>)| {
                let (own, entries) = (root(factors, *row), columns.iter().zip(entries));
                entries
                    .filter(|(column, entry)| left(factors, **entry).abs() > own * root(factors, **column as usize))
                    .count()
            };
            samples.iter().map(of_row).sum::<usize>()
        };
        let fits = samples.iter().map(|sample| fit(&sample.2)).filter(|factors| factors.iter().all(|x| x.is_finite()));
        let (count, factors) = fits.map(|factors| (unexplained(factors), factors)).min_by_key(|fit| fit.0)?;
        let sampled: usize = samples.iter().map(|sample| damping.columns_of(sample.0).len()).sum();
        if count as f64 >= MOST_LEFT * sampled as f64 {
            return None;
        }
        let mut roots = vec![0.0; order];
        crate::kernels::panel::update_rows(&mut roots, |row, _| root(factors, row));
        let rest = Csr::build(order, order, count * damping.nnz() / sampled, |row, builder| {
            for_entries(matrices, row, |column, entry| {
                if left(factors, entry).abs() > roots[row] * roots[column as usize] {
                    *builder.at(column) = left(factors, entry);
                }
            });
        });
        Some(Self { alpha: factors[0], beta: factors[1], rest })
    }
}
