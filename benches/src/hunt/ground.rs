//! The kinds of problem, and which of them a seed is dealt to.

use newsamp::Status;

use super::dice::Dice;
use super::outcome::{Gap, Outcome};
use super::{Case, Minimum, Route, fit, judge, kinks, linear, saddles};

/// A kind of problem, with a generator and a judge of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ground {
    /// A [`Case`]: a few columns, with awkward units, outliers and starts.
    Small,
    /// Convex linear models of all sizes, with penalties, factors, links, sets and outside terms.
    Linear,
    /// Penalty paths of such models.
    Paths,
    /// Nets, deep products and factorisations, from symmetric starts.
    Saddles,
    /// A linear model, before and after a change that cannot matter.
    Invariance,
    /// Hinges, quantiles and fused penalties. They take the route that the solver chooses.
    Kinks,
}

/// Each ground with its percentage of the seeds.
const SHARES: [(Ground, usize); 6] = [
    (Ground::Small, 40),
    (Ground::Kinks, 10),
    (Ground::Linear, 22),
    (Ground::Paths, 6),
    (Ground::Saddles, 10),
    (Ground::Invariance, 12),
];

impl Ground {
    /// The ground that the whole hunt deals this seed to.
    pub fn of_seed(seed: u64) -> Self {
        // The generators begin with the same seed, and their first draws must not follow from this one.
        let lot = Dice::new(!seed).below(100);
        let mut lots = SHARES.into_iter().flat_map(|(ground, share)| std::iter::repeat_n(ground, share));
        lots.nth(lot).expect("the shares sum to 100")
    }

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Small => "small",
            Self::Linear => "linear",
            Self::Paths => "paths",
            Self::Saddles => "saddles",
            Self::Invariance => "invariance",
            Self::Kinks => "kinks",
        }
    }

    /// The ground of that [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        SHARES.into_iter().map(|(ground, _)| ground).find(|ground| ground.name() == name)
    }

    /// Fits the case of this seed, and describes it and each iteration.
    pub fn show(self, seed: u64, route: Route) -> String {
        let Outcome { case, history, gap, .. } = self.outcome(seed, route);
        let listing = (self == Self::Small).then(|| Case::new(seed).listing());
        let lines: Vec<String> = [case].into_iter().chain(listing).chain(history).collect();
        format!("{}\n{gap:?}", lines.join("\n"))
    }

    pub(super) fn outcome(self, seed: u64, route: Route) -> Outcome {
        match self {
            Self::Small => small_outcome(seed, route),
            Self::Linear => linear::outcome(seed, route),
            Self::Paths => linear::paths::outcome(seed, route),
            Self::Kinks => kinks::outcome(seed),
            Self::Saddles => saddles::outcome(seed, route),
            Self::Invariance => linear::invariance::outcome(seed, route),
        }
    }
}

fn small_outcome(seed: u64, route: Route) -> Outcome {
    let case = Case::new(seed);
    let fit = match fit(&case, route) {
        Ok(fit) => fit,
        Err(error) => return Outcome::failed(case, error),
    };
    let status = fit.status();
    let verdict = judge(&case, status, fit.params());
    let existence_matters =
        if case.loss.kind.is_convex() { status != Status::Converged } else { status == Status::NoMinimum };
    let gap = Gap { found: verdict.gap, allowed: verdict.allowed };
    let mut outcome = Outcome::of_fit(&case, &fit, gap, verdict.fault);
    outcome.flat = verdict.flat;
    outcome.undecided = existence_matters && verdict.minimum == Minimum::Undecided;
    outcome.history.push(format!("{} at {:?}\n{verdict:?}", status.name(), fit.params()));
    outcome
}
