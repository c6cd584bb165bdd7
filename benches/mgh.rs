//! Default settings on the Moré-Garbow-Hillstrom problems, from 1, 10 and 100 times the standard starts.
//!
//! It counts the runs that reach a published minimum. Arguments select the cases whose name contains them.

use newsamp_benches::mgh::{self, Case, SCALES};

/// Runs the case and prints its line. Returns whether it reached a published minimum.
fn report(case: &Case, scale: f64) -> bool {
    print!("{:21} {scale:5} ", case.name);
    let fit = match case.run(scale) {
        Ok(fit) => fit,
        Err(error) => {
            println!("{:>14}  {:11}  error: {error}", "", "MISSED");
            return false;
        }
    };
    let reached = case.reached(fit.params());
    let verdict = match reached {
        Some(minimum) if minimum.at_infinity => "at infinity",
        Some(_) => "reached",
        None => "MISSED",
    };
    print!(
        "{:14.6e}  {verdict:11}  {:14} {:10} {:8.1}",
        case.sum_of_squares(fit.params()),
        fit.status().name(),
        fit.progress().iterations,
        fit.progress().passes
    );
    if reached.is_none() {
        let params: Vec<String> = fit.params().iter().map(|x| format!("{x:.4e}")).collect();
        print!("  at [{}]", params.join(", "));
    }
    println!();
    reached.is_some()
}

fn main() {
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let mut cases = mgh::cases();
    cases.retain(|case| filters.iter().all(|filter| case.name.contains(filter)));
    println!("{:21} scale sum of squares  {:11}  {:14} iterations   passes", "case", "minimum", "status");
    let counts = SCALES.map(|scale| cases.iter().filter(|case| report(case, scale)).count());
    for (scale, count) in SCALES.iter().zip(counts) {
        println!("{count} of {} reach a published minimum from {scale} times the start", cases.len());
    }
}
