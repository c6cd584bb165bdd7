//! `newsamp path`, and `fit --l1`.

use serde_json::{Value, json};

use crate::support::*;

const SURVEY: &str = "anes96.csv --target vote --loss logistic --standardize";
/// Centred columns at right angles, with mean squares of 1. Least squares gives them 3 and 1.
const SQUARE: &str = "a,b,y\n1,1,14\n1,-1,12\n-1,1,8\n-1,-1,6\n";

fn survey() -> Folder {
    Folder::with(&[]).and(project("data/anes96.csv"))
}

fn at<'a>(path: &'a Value, lambda: &Value) -> &'a Value {
    path["points"].as_array().unwrap().iter().find(|point| point["lambda"] == *lambda).unwrap()
}

#[test]
fn the_automatic_grid_soft_thresholds_columns_at_right_angles() {
    let folder = Folder::with(&[("a", SQUARE)]);
    let path = folder.follow("a --loss least-squares --count 3 --min-ratio 0.0625");
    assert_digits(&along(&path, "lambda"), &[3.0, 0.75, 0.1875], 9);
    assert_digits(&along(&path, "intercept"), &[10.0; 3], 9);
    assert_eq!(path["points"][0]["nonzero"], json!({}));
    let second = &path["points"][1]["nonzero"];
    assert_digits(&[numbers(&second["a"]), numbers(&second["b"])].concat(), &[2.25, 0.25], 9);
    assert!(path.get("lambda_min").is_none() && path["points"][1].get("cv_mean").is_none());
}

#[test]
fn given_values_keep_their_order_and_match_single_fits() {
    let folder = survey();
    for ratio in [1.0, 0.5, 0.0] {
        let path =
            folder.follow(&format!("{SURVEY} --lower -0.3 --l1-ratio {ratio} --lambdas 0.001,0.2,0,0.03"));
        assert_eq!(along(&path, "lambda"), [0.001, 0.2, 0.0, 0.03]);
        for (lambda, objective) in along(&path, "lambda").into_iter().zip(along(&path, "objective")) {
            let (l1, l2) = (lambda * ratio, lambda * (1.0 - ratio));
            let fit = folder.fit(&format!("{SURVEY} --lower -0.3 --l1 {l1} --l2 {l2}"));
            assert_digits(&[objective], &numbers(&fit["objective"]), 6);
        }
    }
}

#[test]
fn a_fold_column_keeps_its_groups_together() {
    // So large a penalty leaves the mean, which is 5 without the first ward and 1 without the second.
    let folder = Folder::with(&[("a", "ward,x,y\nn,1,0\ns,2,4\nn,3,2\ns,5,6\n")]);
    let path = folder.follow("a --loss least-squares --fold-column ward --lambdas 100");
    assert_digits(&along(&path, "cv_mean"), &[(25.0 + 9.0 + 9.0 + 25.0) / 8.0], 9);
    let free = folder.follow("a --loss least-squares --fold-column ward --lambdas 0");
    assert_eq!(free["points"][0]["nonzero"].as_object().unwrap().keys().collect::<Vec<_>>(), ["x"]);
}

#[test]
fn the_model_is_the_point_that_the_rule_chooses() {
    let folder = survey();
    for (rule, field) in [("", "lambda_min"), ("--rule 1se", "lambda_1se")] {
        let path = folder.follow(&format!("{SURVEY} --folds 5 --count 30 --model m {rule}"));
        let least = along(&path, "cv_mean").into_iter().fold(f64::INFINITY, f64::min);
        assert_eq!(at(&path, &path["lambda_min"])["cv_mean"], least);
        assert!(path["lambda_1se"].as_f64() > path["lambda_min"].as_f64());

        // The first row of the file.
        let row = [
            ("TVnews", 7),
            ("selfLR", 7),
            ("ClinLR", 1),
            ("DoleLR", 6),
            ("PID", 6),
            ("age", 36),
            ("educ", 3),
            ("income", 1),
        ];
        let point = at(&path, &path[field]);
        let term = |&(name, x): &(&str, i32)| point["nonzero"][name].as_f64().unwrap_or(0.0) * f64::from(x);
        let z = row.iter().map(term).sum::<f64>() + point["intercept"].as_f64().unwrap();
        let predictions = folder.run("predict m anes96.csv").out;
        let first = predictions.lines().nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
        assert_digits(&[first], &[1.0 / (1.0 + (-z).exp())], 12);
    }
}

