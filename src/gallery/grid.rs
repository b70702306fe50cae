//! Numbering the points of a box.

/// A box of points, numbered with the last axis running fastest.
#[derive(Clone, Copy)]
pub(super) struct Grid<const AXES: usize>(pub [usize; AXES]);

impl<const AXES: usize> Grid<AXES> {
    pub fn points(self) -> usize {
        self.0.iter().product()
    }

    pub fn point(self, mut index: usize) -> [usize; AXES] {
        let mut point = [0; AXES];
        for axis in (0..AXES).rev() {
            (index, point[axis]) = (index / self.0[axis], index % self.0[axis]);
        }
        point
    }

    pub fn index(self, point: [usize; AXES]) -> usize {
        point.iter().zip(self.0).fold(0, |index, (at, length)| index * length + at)
    }

    /// The points one step from `index` along an axis, as (index, axis, the step's sign).
    pub fn neighbours(self, index: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let point = self.point(index);
        (0..AXES).flat_map(move |axis| {
            let stride: usize = self.0[axis + 1..].iter().product();
            let before = (point[axis] > 0).then(|| (index - stride, axis, -1.0));
            let after = (point[axis] + 1 < self.0[axis]).then(|| (index + stride, axis, 1.0));
            before.into_iter().chain(after)
        })
    }

    /// One row of minus the Laplacian, with zero boundary values and `weights[axis]` = 1/h².
    pub fn laplacian(self, weights: [f64; AXES], index: usize, row: &mut super::Row) {
        row.push((index, (2.0 * weights.iter().sum::<f64>()).into()));
        row.extend(self.neighbours(index).map(|(other, axis, _)| (other, (-weights[axis]).into())));
    }
}
