//! The ways in which a table is saved.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::*;
use crate::shared::limits::MAX_LINE_BYTES;

const CLEAN: &str = "size,town,y\n1.5,Zürich,0\n-2000.25,Bern,1\n3,Zürich,1\n";

#[track_caller]
fn assert_same_as_clean(content: impl AsRef<[u8]>, words: &str) -> Dataset {
    let shown = String::from_utf8_lossy(content.as_ref()).into_owned();
    let data = fit(content, words, Binary).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
    assert_eq!(data.schema.feature_names(), ["size", "town=Zürich"], "{shown:?}");
    assert_eq!(rows(&data), [[1.5, 1.0], [-2000.25, 0.0], [3.0, 1.0]], "{shown:?}");
    assert_eq!(data.y, [0.0, 1.0, 1.0], "{shown:?}");
    data
}

#[test]
fn encodings() {
    assert_same_as_clean(format!("\u{feff}{CLEAN}"), "");
    assert_same_as_clean(CLEAN.replacen('ü', "u\u{308}", 1), "");
    for text in [CLEAN.to_owned(), format!("\u{feff}{CLEAN}")] {
        assert_same_as_clean(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(), "");
        assert_same_as_clean(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(), "");
    }
    let legacy = assert_same_as_clean(encoding_rs::WINDOWS_1252.encode(CLEAN).0, "");
    assert!(legacy.warnings[0].contains("--encoding"));
    assert_same_as_clean(encoding_rs::MACINTOSH.encode(CLEAN).0, "--encoding macintosh");
}

#[test]
fn delimiters_and_line_endings() {
    let changes = [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "\r\r\n"),
        ("\n", "\n\n,,\n  \n"),
        ("\n", ",\n"),
        (",", "\t"),
        (",", ";"),
        (",", "|"),
        (",", " , "),
        (",", "   "),
        (",Bern", ", \"Bern\" "),
        ("-2000.25", "\"−2,000.25\""),
    ];
    for (old, new) in changes {
        assert_same_as_clean(CLEAN.replace(old, new), "");
    }
    for delimiter in [";", "\t", " "] {
        assert_same_as_clean(CLEAN.replace(',', delimiter).replace('.', ","), "");
    }
    assert_same_as_clean(CLEAN.trim_end(), "");
    assert_same_as_clean(format!("{CLEAN}\x1a"), "");
    assert_same_as_clean(CLEAN.replace(',', ":"), "--delimiter :");
    assert_same_as_clean(format!("sep=~\n{}", CLEAN.replace(',', "~")), "");
    assert_same_as_clean(CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1), "");
}

#[test]
fn titles_and_comments() {
    for title in ["Survey\n", "Survey,,\n,,\n", "Survey, 2020\n\n", "Survey of towns\nSecond line\n"] {
        let data = assert_same_as_clean(format!("{title}{CLEAN}"), "");
        assert!(data.warnings[0].contains("above the header"));
    }
    assert_same_as_clean(format!("a,b,c\n{CLEAN}"), "--skip-lines 1");
    assert_same_as_clean(format!("# one, two, three\n{CLEAN}# end\n"), "");
    assert_same_as_clean(format!("# {CLEAN}"), "");
    assert_same_as_clean(format!("# {}", CLEAN.replace(',', " ")), "");
    assert_eq!(rows(&fit("colour,y\n#fff,1\n#000,2\n", "", Numeric).unwrap()), [[1.0], [0.0]]);
}

#[test]
fn row_indices_are_left_out() {
    let pandas = ",size,town,y\n0,1.5,Zürich,0\n1,-2000.25,Bern,1\n2,3,Zürich,1\n";
    let r =
        "\"size\" \"town\" \"y\"\n\"1\" 1.5 \"Zürich\" 0\n\"2\" -2000.25 \"Bern\" 1\n\"3\" 3 \"Zürich\" 1\n";
    for content in [pandas, &format!("\"\"{pandas}"), &format!("Unnamed: 0{pandas}"), r, &r.replace(' ', ",")]
    {
        assert!(assert_same_as_clean(content, "").warnings[0].contains("row index"));
    }
    assert_refused(fit("x,y\n1,5,0\n2,5,1\n", "", Numeric), &["line 2", "3 cells"]);
    assert_refused(fit("x,,y\n1,5,0\n", "", Numeric), &["line 2", "without a name"]);
}

#[test]
fn a_missing_header_is_never_guessed() {
    assert_refused(fit("1,a,0\n2,b,1\n3,a,1\n", "--target 0", Numeric), &["line 1", "--no-header"]);
    let data = fit("# x, z\n1,5\n2,6\n", "--no-header --target c1", Numeric).unwrap();
    assert_eq!((rows(&data), data.y), (vec![vec![5.0], vec![6.0]], vec![1.0, 2.0]));
    assert_eq!(fit("0,1\n2,6\n", "--header --target 1", Numeric).unwrap().y, [6.0]);
}

#[test]
fn doubtful_marks_need_an_option() {
    for (content, thousands) in
        [("x\ty\n1,234\t0\n", "point"), ("x\ty\n1.234\t0\n", "comma"), ("x;y\n1.234;0\n", "comma")]
    {
        assert_refused(fit(content, "", Numeric), &["line 2", "\"x\"", "234", "--decimal"]);
        assert_eq!(rows(&fit(content, &format!("--decimal {thousands}"), Numeric).unwrap()), [[1234.0]]);
    }
    for content in ["x,y\n1.234,0\n", "x;y\n1,234;0\n", "x\ty\n1,234\t0,5\n", "x\ty\n1.234\t0.5\n"] {
        assert_eq!(rows(&fit(content, "", Numeric).unwrap()), [[1.234]]);
    }
    assert_refused(fit("x;y\n1,5;0\n2.5;1\n", "", Numeric), &["line 3", "2.5", "1,5", "--decimal"]);
    assert_refused(fit("x;y\n1,5;0\n2.5;1\n", "--decimal ,", Numeric), &["line 3", "2.5"]);
    let grouped = fit("x;y\n1.234.567,5;0\n1 234,5;0\n1,5E-3;0\n", "", Numeric).unwrap();
    assert_eq!(rows(&grouped), [[1_234_567.5], [1234.5], [0.0015]]);
}

