//! What the Hessians of a descent have shown so far. It outlives each model.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use crate::rounding::UNDERFLOWING;
use crate::sums::{CHUNK_LENGTH, sum};
use crate::threads;

/// Curvature below this share of the largest so far has faded away.
const FADED: f64 = 1e-9;
/// Neither a sample that misses a rare column nor an ordinary descent changes a curvature by this factor.
const WIDE: f64 = 1e7;
/// Curvature that has grown by this factor has narrowed a valley to the last digits of its parameter.
const EXPLODED: f64 = 1e20;
/// A sum of squares within this range has lost nothing to overflow or underflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e280;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct History {
    /// The typical effect of each parameter, in which the length of a step is measured. Unless the
    /// objective states them, each is the root of the parameter's largest curvature so far.
    pub(crate) units: DVector<f64>,
    /// Each parameter's curvature in the latest Hessian, in centred coordinates.
    pub(crate) centred: DVector<f64>,
    /// The same in plain coordinates, or empty if those are the centred ones.
    plain: DVector<f64>,
    /// The parameters whose curvature at least halved between the last two Hessians.
    fading: Vec<usize>,
    /// There has been only one, so any may be fading.
    is_young: bool,
    /// The objective has been seen not to be convex.
    pub(crate) bends_down: bool,
    /// Each parameter's least curvature so far, other than 0.
    least: DVector<f64>,
    /// And its largest.
    most: DVector<f64>,
}

impl History {
    pub(crate) fn new(problem: &Problem<'_>) -> Self {
        let units =
            problem.profile.units.clone().map_or_else(|| DVector::zeros(problem.dim), DVector::from_vec);
        Self {
            units,
            centred: DVector::zeros(problem.dim),
            least: DVector::repeat(problem.dim, f64::INFINITY),
            most: DVector::zeros(problem.dim),
            ..Self::default()
        }
    }

    /// Begins a history if a saved run came without one, and returns whether it did.
    pub(crate) fn complete(&mut self, problem: &Problem<'_>) -> bool {
        let is_missing = self.units.is_empty();
        if is_missing {
            *self = Self { bends_down: self.bends_down, ..Self::new(problem) };
        }
        is_missing
    }

    /// Takes note of a Hessian in centred coordinates.
    pub(crate) fn note(&mut self, problem: &Problem<'_>, hessian: &DMatrix<f64>) {
        self.note_sizes(problem, hessian.diagonal().as_slice(), |j| hessian.column(j).amax());
        self.plain = problem.frame().plain_diagonal(hessian).abs();
    }

    /// The same for a Hessian of which only the diagonal is known.
    pub(crate) fn note_diagonal(&mut self, problem: &Problem<'_>, diagonal: &[f64]) {
        self.note_sizes(problem, diagonal, |_| 0.0);
        if !problem.frame().is_trivial() {
            self.plain = self.centred.clone();
            problem.frame().uncentre_diagonal(self.plain.as_mut_slice());
        }
    }

    /// Each parameter's curvature in plain coordinates.
    pub(crate) fn plain(&self) -> &[f64] {
        if self.plain.is_empty() { self.centred.as_slice() } else { self.plain.as_slice() }
    }

    /// `largest` is a column's largest entry, which gives a unit to a parameter without curvature of its own.
    fn note_sizes(&mut self, problem: &Problem<'_>, diagonal: &[f64], largest: impl Fn(usize) -> f64) {
        self.is_young = self.most.iter().all(|&most| most == 0.0);
        let [least, most, last] = [&mut self.least, &mut self.most, &mut self.centred]
            .map(|vector| vector.as_mut_slice().chunks_mut(CHUNK_LENGTH));
        let chunks = diagonal.chunks(CHUNK_LENGTH).zip(least).zip(most).zip(last).enumerate();
        let fading = threads::map(chunks.collect(), |(chunk, (((diagonal, least), most), last))| {
            let (mut fading, mut count) = (vec![0; diagonal.len()], 0);
            for (j, now) in diagonal.iter().map(|entry| entry.abs()).enumerate() {
                // No branch, since no pattern would predict it.
                fading[count] = chunk * CHUNK_LENGTH + j;
                count += usize::from(now < 0.5 * last[j]);
                (least[j], most[j], last[j]) =
                    (if now > 0.0 { least[j].min(now) } else { least[j] }, most[j].max(now), now);
            }
            fading.truncate(count);
            fading
        });
        self.fading = fading.concat();
        if problem.profile.units.is_none() {
            for (j, unit) in self.units.iter_mut().enumerate() {
                let own = Some(unit.max(self.centred[j].sqrt())).filter(|root| root.is_normal());
                *unit =
                    own.or_else(|| Some(largest(j).sqrt()).filter(|root| root.is_normal())).unwrap_or(1.0);
            }
        }
    }

