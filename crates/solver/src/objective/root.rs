//! A sparse square root of a Hessian, by columns, which is what coordinate descent needs.

/// A matrix R such that the Hessian is Rᵀ·R plus its [floor](crate::HessianOperator::floor).
pub struct Root {
    height: usize,
    /// Where each column begins among the entries, and where the last one ends.
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Root {
    /// The matrix of this `height` and `width`. `visit` must list the same entries, as a row, a column and a value, each
    /// time that it is called. There is none if it has too many rows.
    pub fn new(
        height: usize,
        width: usize,
        visit: impl Fn(&mut dyn FnMut(usize, usize, f64)),
    ) -> Option<Self> {
        u32::try_from(height).ok()?;
        let mut starts = vec![0; width + 1];
        visit(&mut |_, j, _| starts[j + 1] += 1);
        (0..width).for_each(|j| starts[j + 1] += starts[j]);
        let (mut rows, mut values, mut next) =
            (vec![0; starts[width]], vec![0.0; starts[width]], starts.clone());
        visit(&mut |i, j, value| {
            (rows[next[j]], values[next[j]]) = (i as u32, value);
            next[j] += 1;
        });
        Some(Self { height, starts, rows, values })
    }

    pub(crate) fn height(&self) -> usize {
        self.height
    }

    /// The rows and the values of the entries in column `j`.
    #[inline]
    pub(crate) fn column(&self, j: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        let range = self.starts[j]..self.starts[j + 1];
        self.rows[range.clone()].iter().zip(&self.values[range]).map(|(&i, &value)| (i as usize, value))
    }
}
