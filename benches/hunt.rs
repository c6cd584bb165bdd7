//! Default settings on seeded awkward problems, before an independent judge. It fails on any false verdict.
//!
//! The arguments are the first seed and the number of cases. A single case is shown in full.
//! With `products` before them, no matrix is used.

use std::process::ExitCode;

use anyhow::{Context, bail};
use newsamp_benches::hunt::{Case, Route, fit, hunt, judge};

/// As many cases as take about a minute.
const COUNT: u64 = 10_000;
/// What a wrong argument is answered with.
const USAGE: &str = "expected [products] [FIRST [COUNT]], as whole numbers";

fn show(case: &Case, route: Route) {
    println!("{case}\n{}", case.listing());
    if let Ok(fit) = fit(case, route) {
        fit.history().iter().for_each(|progress| println!("{progress:?}"));
        println!("{} at {:?}", fit.status().name(), fit.params());
        println!("{:?}", judge(case, fit.status(), fit.params()));
    }
}

fn main() -> anyhow::Result<ExitCode> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench").peekable();
    let route = arguments.next_if_eq("products").map_or(Route::Chosen, |_| Route::Products);
    let numbers: Vec<u64> =
        arguments.map(|argument| argument.parse()).collect::<Result<_, _>>().context(USAGE)?;
    let (first, count) = match numbers[..] {
        [] => (0, COUNT),
        [first] => (first, COUNT),
        [first, count] => (first, count),
        _ => bail!(USAGE),
    };
    if count == 1 {
        show(&Case::new(first), route);
    }
    let tally = hunt(first..first.saturating_add(count), route);
    println!("{tally}");
    Ok(ExitCode::from(u8::from(!tally.findings.is_empty())))
}
