//! Parquet, as pyarrow and pandas write it.

use std::sync::Arc;

use ::parquet::data_type::{ByteArray, ByteArrayType, DoubleType};
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;

use super::shards::among;
use super::*;
use crate::Response::Shares;

const CLAIMS: &str = "--drop-incomplete --target y --drop policy";
const TYPES: [&str; 13] = [
    "nested", "flag", "i8", "f32", "code", "country", "u32", "u64", "cents", "long", "day", "moment",
    "nothing",
];

/// Reads these `columns` of the sample of types.
fn typed(columns: &[&str], words: &str) -> Result<Dataset> {
    let others: Vec<&str> = TYPES.into_iter().filter(|name| !columns.contains(name)).collect();
    fit(sample("types.parquet"), &format!("--drop {} {words}", others.join(",")), Shares)
}

#[track_caller]
fn assert_same(table: &Dataset, text: &Dataset) {
    assert_eq!((table.schema.feature_names(), rows(table)), (text.schema.feature_names(), rows(text)));
    assert_eq!(
        (&table.y, &table.weights, &table.offset, &table.trials),
        (&text.y, &text.weights, &text.offset, &text.trials)
    );
    assert_eq!((table.groups(), table.group_names()), (text.groups(), text.group_names()));
    assert_eq!((table.schema.classes(), table.dropped_rows), (text.schema.classes(), text.dropped_rows));
    assert_eq!((&table.gaps, &table.ids, table.warnings.len()), (&text.gaps, &text.ids, text.warnings.len()));
    assert_eq!((table.factors.len(), is_sparse(table)), (text.factors.len(), is_sparse(text)));
}

#[test]
fn every_codec_and_role_gives_what_the_text_does() {
    let cases = [
        ("--target y --drop policy --weights w --exposure years --offset shift", Numeric),
        ("--target y --drop policy --trials years --cluster age --missing 0.25,Ely", Numeric),
        ("--target lapsed --categorical policy,age --cluster age --reference town=York", Binary),
        ("--target share --drop policy", Shares),
        ("--target lapsed --drop policy --positive no", Shares),
        ("--target y --drop policy", Classes),
    ];
    for (words, response) in cases.map(|(words, response)| (format!("{words} --drop-incomplete"), response)) {
        let text = fit(sample("claims.csv"), &words, response).unwrap();
        for codec in ["groups", "none", "gzip", "zstd", "lz4", "brotli"] {
            assert_same(&fit(sample(&format!("claims-{codec}.parquet")), &words, response).unwrap(), &text);
        }
        assert_same(&fit(gzip(&sample("claims-none.parquet")), &words, response).unwrap(), &text);
    }
}

#[test]
fn a_model_of_either_table_reads_both() {
    let files = [sample("claims.csv"), sample("claims-groups.parquet")];
    for training in &files {
        let schema =
            fit(training, &format!("{CLAIMS} --exposure years --categorical w --missing 4"), Numeric)
                .unwrap()
                .schema;
        let [text, table] = files
            .each_ref()
            .map(|file| predict(file, "--keep-going --id policy --missing=", &schema).unwrap());
        assert_same(&table, &text);
        assert!(table.gaps.len() > 3 && table.ids[1] == "1152921504606846977");
    }
}

#[test]
fn a_bad_cell_is_placed() {
    let claims = |words: &str| fit(sample("claims-groups.parquet"), words, Numeric);
    let error = claims("--target y --drop policy,value").unwrap_err();
    assert_eq!((error.row(), error.line(), error.column()), (Some(12), None, Some("town")));
    assert_refused(Err(error), &["row index 12", "missing", "--drop-incomplete"]);
    assert_refused(claims(&format!("{CLAIMS} --weights shift")), &["row index", "negative"]);
    assert_refused(claims(&format!("{CLAIMS} --offset town")), &["\"town\"", "holds text"]);
    assert_refused(claims("--target lapsed"), &["a loss for labels"]);
    assert!(place(&claims(CLAIMS).unwrap(), 36).ends_with("row index 39"));
}

#[test]
fn each_type_gives_its_number_or_its_name() {
    let numbers = typed(&["flag", "i8", "f32", "u32", "u64", "cents", "long"], "").unwrap();
    let first = [1.0, -128.0, 0.1f32.into(), 4_294_967_295.0, 2f64.powi(64), -0.07, -0.07];
    assert_eq!(rows(&numbers), [first, [0.0, 5.0, (-999.9f32).into(), 1.0, 1.0, 12.3, 12.3]]);
    assert_eq!(
        (&numbers.y, numbers.schema.classes().unwrap()),
        (&vec![1.0, 0.0], &["false", "true"].map(String::from)[..])
    );

    let names =
        typed(&["f32", "code", "country", "u64", "cents", "day"], "--categorical f32,u64,cents,day").unwrap();
    let levels: Vec<String> = names.schema.categorical().map(|(_, levels, _)| levels.join(" ")).collect();
    assert_eq!(
        levels,
        ["-999.9 0.1", "07 12", "DE NA", "1 18446744073709551615", "-0.07 12.30", "1969-12-31 2024-02-29"]
    );
}

#[test]
fn other_types_and_missing_cells_are_named() {
    for (name, phrase) in
        [("nested", "records"), ("day", "--categorical"), ("moment", "dates"), ("nothing", "missing")]
    {
        assert_refused(typed(&[name], ""), &[&format!("column {name:?}"), phrase]);
    }
    assert_refused(typed(&["f32"], "--missing=-999.9"), &["row index 1", "missing"]);
}

