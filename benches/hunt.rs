//! Default settings on seeded awkward problems, before independent judges. It fails on any fault.
//!
//! The arguments are the first seed and the number of cases. A single case is shown in full.
//! These words may come before them:
//!
//! | Word | Effect |
//! |---|---|
//! | `small`, `linear`, `paths`, `saddles`, `invariance` or `kinks` | every seed goes to this ground |
//! | `products` | no matrix is used, except over a polyhedron |
//! | `factor` | the same, and passes count as dear, so closures get a sparse factor and L-BFGS |
//! | `slowest` | lists the cases that took the longest |

use std::process::ExitCode;

use anyhow::{Context, bail};
use newsamp_benches::hunt::{Ground, Route, hunt_on};

/// As many cases as take about three minutes on two cores.
const COUNT: u64 = 10_000;
/// What a wrong argument is answered with.
const USAGE: &str =
    "expected [small|linear|paths|saddles|invariance|kinks] [products|factor] [slowest] [FIRST [COUNT]]";

fn main() -> anyhow::Result<ExitCode> {
    let (mut ground, mut route, mut lists_slowest) = (None, Route::Chosen, false);
    let mut numbers: Vec<u64> = Vec::new();
    for argument in std::env::args().skip(1) {
        match (argument.as_str(), Ground::from_name(&argument)) {
            ("--bench", _) => {}
            ("products", _) => route = Route::Products,
            ("factor", _) => route = Route::Factor,
            ("slowest", _) => lists_slowest = true,
            (_, Some(named)) if ground.is_none() => ground = Some(named),
            _ => numbers.push(argument.parse().context(USAGE)?),
        }
    }
    let (first, count) = match numbers[..] {
        [] => (0, COUNT),
        [first] => (first, COUNT),
        [first, count] => (first, count),
        _ => bail!(USAGE),
    };
    let deal = |seed| ground.unwrap_or_else(|| Ground::of_seed(seed));
    if count == 1 {
        println!("{}", deal(first).show(first, route));
    }
    let tally = hunt_on(deal, first..first.saturating_add(count), route);
    if lists_slowest {
        tally.slowest.iter().for_each(|timing| println!("{timing}"));
    }
    println!("{tally}");
    Ok(ExitCode::from(u8::from(!tally.findings.is_empty())))
}
