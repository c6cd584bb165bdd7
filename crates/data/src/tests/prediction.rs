//! Reading new files for a fitted model.

use super::arrays::{floats, npz, plain};
use super::*;

/// The schema of a fit, after a trip through a model file.
fn schema(content: impl AsRef<[u8]>, words: &str) -> Schema {
    let schema = fit(content, words, Numeric).unwrap().schema;
    serde_json::from_str(&serde_json::to_string(&schema).unwrap()).unwrap()
}

#[test]
fn columns_are_matched_by_name() {
    let schema =
        schema("x,t,n,e,w,y\n1,a,1,1,1,0\n2,b,2,1,1,1\n", "--categorical n --exposure e --weights w");
    let data = predict("y,e,n,extra,t,x\nno.,2,2.0,,a,7\n,1,1,?,b,8\n", "", &schema).unwrap();
    assert_eq!(rows(&data), [[7.0, 0.0, 1.0], [8.0, 1.0, 0.0]]);
    assert_eq!((data.offset.unwrap(), data.weights, data.y), (vec![2f64.ln(), 0.0], None, vec![0.0; 2]));
    assert_refused(predict("x,t,n,e\n1,a,1,1\n1,c,1,1\n", "", &schema), &["line 3", "\"t\"", "level \"c\""]);
    assert_refused(predict("x,t,n,e\nabc,a,1,1\n", "", &schema), &["line 2", "abc"]);
    assert_refused(predict("x,t,n,e\n,a,1,1\n", "", &schema), &["line 2", "empty"]);
    assert_refused(predict("x,t,n\n1,a,1\n", "", &schema), &["needs \"e\""]);
}

#[test]
fn a_single_column_is_a_table() {
    assert_eq!(rows(&predict("x\n1.5\n2\n", "", &schema("x,y\n1,2\n", "")).unwrap()), [[1.5], [2.0]]);
}

#[test]
fn columns_without_a_header_never_shift() {
    let schema = schema("0,1,2\n", "--no-header --target c1");
    for content in ["9,5,6\n", "5,6\n"] {
        assert_eq!(rows(&predict(content, "--no-header", &schema).unwrap()), [[5.0, 6.0]]);
    }
    assert_refused(predict("1,9,5,6\n", "--no-header", &schema), &["4 columns"]);
}

#[test]
fn libsvm_is_matched_by_index() {
    let (from_one, from_zero) = (schema("1 3:1\n", ""), schema("1 0:1 2:1\n", ""));
    let narrow = predict("1 2:5\n1:4\n-1\n", "", &from_one).unwrap();
    assert_eq!(rows(&narrow), [[0.0, 5.0, 0.0], [4.0, 0.0, 0.0], [0.0; 3]]);
    assert!(narrow.warnings.is_empty());
    let wide = predict("1 2:5 3:1 5000000:1\n", "", &from_zero).unwrap();
    assert_eq!(rows(&wide), [[0.0, 0.0, 5.0]]);
    assert!(wide.warnings[0].contains("5000000"));
    assert_refused(predict("1 0:5\n", "", &from_one), &["line 1", "index 0"]);
}

#[test]
fn a_wide_model_saves_its_columns_as_a_range() {
    let saved =
        |content: &str| serde_json::to_value(fit(content, "--drop 2", Numeric).unwrap().schema).unwrap();
    assert_eq!(saved("1 10001:1\n")["columns"][1], serde_json::json!({"name": "3", "levels": null}));
    let mut wide = saved("1 10002:1\n");
    assert_eq!(wide["columns"], serde_json::json!({"prefix": "", "start": 1, "end": 10_003, "dropped": [2]}));
    let schema: Schema = serde_json::from_value(wide.clone()).unwrap();
    let cells = &rows(&predict("1:4 2:5 3:6 10002:7 10003:8\n", "", &schema).unwrap())[0];
    assert_eq!((cells[0], cells[1], cells[10_000], cells.iter().sum()), (4.0, 6.0, 7.0, 17.0));
    assert_refused(predict("1,4\n7,8\n", "--header", &schema), &["needs \"3\""]);
    for damage in [[2, 2], [3, 2], [0, 2], [2, 10_003]] {
        wide["columns"]["dropped"] = serde_json::json!(damage);
        assert!(serde_json::from_value::<Schema>(wide.clone()).is_err());
    }
}

#[test]
fn arrays_need_the_same_width() {
    let schema = schema(plain(), "--drop x0");
    let data = predict(npz(&[("X", floats("1, 3", &[7.0, 8.0, 9.0]))]), "", &schema).unwrap();
    assert_eq!(rows(&data), [[8.0, 9.0]]);
    assert_eq!(rows(&predict("x2,x1\n9,8\n", "", &schema).unwrap()), [[8.0, 9.0]]);
    assert_refused(predict(npz(&[("X", floats("1, 2", &[8.0, 9.0]))]), "", &schema), &["2 columns"]);
    assert_refused(predict("1 1:1\n", "", &schema), &["LIBSVM", ".npz"]);
}
