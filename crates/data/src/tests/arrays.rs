//! NumPy archives.

use std::io::Cursor;

use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use super::*;

pub fn npy(kind: &str, fortran_order: bool, shape: &str, elements: &[u8]) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}  \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), elements].concat()
}

pub fn floats(shape: &str, values: &[f64]) -> Vec<u8> {
    npy("<f8", false, shape, &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())
}

fn zip_with(entries: &[(&str, Vec<u8>)], options: SimpleFileOptions) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in entries {
        writer.start_file(format!("{name}.npy"), options).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn npz(entries: &[(&str, Vec<u8>)]) -> Vec<u8> {
    zip_with(entries, SimpleFileOptions::default().compression_method(CompressionMethod::Stored))
}

fn with_y(x: Vec<u8>) -> [(&'static str, Vec<u8>); 2] {
    [("X", x), ("y", floats("2,", &[5.0, -1.0]))]
}

pub fn plain() -> Vec<u8> {
    npz(&with_y(floats("2, 3", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0])))
}

#[test]
fn every_layout_gives_the_same_matrix() {
    let elements = |bytes: fn(u8) -> Vec<u8>| (1..=6).flat_map(bytes).collect::<Vec<u8>>();
    let layouts = [
        npy("<f4", false, "2, 3", &elements(|value| f32::from(value).to_le_bytes().into())),
        npy(">f8", false, "2, 3", &elements(|value| f64::from(value).to_be_bytes().into())),
        npy("<i8", false, "2, 3", &elements(|value| i64::from(value).to_le_bytes().into())),
        npy(">u2", false, "2, 3", &elements(|value| u16::from(value).to_be_bytes().into())),
        npy("|i1", true, "2, 3", &[1, 4, 2, 5, 3, 6]),
    ];
    let deflated = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
    for entries in layouts.map(with_y) {
        let zip64 = zip_with(&entries, deflated.large_file(true));
        for content in [npz(&entries), zip_with(&entries, deflated), zip64, gzip(&npz(&entries))] {
            let data = fit(content, "", Binary).unwrap();
            assert_eq!(data.schema.feature_names(), ["x0", "x1", "x2"]);
            assert_eq!(rows(&data), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
            assert_eq!(data.y, [1.0, 0.0]);
        }
    }
    let booleans = fit(npz(&with_y(npy("|b1", false, "2,", &[1, 0]))), "", Numeric).unwrap();
    assert_eq!((rows(&booleans), booleans.y), (vec![vec![1.0], vec![0.0]], vec![5.0, -1.0]));
}

#[test]
fn single_precision_stays_single_unless_a_shard_is_double() {
    let values = [0.1f32, 0.2, 0.3, 0.4];
    let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let single = |fortran_order| npz(&with_y(npy("<f4", fortran_order, "2, 2", &bytes)));
    let [a, b, c, d] = values.map(f64::from);
    let data = fit_among(&[single(false), single(true)], "", Numeric, &Alone).unwrap();
    assert!(is_single(&data));
    assert_eq!(rows(&data), [[a, b], [c, d], [a, c], [b, d]]);
    let mixed = [single(false), npz(&with_y(floats("2, 2", &[0.1; 4])))];
    assert_eq!(rows(&fit_among(&mixed, "", Numeric, &Alone).unwrap()), [[a, b], [c, d], [0.1; 2], [0.1; 2]]);
}

#[test]
fn arrays_longer_than_one_run() {
    let (count, width) = (40_001, 3);
    let elements: Vec<u8> = (0..count * width).flat_map(|element| (element as u32).to_le_bytes()).collect();
    for fortran_order in [false, true] {
        let x = npy("<u4", fortran_order, "40001, 3", &elements);
        let data = fit(npz(&[("X", x), ("y", floats("40001, 1", &vec![1.0; count]))]), "", Numeric).unwrap();
        for (row, cells) in rows(&data).iter().enumerate() {
            let element =
                |column: usize| if fortran_order { column * count + row } else { row * width + column };
            assert_eq!(cells, &[0, 1, 2].map(|column| element(column) as f64));
        }
    }
}

#[test]
fn weights_offsets_and_incomplete_rows() {
    let content = |weight: f64| {
        npz(&[
            ("X", floats("3, 2", &[1.0, 2.0, 3.0, f64::NAN, 5.0, 6.0])),
            ("y", floats("3,", &[0.0, 7.0, 1.0])),
            ("weights", floats("3,", &[1.0, 2.0, weight])),
            ("offset", floats("3,", &[0.1, 0.2, 0.3])),
        ])
    };
    assert_refused(fit(content(3.0), "", Numeric), &["row index 1", "x1", "NaN", "--drop-incomplete"]);
    assert_refused(fit(content(-3.0), "--drop-incomplete", Numeric), &["row index 2", "-3"]);
    assert_eq!(rows(&fit(content(3.0), "--drop x1", Numeric).unwrap()), [[1.0], [3.0], [5.0]]);
    let data = fit(content(3.0), "--drop-incomplete", Binary).unwrap();
    assert_eq!((rows(&data), data.dropped_rows), (vec![vec![1.0, 2.0], vec![5.0, 6.0]], 1));
    assert!(place(&data, 1).ends_with("row index 2"));
    assert_eq!((data.weights.unwrap(), data.offset.unwrap()), (vec![1.0, 3.0], vec![0.1, 0.3]));
}

#[test]
fn damage_and_false_claims() {
    let whole = plain();
    for length in (4..whole.len()).step_by(7) {
        assert_refused(fit(&whole[..length], "", Numeric), &["truncated"]);
    }
    let mut flipped = whole.clone();
    flipped[whole.windows(8).position(|bytes| bytes == 3f64.to_le_bytes()).unwrap()] ^= 1;
    assert_refused(fit(flipped, "", Numeric), &["damaged"]);
    let faults = [
        (floats("1000000000000, 100", &[1.0]), "claims"),
        (floats("9223372036854775808, 2", &[]), "claims"),
        (floats("0, 20000000", &[]), "1 to 10000000"),
        (floats("2, 1, 1", &[1.0, 2.0]), "3 dimensions"),
        (floats("1, 2", &[1.0, 2.0]), "X has 1 rows"),
        (floats(&"(".repeat(3000), &[]), "not plain numbers"),
        (npy("|O", false, "2,", &[]), "astype"),
    ];
    for (x, phrase) in faults {
        assert_refused(fit(npz(&with_y(x)), "", Numeric), &[phrase]);
    }
    assert_refused(fit(npz(&[("arr_0", floats("1,", &[1.0]))]), "", Numeric), &["no array X", "arr_0"]);
    assert_refused(fit(npz(&[("xl/workbook", Vec::new())]), "", Numeric), &["xlsx", "CSV"]);
}

#[test]
fn options_for_text_draw_a_warning() {
    let warnings = fit(plain(), "--skip-lines 1 --delimiter ;", Numeric).unwrap().warnings;
    assert!(warnings[0].ends_with("--delimiter does not apply to .npz"), "{warnings:?}");
    assert!(warnings[1].ends_with("--skip-lines does not apply to .npz"), "{warnings:?}");
}
