//! Model files.

use newsamp::{Data, Error, Family, LinearModel, Model, NewSamp};
use newsamp_benches::problems::{Design, Problem, model};
use rand::Rng;

use crate::support::*;

#[test]
fn every_family_round_trips_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("model.json");
    for family in crate::families::all() {
        let problem = Problem::new(Design::WildScales, family, (300, 3), 0.0, 1);
        let data = problem.data();
        let objective = model(&data, family);
        let saved = Model::new(&objective, &converge(NewSamp::new(), &objective))
            .unwrap()
            .with_metadata("note", &[1, 2])
            .unwrap();
        saved.save(&file).unwrap();
        let loaded = Model::load(&file).unwrap();
        assert_eq!((&loaded, loaded.metadata("note").unwrap()), (&saved, Some([1, 2])));
        if ["logistic", "poisson", "least-squares"].contains(&family.name()) {
            // With a canonical link and an intercept, the predictions sum to the responses.
            assert_near(&[loaded.predict(&data).unwrap().iter().sum()], &[problem.y.iter().sum()], 1e-5);
        }
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1, "no temporary file remains");
}

#[test]
fn a_large_model_keeps_every_name_and_coefficient_on_one_line() {
    let template = r#"{"format": "newsamp-model", "version": 1, "loss": "least-squares", "status": "converged",
                    "features": NAMES, "coefficients": [VALUES], "intercepts": null}"#;
    let mut names: Vec<String> = (0..20_000).map(|j| format!("é\"{j}")).collect();
    names[7].clear();
    let values: Vec<f64> = (0..20_000).map(|j| f64::from(j).sin()).collect();
    let text = template
        .replace("NAMES", &serde_json::to_string(&names).unwrap())
        .replace("VALUES", &serde_json::to_string(&values).unwrap());
    let model = Model::from_json(&text).unwrap();
    assert!(model.features() == names && model.feature_names().eq(&names));
    let saved = model.to_json();
    let plain: serde_json::Value = serde_json::from_str(&saved).unwrap();
    assert!(
        plain["features"] == serde_json::json!(names)
            && plain["coefficients"][0] == serde_json::json!(values)
    );
    assert!(saved.lines().count() == 1 && Model::from_json(&saved).unwrap() == model);
}

/// Never regenerate this file: it is what a user of version 1 has on disk.
#[test]
fn a_version_1_model_still_opens() {
    let model = Model::load(path("fixtures/model-v1.json")).unwrap();
    assert_eq!((model.family(), model.features()), (Family::poisson(), &["region=south".to_owned()][..]));
    // The file was fitted to 6 claims in 3 years in the north, and 3 in 6 in the south.
    assert_near(&[[0.0], [1.0]].map(|row| model.predict_row(&row).unwrap()[0]), &[2.0, 0.5], 1e-9);
}

#[test]
fn what_is_no_model_is_refused() {
    let text = std::fs::read_to_string(path("fixtures/model-v1.json")).unwrap();
    assert!(
        Model::from_json(&text.replace("\"version\": 1", "\"version\": 3"))
            .unwrap_err()
            .to_string()
            .contains("upgrade")
    );
    assert!(
        Model::from_json(&text.replace("intercepts", "other"))
            .unwrap_err()
            .to_string()
            .contains("intercepts")
    );
    let later = r#"{"format": "newsamp-model", "version": 3, "features": {}}"#;
    assert!(Model::from_json(later).unwrap_err().to_string().contains("upgrade"));
    let rng = &mut rng(1);
    for _ in 0..2000 {
        let mut bytes = text.clone().into_bytes();
        let at = rng.random_range(0..bytes.len());
        bytes.splice(
            at..bytes.len().min(at + rng.random_range(0..40)),
            (0..rng.random_range(0..2)).map(|_| b"[],0e\""[rng.random_range(0..6)]),
        );
        match Model::from_json(&String::from_utf8(bytes).unwrap()) {
            Ok(model) => assert!(model.predict_row(&[1.0]).map_or(true, |mean| mean[0].is_finite())),
            Err(error) => assert!(matches!(error, Error::Saved(_))),
        }
    }
    let model = Model::from_json(&text).unwrap();
    assert!(
        model.predict_row(&[1.0, 2.0]).is_err()
            && model.predict_row(&[f64::NAN]).is_err()
            && model.predict_row(&[-1e9]).is_err()
    );
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let closure = LinearModel::new(&data, |z, y| (z - y).powi(2));
    assert!(Model::new(&closure, &converge(NewSamp::new(), &closure)).is_err());
}
