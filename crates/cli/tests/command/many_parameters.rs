//! Fits with many levels or columns: their results, tables, models and plots.

use crate::support::*;

fn predictions(outcome: &Outcome) -> Vec<f64> {
    assert_eq!(outcome.code, Some(0), "{}", outcome.err);
    outcome.out.lines().skip(1).map(|line| line.parse().unwrap()).collect()
}

/// The first word of each line of the table of coefficients.
fn table_names(outcome: &Outcome) -> Vec<&str> {
    let lines = outcome.out.lines().skip_while(|line| !line.starts_with("feature")).skip(1);
    lines.map(|line| line.split(' ').next().unwrap()).collect()
}

#[test]
fn each_of_many_levels_gets_its_mean() {
    let values = group_values(20_000);
    let folder = Folder::with(&[("a", &groups(&values)), ("new", "g\ng019999\ng000000\ng000123\n")]);
    let fit = folder.fit("a --loss least-squares --tol 1e-14 --model m");
    let differences: Vec<f64> = values[1..].iter().map(|ys| mean(ys) - mean(&values[0])).collect();
    assert_digits(&numbers(&fit["coefficients"]), &differences, 5);
    assert_eq!(fit["features"][19_998], "g=g019999");
    let means = [19_999, 0, 123].map(|level| mean(&values[level]));
    assert_digits(&predictions(&folder.run("predict m new")), &means, 4);
}

/// Each row has a column of its own, so ridge gives it x·y / (x² + n·l2), which is y / 2 here.
#[test]
fn a_wide_libsvm_file_is_fitted_bounded_saved_and_predicted() {
    let text: String = (1..=100).map(|row| format!("{row} {}:1\n", 2000 * row)).collect();
    let folder = Folder::with(&[("a", &text), ("new", "4000:2 4001:9\n200000:1\n")]);
    let flags = "--loss least-squares --no-intercept --l2 0.01 --tol 1e-14 --drop 5";
    let fit = folder.fit(&format!("a {flags} --upper 200000=7 --model m"));
    let expected = |row: usize| if row == 100 { 7.0 } else { row as f64 / 2.0 };
    let mut coefficients = vec![0.0; 199_999];
    (1..=100).for_each(|row| coefficients[2000 * row - 2] = expected(row));
    assert_digits(&numbers(&fit["coefficients"]), &coefficients, 6);
    assert_eq!((&fit["features"][4], &fit["features"][199_998]), (&"6".into(), &"200000".into()));
    assert_digits(&predictions(&folder.run("predict m new")), &[2.0, 7.0], 6);
    folder.run(&format!("fit a {flags} --lower 5=0")).assert_refused("and 199939 more");
}

#[test]
fn a_long_table_shows_the_chosen_and_the_largest() {
    let mut values = group_values(502);
    values[3] = [-1000.0, -1001.0, -1002.0];
    let folder = Folder::with(&[("full", &groups(&values[..501])), ("long", &groups(&values))]);
    let name = |level: usize| format!("g=g{level:06}");
    let full = folder.run("fit full --loss least-squares");
    assert_eq!(table_names(&full)[1..], (1..=500).map(name).collect::<Vec<_>>());

    let long = folder.run("fit long --loss least-squares --errors-for g=g000501,g=g000002");
    let expected: Vec<String> = [2, 501, 3].into_iter().chain((402..=500).rev()).map(name).collect();
    assert_eq!((table_names(&long)[0], table_names(&long).len()), ("(intercept)", 104));
    assert_eq!(table_names(&long)[1..103], expected);
    let last = long.out.lines().last().unwrap();
    assert!(last.starts_with("and 399 more") && last.contains("--json"), "{last}");
}

#[test]
fn separated_levels_are_named_among_thousands() {
    let count = |level: usize, row: usize| if level % 200 == 199 { 0 } else { 1 + (level + row) % 4 };
    let rows = (0..33_000).map(|row| format!("g{:05},{}\n", row / 3, count(row / 3, row % 3)));
    let folder = Folder::with(&[("a", &format!("g,y\n{}", rows.collect::<String>()))]);
    let warnings = folder.fit("a --loss poisson")["warnings"].to_string();
    assert_eq!(warnings.matches("g=g").count(), 55, "{warnings}");
    assert!((199..11_000).step_by(200).all(|level| warnings.contains(&format!("g=g{level:05}"))));
}

#[test]
fn many_classes_of_many_features_are_refused() {
    let folder = Folder::with(&[("a", "1 4000000:1\n2 1:1\n3 2:1\n")]);
    folder.run("fit a --loss multinomial --l2 1").assert_refused("12000000 coefficients");
}

#[test]
fn the_plot_of_a_large_model_says_that_its_spectrum_is_estimated() {
    let folder = Folder::with(&[("a", &groups(&group_values(12_000)))]);
    folder.fit("a --loss least-squares --plot out.svg");
    let svg = folder.read("out.svg");
    assert!(svg.contains("Lanczos steps") && !svg.contains("by 0 Lanczos") && svg.contains("Ritz value"));
}
