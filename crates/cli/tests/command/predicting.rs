//! `newsamp predict`, and model files between the command line and the library.

use newsamp::{Data, Family, LinearModel, Model};

use crate::support::*;

#[track_caller]
fn column(outcome: &Outcome, index: usize) -> Vec<String> {
    assert!(outcome.code == Some(0) && outcome.out.starts_with("prediction"), "{}", outcome.err);
    outcome.out.lines().skip(1).map(|line| line.split(',').nth(index).unwrap().into()).collect()
}

fn means(outcome: &Outcome, index: usize) -> Vec<f64> {
    column(outcome, index).iter().map(|cell| cell.parse().unwrap()).collect()
}

/// Never regenerate this file. It was fitted to 2 claims a year in the north and 0.5 in the south.
#[test]
fn a_version_1_model_matches_columns_by_name_and_applies_its_exposure() {
    let files =
        [("new", "years,note,region\n3,a,south\n0.5,b,north\n"), ("unseen", "years,region\n1,west\n")];
    let folder = Folder::with(&files).and(project("tests/fixtures/model-v1.json"));
    assert_digits(&means(&folder.run("predict model-v1.json new"), 0), &[1.5, 1.0], 12);
    folder.run("predict model-v1.json unseen").assert_refused("west");
    folder.run("predict new new").assert_refused("not a usable newsamp model");
}

/// With one indicator, each group's fitted probabilities are its shares.
#[test]
fn labels_come_back_as_text_with_their_probabilities() {
    let rows = "g,y\n0,=1+1\n0,=1+1\n0,b\n1,=1+1\n1,b\n1,b\n1,b\n";
    let folder =
        Folder::with(&[("two", rows), ("three", &format!("{rows}0,c\n1,c\n")), ("new", "g\n0\n1\n")]);
    folder.fit("two --target y --loss logistic --model m");
    let binary = folder.run("predict m new");
    assert_digits(&means(&binary, 0), &[1.0 / 3.0, 0.75], 8);
    assert_eq!(column(&binary, 1), ["'=1+1", "b"]);
    for penalty in ["0", "1e-9"] {
        folder.fit(&format!("three --target y --loss multinomial --l2 {penalty} --model m"));
        let classes = folder.run("predict m new");
        assert_eq!(column(&classes, 0), ["'=1+1", "b"]);
        assert_digits(&[1, 2, 3].map(|k| means(&classes, k)).concat(), &[0.5, 0.2, 0.25, 0.6, 0.25, 0.2], 6);
    }
}

#[test]
fn a_narrower_libsvm_file_is_matched_by_index() {
    let folder = Folder::with(&[("train", "2 1:1\n3 2:1\n5 3:1\n"), ("test", "0 2:2\n0\n")]);
    folder.fit("train --loss least-squares --no-intercept --model m");
    assert_digits(&means(&folder.run("predict m test"), 0), &[6.0, 0.0], 12);
}

#[test]
fn the_library_and_the_command_line_read_each_others_models() {
    let folder = Folder::with(&[("a", SMALL), ("new", "dose\n10\n")]);
    let fit = folder.fit("a --target y --loss probit --model m");
    assert_eq!(
        Model::load(folder.path("m")).unwrap().coefficients().next().unwrap(),
        numbers(&fit["coefficients"])
    );

    let data = Data::dense(&[1.0, 2.0], 1, &[3.0, 5.0]).unwrap();
    let line = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    Model::new(&line, &newsamp::minimize(&line).unwrap())
        .unwrap()
        .with_features(["dose"])
        .unwrap()
        .save(folder.path("m"))
        .unwrap();
    assert_digits(&means(&folder.run("predict m new"), 0), &[21.0], 12);
}

#[test]
fn a_model_at_odds_with_its_columns_is_named() {
    let folder = Folder::with(&[("a", "width,y\n1,2\n2,3\n4,4\n")]);
    folder.fit("a --loss least-squares --model m");
    let mut model: serde_json::Value = serde_json::from_str(&folder.read("m")).unwrap();
    model["features"][0] = "height".into();
    std::fs::write(folder.path("edited"), model.to_string()).unwrap();
    folder.run("predict edited a").assert_refused("edited: the model's columns");
}