#[test]
fn the_folds_follow_the_seed_and_not_the_threads() {
    let folder = Folder::with(&[("a", &table(20_000, &[])[0])]);
    let points = |flags| {
        folder.follow(&format!("a --target town --loss multinomial --folds 3 --count 8 {flags}"))["points"]
            .clone()
    };
    assert_eq!(points("--threads 1"), points("--threads 3"));
    assert_ne!(points("--seed 1")[3]["cv_mean"], points("--seed 2")[3]["cv_mean"]);
    assert_eq!(numbers(&points("")[7]["nonzero"]["bought=yes"]).len(), 4);
}

#[test]
fn the_table_and_the_plot_mark_both_choices() {
    let folder = Folder::with(&[("a", &table(2000, &[])[0].replace("size", "<size>"))]);
    let outcome = folder.run("path a --target bought --loss logistic --folds 4 --count 20 --plot out.svg");
    assert_eq!(outcome.code, Some(0), "{}", outcome.err);
    for words in ["lambda", "nonzero", "held-out loss", "min", "1se", "chosen", "<size>"] {
        assert!(outcome.out.contains(words), "{words} is not in {}", outcome.out);
    }
    let picture = folder.read("out.svg");
    assert!(["min: λ", "1se: λ", "&lt;size&gt;"].iter().all(|words| picture.contains(words)));
}

#[test]
fn separable_classes_end_the_path_cleanly() {
    let folder = Folder::with(&[("a", "x,y\n1,0\n2,0\n3,0\n6,1\n7,1\n8,1\n")]);
    let path = folder.follow("a --loss logistic --min-ratio 1e-9");
    assert!(path["saturated"] == true && along(&path, "lambda").len() < 100);
    assert!(path["warnings"][0].as_str().unwrap().contains("separated"));
    let to_the_end = folder.run("path a --loss logistic --lambdas 0.1,0 --json").json(1);
    assert_eq!([0, 1].map(|k| &to_the_end["points"][k]["status"]), ["converged", "separable"]);
}

#[test]
fn a_path_without_a_choice_says_why() {
    let rows: String = (0..40).map(|i| format!("{},{}\n", i % 8, i % 8)).collect();
    let folder = Folder::with(&[("far", &format!("x,y\n{rows}1e9,1\n")), ("flat", "x,y\n1,2\n1,3\n")]);
    let outcome = folder.run("path far --loss poisson --lambdas 0.1,0.01 --folds 3 --model m");
    assert!(outcome.code == Some(1) && outcome.err.contains("overflows at 2 of 2"), "{}", outcome.err);
    assert!(!folder.path("m").exists());
    assert!(
        folder.follow("flat --loss poisson")["warnings"][0].as_str().unwrap().contains("no penalty matters")
    );
}

#[test]
fn a_lasso_on_an_even_number_of_classes_is_not_blamed_on_the_columns() {
    let fit = survey().fit("anes96.csv --target vote --loss multinomial --l1 0.001");
    let logistic = survey().fit("anes96.csv --target vote --loss logistic --l1 0.001");
    assert_digits(&numbers(&fit["objective"]), &numbers(&logistic["objective"]), 8);
    assert!(!fit["warnings"].to_string().contains("--drop"));
}

#[test]
fn standard_errors_are_withheld_after_selection() {
    let fit = survey().fit(&format!("{SURVEY} --l1 0.02 --std-errors robust"));
    assert_eq!(fit["std_errors"], json!(vec![Value::Null; 9]));
    assert!(fit["warnings"][0].as_str().unwrap().contains("L1"));
}

#[test]
fn bad_penalties_and_folds_are_refused_by_name() {
    let folder = Folder::with(&[("a", SMALL), ("b", "x,site,y\n1,u,no\n2,v,yes\n3,v,no\n4,w,no\n")]);
    for (arguments, words) in [
        ("fit a --l1 -1", "0 or more"),
        ("fit a --l1 NaN", "0 or more"),
        ("fit a --l1 0.1 --radius 1", "ball"),
        ("fit a --l1 0.1 --paper --rank 1 --sample-size 4", "paper"),
        ("path a --lambdas 0.1,nan", "0 or more"),
        ("path a --l1-ratio 1.5", "from 0 to 1"),
        ("path a --count 0", "from 1 to 10000"),
        ("path a --min-ratio 2", "between 0 and 1"),
        ("path a --folds 1", "from 2 to 1000"),
        ("path a --folds 9", "at most the 8 rows"),
        ("path a --model m", "--folds"),
        ("path b --folds 2", "the class \"yes\" has only 1 row"),
        ("path b --fold-column site", "the fold \"v\" has every row of the class \"yes\""),
        ("path b --fold-column place", "place"),
    ] {
        println!("{arguments}");
        folder.run(&format!("{arguments} --loss logistic")).assert_refused(words);
    }
}
