//! Files as people have them, from the fit to the predictions.

use std::io::Write;

use serde_json::json;

use crate::support::*;

#[test]
fn predictions_never_shift() {
    let folder = one_file("g,x,y / a,1,2 / a,2,3 / b,1,12");
    folder.fit("a --loss least-squares --model m");
    folder.predict("g,x / a,1 / , / b,2", "").assert_refused("line 3");
    folder.predict("g,x / a,1 / g,x / b,2", "").assert_refused("repeats the header");
    assert_digits(&folder.predictions("g,x / a,1 /  / b,2 / "), &[2.0, 13.0], 9);

    folder.fit("a --loss least-squares --drop g --model m");
    folder.predict("x / 1 /  / 2", "").assert_refused("line 3");
    assert_digits(&folder.predictions("x / 1 / 2 /  / "), &[7.0, 3.0], 9);
}

#[test]
fn rows_that_cannot_be_scored_may_be_left_empty() {
    let folder = one_file("g,x,y / a,0,1 / a,1,2 / b,0,4");
    folder.fit("a --loss poisson --model m");
    let rows = "key,g,x / 007,new,1 / =2,a,1 / c,a, / d,b,1e9 / e,b,oops / f,b / g,b,1 / ,,";
    let outcome = folder.predict(rows, "--keep-going --id key");
    let lines: Vec<(&str, &str)> = outcome.out.lines().map(|line| line.split_once(',').unwrap()).collect();
    assert_eq!(
        lines.iter().map(|line| line.0).collect::<Vec<_>>(),
        ["key", "007", "'=2", "c", "d", "e", "f", "g", ""]
    );
    let scored: Vec<(&str, f64)> =
        lines.iter().filter_map(|&(key, mean)| Some((key, mean.parse::<f64>().ok()?.round()))).collect();
    assert_eq!(scored, [("'=2", 2.0), ("g", 8.0)]);
    assert!(
        outcome.code == Some(0) && outcome.err.contains("5 of the rows; the first is at new, line 2"),
        "{}",
        outcome.err
    );
    assert_eq!(folder.predict("g,x / z,1", "--keep-going").out, "prediction\n\"\"\n");
    folder.predict(rows, "--id other").assert_refused("--id names \"other\"");

    let folder = one_file("2 1:1 / 4 1:2");
    folder.fit("a --loss least-squares --no-intercept --model m");
    assert_eq!(folder.predict("1:nan / 1:0 / 1:x", "--keep-going").out, "prediction\n\"\"\n0.0\n\"\"\n");
}

#[test]
fn gaps_keep_their_places_across_chunks() {
    let folder = one_file("x,y / 1,1 / 2,2");
    folder.fit("a --loss least-squares --no-intercept --model m");
    let row = |i: usize| {
        format!(" / {i},{},{}", if i.is_multiple_of(7) { "NA".into() } else { i.to_string() }, "n".repeat(90))
    };
    let outcome = folder
        .predict(&format!("key,x,note{}", (0..60_000).map(row).collect::<String>()), "--keep-going --id key");
    let is_right = |(i, line): (usize, &str)| {
        let (key, mean) = line.split_once(',').unwrap();
        key == i.to_string()
            && mean.parse::<f64>().ok().map(f64::round) == (!i.is_multiple_of(7)).then_some(i as f64)
    };
    assert_eq!(outcome.out.lines().skip(1).enumerate().filter(|&row| is_right(row)).count(), 60_000);
}

