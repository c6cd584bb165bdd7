//! The manual's table of derivatives through nalgebra's factorisations, at a diagonal matrix.

use newsamp::dual::{self, Entry};
use newsamp::nalgebra::Matrix3;

use crate::support::*;

/// The first two derivatives of `f` at diag(3, 2, 1), by the number that is at (0, 1) and at (1, 0).
fn derivatives(f: impl Fn(Matrix3<Entry>) -> Entry) -> [f64; 2] {
    let of_matrix = |w: &dual::Params| {
        let mut matrix = Matrix3::from_partial_diagonal(&[3.0, 2.0, 1.0]).cast::<Entry>();
        (matrix[(0, 1)], matrix[(1, 0)]) = (Entry(w[0]), Entry(w[0]));
        f(matrix).0
    };
    let (_, slope, curvature) = dual::hessian(of_matrix, &[0.0]).unwrap();
    [slope[0], curvature[0]]
}

/// That entry of the inverse is −t/(6 − t²), and the determinant 6 − t².
#[test]
fn direct_factorisations_have_true_derivatives() {
    type Inverse = fn(Matrix3<Entry>) -> Option<Matrix3<Entry>>;
    let inverses: [Inverse; 4] = [
        |matrix| matrix.try_inverse(),
        |matrix| matrix.lu().try_inverse(),
        |matrix| matrix.qr().try_inverse(),
        |matrix| Some(matrix.cholesky()?.inverse()),
    ];
    for inverse in inverses {
        assert_near(&derivatives(|matrix| inverse(matrix).unwrap()[(0, 1)]), &[-1.0 / 6.0, 0.0], 1e-12);
    }
    assert_near(&derivatives(|matrix| matrix.determinant()), &[0.0, -2.0], 1e-12);
}

/// The largest eigenvalue is 3 + t² and its vector (1, t, 0), up to higher powers. If nalgebra comes to
/// find that, the manual's warning can go.
#[test]
fn iterative_factorisations_lose_them_as_the_manual_warns() {
    let [_, eigenvalue] = derivatives(|matrix| matrix.symmetric_eigen().eigenvalues.max());
    let [_, singular_value] = derivatives(|matrix| matrix.svd(true, true).singular_values.max());
    let [eigenvector, _] = derivatives(|matrix| {
        let eigen = matrix.symmetric_eigen();
        let vector = eigen.eigenvectors.column(eigen.eigenvalues.imax());
        vector[1] / vector[0]
    });
    let [inverse, _] = derivatives(|matrix| matrix.pseudo_inverse(Entry(1e-12.into())).unwrap()[(0, 1)]);
    assert_eq!([eigenvalue, eigenvector], [0.0; 2]);
    assert!((singular_value - 2.0).abs() > 1.0 && (inverse + 1.0 / 6.0).abs() > 0.1);
}
