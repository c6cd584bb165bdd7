//! SciPy's sparse matrices.

use super::arrays::{floats, npy, npz};
use super::*;

/// The matrix of the samples.
fn expected() -> Vec<Vec<f64>> {
    let mut rows = vec![vec![0.0; 8]; 4];
    [(0, 0, 1.0), (0, 5, 2.5), (2, 1, -3.0), (3, 0, 1.0), (3, 7, 4.0)]
        .iter()
        .for_each(|&(i, j, x)| rows[i][j] = x);
    rows
}

/// Compressed rows of three columns, with a response of 0, 1, ….
fn csr(starts: &[f64], indices: &[f64], values: &[f64]) -> Vec<u8> {
    let vector = |values: &[f64]| floats(&format!("{},", values.len()), values);
    let y: Vec<f64> = (1..starts.len()).map(|row| row as f64 - 1.0).collect();
    let shape = vector(&[y.len() as f64, 3.0]);
    npz(&[
        ("indptr", vector(starts)),
        ("indices", vector(indices)),
        ("data", vector(values)),
        ("shape", shape),
        ("y", vector(&y)),
    ])
}

#[test]
fn every_format_gives_the_matrix() {
    for name in ["csr.npz", "csc.npz", "coo.npz"] {
        let data = fit(sample(name), "", Binary).unwrap();
        assert!(is_sparse(&data) && data.warnings.is_empty(), "{name}");
        assert_eq!((rows(&data), &data.y), (expected(), &vec![1.0, 0.0, 0.0, 1.0]), "{name}");
        assert_eq!(rows(&predict(sample("bare.npz"), "", &data.schema).unwrap()), expected());
    }
    assert_refused(fit(sample("dia.npz"), "--target x0", Numeric), &["\"dia\"", "tocsr"]);
}

#[test]
fn a_column_may_be_the_target() {
    assert_refused(fit(sample("bare.npz"), "", Binary), &["no array y", "--target"]);
    assert_refused(fit(sample("bare.npz"), "--target x8", Binary), &["x0 to x7"]);
    let features: Vec<Vec<f64>> = expected().iter().map(|row| row[1..].to_vec()).collect();
    for content in [sample("bare.npz"), npz(&[("X", floats("4, 8", &expected().concat()))])] {
        let data = fit(&content, "--target x0", Binary).unwrap();
        assert_eq!((rows(&data), &data.y), (features.clone(), &vec![1.0, 0.0, 0.0, 1.0]));
        assert_eq!(rows(&predict(&content, "", &data.schema).unwrap()), features);
    }
}

#[test]
fn repeats_add_up_and_incomplete_rows_leave() {
    let content = csr(&[0.0, 3.0, 4.0, 5.0], &[2.0, 0.0, 2.0, 1.0, 0.0], &[1.0, 5.0, 2.0, f64::NAN, 7.0]);
    assert_refused(fit(&content, "", Numeric), &["row index 1", "x1", "NaN"]);
    assert_eq!(rows(&fit(&content, "--drop x1", Numeric).unwrap()), [[5.0, 3.0], [0.0, 0.0], [7.0, 0.0]]);
    let data = fit(&content, "--drop-incomplete", Numeric).unwrap();
    assert_eq!((rows(&data), &data.y), (vec![vec![5.0, 0.0, 3.0], vec![7.0, 0.0, 0.0]], &vec![0.0, 2.0]));
    assert_eq!(predict(&content, "--keep-going", &data.schema).unwrap().gaps, [1]);
}

#[test]
fn arrays_that_disagree_are_named() {
    assert_refused(fit(csr(&[0.0, 1.0], &[3.0], &[1.0]), "", Numeric), &["indices", "holds 3"]);
    assert_refused(fit(csr(&[0.0, 1.0], &[-1.0], &[1.0]), "", Numeric), &["indices", "holds -1"]);
    assert_refused(fit(csr(&[0.0, 1.0], &[0.0, 1.0], &[1.0]), "", Numeric), &["indices"]);
    assert_refused(fit(csr(&[0.0, 2.0, 1.0], &[0.0], &[1.0]), "", Numeric), &["indptr"]);
    assert_refused(fit(csr(&[1.0, 1.0], &[0.0], &[1.0]), "", Numeric), &["indptr"]);
}

#[test]
fn billions_of_rows_that_nothing_bears_out_are_refused() {
    let (one, shape) = (floats("1,", &[1.0]), floats("2,", &[2e9, 3.0]));
    let cells = ["row", "col", "data"].map(|name| (name, one.clone()));
    let content = npz(&[&cells[..], &[("shape", shape), ("format", npy("|S3", false, "", b"coo"))]].concat());
    assert_refused(fit(content, "--target x0", Numeric), &["2000000000 rows", "tocsr"]);
}
