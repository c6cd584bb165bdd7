//! Column types, roles, levels and labels.

use super::*;

fn table(header: &str, count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).fold(format!("{header}\n"), |text, number| text + &row(number) + "\n")
}

#[test]
fn missing_cells_are_errors_or_dropped() {
    for cell in ["", " ", "NA", "NaN", "inf", "-Infinity", "1e999", "#N/A"] {
        let content = format!("t,x,y\na,1,0\nrare,{cell},7\nb,3,1\n");
        assert_refused(fit(&content, "", Binary), &["line 3", "\"x\"", "--drop-incomplete"]);
        let data = fit(&content, "--drop-incomplete", Binary).unwrap();
        assert_eq!((rows(&data), data.dropped_rows), (vec![vec![0.0, 1.0], vec![1.0, 3.0]], 1));
        assert!(place(&data, 1).ends_with("line 4"));
        assert_eq!(fit(&content, "--drop x --drop-incomplete", Numeric).unwrap().y.len(), 3);
    }
    let data = fit("t,x,y\nNA,1,0\nDE,-99,1\nDE,?,1\nDE,2,1\n", "--missing -99,? --drop-incomplete", Binary)
        .unwrap();
    assert_eq!(rows(&data), [[1.0, 1.0], [0.0, 2.0]]);
    assert_refused(fit("x,y\n,1\n", "--drop-incomplete", Numeric), &["incomplete"]);
}

#[test]
fn a_mistyped_cell_is_an_error_in_any_row() {
    for bad in 0..4 {
        let content = table("x,y", 4, |row| if row == bad { "1O,1".into() } else { format!("{row},0") });
        let line = format!("line {}", bad + 2);
        assert_refused(fit(&content, "--drop-incomplete", Numeric), &[&line, "\"x\"", "1O", "--categorical"]);
        assert_eq!(fit(&content, "--categorical x", Numeric).unwrap().schema.feature_count(), 3);
        assert_refused(fit(&content, "--target x", Numeric), &[&line, "1O"]);
        assert_refused(fit(&content, "--target x", Classes), &[&line, "1O"]);
    }
}

#[test]
fn decorated_numbers_never_become_levels() {
    for cells in [["$5", "$6.50"], ["5%", "7 %"], ["2020-01-02", "2020-01-03"], ["1.0D+03", "2.0D+03"]] {
        let content = table("x,y", 6, |row| format!("{},1", cells[row % 2]));
        assert_refused(fit(content, "", Numeric), &["line 2", cells[0], "--categorical"]);
    }
    assert_eq!(fit("x,y\n18-25,1\n65+,2\n", "", Numeric).unwrap().schema.feature_names(), ["x=65+"]);
}

#[test]
fn identifiers_and_limits() {
    for count in [20, 6000] {
        let content = table("id,x,y", count, |row| format!("user{row},{row},1"));
        assert_refused(fit(content, "", Numeric), &["--drop \"id\""]);
    }
    let wide = table("a,b,c,y", 8000, |row| format!("a{0},b{0},c{0},1", row / 2));
    let data = fit(wide, "", Numeric).unwrap();
    assert_eq!((data.schema.feature_count(), data.warnings.len()), (11_997, 0));
    let nearly = table("id,y", 9000, |row| format!("user{},1", row % 6000));
    assert!(fit(nearly, "", Numeric).unwrap().warnings[0].contains("6000 levels in 9000 rows"));
    let typo = table("x,y", 9000, |row| if row == 8000 { "1O,1".into() } else { format!("{row}.5,1") });
    assert_refused(fit(&typo, "", Numeric), &["line 8002", "1O"]);
    assert!(fit(&typo, "--categorical x", Numeric).unwrap().warnings[0].contains("--drop \"x\""));
    let too_many = table("id,y", 1_000_001, |row| format!("u{row},1"));
    assert_refused(fit(too_many, "--categorical id", Numeric), &["more than 1000000", "--drop \"id\""]);
    assert_refused(fit(table("x,y", 6000, |row| format!("1,{row}")), "", Classes), &["5000 labels"]);
}

#[test]
fn levels_are_sorted_and_indicators_stay_in_place() {
    let lines = ["1,b,10,5,yes", "2,?,9,6,no", "3,a,9,7,no"];
    for order in [[0, 1, 2], [2, 1, 0]] {
        let data =
            fit(table("p,t,n,q,y", 3, |row| lines[order[row]].into()), "--categorical n", Binary).unwrap();
        assert_eq!(data.schema.feature_names(), ["p", "t=a", "t=b", "n=10", "q"]);
        assert_eq!(rows(&data)[order[0]], [1.0, 0.0, 1.0, 1.0, 5.0]);
        assert_eq!(data.y[order[0]], 1.0);
    }
    let similar = fit("t,y\nMale,1\nmale,2\n", "", Numeric).unwrap();
    assert!(similar.warnings[0].contains("\"Male\" and \"male\""));
}

