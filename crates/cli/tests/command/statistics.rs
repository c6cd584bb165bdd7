//! Numbers that can be published: digits, errors, levels and diagnoses.

use serde_json::{Value, json};

use crate::support::*;

const ROOMS: &str = "rooms,y / 1,118000 / 2,131000 / 2,172000 / 3,160000 / 3,214000 / 4,199000 / 4,262000 / 5,247000 / \
                     5,305000 / 6,281000 / 7,371000";

/// Whether `exact` rounds to the printed number.
fn rounds_to(printed: &str, exact: f64) -> bool {
    let (mantissa, exponent) = printed.split_once('e').unwrap_or((printed, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    (printed.parse::<f64>().unwrap() - exact).abs()
        <= 0.500001 * 10f64.powi(exponent.parse::<i32>().unwrap() - places)
}

#[test]
fn every_printed_digit_is_right_at_any_tolerance() {
    let text = std::fs::read_to_string(project("tests/reference/inference.json")).unwrap();
    let cases: Value = serde_json::from_str(&text).unwrap();
    let case = cases["cases"]
        .as_array()
        .unwrap()
        .iter()
        .find(|case| case["flags"] == "--target mdvis --loss poisson")
        .unwrap();
    let (estimates, errors) = (numbers(&case["params"]), numbers(&case["errors"]["robust"]));
    let names =
        ["lncoins", "idp", "lpi", "fmde", "physlm", "disea", "hlthg", "hlthf", "hlthp", "(intercept)"];
    let folder = Folder::with(&[]).and(project("data/randhie.csv"));
    let table =
        |flags: &str| folder.run(&format!("fit randhie.csv --target mdvis --loss poisson {flags}")).out;

    let full = table("--std-errors robust");
    assert_eq!(cells(&full, "hlthg")[0], "-0.0126350");
    for ((name, estimate), error) in names.into_iter().zip(&estimates).zip(errors) {
        let (row, reach) = (cells(&full, name), 1.959963984540054 * error);
        let exact =
            [(0, *estimate), (1, error), (2, estimate / error), (4, estimate - reach), (5, estimate + reach)];
        assert!(
            exact.into_iter().all(|(at, exact)| rounds_to(row[at], exact)) && row[0].len() >= 8,
            "{row:?}"
        );
    }
    for flags in ["1e-3", "1e-6", "1e-9"]
        .into_iter()
        .flat_map(|tol| (0..4).map(move |seed| format!("--tol {tol} --seed {seed}")))
    {
        let rough = table(&flags);
        let deviance = ("deviance", &case["statistics"]["deviance"].as_f64().unwrap());
        for (name, &exact) in names.into_iter().zip(&estimates).chain([deviance]) {
            let printed = cells(&rough, name)[0];
            assert!(
                printed.starts_with('~') && flags.contains("e-3") || rounds_to(printed, exact),
                "{flags}: {name} {printed}"
            );
        }
    }
}

#[test]
fn later_columns_of_a_collinearity_are_held_at_zero() {
    let row = |i: i32| {
        let (a, b, g) = (i % 7, i * i % 11, ["p", "q", "r"][i as usize % 3]);
        format!(" / {a},{b},{},{g},{},{}", 1000 + a - 2 * b, i % 3 * (i % 3), i * 13 % 5 % 3)
    };
    let folder = one_file(&format!("a,b,both,g,code,y{}", (0..90).map(row).collect::<String>()));
    for loss in ["least-squares", "poisson", "multinomial"] {
        for errors in ["", "--std-errors classical", "--std-errors robust"] {
            let [fit, clean] =
                ["", "--drop both,code"].map(|drop| folder.fit(&format!("a --loss {loss} {errors} {drop}")));
            assert_eq!((&fit["aliased"], &clean["aliased"]), (&json!(["both", "code"]), &json!([])));
            assert_eq!(fit["warnings"].as_array().unwrap().len(), 1, "{fit}");
            for key in ["coefficients", "intercept", "std_errors", "intercept_std_error", "aic"] {
                let [found, expected] = [&fit, &clean]
                    .map(|fit| numbers(&fit[key]).into_iter().filter(|&x| x != 0.0).collect::<Vec<_>>());
                assert_digits(&found, &expected, 7);
            }
        }
    }
    assert_eq!(cells(&folder.run("fit a --loss poisson").out, "both"), ["0", "aliased"]);
    // A bound might forbid the 0, so then the columns are only named.
    assert_warns(&folder.fit("a --loss poisson --lower both=0.5"), "ill-conditioned");
}

#[test]
fn huber_errors_need_residuals_within_delta() {
    let folder = one_file(ROOMS);
    for kind in ["classical", "robust"] {
        let fit = folder.fit(&format!("a --loss huber --std-errors {kind}"));
        assert_eq!(fit["std_errors"], json!([null]));
        assert_warns(&fit, "--delta auto");
    }
    // statsmodels' RLM.
    let fit = folder.fit("a --loss huber --delta auto --std-errors classical --model m");
    assert_digits(
        &[estimates(&fit), numbers(&fit["std_errors"])].concat(),
        &[39845.945946, 71497.297297, 4942.83292],
        8,
    );
    assert!(folder.read("m").contains(&fit["delta"].to_string()));
    let far = one_file(&ROOMS.replace("371000", "1e20")).fit("a --loss huber --delta auto");
    assert_digits(
        &estimates(&far),
        &estimates(&one_file(&ROOMS.replace("371000", "1e7")).fit("a --loss huber --delta auto")),
        8,
    );
    one_file("x,y / 1,2 / 2,4 / 3,6 / 4,8 / 5,10 / 3,9")
        .run("fit a --loss huber --delta auto")
        .assert_refused("fitted exactly");
}

#[test]
fn counts_without_overdispersion_get_the_poisson_fit() {
    let fit =
        one_file("g,y / a,3 / a,4 / a,5 / b,8 / b,8 / b,8").fit("a --loss negative-binomial --alpha auto");
    assert_digits(&estimates(&fit), &[2f64.ln(), 4f64.ln()], 9);
    assert_eq!((&fit["alpha"], &fit["loss"]), (&json!(0.0), &json!("negative-binomial")));
    assert_warns(&fit, "alpha is 0");
}

#[test]
fn without_an_intercept_the_first_factor_keeps_every_level() {
    let folder = one_file("g,y / a,10 / a,12 / b,20 / b,22 / c,30 / c,32");
    for loss in ["least-squares", "poisson --link identity", "gamma --link inverse", "gaussian --link log"] {
        assert_eq!(
            folder.fit(&format!("a --loss {loss} --no-intercept --model m"))["features"],
            json!(["g=a", "g=b", "g=c"])
        );
        assert_digits(&folder.predictions("g / a / b / c"), &[11.0, 21.0, 31.0], 9);
    }
    let values = group_values(40);
    let coded = Folder::with(&[("a", &groups(&values))]).fit("a --loss least-squares --no-intercept");
    assert_digits(&estimates(&coded), &values.iter().map(|ys| mean(ys)).collect::<Vec<_>>(), 9);
}

#[test]
fn proportions_are_no_labels() {
    let folder = one_file("dose,n,y / 1,20,0.1 / 2,20,0.2 / 3,25,0.48 / 4,20,0.7 / 5,10,0.9");
    assert_digits(&estimates(&folder.fit("a --loss logistic --weights n")), &[1.08853, -3.41855], 5);
    for (text, new) in [
        ("x,y / 0,0.25 / 1,0.6", "x / 0 / 1"),
        ("x,y / 0,0 / 0,0.5 / 1,1 / 1,0.2", "x / 0 / 1"),
        ("0.25 1:0 / 0.6 1:1", "1:0 / 1:1"),
    ] {
        let folder = one_file(text);
        assert_eq!(folder.fit("a --loss binomial --model m")["classes"], json!(null));
        assert_digits(&folder.predictions(new), &[0.25, 0.6], 9);
    }
    one_file("x,y / 0,0.25 / 1,2")
        .run("fit a --loss logistic")
        .assert_refused("line 3: the target \"2\" is no proportion");
    one_file("n,y / 5,3 / 4,6")
        .run("fit a --loss logistic --trials n")
        .assert_refused("line 3: the count of successes is 6");
}

#[test]
fn an_estimated_dispersion_gives_t() {
    // The mean is 3 ± √(7/3), and t with two degrees of freedom has p = 1 − t/√(2 + t²).
    let table =
        one_file("y / 1 / 2 / 6").run("fit a --loss least-squares --std-errors classical --format csv").out;
    assert_eq!(cells(&table, "feature")[3], "t");
    assert_eq!(cells(&table, "(intercept)"), ["3.00000", "1.5275", "1.96", "0.188", "-3.5724", "9.5724"]);
}

#[test]
fn fractional_weights_must_be_explained() {
    let folder =
        one_file("x,w,y / 1,1520.5,0 / 2,2210.25,1 / 3,980.7,0 / 4,3100.1,1 / 5,1750.9,0 / 6,2400.3,1");
    let fit = |flags: &str| folder.fit(&format!("a --loss logistic --weights w --std-errors robust {flags}"));
    assert_warns(&fit(""), "counted as repeats");
    assert_eq!(fit("--weights-are repeats")["warnings"], json!([]));
    assert_digits(&numbers(&fit("--weights-are sampling")["std_errors"]), &[0.47882575], 7);
}

#[test]
fn separation_is_not_called_collinearity() {
    let folder = one_file("arm,years,y / control,120,9 / vaccine,130,0");
    for flags in ["", "--std-errors classical", "--tol 1e-16"] {
        let fit = folder.fit(&format!("a --loss poisson --exposure years {flags}"));
        assert_eq!((&fit["separated"], &fit["aliased"]), (&json!(["arm=vaccine"]), &json!([])), "{flags}");
        assert_eq!(fit["warnings"].as_array().unwrap().len(), 1, "{fit}");
    }
    let table = folder.run("fit a --loss poisson --exposure years --std-errors classical").out;
    assert_eq!(cells(&table, "(intercept)")[..2], ["-2.59027", "0.33333"]);
    assert_eq!(cells(&table, "arm=vaccine")[1..], ["-", "-", "-", "-", "-", "separated"]);
    assert!(cells(&table, "arm=vaccine")[0].starts_with("~-"));

    let folder = one_file("g,x,y / a,1,1 / a,2,1 / b,1,0 / b,2,1 / b,3,0 / b,4,1 / c,1,1 / c,2,0 / c,3,1");
    for link in ["logit", "probit", "cloglog"] {
        let fit = |flags: &str| {
            folder.fit(&format!("a --loss binomial --link {link} --std-errors classical {flags}"))
        };
        let (first, other) = (fit(""), fit("--reference g=b"));
        assert_eq!(
            (&first["separated"], &other["separated"]),
            (&json!(["g=b", "g=c", "(intercept)"]), &json!(["g=a"])),
            "{link}"
        );
        assert_digits(&numbers(&first["std_errors"]), &numbers(&other["std_errors"])[1..], 6);
    }
}

/// The rows that are left determine the mean of b and nothing else.
#[test]
fn whatever_only_separated_rows_bear_on_is_separated() {
    let folder = one_file("g,h,y / a,u,0 / a,u,0 / b,u,1 / b,u,3 / c,v,0 / c,u,0");
    for flags in ["poisson", "poisson --std-errors classical", "poisson --std-errors robust"] {
        let fit = folder.fit(&format!("a --loss {flags}"));
        assert_eq!(fit["separated"], json!(["g=b", "g=c", "h=v", "(intercept)"]), "{flags}");
        assert!(numbers(&fit["std_errors"]).is_empty());
    }
    // No row of g = a has the class r, and the odds of q against p are the counts' own.
    let folder = one_file("g,y / a,p / a,q / a,q / b,p / b,q / b,r / b,r");
    let fit = folder.fit("a --loss multinomial --std-errors classical");
    assert_digits(
        &[numbers(&fit["std_errors"]), numbers(&fit["intercept_std_error"])].concat(),
        &[3.5f64.sqrt(), 1.5f64.sqrt()],
        8,
    );
}

/// The likelihood has a lower peak at 0. The values are statsmodels'.
#[test]
fn one_large_count_does_not_hide_the_overdispersion() {
    let folder = one_file("x,y / 1,1 / 2,5 / 3,1 / 4,58 / 5,36 / 6,105 / 10,10000");
    let fit = folder.fit("a --loss negative-binomial --alpha auto --std-errors classical");
    assert_digits(
        &["alpha", "coefficients", "std_errors"].map(|key| numbers(&fit[key])[0]),
        &[0.45210, 0.98023, 0.10111],
        4,
    );
}

/// The likelihood has a lower peak at about 0.05.
#[test]
fn the_poisson_fit_wins_where_it_is_likelier() {
    let folder = one_file("x,y / 0.76,45 / 1.55,315 / -0.2,2 / 0.21,10 / -1.68,0 / 0.27,2");
    let likelihood = |flags: &str| {
        numbers(&folder.fit(&format!("a --loss negative-binomial {flags}"))["log_likelihood"])[0]
    };
    let best = likelihood("--alpha auto");
    assert!([1e-5, 0.01, 0.052, 0.3, 2.0].iter().all(|alpha| likelihood(&format!("--alpha {alpha}")) < best));
}

#[test]
fn a_fit_without_a_minimum_has_no_errors() {
    let outcome =
        one_file("x,y / 1,0 / 2,0 / 3,1 / 4,1").run("fit a --loss logistic --std-errors classical --json");
    assert_eq!(outcome.json(1)["std_errors"], json!([null]));
}

#[test]
fn bounded_links_start_among_offsets_and_warn_of_impossible_means() {
    let folder = one_file("x,o,y / 0,2,0 / 0,2,0 / 0,2,1 / 1,2.1,1 / 1,2.1,1 / 1,2.1,1 / 1,2.1,0");
    folder.fit("a --loss binomial --link identity --offset o --model m");
    assert_digits(&folder.predictions("x,o / 0,2 / 1,2.1"), &[1.0 / 3.0, 0.75], 9);
    assert!(
        folder
            .predict("x,o / 1,2 / 9,2", "")
            .err
            .contains("cannot have for 1 of the rows; the first is at new, line 3")
    );
}

#[test]
fn a_multinomial_gives_its_offset_to_the_second_class_and_centres_its_intercepts() {
    let folder = one_file("x,o,y / 0,1,a / 0,0,b / 1,2,c / 1,1,b / 2,0,a / 2,2,b / 3,0,c / 3,1,a / 1,0,c");
    let run = |flags: &str| {
        let fit = folder.fit(&format!("a --loss multinomial --offset o --model m {flags}"));
        let row = folder.predict("x,o / 1,0 / 1,2", "").out;
        (
            fit,
            row.lines()
                .skip(1)
                .flat_map(|line| line.split(',').skip(1).map(|cell| cell.parse().unwrap()))
                .collect::<Vec<f64>>(),
        )
    };
    let ((plain, expected), (penalised, found)) = (run(""), run("--l2 1e-9"));
    assert_digits(&found, &expected, 6);
    assert_digits(&numbers(&penalised["objective"]), &numbers(&plain["objective"]), 7);
    assert_digits(
        &[found[4] / found[3], found[5] / found[3]],
        &[found[1] / found[0] * 2f64.exp(), found[2] / found[0]],
        9,
    );
    let path = folder.follow("a --loss multinomial --lambdas 0.01");
    for intercepts in [numbers(&penalised["intercept"]), along(&path, "intercept")] {
        assert!(intercepts.iter().sum::<f64>().abs() < 1e-12 && intercepts[0] != 0.0);
    }
}

#[test]
fn rows_of_no_weight_are_as_good_as_deleted() {
    let kept = "b,1,2,3 / b,2,1,5 / c,1,1,4 / c,3,2,9 / c,4,1,8";
    let fit = |rows: &str| {
        let mut fit =
            one_file(&format!("g,x,w,y / {rows}")).fit("a --loss poisson --weights w --std-errors robust");
        fit["fit_seconds"].take();
        fit
    };
    assert_eq!(fit(&format!("a,1,0,2 / a,NA,0.0,-7 / {kept}")), fit(kept));
    one_file("x,w,y / 1,0,1").run("fit a --loss poisson --weights w").assert_refused("positive weight");
}

#[test]
fn a_row_without_exposure_or_events_is_left_out_and_predicted_as_zero() {
    let folder = one_file("years,y / 2,3 / 0,0 / 4,6");
    assert_warns(&folder.fit("a --loss poisson --exposure years --model m"), "left out 1 of the rows");
    assert_digits(&folder.predictions("years / 0 / 10"), &[0.0, 15.0], 9);
    assert_warns(&folder.fit("a --loss least-squares --exposure years --model m"), "only under the log link");
    folder.predict("years / 0", "").assert_refused("line 2: the exposure is 0");
}

#[test]
fn robust_errors_that_no_residual_supports_are_named() {
    let folder = one_file("g,c,y / a,1,5 / b,1,7 / b,2,9 / b,3,8.5 / c,2,1 / c,3,2");
    let fit = folder.fit("a --loss least-squares --drop c --std-errors robust");
    assert_warns(&fit, "errors of g=b, g=c, (intercept) are too small");
    assert_eq!(fit["intercept_std_error"], json!(null));
    assert_warns(
        &folder.fit("a --loss least-squares --drop c --reference g=b --std-errors robust"),
        "errors of g=a are",
    );
    assert_warns(
        &folder.fit("a --loss least-squares --drop g --categorical c --cluster c"),
        "no residual shows",
    );
}

#[test]
fn neither_few_clusters_nor_a_penalty_pass_for_an_exact_fit() {
    let row = |i: i32| format!(" / {},{},{},{},{}", i % 2, i * 7 % 11, i * i % 13, i * 5 % 17, i * 3 % 7);
    let fit = one_file(&format!("c,u,v,w,y{}", (0..40).map(row).collect::<String>()))
        .fit("a --loss least-squares --cluster c");
    assert_eq!((&fit["warnings"], numbers(&fit["std_errors"]).len()), (&json!([]), 3));
    let twins = one_file("u,v,y / 1,1,2 / 2,2,1 / 3,3,5 / 4,4,4")
        .fit("a --loss least-squares --std-errors robust --l2 0.1");
    assert_eq!((twins["warnings"].as_array().unwrap().len(), numbers(&twins["std_errors"]).len()), (1, 2));
}

#[test]
fn the_reference_level_and_the_positive_class_can_be_chosen() {
    let folder = one_file("g,y / a,no / a,yes / a,yes / b,no / b,no / b,no / b,yes");
    let fit = folder.fit("a --loss logistic --reference g=b --positive no --model m");
    assert_eq!((&fit["features"], &fit["classes"]), (&json!(["g=a"]), &json!(["yes", "no"])));
    assert_digits(&estimates(&fit), &[-(6f64.ln()), 3f64.ln()], 9);
    assert!(folder.predict("g / b", "").out.ends_with(",no\n"));
    assert_eq!(folder.fit("a --loss multinomial --reference y=yes")["classes"], json!(["yes", "no"]));
}

#[test]
fn a_fit_on_the_edge_of_its_link_converges_and_says_so() {
    let outcome =
        one_file("x,y / 0,0 / 1,0 / 2,1 / 3,5 / 4,9").run("fit a --loss poisson --link identity --json");
    assert_warns(&outcome.json(0), "edge of its range");
    assert_eq!(numbers(&outcome.json(0)["intercept"]), [0.0]);
}

#[test]
fn options_that_do_not_fit_are_refused_by_name() {
    let folder = one_file("g,x,y / a,-1,1 / a,2,0 / b,1,1 / b,3,0");
    for (arguments, words) in [
        ("fit a --loss poisson --link logit", "takes log or identity"),
        ("fit a --loss huber --link log", "--link log"),
        ("fit a --loss poisson --trials x", "--trials belongs"),
        ("fit a --loss poisson --std-errors cluster", "--cluster"),
        ("fit a --loss poisson --std-errors robust --cluster g", "--cluster belongs"),
        ("fit a --loss poisson --reference g=z", "no level \"z\""),
        ("fit a --loss poisson --reference x=1", "--categorical"),
        ("fit a --loss logistic --positive 2", "no label \"2\""),
        ("fit a --loss poisson --positive 1", "--positive"),
        ("fit a --loss poisson --link identity --no-intercept --drop g", "link's domain"),
        ("fit a --loss huber --delta auto --checkpoint c", "--checkpoint"),
        ("path a --loss negative-binomial --alpha auto", "a path"),
    ] {
        folder.run(arguments).assert_refused(words);
    }
}
