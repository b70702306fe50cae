//! The packed matrices against the user's.

use num_complex::Complex64;

use super::equilibrated::Equilibrated;
use super::rayleigh::Rayleigh;
use super::terms::Side;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::{Filled, Operator, apply_mixed, uniform_mixes, weights_at};
use crate::kernels::panel::{CHUNK, Panel, chunks, fill_random};
use crate::{Problem, SparseMatrix, gallery};

fn changed(problem: &Problem, change: impl Fn(&SparseMatrix) -> SparseMatrix) -> Problem {
    Problem::new(change(problem.mass()), change(problem.damping()), change(problem.stiffness())).unwrap()
}

/// A solid as it comes, in mixed units, numbered by component, and with a few or with all rows unsymmetric.
fn variants() -> Vec<Problem> {
    let solid = gallery::bracket([8, 4, 3], 4);
    let (order, nodes) = (solid.order(), solid.order() / 3);
    let weighted = |weight: &dyn Fn(usize, usize) -> f64| {
        changed(&solid, |a| {
            SparseMatrix::assemble(order, order, |i, row| row.extend(a.row(i).map(|(j, x)| (j, x * weight(i, j)))))
        })
    };
    let by_component = changed(&solid, |a| {
        SparseMatrix::assemble(order, order, |i, row| {
            row.extend(a.row(i % nodes * 3 + i / nodes).map(|(j, x)| (j % 3 * nodes + j / 3, x)))
        })
    });
    let unit = |row: usize| 10f64.powi(3 * (row % 3) as i32);
    let lopsided =
        [weighted(&|i, j| if i == 7 && j != 7 { 1.3 } else { 1.0 }), weighted(&|i, j| if j > i { 0.9 } else { 1.0 })];
    [weighted(&|i, j| unit(i) * unit(j)), by_component]
        .into_iter()
        .chain(lopsided)
        .chain([solid.clone(), gallery::cabin([8, 8, 8], 4), with_holes(0), with_holes(1)])
        .chain([solid_with_holes(0, 5), solid_with_holes(7, 0)])
        .collect()
}

/// A cavity whose K and M each lack other entries, on one side of the diagonal or on both. Some others are stored zeros.
fn with_holes(lopsided: usize) -> Problem {
    let cavity = gallery::cabin([8, 8, 8], 4);
    let thinned = |a: &SparseMatrix, gap: usize| {
        let stays = |i: usize, j: usize| i == j || !(i + j + lopsided * i).is_multiple_of(gap);
        let a = SparseMatrix::assemble(a.nrows(), a.nrows(), |i, row| row.extend(a.row(i).filter(|e| stays(i, e.0))));
        let mut values = a.values().clone();
        values.re.iter_mut().skip(1).step_by(9001).take(9 * lopsided).for_each(|value| *value = 0.0);
        SparseMatrix::from_rows(a.nrows(), a.offsets().to_vec(), a.columns().to_vec(), values).unwrap()
    };
    Problem::new(thinned(cavity.mass(), 7), cavity.damping().clone(), thinned(cavity.stiffness(), 11)).unwrap()
}

/// A solid with Rayleigh damping, whose K and M each lack one in so many couplings of two nodes, or none for 0.
fn solid_with_holes(in_stiffness: usize, in_mass: usize) -> Problem {
    let solid = gallery::bracket([8, 4, 3], 4);
    let [k, m] = [(solid.stiffness(), in_stiffness), (solid.mass(), in_mass)].map(|(a, gap)| {
        let stays = |i: usize, j: usize| i == j || !(i + j).is_multiple_of(gap);
        SparseMatrix::assemble(a.nrows(), a.nrows(), |i, row| row.extend(a.row(i).filter(|e| stays(i / 3, e.0 / 3))))
    });
    let damping = SparseMatrix::linear_combination(&[(15.0.into(), &m), (2e-7.into(), &k)]);
    Problem::new(m, damping, k).unwrap()
}

#[test]
fn terms_on_one_pattern_give_the_same_products_together_and_a_symmetric_graph() {
    let mut kinds = std::collections::HashSet::new();
    for problem in [with_holes(0), with_holes(1), gallery::flow(160), solid_with_holes(0, 0), solid_with_holes(0, 5)] {
        let (terms, order) = (Equilibrated::new(&problem, Complex64::I).unwrap().terms, problem.order());
        assert!(terms.has_twins());
        let mut x = Panel::zeroed(order);
        fill_random(&mut x, 0, LANES, 5);
        let sides = |term: usize| {
            [(term, false), (term, true)].into_iter().take(2 - usize::from(terms.terms()[term].symmetric))
        };
        let (products, wanted) =
            (terms.products(&x, true), (0..terms.terms().len()).flat_map(sides).collect::<Vec<_>>());
        let (mut images, mut filled) = (vec![[[0.0; LANES]; CHUNK]; wanted.len()], vec![Filled::Zero; wanted.len()]);
        for rows in chunks(0..order) {
            products.fill_all(&wanted, rows.clone(), &mut images, &mut filled);
            for ((&(term, transposed), image), &filled) in wanted.iter().zip(&images).zip(&filled) {
                let [mut alone, mut together] = [(); 2].map(|()| vec![[0.0; LANES]; rows.len()]);
                assert_eq!(products.fill(term, transposed, rows.start, &mut alone), filled != Filled::Zero);
                match filled {
                    Filled::Zero => {}
                    Filled::Few(few) => few.zip(image).for_each(|(row, &values)| together[row] = values),
                    Filled::All => together.copy_from_slice(&image[..rows.len()]),
                    Filled::Input => together.copy_from_slice(&x[rows.clone()]),
                }
                kinds.insert(std::mem::discriminant(&filled));
                let size = alone.as_flattened().iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
                let mut pairs = alone.as_flattened().iter().zip(together.as_flattened());
                assert!(pairs.all(|(a, b)| (a - b).abs() <= 1e-14 * size));
            }
        }
        let graph = terms.graph(1);
        assert!((0..order as u32).all(|i| graph.around(i).iter().all(|&j| graph.around(j).contains(&i))));
    }
    assert_eq!(kinds.len(), 4);
}

