//! Running the binary in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_newsamp");
pub const SMALL: &str = "x,y\n0,0\n1,0\n2,1\n3,0\n4,1\n5,0\n6,1\n7,1\n";
/// Flags under which [`table`] takes thousands of iterations.
pub const SLOW: &str = "--target size --loss least-squares --paper --rank 0 --sample-size 50";

pub fn project(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(relative)
}

pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), out, err }
    }
}

impl Outcome {
    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{}", self.err);
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    pub fn assert_refused(&self, words: &str) {
        assert!(
            self.code == Some(2) && self.out.is_empty() && self.err.contains(words),
            "{:?}: {}",
            self.code,
            self.err
        );
    }
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| std::fs::write(folder.path(name), text).unwrap());
        folder
    }

    /// Adds a copy of a file under its own name.
    pub fn and(self, file: PathBuf) -> Self {
        std::fs::copy(&file, self.0.path().join(file.file_name().unwrap())).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    pub fn fit(&self, arguments: &str) -> Value {
        self.run(&format!("fit {arguments} --json")).json(0)
    }

    #[track_caller]
    pub fn follow(&self, arguments: &str) -> Value {
        self.run(&format!("path {arguments} --json")).json(0)
    }

    pub fn wait_for(&self, name: &str) {
        let appeared = (0..60_000).any(|_| {
            std::thread::sleep(Duration::from_millis(1));
            self.path(name).exists()
        });
        assert!(appeared, "{name} never appeared");
    }
}

/// Every number in a JSON value, in order.
pub fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || value.as_f64().into_iter().collect(),
        |items| items.iter().flat_map(numbers).collect(),
    )
}

/// One field of each point of a path.
pub fn along(path: &Value, field: &str) -> Vec<f64> {
    path["points"].as_array().unwrap().iter().flat_map(|point| numbers(&point[field])).collect()
}

#[track_caller]
pub fn assert_digits(found: &[f64], expected: &[f64], digits: i32) {
    assert_eq!(found.len(), expected.len());
    for (j, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= 10f64.powi(-digits) * b.abs(), "entry {j}: {a} against {b}");
    }
}

/// A seeded table with a text column and a text label, sorted by label, cut at `cuts` into shards.
pub fn table(rows: usize, cuts: &[usize]) -> Vec<String> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut row = |_| {
        let (age, size, town) =
            (rng.random_range(20.0..70.0), rng.random_range(0.0..2.0), rng.random_range(0..3));
        let bought = (age - 45.0) / 50.0 + size + f64::from(town) / 4.0 + rng.random_range(-2.0..2.0) > 1.0;
        // This town occurs with one label only, and so in only some shards.
        let town =
            if bought && rng.random_bool(0.05) { "Delft" } else { ["Arles", "Bern", "Cork"][town as usize] };
        format!("{},{age:.3},{size:.4},{town}\n", if bought { "yes" } else { "no" })
    };
    let mut lines: Vec<String> = (0..rows).map(&mut row).collect();
    lines.sort();
    let ends = [&[0], cuts, &[rows]].concat();
    ends.windows(2)
        .map(|ends| format!("bought,age,size,town\n{}", lines[ends[0]..ends[1]].concat()))
        .collect()
}

/// The `y` of the three rows of each of `levels` groups. They are seeded, and lie about the group's number.
pub fn group_values(levels: usize) -> Vec<[f64; 3]> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(2);
    (0..levels).map(|level| [(); 3].map(|()| level as f64 + rng.random_range(-0.4..0.4))).collect()
}

/// A table of groups `g000000`, `g000001`, ... with these values. Least squares fits each its mean.
pub fn groups(values: &[[f64; 3]]) -> String {
    let rows = values.iter().enumerate().flat_map(|(level, ys)| ys.map(|y| format!("g{level:06},{y:e}\n")));
    format!("g,y\n{}", rows.collect::<String>())
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The sum of squares about the mean.
pub fn scatter(values: &[f64]) -> f64 {
    values.iter().map(|value| (value - mean(values)).powi(2)).sum()
}

/// A folder with one file, `a`, whose lines ` / ` separates.
pub fn one_file(lines: &str) -> Folder {
    Folder::with(&[("a", &(lines.replace(" / ", "\n") + "\n"))])
}

/// The coefficients and then the intercept.
pub fn estimates(fit: &Value) -> Vec<f64> {
    [numbers(&fit["coefficients"]), numbers(&fit["intercept"])].concat()
}

#[track_caller]
pub fn assert_warns(fit: &Value, words: &str) {
    assert!(
        fit["warnings"].to_string().replace("\\\"", "").contains(words),
        "no {words:?} in {}",
        fit["warnings"]
    );
}

/// The cells of the table's row for `feature`, after its name.
pub fn cells<'a>(table: &'a str, feature: &str) -> Vec<&'a str> {
    let mut rows = table.lines().map(str::split_whitespace);
    rows.find_map(|mut cells| (cells.next() == Some(feature)).then(|| cells.collect())).expect(table)
}

impl Folder {
    /// What the model `m` prints for a file whose lines ` / ` separates.
    pub fn predict(&self, lines: &str, flags: &str) -> Outcome {
        std::fs::write(self.path("new"), lines.replace(" / ", "\n") + "\n").unwrap();
        self.run(&format!("predict m new {flags}"))
    }

    /// The first column of that.
    #[track_caller]
    pub fn predictions(&self, lines: &str) -> Vec<f64> {
        let outcome = self.predict(lines, "");
        assert_eq!(outcome.code, Some(0), "{}", outcome.err);
        outcome.out.lines().skip(1).map(|line| line.split(',').next().unwrap().parse().unwrap()).collect()
    }
}
