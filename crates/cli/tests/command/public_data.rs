//! Public data sets that are not shipped. Put them in a folder, name it in `NEWSAMP_DATA`, and run
//! `cargo test -p newsamp-cli -- --ignored`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use crate::support::*;

fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("NEWSAMP_DATA").expect("NEWSAMP_DATA names the folder of data sets"))
        .join(name)
}

fn unpacked(name: &str) -> String {
    String::from_utf8(Command::new("xz").arg("-dc").arg(data(name)).output().unwrap().stdout).unwrap()
}

#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn nist_linear_problems_agree_or_warn() {
    for entry in std::fs::read_dir(data("nist/linear")).unwrap() {
        let path = entry.unwrap().path();
        let (name, text) =
            (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let words = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let certified: Vec<(bool, f64)> = words
            .filter(|words| words.len() == 3 && words[0].starts_with('B'))
            .filter_map(|words| Some((words[0] == "B0", words[1].parse().ok()?)))
            .collect();
        let slopes = certified.len() - usize::from(certified[0].0);
        let mut table = (0..slopes).fold("y".to_owned(), |header, j| format!("{header},x{j}"));
        for line in
            text.rsplit_once("Data:").unwrap().1.lines().skip(1).filter(|line| !line.trim().is_empty())
        {
            let mut row: Vec<f64> = line.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
            // With one predictor, the model is a polynomial in it.
            (row.len()..=slopes).for_each(|power| row.push(row[1].powi(power as i32)));
            table += &format!("\n{}", row.iter().map(|x| format!("{x:e}")).collect::<Vec<_>>().join(","));
        }
        let flags = if certified[0].0 { "" } else { "--no-intercept" };
        let outcome = Folder::with(&[("a", &table)])
            .run(&format!("fit a --target y --loss least-squares --json {flags}"));
        let fit: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
        let found = [numbers(&fit["intercept"]), numbers(&fit["coefficients"])].concat();
        let digits = -found
            .iter()
            .zip(&certified)
            .map(|(a, (_, b))| (a / b - 1.0).abs())
            .fold(1e-15, f64::max)
            .log10();
        let warned = outcome.err.contains("ill-conditioned");
        println!("{name}: {digits:.1} digits, {}, warned: {warned}", fit["status"]);
        assert!(digits >= 8.0 || name != "Longley" && (digits >= 6.0 || warned), "{name}");
    }
}

#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn real_files_fit_and_predict_as_they_are() {
    let names =
        ["adult.data.gz", "adult.test.gz", "a9a.gz", "a9a.t.gz", "w8a.gz", "letter.scale.gz", "heart_scale"];
    let folder =
        names.into_iter().chain(["freMTPL2freq.csv.xz"]).map(data).fold(Folder::with(&[]), Folder::and);
    for (arguments, test) in [
        ("adult.data.gz --target salary --loss logistic", Some("adult.test.gz")),
        ("a9a.gz --loss logistic", Some("a9a.t.gz")),
        ("a9a.gz --loss squared-hinge --l2 1e-4", Some("a9a.t.gz")),
        ("w8a.gz --loss logistic --l2 2e-5", None),
        ("letter.scale.gz --loss multinomial --l2 1e-4", None),
        ("heart_scale --loss smoothed-hinge", None),
        ("freMTPL2freq.csv.xz --target ClaimNb --exposure Exposure --drop IDpol --loss poisson", None),
    ] {
        folder.fit(&format!("{arguments} --model m"));
        let Some(test) = test else { continue };
        // Both test files are the census's 16,281 people, of whom a good linear model calls about a fifth rich.
        let predictions = folder.run(&format!("predict m {test}")).out;
        let rich = predictions
            .lines()
            .filter(|line| line.ends_with(">50K") || line.ends_with(",1") || line.ends_with("+1"))
            .count();
        assert!(predictions.lines().count() == 16_282 && (2800..3500).contains(&rich), "{test}: {rich}");
    }
}

