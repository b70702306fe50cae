//! Finds supports that were left in the matrices as rows of their own.
//!
//! Many finite-element codes fix an unknown by replacing its row with a unit row. If they do so in both M and K, the
//! row reads λ² + 1 = 0, and ±i become eigenvalues that the model does not have.

use num_complex::Complex64;

use crate::kernels::operator::{Layout, Team};
use crate::{SparseMatrix, Warning};

const ROWS_SHOWN: usize = 5;

/// With fewer coupled rows, a problem is diagonal or from a textbook, and no mesh with supports.
const FEWEST_COUPLED_ROWS: f64 = 3.0;

/// √|kᵢᵢ/mᵢᵢ| of a typical row lies near the top of the spectrum. So many times higher is a penalty's, and harmless.
const FAR_ABOVE_THE_SPECTRUM: f64 = 100.0;

/// The warning `decoupled_rows` for the whole of M, C and K, if it is due.
pub fn warning(matrices: [&SparseMatrix; 3]) -> Option<Warning> {
    struct Alone(usize);
    impl Team for Alone {
        fn layout(&self) -> Layout {
            Layout { order: self.0, first_row: 0, rows: self.0 }
        }
    }
    warning_across(&Alone(matrices[0].nrows()), matrices)
}

/// The same from each process's rows. All processes get the same answer.
pub fn warning_across(team: &dyn Team, matrices: [&SparseMatrix; 3]) -> Option<Warning> {
    let Layout { order, first_row, rows } = team.layout();
    let equation = |row: usize| Equation {
        row: first_row + row,
        diagonal: matrices.map(|matrix| matrix.entry(row, first_row + row)),
    };
    let stands_alone = |row: &usize| matrices.iter().rev().all(|matrix| has_only_a_diagonal(matrix, *row, first_row));
    let alone: Vec<usize> = (0..rows).filter(stands_alone).collect();
    // Without mass a row has no frequency, which is the right way to leave a support in.
    let mut suspects: Vec<_> =
        alone.iter().map(|&row| equation(row)).filter(|row| row.frequency().is_finite()).collect();
    if !team.any(!suspects.is_empty()) {
        return None;
    }

    let coupled = (0..rows).filter(|row| alone.binary_search(row).is_err());
    let logarithms = coupled.map(|row| equation(row).frequency().ln()).filter(|logarithm| logarithm.is_finite());
    let [sum, terms] = total(team, logarithms.fold([0.0; 2], |[sum, terms], logarithm| [sum + logarithm, terms + 1.0]));
    if terms == 0.0 {
        return None;
    }
    suspects.retain(|row| row.frequency() <= FAR_ABOVE_THE_SPECTRUM * (sum / terms).exp());

    let [count, alone] = total(team, [suspects.len() as f64, alone.len() as f64]);
    let coupled = order as f64 - alone;
    let frequencies = || suspects.iter().map(Equation::frequency);
    let (lowest, highest) = (least(team, frequencies()), -least(team, frequencies().map(|frequency| -frequency)));
    // Supports that outnumber the other rows at least agree. Rows that do not are a model in modal coordinates.
    let is_modal = count > coupled && lowest < highest;
    if count == 0.0 || coupled < FEWEST_COUPLED_ROWS || is_modal {
        return None;
    }

    let shown = first_rows(team, &suspects, ROWS_SHOWN.min(count as usize));
    let roots = suspects.first().filter(|first| first.row == shown[0]).map_or([Complex64::ZERO; 2], Equation::roots);
    let roots = roots.map(|root| total(team, [root.re, root.im])).map(|[re, im]| Complex64::new(re, im));
    Some(Warning::new("decoupled_rows", message(count as usize, &shown, roots, [lowest, highest])))
}

/// A row's equation mλ² + cλ + k = 0 without its couplings.
struct Equation {
    /// In the whole problem.
    row: usize,
    /// m, c and k.
    diagonal: [Complex64; 3],
}

impl Equation {
    /// The geometric mean of the two roots' moduli.
    fn frequency(&self) -> f64 {
        self.diagonal[2].norm().sqrt() / self.diagonal[0].norm().sqrt()
    }

    fn roots(&self) -> [Complex64; 2] {
        // Dividing by a complex number squares its modulus, which could overflow.
        let size = self.diagonal[0].norm();
        let [m, c, k] = self.diagonal.map(|entry| entry.unscale(size));
        let (mean, product) = (-c / m / 2.0, k / m);
        let spread = (mean * mean - product).sqrt();
        let larger = if (mean.conj() * spread).re >= 0.0 { mean + spread } else { mean - spread };
        [larger, if larger == Complex64::ZERO { larger } else { product / larger }]
    }
}

/// The column may have entries, as when a code clears only the row. A penalty makes the others vanish in rounding.
fn has_only_a_diagonal(matrix: &SparseMatrix, row: usize, first_row: usize) -> bool {
    let negligible = f64::EPSILON * matrix.entry(row, first_row + row).l1_norm();
    matrix.row(row).all(|(column, value)| column == first_row + row || value.l1_norm() <= negligible)
}

fn total(team: &dyn Team, mut numbers: [f64; 2]) -> [f64; 2] {
    team.sum(&mut numbers);
    numbers
}

fn least(team: &dyn Team, numbers: impl Iterator<Item = f64>) -> f64 {
    let mut negated = [-numbers.fold(f64::INFINITY, f64::min)];
    team.max(&mut negated);
    -negated[0]
}

/// The first `count` rows among those of all processes.
fn first_rows(team: &dyn Team, own: &[Equation], count: usize) -> Vec<usize> {
    let mut own = own.iter().map(|equation| equation.row).peekable();
    let next = |_| {
        let first = least(team, own.peek().map(|&row| row as f64).into_iter()) as usize;
        own.next_if_eq(&first);
        first
    };
    (0..count).map(next).collect()
}

