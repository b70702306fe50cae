//! Entries as a file lists them.

use std::ops::Range;

use num_complex::Complex64;

/// One list for each field, so that those of a file sorted by rows can serve as a matrix's own.
#[derive(Default)]
pub struct Entries {
    /// Counted from 0, as the columns are.
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub re: Vec<f64>,
    /// One for each entry, or none while all are real.
    pub im: Vec<f64>,
}

impl Entries {
    pub fn len(&self) -> usize {
        self.re.len()
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.columns.clear();
        self.re.clear();
        self.im.clear();
    }

    /// The bytes by which the lists will grow if `more` entries are pushed. They double when they are full.
    pub fn growth(&self, more: usize) -> u64 {
        let growth = |list: &Vec<f64>| if list.len() + more > list.capacity() { list.capacity() } else { 0 };
        (growth(&self.re) * size_of::<([u32; 2], f64)>() + growth(&self.im) * size_of::<f64>()) as u64
    }

    #[inline(always)]
    pub fn push(&mut self, [row, column]: [u32; 2], value: Complex64) {
        if value.im != 0.0 || !self.im.is_empty() {
            self.im.resize(self.len(), 0.0);
            self.im.push(value.im);
        }
        self.rows.push(row);
        self.columns.push(column);
        self.re.push(value.re);
    }

    /// Pushes all of another's entries.
    pub fn append(&mut self, other: &Self) {
        if !(other.im.is_empty() && self.im.is_empty()) {
            self.im.resize(self.len(), 0.0);
            self.im.extend_from_slice(&other.im);
            self.im.resize(self.len() + other.len(), 0.0);
        }
        self.rows.extend_from_slice(&other.rows);
        self.columns.extend_from_slice(&other.columns);
        self.re.extend_from_slice(&other.re);
    }

    #[inline(always)]
    pub fn positions(&self) -> impl Iterator<Item = [u32; 2]> + '_ {
        self.rows.iter().zip(&self.columns).map(|(&row, &column)| [row, column])
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = ([u32; 2], Complex64)> + '_ {
        self.among(0..self.len())
    }

    #[inline(always)]
    pub fn among(&self, places: Range<usize>) -> impl Iterator<Item = ([u32; 2], Complex64)> + '_ {
        let positions = self.rows[places.clone()].iter().zip(&self.columns[places.clone()]);
        let value = |(at, &re): (usize, &f64)| Complex64::new(re, self.im.get(at).copied().unwrap_or(0.0));
        positions.map(|(&row, &column)| [row, column]).zip(places.clone().zip(&self.re[places]).map(value))
    }
}

/// What a row stands for in a finite-element model. Abaqus and DMIG files are numbered in the order of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label {
    /// The node or grid point.
    pub node: i32,
    /// Its degree of freedom: 1 to 3 move along x, y and z, and 4 to 6 turn about them.
    pub dof: u32,
}