#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn covertype_converges_in_few_passes_on_every_seed() {
    let text = unpacked("covtype.csv.xz");
    let (folder, flags) = (Folder::with(&[("all", &text)]), "--target label --loss logistic --l2 1.72e-6");
    let minimum =
        numbers(&folder.fit(&format!("all {flags} --sample-size 1000000 --tol 1e-14"))["objective"]);
    let check = |fit: serde_json::Value, passes: f64| {
        assert_digits(&numbers(&fit["objective"]), &minimum, 8);
        assert!(fit["passes"].as_f64().unwrap() <= passes, "{fit}");
    };
    (0..10).for_each(|seed| check(folder.fit(&format!("all {flags} --seed {seed}")), 15.0));

    #[cfg(all(feature = "mpi", unix))]
    {
        let mut lines: Vec<&str> = text.lines().collect();
        lines[1..].sort_by_key(|line| line.starts_with('1'));
        for (name, rows) in [("a", 1..50_000), ("b", 50_000..400_000), ("c", 400_000..lines.len())] {
            std::fs::write(folder.path(name), [&lines[..1], &lines[rows]].concat().join("\n")).unwrap();
        }
        check(crate::mpi::run(&folder, 3, &format!("a b c {flags}")).json(0), 18.0);
    }
}

/// Gravity models: one coefficient of interest beside thousands of collinear effects.
#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn trade_gives_one_error_and_names_the_routes_without_trade() {
    let file = flate2::read::GzDecoder::new(std::fs::File::open(data("trade.csv.gz")).unwrap());
    let mut table = "rta,seller,buyer,pair,route,y\n".to_owned();
    let mut totals: BTreeMap<String, f64> = BTreeMap::new();
    for row in csv::Reader::from_reader(file).deserialize() {
        let row: BTreeMap<String, String> = row.unwrap();
        let [rta, seller, buyer, year, pair, flow] =
            ["rta", "exporter", "importer", "year", "pair_id", "trade"].map(|name| &row[name]);
        table += &format!("{rta},{seller}{year},{buyer}{year},p{pair},{seller}{buyer},{flow}\n");
        *totals.entry(format!("route={seller}{buyer}")).or_default() += flow.parse::<f64>().unwrap();
    }
    let folder = Folder::with(&[("a", &table)]);
    let fit = folder.fit("a --loss poisson --drop route --std-errors robust --errors-for rta");
    assert_digits(&numbers(&fit["coefficients"])[..1], &[0.547386], 5);
    assert_eq!(numbers(&fit["std_errors"]).len(), 1);

    // Every pair trades in some year, but not in both directions.
    let warnings = folder.run("fit a --loss poisson --drop pair").err;
    let warning = warnings.lines().find(|line| line.contains("separable")).unwrap();
    for (route, total) in totals {
        assert_eq!(warning.contains(&route), total == 0.0, "{route}: {warning}");
    }
}

/// R's `glm` holds the same two at 0. Each separated level has people of only one income.
#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn the_census_has_errors_for_all_but_its_aliased_and_separated_columns() {
    let folder = Folder::with(&[]).and(data("adult.data.gz"));
    let fit = folder.fit("adult.data.gz --target salary --loss logistic --std-errors classical");
    assert_eq!(fit["aliased"], serde_json::json!(["education-num", "occupation=Transport-moving"]));
    let features = fit["features"].as_array().unwrap().iter().zip(fit["std_errors"].as_array().unwrap());
    let without: Vec<&str> =
        features.filter(|(_, error)| error.is_null()).map(|(name, _)| name.as_str().unwrap()).collect();
    let expected = [
        "workclass=Never-worked",
        "workclass=Without-pay",
        "education=Preschool",
        "education-num",
        "occupation=Transport-moving",
        "native-country=Holand-Netherlands",
        "native-country=Outlying-US(Guam-USVI-etc)",
    ];
    assert_eq!(without, expected);
    // A separated reference level takes the intercept and the 41 other countries along, and no more.
    let flags = "--target salary --loss logistic --std-errors classical --reference native-country=Holand-Netherlands";
    let other = folder.fit(&format!("adult.data.gz {flags}"));
    assert_eq!(other["separated"].as_array().unwrap().len(), 45);
    assert_digits(&numbers(&other["std_errors"]), &numbers(&fit["std_errors"])[..54], 6);
    assert!(
        fit["intercept_std_error"].is_f64() && fit["warnings"].to_string().len() < 800,
        "{}",
        fit["warnings"]
    );
}