#[test]
fn products_and_assembled_matrices_are_those_of_the_users_matrices() {
    let pole = Complex64::new(-300.0, 2e4);
    for (index, problem) in variants().iter().enumerate() {
        let (Equilibrated { terms, scaling, .. }, order) = (Equilibrated::new(problem, pole).unwrap(), problem.order());
        assert!((0..order).any(|row| scaling.user_row(row) != row), "{index} is not renumbered");
        let [mut x, mut y] = [(); 2].map(|()| Panel::zeroed(order));
        fill_random(&mut x, 0, 2, 5);
        apply_mixed(&terms, &x, &uniform_mixes(terms.terms(), weights_at(pole)), &mut y, false);
        let entry = |panel: &Panel, row: usize| Complex64::new(panel[row][0], panel[row][1]);
        for transposed in [false, true] {
            let factors = |row: usize| {
                if transposed {
                    (scaling.factors_of(row).1, scaling.factors_of(row).0)
                } else {
                    scaling.factors_of(row)
                }
            };
            let mut users = vec![Complex64::ZERO; order];
            (0..order).for_each(|row| users[scaling.user_row(row)] = entry(&x, row) * factors(row).1);
            let expected = if transposed { problem.transpose() } else { problem.clone() }.apply(pole, &users);
            let matrix =
                terms.assemble::<Complex64>(weights_at(pole), if transposed { Side::Transposed } else { Side::Plain });
            for row in 0..order {
                let assembled: Complex64 = matrix.row(row).map(|(j, value)| value * entry(&x, j as usize)).sum();
                let is_right = |found: Complex64| {
                    (found - expected[scaling.user_row(row)] * factors(row).0).norm() < 1e-14 * scaling.size_at(pole)
                };
                assert!(is_right(assembled) && (transposed || is_right(entry(&y, row))), "{index}, row {row}");
            }
        }
    }
}

#[test]
fn nodes_and_sparse_asymmetry_are_recognized() {
    let facts = |problem: &Problem| {
        let matrices = Equilibrated::new(problem, Complex64::ZERO).unwrap();
        (matrices.node_size(), matrices.terms.terms()[0].mirror_sign > 0.0)
    };
    let found: Vec<_> = variants().iter().map(facts).collect();
    assert_eq!(found[..5], [(3, false), (3, false), (3, true), (3, false), (3, false)]);
    assert_eq!(found[5..], [(1, false), (1, false), (1, false), (3, false), (3, false)]);
}

#[test]
fn rayleigh_damping_is_parted_from_the_dashpots() {
    let solid = gallery::bracket([8, 4, 3], 4);
    let Rayleigh { alpha, beta, rest } = Rayleigh::find(solid.matrices()).unwrap();
    assert!((alpha / 15.0 - 1.0).abs() < 1e-9 && (beta / 2e-7 - 1.0).abs() < 1e-14, "{alpha} and {beta}");
    assert!((0..rest.nrows()).all(|row| rest.row(row).all(|entry| entry.0 as usize == row)));
    assert!((rest.values.iter().sum::<f64>() / 9e4 - 1.0).abs() < 1e-12);

    // A damping with the pattern of K leaves the mass terms that it lacks.
    let holed = solid_with_holes(97, 0);
    let (k, m) = (holed.stiffness(), holed.mass());
    let on_pattern = SparseMatrix::assemble(k.nrows(), k.nrows(), |i, row| {
        row.extend(k.row(i).map(|(j, _)| (j, holed.damping().entry(i, j))));
    });
    let Rayleigh { alpha, rest, .. } = Rayleigh::find(&[k.clone(), on_pattern, m.clone()]).unwrap();
    let lacking: Vec<_> = m.entries().filter(|&(i, j, _)| !k.columns_of(i).contains(&(j as u32))).collect();
    let left = (0..rest.nrows()).flat_map(|i| rest.row(i).map(move |(j, value)| (i, j as usize, value)));
    assert!(!lacking.is_empty() && left.eq(lacking.into_iter().map(|(i, j, mass)| (i, j, -alpha * mass.re))));

    // Entries that were written with ten digits are another matrix.
    let order = solid.order();
    let rounded = |x: Complex64| Complex64::from(format!("{:.9e}", x.re).parse::<f64>().unwrap());
    let short = changed(&solid, |a| {
        SparseMatrix::assemble(order, order, |i, row| row.extend(a.row(i).map(|(j, x)| (j, rounded(x)))))
    });
    assert!(Rayleigh::find(short.matrices()).is_none());
}

#[test]
fn the_checksum_tells_symmetry_for_every_small_matrix_of_three_values() {
    for code in 0..3_u32.pow(9) {
        let entry = |i: usize, j: usize| {
            [Complex64::ZERO, Complex64::ONE, Complex64::I][(code / 3_u32.pow((3 * i + j) as u32) % 3) as usize]
        };
        let matrix = SparseMatrix::assemble(3, 3, |i, row| row.extend((0..3).map(|j| (j, entry(i, j)))));
        assert_eq!(matrix.imbalance(0) == 0, matrix == matrix.transpose(), "{matrix:?}");
    }
}