#[test]
fn a_model_remembers_how_its_file_was_read() {
    for (text, flags) in
        [("x;y / 1.000;1.000 / 3.000;3.000", "--decimal comma"), ("x;y / 1,5;1,5 / 3.000;3.000", "")]
    {
        let folder = one_file(text);
        folder.fit(&format!("a --loss least-squares --model m {flags}"));
        assert_digits(&folder.predictions("x / 1.200 / 2.450"), &[1200.0, 2450.0], 9);
        assert_digits(&folder.predictions("x / 1,25 / 2,5"), &[1.25, 2.5], 9);
        assert_digits(&folder.predictions("k,x / a,1.200 / b,0.5"), &[1.2, 0.5], 9);
        folder.predict("k,x / a,1.200", "").assert_refused("--decimal");
    }
    let folder = one_file("x,y / 1.5,1.5 / 2.5,2.5");
    folder.fit("a --loss least-squares --model m");
    assert_digits(&folder.predictions("x,z / \"1,500\",1"), &[1500.0], 9);
    for elsewhere in ["x;z / 1,500;1", "x\tz / 1,500\t0,5"] {
        folder.predict(elsewhere, "").assert_refused("--decimal");
    }
    let folder = one_file("1~5~2 / 2~4~4 / 3~9~6");
    folder.fit("a --loss least-squares --no-header --delimiter ~ --target c3 --missing=-9 --model m");
    assert_digits(
        &[folder.predictions("4~1 / 5~1"), folder.predictions("c2,c1 / 1,7")].concat(),
        &[8.0, 10.0, 14.0],
        9,
    );
    folder.predict("-9.0~1", "").assert_refused("missing");

    let folder = Folder::with(&[]);
    std::fs::write(folder.path("a"), b"town,y\nZ\x9frich,1\nBern,2\n").unwrap();
    folder.fit("a --loss least-squares --encoding macintosh --model m");
    assert_eq!(folder.run("predict m a").out, folder.predict("town / Zürich / Bern", "").out);
    assert_digits(&folder.predictions("town / Zürich"), &[1.0], 9);
}

/// Never regenerate these files.
#[test]
fn models_of_each_version_predict_as_they_did() {
    let folder = Folder::with(&[]);
    let adopt = |name: &str| std::fs::copy(project("tests/fixtures").join(name), folder.path("m")).unwrap();
    // Fitted to the codes 02139 and 250.10 with the means 1 and 3, and a slope of 1, all with decimal commas.
    adopt("model-v1-levels.json");
    assert_digits(&folder.predictions("code,x / 02139,1.200 / 250.100,0"), &[2.2, 3.0], 9);
    // Three equally likely classes under a penalty. The offset went to the first.
    adopt("model-v1-offset.json");
    assert!(folder.predict("o / 30", "").out.contains("\na,0.99999"));
    // Fitted to the means 2 and 4 at x = 0 and 1, with the inverse link.
    adopt("model-v2.json");
    assert_digits(&folder.predictions("x / 0 / 1 / 0.5"), &[2.0, 4.0, 8.0 / 3.0], 9);
}

#[test]
fn other_numbers_settle_grouped_thousands() {
    let fit = one_file("x,y / \"1,200\",2.5 / \"2,450\",3.5 / 980,2.0 / \"3,100\",5.5")
        .fit("a --loss least-squares");
    assert_digits(&numbers(&fit["coefficients"]), &[0.00146235], 5);
    one_file("x,y / 1.234,2 / 2.345,3 / \"0,5\",4")
        .run("fit a --loss least-squares")
        .assert_refused("another decimal mark");
    let coded = one_file("x,y / 1.5,2 / \"9,999\",3 / 2.5,4")
        .fit("a --loss least-squares --missing 9999 --drop-incomplete");
    assert_eq!(coded["dropped_rows"], 1);
}

#[test]
fn levels_are_spelled_as_in_the_file() {
    let folder = one_file("code,y / 250.1,1 / 250.10,2 / 02139,3 / 9,4");
    assert_eq!(
        folder.fit("a --loss least-squares --categorical code --model m")["features"],
        json!(["code=250.1", "code=250.10", "code=02139"])
    );
    assert_digits(&folder.predictions("code / 250.10 / 250.1 / 02139 / 9.0"), &[2.0, 1.0, 3.0, 4.0], 9);
    folder.predict("code / 250.100", "").assert_refused("never saw");
    assert_warns(
        &one_file("c,y / 9,1 / 9.0,2").fit("a --loss least-squares --categorical c"),
        "both 9 and 9.0",
    );
}

#[test]
fn a_code_for_missing_is_found_in_any_spelling() {
    for text in ["x,y / 1,1 / -999.0,9 / 2,2 / 7,-9.99e2", "1 1:1 / 9 1:-999.0 / 2 1:2 / -999.00 1:7"] {
        assert_eq!(
            one_file(text).fit("a --loss least-squares --missing=-999 --drop-incomplete")["dropped_rows"],
            2
        );
    }
}

#[test]
fn a_region_called_na_can_be_kept() {
    let folder = one_file("region,y / EU,1 / NA,5 / AS,3");
    folder.run("fit a --loss least-squares").assert_refused("--missing ''");
    assert_warns(&folder.fit("a --loss least-squares --drop-incomplete"), "--missing ''");
    folder.fit("a --loss least-squares --missing= --model m");
    assert_digits(&folder.predictions("region / NA"), &[5.0], 9);
}

