//! Runs many cases and adds up what the judges found.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use super::{Fault, Ground, Route};

/// So many of the slowest cases are kept.
const SLOWEST: usize = 10;

/// A case with a fault. It displays as one line.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The ground of the case.
    pub ground: Ground,
    /// Its seed on that ground.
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

/// The sums over the cases of one ground.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// The number of cases.
    pub cases: usize,
    /// The number of those with a fault.
    pub findings: usize,
    /// The passes over the data.
    pub passes: f64,
    /// The time to draw, fit and judge them.
    pub seconds: f64,
}

/// How long a case took to draw, fit and judge. It displays as one line.
#[derive(Clone, Debug)]
pub struct Timing {
    /// The ground of the case.
    pub ground: Ground,
    /// Its seed on that ground.
    pub seed: u64,
    /// The time that it took.
    pub seconds: f64,
    /// The solver's passes over the data.
    pub passes: f64,
    /// The case's description.
    pub case: String,
}

/// The outcome of a hunt. It displays as a line for each finding, and then the totals.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// The faults, in the order of their seeds.
    pub findings: Vec<Finding>,
    /// The number of cases by the name of their status. Those without an answer are `failed`.
    pub statuses: BTreeMap<&'static str, usize>,
    /// The totals of each ground that had a case.
    pub grounds: BTreeMap<Ground, Totals>,
    /// The seeds whose verdict turns on whether there is a minimum, where the judge could not tell.
    pub undecided: Vec<u64>,
    /// The passes over the data, summed over all cases.
    pub passes: f64,
    /// The most passes that a case took.
    pub worst_passes: f64,
    /// The seed of that case.
    pub worst_seed: u64,
    /// The ten cases that took the longest, the slowest first.
    pub slowest: Vec<Timing>,
}

/// Fits and judges the case of each seed on [`Ground::Small`].
pub fn hunt(seeds: Range<u64>, route: Route) -> Tally {
    hunt_on(|_| Ground::Small, seeds, route)
}

/// Fits and judges the case of each seed, on the ground that `deal` gives it, such as [`Ground::of_seed`].
///
/// Each thread has a pool of its own. In a shared one, a fit that waits would take up other cases, and be
/// charged their time.
pub fn hunt_on(deal: impl Fn(u64) -> Ground + Sync, seeds: Range<u64>, route: Route) -> Tally {
    let (seeds, tallies) = (Mutex::new(seeds), Mutex::new(BTreeMap::new()));
    let next_seed = || seeds.lock().expect("no thread panics with the lock").next();
    let work = || {
        while let Some(seed) = next_seed() {
            let tally = Tally::of_seed(deal(seed), seed, route);
            tallies.lock().expect("no thread panics with the lock").insert(seed, tally);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..rayon::current_num_threads() {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread can start");
            scope.spawn(move || pool.install(work));
        }
    });
    let tallies = tallies.into_inner().expect("no thread panics with the lock");
    tallies.into_values().fold(Tally::default(), Tally::merge)
}

impl Tally {
    fn of_seed(ground: Ground, seed: u64, route: Route) -> Self {
        let began = Instant::now();
        let outcome = ground.outcome(seed, route);
        let (seconds, passes) = (began.elapsed().as_secs_f64(), outcome.passes);
        let status = outcome.status.as_ref().map_or("failed", |status| status.name());
        let finding = outcome.fault.map(|fault| Finding {
            ground,
            seed,
            fault,
            case: outcome.case.clone(),
            status: outcome.status.err().unwrap_or_else(|| status.into()),
            gap: outcome.gap.found,
            allowed: outcome.gap.allowed,
            flat: outcome.flat,
            iterations: outcome.iterations,
        });
        let totals = Totals { cases: 1, findings: usize::from(finding.is_some()), passes, seconds };
        Self {
            findings: Vec::from_iter(finding),
            statuses: [(status, 1)].into(),
            grounds: [(ground, totals)].into(),
            undecided: Vec::from_iter(outcome.undecided.then_some(seed)),
            passes,
            worst_passes: passes,
            worst_seed: seed,
            slowest: vec![Timing { ground, seed, seconds, passes, case: outcome.case }],
        }
    }

    fn merge(mut self, other: Self) -> Self {
        self.findings.extend(other.findings);
        self.undecided.extend(other.undecided);
        for (status, count) in other.statuses {
            *self.statuses.entry(status).or_default() += count;
        }
        for (ground, more) in other.grounds {
            let totals = self.grounds.entry(ground).or_default();
            totals.cases += more.cases;
            totals.findings += more.findings;
            totals.passes += more.passes;
            totals.seconds += more.seconds;
        }
        self.passes += other.passes;
        if other.worst_passes > self.worst_passes {
            (self.worst_passes, self.worst_seed) = (other.worst_passes, other.worst_seed);
        }
        self.slowest.extend(other.slowest);
        self.slowest.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        self.slowest.truncate(SLOWEST);
        self
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { ground, seed, fault, case, status, gap, allowed, flat, iterations } = self;
        let (ground, place) = (ground.name(), if *flat { " on a flat end" } else { "" });
        write!(formatter, "{ground} {seed} {fault:?}: {status}{place} after {iterations} iterations, ")?;
        write!(formatter, "gap {gap:.1e} of {allowed:.1e} allowed | {case}")
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { ground, seed, seconds, passes, case } = self;
        write!(formatter, "{} {seed} took {seconds:.2} s and {passes:.0} passes | {case}", ground.name())
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut faults: BTreeMap<Fault, usize> = BTreeMap::new();
        for finding in &self.findings {
            writeln!(formatter, "{finding}")?;
            *faults.entry(finding.fault).or_default() += 1;
        }
        for (ground, Totals { cases, findings, passes, seconds }) in &self.grounds {
            write!(formatter, "{:>10}: {cases} cases, {findings} findings, ", ground.name())?;
            writeln!(formatter, "{passes:.0} passes, {seconds:.1} s")?;
        }
        let Self { findings, statuses, undecided, passes, worst_passes, worst_seed, .. } = self;
        writeln!(formatter, "{} cases: {statuses:?}", statuses.values().sum::<usize>())?;
        writeln!(formatter, "{passes:.0} passes, at most {worst_passes:.0} (seed {worst_seed})")?;
        writeln!(formatter, "{} undecided: {undecided:?}", undecided.len())?;
        write!(formatter, "{} findings: {faults:?}", findings.len())
    }
}