fn message(count: usize, shown: &[usize], roots: [Complex64; 2], [lowest, highest]: [f64; 2]) -> String {
    let list = shown.iter().map(|row| (row + 1).to_string()).collect::<Vec<_>>().join(", ");
    let rows = match count {
        1 => format!("row {list} is"),
        _ => format!("{count} rows ({list}{}) are", if count > shown.len() { ", ..." } else { "" }),
    };
    let (pair, range) = (pair(roots), [lowest, highest].map(rounded));
    let values = match count {
        1 => format!("it adds the eigenvalues {pair}"),
        _ if range[0] == range[1] => format!("each adds the eigenvalues {pair}"),
        _ => format!(
            "each adds two eigenvalues, {pair} for the first, at frequencies from {} to {} rad/s",
            range[0], range[1]
        ),
    };
    format!(
        "{rows} decoupled from the others in M, C and K, and {values}; for a support these modes are false, so remove \
         its row and column, or set its diagonal to zero in M and C"
    )
}

fn pair([first, second]: [Complex64; 2]) -> String {
    let text = |root: Complex64, sign: &str| match (rounded(root.re).as_str(), rounded(root.im.abs()).as_str()) {
        (re, "0") => re.to_owned(),
        ("0", im) => format!("{}{im}i", sign.trim_start_matches('+')),
        (re, im) => format!("{re}{sign}{im}i"),
    };
    if first.im != 0.0 && (first.conj() - second).norm() <= 1e-9 * first.norm() {
        return text(first, "±");
    }
    [first, second].map(|root| text(root, if root.im < 0.0 { "-" } else { "+" })).join(" and ")
}

/// Four significant digits, without trailing zeros.
fn rounded(number: f64) -> String {
    // Adding zero turns −0 into 0.
    let short = format!("{number:.3e}").parse().unwrap_or(number) + 0.0;
    if short == 0.0 || (1e-3..1e6).contains(&short.abs()) { format!("{short}") } else { format!("{short:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A stiff chain of 20 unknowns in which `fixed` gives some rows a diagonal of M, C and K, and scales their others.
    fn chain(fixed: impl Fn(usize) -> Option<[f64; 3]>, coupling: f64) -> Option<String> {
        let matrices = [0, 1, 2].map(|which| {
            let [own, neighbour] = [[4.0, 1.0], [0.0, 0.0], [2e6, -1e6]][which];
            SparseMatrix::assemble(20, 20, |row, entries| {
                let (own, neighbour) =
                    fixed(row).map_or((own, neighbour), |diagonal| (diagonal[which], coupling * neighbour));
                let around = [row.wrapping_sub(1), row + 1].into_iter().filter(|&column| column < 20);
                entries.extend(around.map(|column| (column, neighbour.into())).chain([(row, own.into())]));
            })
        });
        warning(matrices.each_ref()).map(|warning| warning.message)
    }

    #[track_caller]
    fn assert_says(message: Option<String>, words: &str) {
        assert!(message.as_ref().is_some_and(|message| message.contains(words)), "{message:?} lacks {words:?}");
    }

    #[test]
    fn unit_rows_are_named_with_their_eigenvalues() {
        let unit_from = |first| chain(|row| (row >= first).then_some([1.0, 0.0, 1.0]), 0.0);
        assert_says(
            unit_from(19),
            "row 20 is decoupled from the others in M, C and K, and it adds the eigenvalues ±1i;",
        );
        assert_says(unit_from(18), "2 rows (19, 20) are");
        assert_says(unit_from(4), "16 rows (5, 6, 7, 8, 9, ...) are");
    }

    #[test]
    fn the_eigenvalues_are_the_rows_own() {
        let first = |diagonal| chain(|row| (row == 0).then_some(diagonal), 0.0);
        assert_says(first([1.0, 6.0, 25.0]), "-3±4i;");
        assert_says(first([1.0, 1e12, 3.0]), "-1e12 and -3e-12;");
        assert_says(first([2.0, 0.0, 0.0]), "0 and 0;");
        let kept_diagonals = chain(|row| (row < 3).then(|| [1.0, 0.0, (row + 2).pow(2) as f64]), 0.0);
        assert_says(kept_diagonals, "±2i for the first, at frequencies from 2 to 4 rad/s");
    }

    #[test]
    fn a_penalty_in_both_m_and_k_is_a_unit_row() {
        assert_says(chain(|row| (row == 0).then_some([1e36, 0.0, 1e36]), 1.0), "±1i;");
    }

    #[test]
    fn sound_models_raise_no_alarm() {
        let supported = |diagonal, coupling| chain(|row| (row < 2).then_some(diagonal), coupling);
        assert_eq!(chain(|_| None, 0.0), None);
        assert_eq!(supported([0.0, 0.0, 1.0], 0.0), None);
        assert_eq!(supported([0.0, 1e-6, 1.0], 0.0), None);
        assert_eq!(supported([1.0, 0.0, 1e36], 0.0), None);
        assert_eq!(supported([1.0, 1e30, 1e36], 0.0), None);
        assert_eq!(supported([1.0, 0.0, 1e36], 1.0), None);
        assert_eq!(chain(|_| Some([1.0, 0.0, 1.0]), 0.0), None);
        assert_eq!(chain(|row| (row >= 4).then_some([1.0, 0.1, row as f64]), 0.0), None);
        let example = crate::gallery::example1();
        assert_eq!(warning([example.mass(), example.damping(), example.stiffness()]), None);
    }
}
