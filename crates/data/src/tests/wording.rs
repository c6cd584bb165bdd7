//! What a library's user is told.

use super::*;
use crate::wording::with_methods;

#[test]
fn an_error_has_its_place_and_names_methods() {
    let (_folder, paths) = write(&["x,y\n1,0\n2,1\n--drop,1\n"]);
    let error = Reader::new().read(&paths[0]).unwrap_err();
    assert_eq!(
        (error.file(), error.line(), error.row(), error.column()),
        (paths[0].to_str(), Some(4), None, Some("x"))
    );
    let message = error.to_string();
    assert!(
        message.contains("\"--drop\" is not a number") && message.contains("`without_columns` \"x\""),
        "{message}"
    );
}

#[test]
fn every_flag_in_the_source_has_a_method() {
    let mut paths = vec![PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("src")];
    let mut flags = 0;
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(
                path.read_dir()
                    .unwrap()
                    .map(|entry| entry.unwrap().path())
                    .filter(|path| !path.ends_with("tests")),
            );
            continue;
        }
        let source = std::fs::read_to_string(&path).unwrap();
        for (start, _) in
            source.match_indices("--").filter(|(at, _)| source.as_bytes()[at + 2].is_ascii_lowercase())
        {
            let phrase = source[start..].lines().next().unwrap();
            assert!(!with_methods(phrase).starts_with("--"), "{}: {phrase}", path.display());
            flags += 1;
        }
    }
    assert!(flags > 50);
}