#[test]
fn row_names_and_totals_do_not_pass_in_silence() {
    let fit = one_file("rownames,x,y / 1,1,2 / 2,5,3 / 3,2,2").fit("a --loss least-squares");
    assert_eq!(fit["features"], json!(["x"]));
    assert_warns(&fit, "rownames was taken for a row index");
    let rows = "g,x,y / a,1,2.5 / b,5,3 / a,2,2 / b,1,1 / a,3,4";
    for last in ["Total,12,12.5", "Gesamt,2.4,12.5", "b,12,12.5"] {
        assert_warns(
            &one_file(&format!("{rows} / {last}")).fit("a --loss least-squares"),
            "total of the others",
        );
    }
    assert_eq!(one_file(&format!("{rows} / total,3,3")).fit("a --loss least-squares")["warnings"], json!([]));
}

#[test]
fn booleans_are_0_and_1_in_any_spelling() {
    for text in [
        "b,y / TRUE,5 / FALSE,2",
        "b,y / true,4 / True,6 / false,2 / FALSE,2",
        "b,y / 1,5 / 0,2",
        "b,y / WAHR,5 / FALSCH,2",
    ] {
        let folder = one_file(text);
        assert_digits(&estimates(&folder.fit("a --loss least-squares --model m")), &[3.0, 2.0], 9);
        assert_digits(&folder.predictions("b / True / false / 1 / 0 / TRUE"), &[5.0, 2.0, 5.0, 2.0, 5.0], 9);
    }
    let folder = one_file("x,y / 0,TRUE / 0,false / 1,True / 1,1 / 1,FALSE");
    assert_digits(&estimates(&folder.fit("a --loss logistic"))[..1], &[2f64.ln()], 9);
    assert_digits(&estimates(&folder.fit("a --loss least-squares")), &[1.0 / 6.0, 0.5], 9);
}

#[test]
fn joined_files_single_quotes_and_decomposed_names_are_read() {
    let line = |text: &str, flags: &str| {
        let fit = one_file(text).fit(&format!("a --loss least-squares {flags}"));
        assert_digits(&estimates(&fit), &[2.0, 1.0], 9);
        fit
    };
    assert_warns(&line("x,y / 1,3 / \u{feff}x,y / 2,5 / \"x\",\"y\" / 3,7", ""), "repeated on line 3");
    line("'x','y' / '1','3' / '2','5' / '3.5','8' / '4','NA'", "--drop-incomplete");
    for (header, flag) in [("e\u{301}", "e\u{301}"), ("e\u{301}", "é"), ("é", "e\u{301}")] {
        line(
            &format!("x{header},{header} / 1,3 / 2,5 / 3,7"),
            &format!("--target {flag} --lower x{flag}=0 --errors-for x{flag}"),
        );
    }
    one_file("g,y / 'a',1 / 'b, c',2 / 'a',3")
        .run("fit a --loss least-squares")
        .assert_refused("single quotes");
}

#[test]
fn gzip_may_be_padded_with_zeros() {
    let folder = Folder::with(&[]);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(SMALL.as_bytes()).unwrap();
    let padded = [packed.finish().unwrap(), vec![0; 100_000]].concat();
    std::fs::write(folder.path("a"), &padded).unwrap();
    assert_eq!(folder.fit("a --loss logistic")["rows"], 8);
    std::fs::write(folder.path("a"), [&padded[..], b"junk"].concat()).unwrap();
    folder.run("fit a --loss logistic").assert_refused("damaged");
}

#[test]
fn parquet_fits_and_predicts_as_its_csv_does() {
    let files = ["claims.csv", "claims-groups.parquet"];
    let folder = files
        .map(|name| project(&format!("crates/data/samples/{name}")))
        .into_iter()
        .fold(Folder::with(&[]), Folder::and);
    let flags = "--loss poisson --target y --exposure years --drop policy,lapsed --drop-incomplete --model m";
    let [text, table] = files.map(|file| {
        let fit = folder.fit(&format!("{file} {flags}"));
        (
            fit["features"].clone(),
            estimates(&fit),
            files.map(|new| folder.run(&format!("predict m {new} --keep-going --id policy")).out),
        )
    });
    assert_eq!(text, table);
    assert_eq!((&table.2[0], table.2[0].lines().count()), (&table.2[1], 41));
}
