//! A Hermitian Q that becomes real once some unknowns are multiplied by i.
//!
//! So it is where a skew C joins two fields that M and K keep apart: the axial and the transverse motion in a waveguide,
//! or the two planes of an undamped rotor. The real factor takes a quarter of the work and half the memory.

use num_complex::Complex64;
use num_traits::Zero;
use rayon::prelude::*;

use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;
use crate::linear::direct::Scales;

/// The unknowns to turn: a colouring in which imaginary entries join unlike unknowns, and real ones like.
pub fn unknowns_to_turn<T: Scalar>(matrix: &Csr<T>) -> Option<Vec<bool>> {
    let (mut colours, mut open) = (vec![None; matrix.nrows()], Vec::new());
    for root in 0..matrix.nrows() {
        if colours[root].is_none() {
            colours[root] = Some(false);
            open.push((root, false));
        }
        while let Some((row, own)) = open.pop() {
            for (column, entry) in matrix.row(row).filter(|entry| !entry.1.is_zero()) {
                let (re, im) = entry.parts();
                let colour = (re.is_zero() || im.is_zero()).then_some(own != re.is_zero())?;
                match colours[column as usize].replace(colour) {
                    None => open.push((column as usize, colour)),
                    Some(earlier) if earlier != colour => return None,
                    Some(_) => {}
                }
            }
        }
    }
    colours.into_iter().collect()
}

/// D*·matrix·D, where D is i at the turned unknowns and 1 at the others.
pub fn made_real<T: Scalar>(Csr { ncols, offsets, columns, values }: Csr<T>, turned: &[bool]) -> Csr<T::Part> {
    let real = |(entry, &column): (&T, &u32)| {
        let (re, im) = entry.parts();
        if turned[column as usize] { re - im } else { re + im }
    };
    Csr { ncols, offsets, values: values.par_iter().zip(&columns).map(real).collect(), columns }
}

/// D* and D.
pub fn turns(turned: &[bool]) -> Scales {
    let [rows, columns] = [-Complex64::I, Complex64::I]
        .map(|turn| turned.iter().map(|&is_turned| if is_turned { turn } else { Complex64::ONE }).collect());
    Scales { rows, columns }
}
