//! Drawing the rows S of a sampled Hessian.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::threads;

/// Rows whose scores calibrate the probabilities. They set only a sample's size, never its weights.
const PROBES: usize = 1024;
/// Rows that one thread draws from at a time. Fixed, so that the thread count changes nothing.
const CHUNK_LENGTH: usize = 1 << 15;

/// Rows whose draws are gathered in one small buffer.
const RUN: usize = 512;

/// How the rows of each Hessian are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Sampling {
    /// In proportion to the objective's scores, or evenly if it has none.
    Importance,
    /// The paper's scheme S1: uniform and afresh each iteration, without replacement.
    WithoutReplacement,
    /// Scheme S1 with replacement.
    WithReplacement,
    /// Scheme S2: the same uniform sample in every iteration.
    Fixed,
    /// Scheme S2: each sample keeps the earlier rows and adds unused ones. Unless the size has a
    /// schedule, the first size is added in every iteration.
    Growing,
    /// Uniform among the rows that have curvature, which for an SVM are the support vectors.
    SupportVectors,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    Chosen(Sampling),
    /// One row from each of many equal stretches, ignoring scores. Sorted data is covered evenly.
    Stratified,
}

/// A recipe for a sample, which an objective applies to the rows that it holds.
///
/// The rows come in order, each with a weight. The weighted sum of any per-row term over the sample
/// is an unbiased estimate of that term's mean over all rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    scheme: Scheme,
    /// The sample size over the number of rows.
    fraction: f64,
    seed: u64,
    single: bool,
    caution: f64,
    crawling: bool,
    gauss_newton: bool,
}

impl Sample {
    pub(crate) fn with_scheme(scheme: Scheme, fraction: f64, seed: u64) -> Self {
        Self { scheme, fraction, seed, single: false, caution: 0.0, crawling: false, gauss_newton: false }
    }

    /// An even sample of another size, from the same seed.
    pub(crate) fn stratified(&self, fraction: f64) -> Self {
        Self::with_scheme(Scheme::Stratified, fraction, self.seed)
    }

    /// About this fraction of the rows. A fraction of 1 or more is every row once.
    pub fn new(sampling: Sampling, fraction: f64, seed: u64) -> Self {
        Self::with_scheme(Scheme::Chosen(sampling), fraction, seed)
    }

    pub(crate) fn fraction(&self) -> f64 {
        self.fraction
    }

    /// Every row once.
    pub fn all() -> Self {
        Self::with_scheme(Scheme::Stratified, 1.0, 0)
    }

    /// Sets whether the Hessian only steers, so that `f32` will do.
    #[must_use]
    pub fn with_single(mut self, allowed: bool) -> Self {
        self.single = allowed;
        self
    }

    /// Whether the Hessian may be computed in `f32`.
    pub fn allows_single(&self) -> bool {
        self.single
    }

    pub(crate) fn with_caution(mut self, caution: f64, crawling: bool) -> Self {
        (self.caution, self.crawling) = (caution, crawling);
        self
    }

    /// A number from 0 to about 1 that rises when steps have been too long. A loss ℓ whose least
    /// value is 0 may raise each row's curvature to this multiple of ℓ′²/2ℓ, which keeps steps short
    /// where the loss is linear. Ignoring it is always correct.
    pub fn caution(&self) -> f64 {
        self.caution
    }

    /// Whether most steps are being cut short, on a loss that seems convex. Even a loss whose least
    /// value is unknown may then heed [`caution`](Self::caution), as if that value were 0.
    #[doc(hidden)]
    pub fn is_crawling(&self) -> bool {
        self.crawling
    }

    pub(crate) fn for_gauss_newton(self) -> Self {
        Self { gauss_newton: true, ..self }
    }

    /// Whether the Hessian has proved indefinite, so that a convex loss of a curve's value should
    /// leave out the curve's own second derivatives. Ignoring it is always correct.
    #[doc(hidden)]
    pub fn wants_gauss_newton(&self) -> bool {
        self.gauss_newton
    }

    /// Whether [`rows_by`](Self::rows_by) will look at the scores.
    pub fn uses_scores(&self) -> bool {
        self.fraction < 1.0
            && matches!(self.scheme, Scheme::Chosen(Sampling::Importance | Sampling::SupportVectors))
    }

    /// The recipe for one shard of the rows, independent of the other shards'. A scored sample is
    /// made `density` times as dense there. Not part of the stable interface.
    #[doc(hidden)]
    #[must_use]
    pub fn for_shard(&self, shard: usize, density: f64) -> Self {
        let fraction = if self.uses_scores() { self.fraction * density } else { self.fraction };
        Self { fraction, seed: self.generator(!(shard as u64)).random(), ..self.clone() }
    }

