//! Agreement with statsmodels, scikit-learn and glum, whose values `tests/reference/make.py` recorded.

use serde_json::Value;

use crate::support::*;

fn cases(kind: &str) -> Vec<(Folder, String, Value)> {
    let values: Value =
        serde_json::from_str(&std::fs::read_to_string(project("tests/reference/values.json")).unwrap())
            .unwrap();
    let case = |case: &Value| {
        let [file, flags] = ["file", "flags"].map(|key| case[key].as_str().unwrap());
        (
            Folder::with(&[]).and(project("data").join(file)),
            format!("{file} {flags} --tol 1e-16"),
            case.clone(),
        )
    };
    values[kind].as_array().unwrap().iter().map(case).collect()
}

/// Each predictor's entries and then its intercept's, without a reference class.
fn flat(fit: &Value, slopes: &str, intercept: &str) -> Vec<f64> {
    match fit[intercept].as_array() {
        Some(classes) => (1..classes.len())
            .flat_map(|k| [numbers(&fit[slopes][k]), numbers(&classes[k])].concat())
            .collect(),
        None => [numbers(&fit[slopes]), numbers(&fit[intercept])].concat(),
    }
}

#[test]
fn estimates_and_errors_agree_with_statsmodels_to_six_digits() {
    for (folder, arguments, case) in cases("estimates") {
        for kind in ["classical", "robust"] {
            println!("{arguments} {kind}");
            let fit = folder.fit(&format!("{arguments} --std-errors {kind}"));
            assert_digits(&flat(&fit, "coefficients", "intercept"), &numbers(&case["params"]), 6);
            assert_digits(&flat(&fit, "std_errors", "intercept_std_error"), &numbers(&case[kind]), 6);
            assert_eq!(fit["warnings"], serde_json::json!([]));
        }
    }
}

#[test]
fn penalised_objectives_agree_with_scikit_learn_and_scipy() {
    for (folder, arguments, case) in cases("objectives") {
        let fit = folder.fit(&arguments);
        assert_digits(&numbers(&fit["objective"]), &numbers(&case["objective"]), 9);
        assert_eq!(fit["warnings"], serde_json::json!([]), "{arguments}");
    }
}

#[test]
fn elastic_nets_have_the_objectives_and_zeros_of_glum_and_scikit_learn() {
    for (folder, arguments, case) in cases("elastic_nets") {
        println!("{arguments}");
        let fit = folder.fit(arguments.trim_end_matches(" --tol 1e-16"));
        assert_digits(&numbers(&fit["objective"]), &numbers(&case["objective"]), 8);
        let zeros = numbers(&fit["coefficients"]).into_iter().filter(|&x| x == 0.0).count();
        assert_eq!(case["zeros"], zeros);
        assert_eq!(fit["warnings"], serde_json::json!([]));
    }
}

/// The cases of `tests/reference/inference.py`.
#[test]
fn links_weights_clusters_and_statistics_agree_with_statsmodels_on_default_settings() {
    let text = std::fs::read_to_string(project("tests/reference/inference.json")).unwrap();
    let folder = Folder::with(&[]).and(project("tests/reference/trial.csv")).and(project("data/randhie.csv"));
    let mut misses = Vec::new();
    for case in serde_json::from_str::<Value>(&text).unwrap()["cases"].as_array().unwrap() {
        let file = case["file"].as_str().unwrap().rsplit('/').next().unwrap();
        let arguments = format!("{file} {}", case["flags"].as_str().unwrap());
        let mut compare = |what: &str, found: Vec<f64>, expected: &Value| {
            let expected = numbers(expected);
            if found.len() != expected.len()
                || found.iter().zip(&expected).any(|(a, b)| (a / b - 1.0).abs() > 5e-7)
            {
                misses.push(format!("{arguments}: {what} is {found:?}, not {expected:?}"));
            }
        };
        let fit = folder.fit(&arguments);
        compare("the estimate", flat(&fit, "coefficients", "intercept"), &case["params"]);
        case["statistics"]
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(key, value)| compare(key, numbers(&fit[key]), value));
        for (kind, expected) in case["errors"].as_object().unwrap() {
            let cluster = if kind == "cluster" { "--cluster clinic" } else { "" };
            let fit = folder.fit(&format!("{arguments} --std-errors {kind} {cluster}"));
            let errors = [flat(&fit, "std_errors", "intercept_std_error"), numbers(&fit["alpha_std_error"])];
            compare(kind, errors.concat(), expected);
            let is_replaced = kind == "classical" && arguments.contains("sampling");
            assert_eq!(
                fit["warnings"].as_array().unwrap().len(),
                usize::from(is_replaced),
                "{arguments} {fit}"
            );
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}
