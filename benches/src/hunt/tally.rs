//! Runs many cases and adds up what the judge found.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use newsamp::Status;
use rayon::prelude::*;

use super::{Case, Fault, Minimum, Route, fit, judge};

/// A case with a wrong verdict. It displays as one line.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The argument of [`Case::new`].
    pub seed: u64,
    /// What is wrong.
    pub fault: Fault,
    /// The case's description.
    pub case: String,
    /// The name of the solver's status, or its error.
    pub status: String,
    /// How much lower the judge's best point is. NaN if there was no answer to judge.
    pub gap: f64,
    /// The gap that the tolerance and rounding allow.
    pub allowed: f64,
    /// Whether the answer leads to a flat end of a non-convex loss.
    pub flat: bool,
    /// The solver's iterations.
    pub iterations: u64,
}

/// The outcome of a hunt. It displays as a line for each finding, and then the totals.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// The wrong verdicts, in the order of their seeds.
    pub findings: Vec<Finding>,
    /// The number of cases by the name of their status. Those without an answer are `failed`.
    pub statuses: BTreeMap<&'static str, usize>,
    /// The seeds whose verdict turns on whether there is a minimum, where the judge could not tell.
    pub undecided: Vec<u64>,
    /// The passes over the data, summed over all cases.
    pub passes: f64,
    /// The most passes that a case took.
    pub worst_passes: f64,
    /// The seed of that case.
    pub worst_seed: u64,
}

/// Fits and judges the case of each seed, on all threads.
pub fn hunt(seeds: Range<u64>, route: Route) -> Tally {
    let tallies: Vec<Tally> = seeds.into_par_iter().map(|seed| Tally::of_seed(seed, route)).collect();
    tallies.into_iter().fold(Tally::default(), Tally::merge)
}

impl Tally {
    fn of_seed(seed: u64, route: Route) -> Self {
        let case = Case::new(seed);
        let unanswered = |status: String| Finding {
            seed,
            fault: Fault::NotConverged,
            case: case.to_string(),
            status,
            gap: f64::NAN,
            allowed: f64::NAN,
            flat: false,
            iterations: 0,
        };
        let fit = match fit(&case, route) {
            Ok(fit) => fit,
            Err(error) => {
                return Self {
                    findings: vec![unanswered(error)],
                    statuses: [("failed", 1)].into(),
                    ..Self::default()
                };
            }
        };
        let (status, progress) = (fit.status(), fit.progress());
        let verdict = judge(&case, status, fit.params());
        let finding = verdict.fault.map(|fault| Finding {
            fault,
            gap: verdict.gap,
            allowed: verdict.allowed,
            flat: verdict.flat,
            iterations: progress.iterations,
            ..unanswered(status.name().into())
        });
        let existence_matters = if case.loss.kind.is_convex() {
            status != Status::Converged
        } else {
            status == Status::NoMinimum
        };
        let is_undecided = existence_matters && verdict.minimum == Minimum::Undecided;
        Self {
            findings: Vec::from_iter(finding),
            statuses: [(status.name(), 1)].into(),
            undecided: Vec::from_iter(is_undecided.then_some(seed)),
            passes: progress.passes,
            worst_passes: progress.passes,
            worst_seed: seed,
        }
    }

    fn merge(mut self, other: Self) -> Self {
        self.findings.extend(other.findings);
        self.undecided.extend(other.undecided);
        for (status, count) in other.statuses {
            *self.statuses.entry(status).or_default() += count;
        }
        self.passes += other.passes;
        if other.worst_passes > self.worst_passes {
            (self.worst_passes, self.worst_seed) = (other.worst_passes, other.worst_seed);
        }
        self
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, fault, case, status, gap, allowed, flat, iterations } = self;
        let place = if *flat { " on a flat end" } else { "" };
        write!(formatter, "{seed} {fault:?}: {status}{place} after {iterations} iterations, ")?;
        write!(formatter, "gap {gap:.1e} of {allowed:.1e} allowed | {case}")
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut faults: BTreeMap<Fault, usize> = BTreeMap::new();
        for finding in &self.findings {
            writeln!(formatter, "{finding}")?;
            *faults.entry(finding.fault).or_default() += 1;
        }
        let Self { findings, statuses, undecided, passes, worst_passes, worst_seed } = self;
        writeln!(formatter, "{} cases: {statuses:?}", statuses.values().sum::<usize>())?;
        writeln!(formatter, "{passes:.0} passes, at most {worst_passes:.0} (seed {worst_seed})")?;
        writeln!(formatter, "{} undecided: {undecided:?}", undecided.len())?;
        write!(formatter, "{} findings: {faults:?}", findings.len())
    }
}
