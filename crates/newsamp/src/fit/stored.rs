//! A fit as serde stores it. `docs/formats.md` lists the fields.

use newsamp_solver::internal::Findings;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Fit;
use crate::{Progress, Status};

/// Version 2 has the same fields, and says that the fit lies in a kink. Any other fit is written in version 1.
const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    version: u32,
    params: Vec<Number>,
    objective: Number,
    status: String,
    progress: Figures,
    history: Vec<Figures>,
    undetermined: Vec<usize>,
    #[serde(default)]
    aliased: Vec<usize>,
    constrained: Vec<usize>,
    ties: Vec<Vec<(usize, f64)>>,
    next_step: Vec<Number>,
    is_selected: bool,
}

/// A [`Progress`].
#[derive(Serialize, Deserialize)]
struct Figures {
    iterations: u64,
    cost: Number,
    gradient_norm: Number,
    gap: Number,
    step: Number,
    rank: usize,
    sample_size: usize,
    threshold: Number,
    passes: Number,
}

/// A number that is text in formats for people if it is not finite, since JSON would lose it.
#[derive(Clone, Copy)]
struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.is_finite() || !serializer.is_human_readable() {
            true => serializer.serialize_f64(self.0),
            false => serializer.collect_str(&self.0),
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a number, or the text inf, -inf or NaN")]
        enum Written {
            Plain(f64),
            Text(String),
        }
        if !deserializer.is_human_readable() {
            return f64::deserialize(deserializer).map(Self);
        }
        match Written::deserialize(deserializer)? {
            Written::Plain(number) => Ok(Self(number)),
            Written::Text(text) => text.parse().map(Self).map_err(de::Error::custom),
        }
    }
}

impl From<Progress> for Figures {
    fn from(progress: Progress) -> Self {
        let Progress {
            iterations, cost, gradient_norm, gap, step, rank, sample_size, threshold, passes, ..
        } = progress;
        let [cost, gradient_norm, gap, step, threshold, passes] =
            [cost, gradient_norm, gap, step, threshold, passes].map(Number);
        Self { iterations, cost, gradient_norm, gap, step, rank, sample_size, threshold, passes }
    }
}

impl From<Figures> for Progress {
    fn from(figures: Figures) -> Self {
        let mut progress = Self::default();
        (progress.iterations, progress.rank, progress.sample_size) =
            (figures.iterations, figures.rank, figures.sample_size);
        (progress.cost, progress.gradient_norm, progress.gap) =
            (figures.cost.0, figures.gradient_norm.0, figures.gap.0);
        (progress.step, progress.threshold, progress.passes) =
            (figures.step.0, figures.threshold.0, figures.passes.0);
        progress
    }
}

impl From<Fit> for Stored {
    fn from(fit: Fit) -> Self {
        let Findings { undetermined, aliased, constrained, ties, next_step, is_selected, is_in_kink } =
            fit.findings;
        Self {
            version: if is_in_kink { VERSION } else { 1 },
            params: fit.params.into_iter().map(Number).collect(),
            objective: Number(fit.objective),
            status: fit.status.name().into(),
            progress: fit.last.into(),
            history: fit.history.into_iter().map(Figures::from).collect(),
            undetermined,
            aliased,
            constrained,
            ties,
            next_step: next_step.into_iter().map(Number).collect(),
            is_selected,
        }
    }
}

impl TryFrom<Stored> for Fit {
    type Error = String;

    fn try_from(stored: Stored) -> Result<Self, String> {
        let Stored { version, undetermined, aliased, constrained, ties, is_selected, .. } = stored;
        if !(1..=VERSION).contains(&version) {
            return Err(format!(
                "the fit is of version {version}, but this release reads up to version {VERSION}"
            ));
        }
        let (dim, tied) = (stored.params.len(), ties.iter().flatten().map(|(j, _)| j));
        if let Some(j) =
            undetermined.iter().chain(&aliased).chain(&constrained).chain(tied).find(|&&j| j >= dim)
        {
            return Err(format!("the fit names parameter {j}, but has only {dim}"));
        }
        if !undetermined.is_sorted() || !constrained.is_sorted() {
            return Err("the fit's lists of parameters are not in order".into());
        }
        let plain = |numbers: Vec<Number>| numbers.into_iter().map(|number| number.0).collect();
        Ok(Self {
            params: plain(stored.params),
            objective: stored.objective.0,
            status: Status::from_name(&stored.status)
                .ok_or(format!("the fit's status {:?} is unknown", stored.status))?,
            last: stored.progress.into(),
            history: stored.history.into_iter().map(Progress::from).collect(),
            findings: Findings {
                undetermined,
                aliased,
                constrained,
                ties,
                next_step: plain(stored.next_step),
                is_selected,
                is_in_kink: version == 2,
            },
        })
    }
}