#[test]
fn many_levels_are_kept_as_codes() {
    let data = fit(table("t,y", 40, |row| format!("t{},1", row % 10)), "", Numeric).unwrap();
    assert_eq!((data.factors.len(), data.matrix.columns()), (1, 0));
    assert_eq!(rows(&data)[12], [0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert!(!is_sparse(&fit(table("x,y", 40, |_| "0,1".into()), "", Numeric).unwrap()));
    let few = fit(table("t,y", 40, |row| format!("t{},1", row % 3)), "", Numeric).unwrap();
    assert_eq!((few.factors.len(), few.matrix.columns()), (0, 2));
}

#[test]
fn codes_keep_their_place_among_dense_or_sparse_numbers() {
    for (every, more, sparse) in [(1, 3, false), (13, 3, true), (13, 0, false)] {
        let number = |row: usize| if row.is_multiple_of(every) { row as f64 + 1.0 } else { 0.0 };
        let line = |row: usize| {
            let last = format!(",{}", -number(row)).repeat(1 + more);
            format!("t{:02},{},same,u{}{last},1", row % 30, number(row), row % 2)
        };
        let header = format!("t,p,one,u,q{},y", &",r,s,v"[..2 * more]);
        let data = fit(table(&header, 60, line), "", Numeric).unwrap();
        assert_eq!((data.factors.len(), data.matrix.columns(), is_sparse(&data)), (2, 2 + more, sparse));
        assert_eq!(data.schema.feature_names()[28..32], ["t=t29", "p", "u=u1", "q"]);
        for (row, cells) in rows(&data).into_iter().enumerate() {
            let t = (1..30).map(|level| f64::from(level == row % 30));
            let last = std::iter::repeat_n(-number(row), 1 + more);
            assert_eq!(cells, t.chain([number(row), (row % 2) as f64]).chain(last).collect::<Vec<_>>());
        }
    }
}

#[test]
fn labels() {
    let data = fit("x,y\n1,+1\n2,-1\n3,1.0\n4,1\n", "", Binary).unwrap();
    assert_eq!(
        (data.y, data.schema.classes.unwrap()),
        (vec![1.0, 0.0, 1.0, 1.0], vec!["-1".into(), "1".into()])
    );
    assert_eq!(fit("x,y\n1,10\n2,9\n3,2\n", "", Classes).unwrap().y, [2.0, 1.0, 0.0]);
    assert_refused(fit("x,y\n1,a\n2,a\n", "", Binary), &["one label", "\"a\""]);
    let three = "x,y\n1,no\n2,yes\n3,yse\n4,no\n5,yes\n";
    assert_refused(fit(three, "", Binary), &["line 4", "\"no\", \"yes\", \"yse\""]);
    let markup = fit("<b>&,y\n1,=1+1\n2,a\n", "", Binary).unwrap().schema;
    assert_eq!(
        (markup.feature_names()[0].as_str(), markup.classes.as_ref().unwrap()[0].as_str()),
        ("<b>&", "=1+1")
    );
}

#[test]
fn weights_offsets_and_exposures() {
    let words = "--weights w --offset o --exposure e";
    let data = fit("w,o,x,e,y\n2,0.5,7,4,1\n3,-1,8,1,2\n0.0,,text,-1,NA\n", words, Numeric).unwrap();
    assert_eq!(rows(&data), [[7.0], [8.0]]);
    assert_eq!((data.weights.unwrap(), data.offset.unwrap()), (vec![2.0, 3.0], vec![0.5 + 4f64.ln(), -1.0]));
    assert_refused(fit("w,o,e,y\n-2,0,1,1\n", words, Numeric), &["line 2", "\"-2\"", "negative"]);
    assert_refused(fit("w,o,e,y\n2,0,0,1\n", words, Numeric), &["line 2", "\"e\"", "not positive"]);
}

#[test]
fn roles_must_name_one_column_each() {
    assert_refused(fit("a,b\n1,2\n", "", Numeric), &["--target", "\"a\", \"b\""]);
    assert_refused(fit("a,y\n1,2\n", "--drop A", Numeric), &["--drop", "\"a\""]);
    assert_refused(fit("a,y\n1,2\n", "--weights y", Numeric), &["--target and --weights"]);
    assert_refused(fit("a,a,y\n1,2,3\n", "", Numeric), &["two columns", "\"a\""]);
    assert_eq!(fit("a,a,y\n1,2,3\n", "--drop a", Numeric).unwrap().schema.feature_count(), 0);
}