#[test]
fn quoted_cells() {
    let long = "z".repeat(1000);
    let data = fit(format!("t,y\n\"a,\n\"\"b\"\"\",1\n5\" nail,2\n\"{long}\",3\n"), "", Numeric).unwrap();
    assert_eq!(data.schema.categorical().next().unwrap().1, &["5\" nail", "a,\n\"b\"", &long]);
    assert!(place(&data, 1).ends_with("file0, line 4"));
    assert_refused(fit("t,y\na,1\n\"b,2\nc,3\n", "", Numeric), &["line 3", "quote"]);
    assert_refused(fit("t,y\na,1\n\"b,2\n\"c\",3\n", "", Numeric), &["line 3", "quote"]);
}

#[test]
fn ragged_rows_are_errors() {
    assert_refused(fit("a,b,y\n1,2\n3,4,5\n6,7,8\n", "--drop-incomplete", Numeric), &["line 2", "2 cells"]);
    assert_refused(fit("a,b,y\n1,2,3\n3,4,5,6\n6,7,8\n", "", Numeric), &["line 3", "4 cells"]);
}

#[test]
fn many_chunks_keep_their_order_levels_and_lines() {
    let (count, padding) = (60_000, "n".repeat(70));
    let level = |row: usize| 3 - row / 15_000;
    let row = |row: usize| format!("{row},\"{padding}\r\n1,2\",t{},{}\r\n", level(row), level(row));
    let content = format!("x,note,t,y\r\n{}", (0..count).map(row).collect::<String>());
    let data = fit(&content, "--drop note", Classes).unwrap();
    for (row, cells) in rows(&data).iter().enumerate() {
        let indicator = |position: usize| f64::from(level(row) == position);
        assert_eq!(cells, &[row as f64, indicator(1), indicator(2), indicator(3)]);
        assert_eq!(data.y[row], level(row) as f64);
    }
    assert!(place(&data, count - 1).ends_with("line 120000"));
    assert_refused(fit(content + "1O,,t0,0\n", "--drop note", Classes), &["line 120002", "1O"]);
}

#[test]
fn gzip_members_and_progress() {
    let (first, second) = CLEAN.as_bytes().split_at(20);
    let packed = [gzip(first), gzip(second)].concat();
    assert_same_as_clean(&packed, "");
    assert_refused(fit(&packed[..packed.len() - 6], "", Binary), &["truncated"]);
    let ((_folder, paths), consumed) = (write(&[&packed]), Arc::new(AtomicU64::new(0)));
    let counter = consumed.clone();
    let progress = move |bytes: u64| _ = counter.fetch_add(bytes, Ordering::Relaxed);
    Reader::new().with_progress(progress).read(&paths[0]).unwrap();
    assert_eq!(consumed.load(Ordering::Relaxed), packed.len() as u64);
}

#[test]
fn xz_and_zstd_in_several_parts() {
    for (name, is_built) in [("xz", cfg!(feature = "xz")), ("zstd", cfg!(feature = "zstd"))] {
        let packed = sample(&format!("clean.csv.{name}"));
        if !is_built {
            assert_refused(fit(&packed, "", Binary), &[&format!("feature `{name}`")]);
            continue;
        }
        assert_same_as_clean(&packed, "");
        (1..20)
            .for_each(|lost| assert_refused(fit(&packed[..packed.len() - lost], "", Binary), &["truncated"]));
    }
}

#[test]
fn other_files_are_refused() {
    assert_refused(fit(b"BZh91AY&SY", "", Numeric), &["bzip2 -dc"]);
    assert_refused(fit(gzip(&gzip(b"x,y")), "", Numeric), &["twice"]);
    let cause = if cfg!(feature = "parquet") { "truncated" } else { "feature `parquet`" };
    assert_refused(fit(b"PAR1\x15\x04", "", Numeric), &[cause]);
    assert_eq!(rows(&fit("PAR1\ty\n2\t1\n", "", Numeric).unwrap()), [[2.0]]);
    assert_refused(fit(b"\x7fELF\x02\x01\x01\0\0\0", "", Numeric), &["not text"]);
    assert_refused(
        fit(format!("x,y\n{}\n", "1".repeat(MAX_LINE_BYTES + 1)), "", Numeric),
        &["line 2", "limit"],
    );
    for content in ["", "\n\n", "x,y\n", "# nothing\n"] {
        assert_refused(fit(content, "", Numeric), &["no rows"]);
    }
}

#[test]
fn the_bundled_data_sets() {
    let read =
        |name: &str| std::fs::read(format!("{}/../../data/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let election = fit(read("anes96.csv"), "--target vote", Binary).unwrap();
    assert_eq!((election.y.len(), election.schema.feature_names()[0].as_str()), (944, "popul"));
    assert_eq!(rows(&election)[1], [190.0, 1.0, 3.0, 3.0, 5.0, 1.0, 20.0, 4.0, 1.0]);
    let health = fit(read("randhie.csv"), "--target mdvis", Numeric).unwrap();
    assert_eq!((health.y.len(), health.y[1]), (20_190, 2.0));
    assert_eq!(rows(&health)[0], [4.61512, 1.0, 6.907755, 0.0, 0.0, 13.73189, 1.0, 0.0, 0.0]);
}
