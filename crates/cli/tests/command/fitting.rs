//! `newsamp fit`: its output, its diagnoses and its refusals.

use serde_json::json;

use crate::support::*;

#[test]
fn the_json_has_the_promised_fields() {
    let folder = Folder::with(&[("a.csv", SMALL)]);
    let fit = folder.fit("a.csv --target y --loss logistic");
    assert_eq!(
        (&fit["status"], &fit["features"], &fit["warnings"]),
        (&json!("converged"), &json!(["x"]), &json!([]))
    );
    assert_digits(
        &[numbers(&fit["coefficients"]), numbers(&fit["intercept"])].concat(),
        &[0.5940843602, -2.0792952607],
        8,
    );
    assert!(
        ["objective", "iterations", "passes", "fit_seconds"]
            .iter()
            .all(|key| fit[key].as_f64().unwrap() > 0.0)
    );
    assert_eq!(
        folder.fit("a.csv --target y --loss logistic --no-intercept").get("intercept"),
        Some(&json!(null))
    );
}

#[test]
fn the_table_shows_tests_and_intervals() {
    let folder = Folder::with(&[]).and(project("data/randhie.csv"));
    let table =
        folder.run("fit randhie.csv --target mdvis --loss poisson --std-errors robust --tol 1e-14").out;
    let row: Vec<&str> =
        table.lines().find(|line| line.starts_with("lncoins")).unwrap().split_whitespace().collect();
    // −0.0525351154 ± 0.0072049991.
    assert_eq!(row, ["lncoins", "-0.0525351", "0.0072050", "-7.29", "3.07e-13", "-0.066657", "-0.038414"]);
}

#[test]
fn shards_threads_and_standard_input_give_the_same_bits() {
    let (whole, parts) = (table(30_000, &[]), table(30_000, &[10, 20_000]));
    let folder = Folder::with(&[("all", &whole[0]), ("a", &parts[0]), ("b", &parts[1]), ("c", &parts[2])]);
    let flags = "--target bought --loss logistic --l2 1e-4 --seed 3";
    let fit = folder.fit(&format!("all {flags} --threads 1"));
    assert_eq!(fit["features"], json!(["age", "size", "town=Bern", "town=Cork", "town=Delft"]));
    assert_eq!(fit["coefficients"], folder.fit(&format!("a b c {flags} --threads 3"))["coefficients"]);
    let piped = folder
        .command(&format!("fit - {flags} --json"))
        .stdin(std::fs::File::open(folder.path("all")).unwrap())
        .output()
        .unwrap();
    assert_eq!(fit["coefficients"], Outcome::from(piped).json(0)["coefficients"]);
}

#[test]
fn constraints_hold_the_coefficients_and_not_the_intercept() {
    let folder = Folder::with(&[("a", &table(2000, &[])[0])]);
    let fit = |flags: &str| folder.fit(&format!("a --target bought --loss logistic {flags}"));
    let boxed =
        fit("--lower -1e-3 --upper 0.5 --upper town=Delft=-1e-3 --lower age=-inf --std-errors classical");
    assert_eq!(
        (&boxed["coefficients"][1], &boxed["coefficients"][4], &boxed["std_errors"][1]),
        (&json!(0.5), &json!(-1e-3), &json!(null))
    );
    assert!(
        boxed["intercept"].as_f64().unwrap() < -0.5 && boxed["warnings"].to_string().contains("constraint")
    );
    let ball = numbers(&fit("--radius 0.25")["coefficients"]);
    assert_digits(&[ball.iter().map(|x| x * x).sum()], &[0.0625], 12);
}

#[test]
fn a_run_that_does_not_converge_exits_1_with_its_best_point() {
    let folder = Folder::with(&[("apart", "x,y\n-2,0\n-1,0\n1,1\n2,1\n"), ("a", SMALL)]);
    let outcome = folder.run("fit apart --target y --loss logistic --json");
    assert!(
        outcome.json(1)["status"] == "separable"
            && outcome.err.contains("separable")
            && outcome.err.contains("--l2")
    );
    let limited = folder.run("fit a --target y --loss logistic --max-iters 1 --json").json(1);
    assert!(limited["status"] == "max-iters" && limited["objective"].as_f64().unwrap() < 2f64.ln());
}

#[test]
fn troublesome_columns_are_named() {
    let text = "a,twin,flat,none,y\n0,0,7,0,0\n1,1,7,0,1\n2,2,7,0,0\n3,3,7,0,1\n5,5,7,0,1\n";
    let folder = Folder::with(&[
        ("aliased", text),
        ("towns", &table(2000, &[])[0]),
        ("holes", &format!("{SMALL},1\nNA,0\n")),
    ]);
    let warnings = |arguments: &str| folder.fit(arguments)["warnings"].to_string().replace("\\\"", "");
    assert!(warnings("aliased --target y --loss logistic").contains("of twin, flat, none are held at 0"));
    assert!(
        warnings("towns --target bought --loss logistic")
            .contains("coefficients of town=Delft have no finite")
    );
    assert_eq!(warnings("towns --target bought --loss logistic --l2 1e-4"), "[]");
    assert!(
        warnings("holes --target y --loss logistic --drop-incomplete").contains("dropped 2 incomplete rows")
    );
}

#[test]
fn bad_input_exits_2_and_says_where() {
    let folder = Folder::with(&[("a", SMALL), ("counts", "x,y\n1,2\n\n2,-3\n"), ("wide", "1 50000000:1\n")]);
    for (arguments, words) in [
        ("counts --target y --loss poisson", "counts, line 4: the response is -3"),
        ("a --target y --loss gamma", "a, line 2: the response is 0"),
        ("wide --loss least-squares", "limit of 10000000"),
        ("missing --target y --loss poisson", "missing"),
        ("a --target y --loss poisson --l2 -1", "--l2"),
        ("a --target y --loss poisson --tol nan", "--tol"),
        ("a --target y --loss poisson --power 2", "tweedie"),
        ("a --target y --loss poisson --lower 2 --upper 1", "\"x\" is above"),
        ("a --target y --loss poisson --lower z=2", "no feature \"z\""),
        ("a --target y --loss poisson --radius -1", "radius is -1"),
        ("a --target y --loss poisson --paper --rank 3 --sample-size 5", "rank is 3"),
        ("a --target y --loss poisson --model ./a", "overwrite"),
        ("a --target y --loss poisson --model out --plot out", "overwrite"),
        ("a --target y --loss poisson --model nowhere/out", "--model nowhere/out"),
        ("a --target y --loss poisson --checkpoint counts", "not a usable checkpoint"),
    ] {
        folder.run(&format!("fit {arguments}")).assert_refused(words);
    }
    assert_eq!(folder.read("a"), SMALL);
}

#[test]
fn a_name_stays_text_in_the_plot_and_the_table() {
    let folder = Folder::with(&[("a", &SMALL.replace("x,y", "x\u{1b}[2J,<b>&"))]);
    let outcome = folder.run("fit a --target <b>& --loss logistic --plot out.svg");
    assert!(outcome.code == Some(0) && !outcome.out.contains('\u{1b}'), "{}", outcome.err);
    let svg = folder.read("out.svg");
    assert!(svg.contains("&lt;b&gt;&amp;") && !svg.contains("<b>") && svg.contains("<polyline"));
}