#[test]
fn single_precision_stays_single_beside_what_fits_in_it() {
    let single = typed(&["flag", "i8", "f32", "code"], "").unwrap();
    assert!(is_single(&single) && !is_single(&typed(&["f32", "u32"], "").unwrap()));
    assert_eq!(rows(&single), [[1.0, -128.0, 0.1f32.into(), 0.0], [0.0, 5.0, (-999.9f32).into(), 1.0]]);
}

#[test]
fn categories_are_levels_and_an_index_is_left_out() {
    let data = fit(sample("pandas.parquet"), "--drop month", Numeric).unwrap();
    assert_eq!(data.schema.feature_names(), ["size=6", "size=8", "dose=1.5"]);
    assert!(data.warnings[0].contains("row index"));
}

#[test]
fn what_arrow_notes_is_obeyed() {
    let noted = |words: &str| fit(sample("arrow.parquet"), words, Numeric);
    assert_refused(noted("--drop text,moment,key"), &["\"wait\"", "durations"]);
    assert_refused(noted("--drop wait,moment,key"), &["\"text\"", "stored as text"]);
    assert_refused(fit(sample("pandas.parquet"), "--offset month", Numeric), &["periods"]);
    let data = noted("--drop wait,text --categorical moment,key").unwrap();
    let levels: Vec<String> = data.schema.categorical().map(|(_, levels, _)| levels.join("|")).collect();
    let keys = "00000000-0000-0000-0000-0000000000ff|12345678-9abc-def0-1234-56789abcdef0";
    assert_eq!(levels, ["0.5|1.5", "1969-12-31 23:59:59.25|2024-02-29", keys]);
    assert!(data.warnings[0].contains("__index_level_0__"));
}

#[test]
fn a_level_called_na_is_found_in_text_too() {
    let schema = typed(&["country"], "").unwrap().schema;
    assert_eq!(rows(&predict("country,y\nNA,0\nDE,0\n", "", &schema).unwrap()), [[1.0], [0.0]]);
}

#[test]
fn ranks_share_the_row_groups_of_a_file_that_they_all_see() {
    let (_folder, paths) = write(&[sample("claims-groups.parquet"), sample("claims-none.parquet")]);
    let alone = flags(CLAIMS).read(&paths[0]).unwrap();
    let shares = |ranks: Vec<Result<Dataset>>| {
        let ranks: Vec<Dataset> = ranks.into_iter().map(Result::unwrap).collect();
        assert_eq!(ranks.iter().flat_map(rows).collect::<Vec<_>>(), rows(&alone));
        assert!(ranks.iter().all(|data| data.schema == alone.schema && data.dropped_rows == 3));
        ranks.iter().map(Dataset::rows).collect::<Vec<_>>()
    };
    assert_eq!(shares(among(3, |peers| flags(CLAIMS).read_shards(&paths[..1], peers))), [12, 14, 11]);
    for count in [2, 4, 7] {
        shares(among(count, |peers| flags(CLAIMS).read_shards(&paths[..1], peers)));
    }
    let seen = [paths[0].clone(), paths[1].clone(), paths[0].with_extension("absent"), paths[0].clone()];
    assert_eq!(
        shares(among(4, |peers| flags(CLAIMS).read_shards(&[&seen[peers.rank()]], peers))),
        [12, 0, 0, 25]
    );
}

#[test]
fn a_row_group_of_several_blocks() {
    let (count, town) =
        (800_000, |row: usize| ["c", "b", "a"][if row < 400_000 { row % 2 } else { 2 - row % 2 }]);
    let schema = parse_message_type(
        "message m { required binary town (UTF8); optional double x; required double y; }",
    );
    let mut writer =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema.unwrap()), Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let towns: Vec<ByteArray> = (0..count).map(|row| town(row).into()).collect();
    column.typed::<ByteArrayType>().write_batch(&towns, None, None).unwrap();
    column.close().unwrap();
    let is_present = |row: &usize| row % 1000 != 7;
    let levels: Vec<i16> = (0..count).map(|row| is_present(&row).into()).collect();
    for levels in [Some(&levels[..]), None] {
        let values: Vec<f64> =
            (0..count).filter(|row| levels.is_none() || is_present(row)).map(|row| row as f64).collect();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<DoubleType>().write_batch(&values, levels, None).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();

    let data = fit(writer.into_inner().unwrap(), "--drop-incomplete", Numeric).unwrap();
    let expected = |row: usize| vec![f64::from(town(row) == "b"), f64::from(town(row) == "c"), row as f64];
    assert!(data.feature_rows().eq((0..count).filter(is_present).map(expected)));
    assert!(data.y.iter().copied().eq((0..count).filter(is_present).map(|row| row as f64)));
}

#[test]
fn damage_is_named() {
    let whole = sample("claims-groups.parquet");
    for length in (5..whole.len()).step_by(97) {
        assert_refused(fit(&whole[..length], CLAIMS, Numeric), &["truncated or damaged"]);
    }
    let mut flipped = whole.clone();
    flipped[whole.windows(4).position(|bytes| bytes == b"York").unwrap()] ^= 1;
    assert_refused(fit(flipped, CLAIMS, Numeric), &["\"town\"", "damaged"]);
}

#[test]
fn no_changed_byte_gives_an_unsound_data_set() {
    for (name, words) in [("claims-none.parquet", CLAIMS), ("arrow.parquet", "--drop wait,text,moment,key")] {
        let whole = sample(name);
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= [0x01, 0x10, 0x80, 0xff][at % 4];
            fit(changed, words, Numeric).iter().for_each(mutations::assert_sound);
        }
    }
}