    fn generator(&self, stream: u64) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed ^ stream.wrapping_mul(0xD6E8_FEB8_6659_FD93))
    }

    fn size(&self, rows: usize) -> usize {
        ((self.fraction * rows as f64).round() as usize).max(1).min(rows)
    }

    /// Draws from `n` rows that have no scores.
    pub fn rows(&self, n: usize) -> Vec<(usize, f64)> {
        self.uniform(n, self.size(n))
    }

    fn uniform(&self, n: usize, size: usize) -> Vec<(usize, f64)> {
        let mut rng = self.generator(0);
        let mut rows: Vec<usize> = match self.scheme {
            _ if size >= n => (0..n).collect(),
            Scheme::Stratified | Scheme::Chosen(Sampling::Importance) => {
                return stratified(n, size, &mut rng);
            }
            Scheme::Chosen(Sampling::WithReplacement) => (0..size).map(|_| rng.random_range(0..n)).collect(),
            Scheme::Chosen(Sampling::Growing) => {
                // A prefix of one shuffle, so that a larger size contains a smaller one.
                let mut order: Vec<usize> = (0..n).collect();
                (0..size).for_each(|i| order.swap(i, rng.random_range(i..n)));
                order[..size].to_vec()
            }
            Scheme::Chosen(_) => rand::seq::index::sample(&mut rng, n, size).into_vec(),
        };
        rows.sort_unstable();
        let weight = 1.0 / rows.len() as f64;
        rows.into_iter().map(|row| (row, weight)).collect()
    }

    /// Draws from `n` rows, preferring those with a high `score`. A score is the size of the row's
    /// term; it must be finite and not negative, and may be 0 only if the term is.
    pub fn rows_by(&self, n: usize, score: impl Fn(usize) -> f64 + Sync) -> Vec<(usize, f64)> {
        if !self.uses_scores() {
            return self.rows(n);
        }
        if self.scheme == Scheme::Chosen(Sampling::SupportVectors) {
            let support: Vec<usize> = (0..n).filter(|&row| score(row) > 0.0).collect();
            let share = support.len() as f64 / n as f64;
            let drawn = self.uniform(support.len(), self.size(n));
            return drawn.into_iter().map(|(position, weight)| (support[position], weight * share)).collect();
        }
        let factor = self.calibrate(n, &score);
        let draw = |stretch: usize| {
            let rows = stretch * CHUNK_LENGTH..n.min((stretch + 1) * CHUNK_LENGTH);
            draw_by_probability(rows, n, |row| factor * score(row), &mut self.generator(1 + stretch as u64))
        };
        match n.div_ceil(CHUNK_LENGTH) {
            1 => draw(0),
            stretches => threads::map((0..stretches).collect(), draw).concat(),
        }
    }

    /// The factor that turns scores into probabilities whose mean, once capped at 1, is the fraction.
    fn calibrate(&self, n: usize, score: &impl Fn(usize) -> f64) -> f64 {
        let probes = stratified(n, PROBES.min(n), &mut self.generator(0));
        let scores: Vec<f64> =
            probes.into_iter().map(|(row, _)| score(row)).filter(|&score| score > 0.0).collect();
        let wanted = self.fraction * PROBES.min(n) as f64;
        if scores.len() as f64 <= wanted {
            return f64::MAX;
        }
        // Newton's method on a concave, piecewise linear function approaches from below.
        let mut factor = 0.0;
        for _ in 0..12 {
            let split = |(certain, rest): (f64, f64), &score: &f64| {
                if factor * score >= 1.0 { (certain + 1.0, rest) } else { (certain, rest + score) }
            };
            let (certain, rest) = scores.iter().fold((0.0, 0.0), split);
            let next = ((wanted - certain) / rest).min(f64::MAX);
            if next <= 1.01 * factor {
                break;
            }
            factor = next;
        }
        factor
    }
}

/// Lays the rows' probabilities end to end, and takes the row under one random point in each unit
/// length. A row whose probability reaches 1 is always taken.
fn draw_by_probability(
    rows: Range<usize>,
    n: usize,
    probability: impl Fn(usize) -> f64,
    rng: &mut impl Rng,
) -> Vec<(usize, f64)> {
    // Lengths are counted in 2⁻³² of a unit.
    const UNIT: f64 = (1u64 << 32) as f64;
    let offsets: [u32; 256] = std::array::from_fn(|_| rng.random());
    let mut points = (0..).map(|unit: u64| unit << 32 | u64::from(offsets[unit as usize % 256])).peekable();
    let (mut hits, mut reach, mut ends, mut is_certain) = (Vec::new(), 0, [0; RUN], [false; RUN]);
    for start in rows.clone().step_by(RUN) {
        let (run, before) = (start..rows.end.min(start + RUN), hits.len());
        // Nothing in this loop branches on chance, or stores to a place that depends on it.
        for ((row, end), is_certain) in run.clone().zip(&mut ends).zip(&mut is_certain) {
            let probability = probability(row);
            reach += u64::from(if probability < 1.0 { (probability * UNIT) as u32 } else { 0 });
            (*end, *is_certain) = (reach, probability >= 1.0);
        }
        while let Some(point) = points.next_if(|&point| point < reach) {
            hits.push(start + ends[..run.len()].partition_point(|&end| end <= point));
        }
        if is_certain.contains(&true) {
            hits.extend(run.filter(|row| is_certain[row - start]));
            hits[before..].sort();
        }
    }
    hits.into_iter().map(|row| (row, 1.0 / (n as f64 * probability(row).min(1.0)))).collect()
}

fn stratified(n: usize, size: usize, rng: &mut impl Rng) -> Vec<(usize, f64)> {
    let width = n as f64 / size as f64;
    let edge = |stratum: usize| if stratum == size { n } else { (stratum as f64 * width) as usize };
    let draw = |stratum: usize| {
        let rows = edge(stratum)..edge(stratum + 1);
        (rng.random_range(rows.clone()), rows.len() as f64 / n as f64)
    };
    (0..size).map(draw).collect()
}