    /// Sums something that grows with the square of each parameter's unit, such as its curvature, over that square.
    pub(crate) fn sum_in_units(&self, squares: &[f64]) -> f64 {
        sum([squares, self.units.as_slice()], |[square, unit]| square / unit / unit)
    }

    /// The length of a plain step, in units.
    pub(crate) fn length(&self, problem: &Problem<'_>, step: &DVector<f64>) -> f64 {
        let centred = problem.frame().centred(step);
        let square = sum([centred.as_slice(), self.units.as_slice()], |[x, unit]| (x * unit).powi(2));
        if SAFE_SQUARES.contains(&square) {
            return square.sqrt();
        }
        let scaled = centred.component_mul(&self.units);
        let largest = scaled.iter().fold(f64::MIN_POSITIVE, |largest, x| largest.max(x.abs())).min(f64::MAX);
        (scaled / largest).norm() * largest
    }

    /// The length of the step between two plain points, in units.
    pub(crate) fn distance(&self, problem: &Problem<'_>, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
        let entries = [from.as_slice(), to.as_slice(), self.units.as_slice()];
        let square =
            problem.frame().is_trivial().then(|| sum(entries, |[a, b, unit]| ((b - a) * unit).powi(2)));
        square
            .filter(|square| SAFE_SQUARES.contains(square))
            .map_or_else(|| self.length(problem, &(to - from)), f64::sqrt)
    }

    /// Σ Hⱼⱼθⱼ² in centred coordinates: the size of the terms that cancel in the objective.
    pub(crate) fn terms(&self, problem: &Problem<'_>, theta: &DVector<f64>) -> f64 {
        sum([self.centred.as_slice(), problem.frame().centred(theta).as_slice()], |[curvature, x]| {
            curvature * x * x
        })
    }

    /// Whether the parameters that make up `theta`, which has this `length`, have all but lost their curvature.
    pub(crate) fn has_faded(&self, problem: &Problem<'_>, theta: &DVector<f64>, length: f64) -> bool {
        let centred = problem.frame().centred(theta);
        let left = sum([self.centred.as_slice(), centred.as_slice()], |[curvature, x]| {
            curvature * (x / length) * (x / length)
        });
        let mut records = self.most.iter().zip(&self.units).map(|(most, unit)| most / unit / unit);
        // The sum is quicker than the largest term, and mostly settles it.
        length > 0.0
            && left <= FADED * self.sum_in_units(self.most.as_slice())
            && records.any(|most| left <= FADED * most)
    }

    /// Whether this parameter's curvature has all but gone, or only dwindled away before it vanished.
    pub(crate) fn has_lost(&self, j: usize) -> bool {
        self.centred[j].max(self.least[j]) <= FADED * self.most[j]
    }

    /// Whether it has dwindled towards the end of the range of `f64`, as only a tail's does.
    pub(crate) fn has_underflowed(&self, j: usize) -> bool {
        self.least[j] < UNDERFLOWING
    }

    /// Whether this parameter's curvature has just halved. A sample's noise can do that too.
    pub(crate) fn is_fading(&self, j: usize) -> bool {
        self.is_young || self.fading.binary_search(&j).is_ok()
    }

    /// Whether this parameter's curvature has ranged more widely than any noise makes it.
    pub(crate) fn has_ranged(&self, j: usize) -> bool {
        self.most[j] > WIDE * self.least[j]
    }

    /// Whether some parameter's curvature has grown out of all proportion.
    pub(crate) fn has_exploded(&self) -> bool {
        self.centred.iter().zip(&self.least).any(|(now, least)| *now > EXPLODED * least)
    }

    /// Whether a history that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        [&self.units, &self.centred, &self.least, &self.most].iter().all(|vector| vector.len() == dim)
            && self.plain().len() == dim
            && self.fading.iter().all(|&j| j < dim)
    }
}
