//! `--errors-for`.

use serde_json::{Value, json};

use crate::support::*;

fn present(errors: &Value) -> Vec<usize> {
    let errors = errors.as_array().unwrap();
    (0..errors.len()).filter(|&j| !errors[j].is_null()).collect()
}

/// A difference of two groups' means has a variance in closed form.
#[test]
fn chosen_errors_match_the_formulas_past_the_dense_limit() {
    let values = group_values(12_000);
    let folder = Folder::with(&[("a", &groups(&values))]);
    let flags = "a --loss least-squares --tol 1e-14 --errors-for g=g000007,intercept";
    let variance = values.iter().map(|ys| scatter(ys)).sum::<f64>() / 24_000.0;
    for (kind, reference, seventh) in [
        ("", variance / 3.0, variance / 3.0),
        ("--std-errors robust", scatter(&values[0]) / 9.0, scatter(&values[7]) / 9.0),
    ] {
        let fit = folder.fit(&format!("{flags} {kind}"));
        assert_eq!(present(&fit["std_errors"]), [6]);
        let found = [numbers(&fit["intercept_std_error"]), numbers(&fit["std_errors"])].concat();
        assert_digits(&found, &[reference.sqrt(), (reference + seventh).sqrt()], 5);
    }
    for (flags, words) in [
        ("--std-errors robust", "--errors-for A,B"),
        ("--errors-for g", "at most 1000 parameters"),
        ("--errors-for g=g000001,h", "no feature \"h\""),
        ("--errors-for g=g000000", "reference level"),
        ("--errors-for intercept --no-intercept", "--no-intercept"),
    ] {
        folder.run(&format!("fit a --loss least-squares --checkpoint run {flags}")).assert_refused(words);
        assert!(!folder.path("run").exists(), "{flags} was refused only after the fit");
    }
}

#[test]
fn a_column_means_its_levels_in_every_class() {
    let folder = Folder::with(&[("a", &table(2000, &[])[0].replace("Delft", "Cork"))]);
    let fit = |flags: &str| folder.fit(&format!("a --tol 1e-14 {flags}"));
    let (all, some) = (
        fit("--target bought --loss logistic --std-errors classical"),
        fit("--target bought --loss logistic --errors-for town"),
    );
    assert_eq!((present(&some["std_errors"]), &some["intercept_std_error"]), (vec![2, 3], &json!(null)));
    assert_digits(&numbers(&some["std_errors"]), &numbers(&all["std_errors"])[2..], 6);

    let classes = "--target town --loss multinomial --std-errors robust";
    let (all, some) = (fit(classes), fit(&format!("{classes} --errors-for size --errors-for (intercept)")));
    assert_digits(&numbers(&some["intercept_std_error"]), &numbers(&all["intercept_std_error"]), 6);
    for class in 1..3 {
        assert_digits(&numbers(&some["std_errors"][class]), &numbers(&all["std_errors"][class][2]), 6);
    }
}

#[test]
fn a_name_may_hold_a_comma_or_be_intercept() {
    let text = "t,intercept,y\na,1,1\na,2,3\n\"b,c\",4,2\n\"b,c\",3,5\na,7,4\n";
    let folder = Folder::with(&[("a", text)]);
    let fit = folder.fit("a --loss least-squares --errors-for t=b,c --errors-for intercept");
    assert_eq!((present(&fit["std_errors"]), &fit["intercept_std_error"]), (vec![0, 1], &json!(null)));
}
