//! Seeded damage to every format: the result is an error or a sound data set, never a panic.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::arrays::{floats, npz, plain};
use super::*;

const ROUNDS: u64 = 600;
const FRAGMENTS: &[&str] = &[
    "\"",
    "\"\"",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    "#",
    ":",
    ".",
    "-",
    "'",
    "(",
    "\\",
    "0",
    "e999",
    "NA",
    "é",
    "−",
    "99999999999999999999",
    "sep=",
    "\0",
];
const FLAGS: &[&str] = &[
    "",
    "",
    "--drop-incomplete",
    "--decimal comma",
    "--no-header --target c1",
    "--skip-lines 1",
    "--header",
];

fn mutate(original: &[u8], generator: &mut impl Rng) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..generator.random_range(1..4) {
        let start = generator.random_range(0..=bytes.len());
        let end = (start + generator.random_range(0..4)).min(bytes.len());
        match generator.random_range(0..10) {
            0 => bytes.truncate(start),
            1 | 2 => drop(bytes.drain(start..end)),
            3..=5 => bytes[start..end].fill_with(|| generator.random()),
            _ => drop(bytes.splice(start..end, FRAGMENTS.choose(generator).unwrap().bytes())),
        }
    }
    bytes
}

pub fn assert_sound(data: &Dataset) {
    let cells = rows(data);
    let vectors = [Some(&data.y), data.weights.as_ref(), data.offset.as_ref()];
    for vector in vectors.into_iter().flatten().filter(|vector| !vector.is_empty()) {
        assert!(vector.len() == cells.len() && vector.iter().all(|value| value.is_finite()));
    }
    assert!(cells.iter().flatten().all(|value| value.is_finite()));
    assert!(place(data, cells.len() - 1).contains("file0"));
}

fn survive(original: &[u8], pack: impl Fn(Vec<u8>) -> Vec<u8>) {
    let schema = fit(pack(original.to_vec()), "", Numeric).unwrap().schema;
    for seed in 0..ROUNDS {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        let content = pack(mutate(original, &mut generator));
        let words = FLAGS.choose(&mut generator).unwrap();
        let response = *[Numeric, Binary, Classes].choose(&mut generator).unwrap();
        [fit(&content, words, response), predict(&content, words, &schema)]
            .iter()
            .flatten()
            .for_each(assert_sound);
    }
}

#[test]
fn tables() {
    survive(b"Title\n,x,t,y\n0,1.5,\"a,\nb\",0\n1,-2,c,1\n2,3e2,c,1\n", |bytes| bytes);
    survive(b"x;t;y\r\n1.000,5;a;0\r\n2;b;1\r\n", |bytes| bytes);
    survive(b"# x t y\n1 \"a b\" 0\n2  c 1\n", |bytes| bytes);
}

#[test]
fn libsvm() {
    survive(b"+1 1:0.5 12:2 # note\n-1\n1 qid:1 0:1 3:-1\n", |bytes| bytes);
}

#[test]
fn containers() {
    survive(&gzip(b"x,y\n1,0\n2,1\n"), |bytes| bytes);
    survive(&plain(), |bytes| bytes);
    survive(&sample("csc.npz"), |bytes| bytes);
}

#[test]
#[cfg(all(feature = "xz", feature = "zstd"))]
fn compressed_text() {
    survive(&sample("clean.csv.xz"), |bytes| bytes);
    survive(&sample("clean.csv.zstd"), |bytes| bytes);
}

#[test]
fn arrays() {
    let (x, y) = (floats("2, 2", &[1.0, 2.0, 3.0, 4.0]), floats("2,", &[0.0, 1.0]));
    survive(&x, |x| npz(&[("X", x), ("y", y.clone())]));
    let (starts, indices) = (floats("3,", &[0.0, 1.0, 2.0]), floats("2,", &[1.0, 0.0]));
    let sparse = [
        ("indptr", starts),
        ("indices", indices),
        ("shape", floats("2,", &[2.0, 2.0])),
        ("data", y.clone()),
        ("y", y.clone()),
    ];
    for (position, (name, array)) in sparse.iter().enumerate() {
        survive(array, |array| {
            npz(&[&sparse[..position], &[(*name, array)], &sparse[position + 1..]].concat())
        });
    }
    survive(&y, |y| npz(&[("X", x.clone()), ("y", y)]));
}
