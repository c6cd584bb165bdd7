//! `--grouped`.

use crate::support::*;

/// Columns at right angles. Least squares gives the levels 6 and 8, and `x` 2.
const ROWS: &str = "g,x,y\nb,1,8\nb,-1,4\nc,1,10\nc,-1,6\n";

#[test]
fn a_column_of_levels_shrinks_as_a_whole() {
    // Each indicator has a mean square of 1/2, so the levels lose 2·√2·λ of their length of 10, while x loses λ.
    let (folder, flags) = (one_file(ROWS), "a --loss least-squares --no-intercept --grouped --tol 1e-14");
    let share = 1.0 - 0.2 * 2f64.sqrt();
    let fit = folder.fit(&format!("{flags} --l1 1"));
    assert_eq!(fit["features"], serde_json::json!(["g=b", "g=c", "x"]));
    assert_digits(&numbers(&fit["coefficients"]), &[6.0 * share, 8.0 * share, 1.0], 6);
    let path = folder.follow(&format!("{flags} --count 2"));
    assert_digits(&along(&path, "lambda")[..1], &[10.0 / 8f64.sqrt()], 9);
    assert!(folder.run(&format!("path {flags} --count 2")).out.contains("group lasso"));
    folder.run(&format!("fit {flags} --l1 1 --lower 0")).assert_refused("--grouped");
}

#[test]
fn a_feature_enters_all_classes_of_a_multinomial_together() {
    let folder = Folder::with(&[]).and(project("data/anes96.csv"));
    let fit = folder.fit("anes96.csv --target PID --loss multinomial --standardize --grouped --l1 0.02");
    let (coefficients, width) = (numbers(&fit["coefficients"]), fit["features"].as_array().unwrap().len());
    let zeros = |j: usize| coefficients[j..].iter().step_by(width).filter(|&&x| x == 0.0).count();
    let counts = std::collections::BTreeSet::from_iter((0..width).map(zeros));
    assert_eq!(counts, [0, 7].into());
}

#[cfg(all(feature = "mpi", unix))]
#[test]
fn ranks_agree_with_one_process() {
    let parts = table(6000, &[2000]);
    let folder = Folder::with(&[("a", &parts[0]), ("b", &parts[1])]);
    let arguments = "a b --target bought --loss logistic --grouped --l1 0.003 --tol 1e-14";
    let (alone, together) = (folder.fit(arguments), crate::mpi::run(&folder, 2, arguments).json(0));
    assert_digits(&numbers(&together["objective"]), &numbers(&alone["objective"]), 10);
}
