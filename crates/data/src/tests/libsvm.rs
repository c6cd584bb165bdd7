//! LIBSVM text.

use super::*;

#[test]
fn comments_unsorted_indices_and_empty_rows() {
    let data = fit("# made up\n-1\r\n+1 qid:4 3:0.5 1:2 # why\n\n1.0\t2:-1e1 \n", "", Binary).unwrap();
    assert_eq!(data.schema.feature_names(), ["1", "2", "3"]);
    assert_eq!(rows(&data), [[0.0, 0.0, 0.0], [2.0, 0.0, 0.5], [0.0, -10.0, 0.0]]);
    assert_eq!(data.y, [0.0, 1.0, 1.0]);
    assert!(place(&data, 2).ends_with("line 5") && !is_sparse(&data));
}

#[test]
fn index_zero_is_a_feature_of_its_own() {
    let data = fit("2.5 0:7\n1 9:8\n", "--drop 1,2", Numeric).unwrap();
    assert_eq!(data.schema.feature_names(), ["0", "3", "4", "5", "6", "7", "8", "9"]);
    assert_eq!((rows(&data)[0][0], rows(&data)[1][7], data.y[0]), (7.0, 8.0, 2.5));
    assert!(is_sparse(&data));
}

#[test]
fn ten_million_columns_need_no_names() {
    let data = fit("1 2:5 4:6 10000000:7\n", "--drop 4,3,4", Numeric).unwrap();
    let Matrix::Sparse { indices, columns, .. } = &data.matrix else { panic!("the matrix is dense") };
    assert_eq!((&indices[..], *columns), (&[1, 9_999_997][..], 9_999_998));
    let names = [1, 2, 9_999_997, 9_999_998].map(|feature| data.schema.feature_name(feature));
    assert_eq!(names, [Some("2".into()), Some("5".into()), Some("10000000".into()), None]);
    let found = data.schema.find_features(["0", "3", "05", "+5", "6", "10000001"].into_iter());
    assert_eq!(found, [("6", 3)].into());
    assert!(serde_json::to_string(&data.schema).unwrap().len() < 300);
    assert_refused(fit("1 0:1 10000000:1\n", "", Numeric), &["10000001 features"]);
    assert_refused(fit("1 10000000:1\n", "--drop 0", Numeric), &["\"0\"", "1 to 10000000"]);
}

#[test]
fn faults_name_their_line() {
    let faults = [
        ("1 10000001:1", "limit of 10000000"),
        ("1 2:1 2:3", "twice"),
        ("1 2:1O", "2:1O"),
        ("1 -2:1", "-2:1"),
        ("1 2", "index:value"),
        ("2:1", "no label"),
        ("1,2 2:1", "one label"),
        ("one 2:1", "not a number"),
        ("1 2:nan", "--drop-incomplete"),
        ("nan 2:1", "--drop-incomplete"),
    ];
    for (line, phrase) in faults {
        assert_refused(fit(format!("1 1:1\n{line}\n"), "", Numeric), &["line 2", phrase]);
    }
    assert_refused(fit("1 1:1\n", "--weights w", Numeric), &["--weights", "LIBSVM"]);
}

#[test]
fn dropped_rows_leave_no_trace() {
    let data = fit("0 1:1\n7 2:inf 5:1\n1 1:2\n", "--drop-incomplete", Binary).unwrap();
    assert_eq!((rows(&data), data.dropped_rows), (vec![vec![1.0], vec![2.0]], 1));
}

#[test]
fn a_table_with_times_is_not_libsvm() {
    let data = fit("y time\n1 12:30\n2 13:30\n", "--categorical time", Numeric).unwrap();
    assert_eq!(data.schema.feature_names(), ["time=13:30"]);
}
