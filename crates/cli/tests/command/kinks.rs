//! `--loss hinge` and `--loss quantile`.

use crate::support::*;

const LINE: &str = "x,y\n0,0.3\n1,0.9\n2,2.4\n3,2.9\n4,9\n5,5.2\n6,5.7\n7,7.1\n";

#[test]
fn a_quantile_is_fitted_saved_and_predicted() {
    let folder = Folder::with(&[("line.csv", LINE), ("new.csv", "x\n14\n")]);
    // The median's line goes through the first row and the last, and the top one through the first and the outlier.
    for (flags, slope) in [("", 6.8 / 7.0), ("--quantile 0.95", 8.7 / 4.0)] {
        let fit = folder.fit(&format!("line.csv --target y --loss quantile {flags} --model m.json"));
        assert!((numbers(&fit["coefficients"])[0] - slope).abs() < 1e-9, "{fit}");
        let predicted: f64 =
            folder.run("predict m.json new.csv").out.lines().nth(1).unwrap().parse().unwrap();
        assert!((predicted - (0.3 + 14.0 * slope)).abs() < 1e-8);
    }
    assert!(
        folder.run("fit line.csv --target y --loss quantile --quantile 0.95").out.contains("quantile 0.95")
    );
}

#[test]
fn a_hinge_takes_labels_and_a_path() {
    let folder = Folder::with(&[("sides.csv", "x,y\n0,no\n1,no\n3,yes\n6,yes\n")]);
    let fit = folder.fit("sides.csv --target y --loss hinge --l2 1e-3 --model m.json");
    assert!(
        (numbers(&fit["coefficients"])[0] - 1.0).abs() < 1e-9
            && (numbers(&fit["intercept"])[0] + 2.0).abs() < 1e-9
    );
    assert!(
        folder
            .run("predict m.json sides.csv")
            .out
            .lines()
            .skip(1)
            .map(|line| line.ends_with("yes"))
            .eq([false, false, true, true])
    );
    let path = folder.follow("sides.csv --target y --loss hinge --lambdas 10,0.01");
    assert!((path["points"][1]["objective"].as_f64().unwrap() - 0.01).abs() < 1e-8, "{path}");
}

#[test]
fn a_quantile_outside_its_range_or_for_another_loss_is_refused() {
    let folder = Folder::with(&[("line.csv", LINE)]);
    for level in ["0", "1", "90", "-0.1", "nan"] {
        folder
            .run(&format!("fit line.csv --target y --loss quantile --quantile {level}"))
            .assert_refused("between 0 and 1");
    }
    folder
        .run("fit line.csv --target y --loss huber --quantile 0.5")
        .assert_refused("belongs to --loss quantile");
}
