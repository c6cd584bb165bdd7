//! Data from ndarray's views.

use std::borrow::Cow;

use ndarray::ArrayView2;
use newsamp_solver::Result;
use newsamp_solver::internal::check_length;

use super::{Data, Dense, check_columns};

/// `f64` or `f32`. It is not exported, so no other type can join them.
#[diagnostic::on_unimplemented(message = "features must be `f64` or `f32`, not `{Self}`")]
pub trait Float: Copy {
    fn wrap(entries: Cow<'_, [Self]>) -> Dense<'_>;
}

impl Float for f64 {
    fn wrap(entries: Cow<'_, [Self]>) -> Dense<'_> {
        Dense::F64(entries)
    }
}

impl Float for f32 {
    fn wrap(entries: Cow<'_, [Self]>) -> Dense<'_> {
        Dense::F32(entries)
    }
}

impl<'a> Data<'a> {
    /// Takes an ndarray 0.17 view of `f64` or `f32`, which has a row for each response. It needs the
    /// cargo feature `ndarray`.
    ///
    /// A view in standard layout is borrowed. Any other, such as a transpose or a choice of columns, is
    /// copied into row-major order, and keeps its type.
    ///
    /// ```
    /// # use newsamp_objectives::Data;
    /// let x = ndarray::array![[1.0f32, 0.5], [2.0, 0.1], [3.0, 0.7]];
    /// let data = Data::from_ndarray(x.view(), &[0.0, 1.0, 1.0])?;
    /// assert_eq!((data.rows(), data.columns()), (3, 2));
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`dense`](Self::dense).
    pub fn from_ndarray<T: Float>(x: ArrayView2<'a, T>, y: &'a [f64]) -> Result<Self> {
        check_length("the list of responses", x.nrows(), y.len())?;
        // Before the copy, since a broadcast view may be of any width.
        check_columns(x.ncols())?;
        let entries = x.to_slice().map_or_else(|| x.iter().copied().collect(), Cow::Borrowed);
        Self::row_major(T::wrap(entries), x.ncols(), y)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, ShapeBuilder, array, s};
    use newsamp_solver::Error;

    use super::*;

    const Y: [f64; 2] = [0.0, 1.0];

    #[test]
    fn standard_layouts_are_borrowed() {
        let doubles = array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]];
        let singles = doubles.mapv(|x| x as f32);
        let data = Data::from_ndarray(doubles.slice(s![1.., ..]), &Y).unwrap();
        let Some(Dense::F64(Cow::Borrowed(x))) = data.as_dense() else { panic!("not borrowed as f64") };
        assert_eq!((*x, data.columns()), (&[4.0, 5.0, 6.0, 7.0, 8.0, 9.0][..], 3));
        let data = Data::from_ndarray(singles.slice(s![..2, ..]), &Y).unwrap();
        let Some(Dense::F32(Cow::Borrowed(x))) = data.as_dense() else { panic!("not borrowed as f32") };
        assert_eq!((*x, data.columns()), (&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0][..], 3));
    }

    #[test]
    fn other_layouts_are_copied_by_rows_in_their_own_type() {
        let by_rows = array![[1.0f32, 2.0, 3.0], [4.0, 5.0, 6.0]];
        let by_columns = Array2::from_shape_vec((2, 3).f(), vec![1.0, 4.0, 2.0, 5.0, 3.0, 6.0]).unwrap();
        let first = by_rows.row(0);
        let cases: [(ArrayView2<'_, f32>, &[f32]); 4] = [
            (by_columns.view(), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]),
            (by_rows.slice(s![.., ..;2]), &[1.0, 3.0, 4.0, 6.0]),
            (by_rows.slice(s![..;-1, ..]), &[4.0, 5.0, 6.0, 1.0, 2.0, 3.0]),
            (first.broadcast((2, 3)).unwrap(), &[1.0, 2.0, 3.0, 1.0, 2.0, 3.0]),
        ];
        for (view, expected) in cases {
            let data = Data::from_ndarray(view, &Y).unwrap();
            let Some(Dense::F32(Cow::Owned(x))) = data.as_dense() else { panic!("not copied as f32") };
            assert_eq!((&x[..], data.columns()), (expected, expected.len() / 2));
        }
        let doubles = array![[1.0, 2.0], [3.0, 4.0]];
        let data = Data::from_ndarray(doubles.t(), &Y).unwrap();
        assert!(matches!(data.as_dense(), Some(Dense::F64(x)) if x[..] == [1.0, 3.0, 2.0, 4.0]));
    }

    #[test]
    fn shapes_are_checked() {
        for shape in [(3, 2), (3, 0), (0, 2)] {
            let x = Array2::<f64>::zeros(shape);
            assert!(matches!(Data::from_ndarray(x.view(), &Y), Err(Error::Length { .. })));
        }
        assert_eq!(Data::from_ndarray(Array2::<f32>::zeros((2, 0)).view(), &Y).unwrap().columns(), 0);
        let one = array![[1.0f32]];
        let endless = one.broadcast((2, usize::MAX / 8)).unwrap();
        assert!(matches!(Data::from_ndarray(endless, &Y), Err(Error::Setting { .. })));
    }
}
