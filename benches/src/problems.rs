//! Seeded synthetic problems, tidy and untidy, and problems from a file.

use std::path::Path;

use anyhow::ensure;
use newsamp::dual::Real;
use newsamp::nalgebra::DMatrix;
use newsamp::{Data, Family, LinearModel};
use newsamp_data::Reader;
use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, Poisson, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The generator behind every problem.
pub type Generator = Xoshiro256PlusPlus;

/// A standard normal draw.
pub fn normal(rng: &mut Generator) -> f64 {
    rng.sample(StandardNormal)
}

/// Row-major features with responses.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The features.
    pub x: Vec<f64>,
    /// The responses.
    pub y: Vec<f64>,
    /// The number of columns.
    pub p: usize,
}

/// The shape of the features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Design {
    /// Gaussian, with this many eigenvalues from 100 down to 20 over a floor of 1.
    Spiked(usize),
    /// Gaussian, each column correlated 0.9 with the one before.
    Correlated,
    /// Rows from a Student t with three degrees of freedom.
    HeavyTails,
    /// Correlated, with units from 1e-6 to 1e6 and means far from zero.
    WildScales,
    /// Half the columns are one factor's indicators. Its levels get ever rarer, and the rarest is the
    /// reference, so that it shows in no single column.
    RareLevels,
}

impl Problem {
    /// `n` rows whose responses follow `family`, with predictors of mean `intercept`.
    pub fn new(design: Design, family: Family, (n, p): (usize, usize), intercept: f64, seed: u64) -> Self {
        let rng = &mut Generator::seed_from_u64(seed);
        let mut x = features(design, n, p, rng);
        let truth: Vec<f64> = (0..p).map(|_| normal(rng)).collect();
        let z: Vec<f64> = x.chunks(p).map(|row| row.iter().zip(&truth).map(|(x, w)| x * w).sum()).collect();
        let spread = (z.iter().map(|z| z * z).sum::<f64>() / n as f64).sqrt();
        let y = z.iter().map(|z| respond(family, z / spread, intercept, rng)).collect();
        if design == Design::WildScales {
            let units: Vec<f64> = (0..p).map(|_| 10f64.powf(rng.random_range(-6.0..6.0))).collect();
            x.iter_mut().zip((0..p).cycle()).for_each(|(x, j)| *x = (*x + (j % 4).pow(6) as f64) * units[j]);
        }
        Self { x, y, p }
    }

    /// The paper's synthetic problem: spiked features with logistic labels.
    pub fn spiked(n: usize, p: usize, rank: usize) -> Self {
        Self::new(Design::Spiked(rank), Family::logistic(), (n, p), 0.0, 2015)
    }

    /// Reads numbers separated by commas under a header, with the response in the first column.
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let rows = Reader::new().with_header(false).with_skipped_lines(1).with_target("c1").read(path)?;
        let (x, p) = (rows.feature_rows().flatten().collect(), rows.schema().feature_count());
        ensure!(p > 0, "{}: expected rows of at least two numbers", path.display());
        Ok(Self { x, y: rows.responses().to_vec(), p })
    }

    /// The same rows in the order of their responses.
    #[must_use]
    pub fn sorted(self) -> Self {
        let mut order: Vec<usize> = (0..self.y.len()).collect();
        order.sort_by(|&a, &b| self.y[a].total_cmp(&self.y[b]));
        let x = order.iter().flat_map(|&i| &self.x[i * self.p..][..self.p]).copied().collect();
        Self { x, y: order.iter().map(|&i| self.y[i]).collect(), p: self.p }
    }

    /// The library's view of the rows.
    pub fn data(&self) -> Data<'_> {
        Data::dense(&self.x, self.p, &self.y).expect("a problem's shapes agree")
    }
}

/// The usual model of the benchmarks: an intercept, and an L2 penalty of 1/n.
pub fn model<'a>(data: &'a Data<'a>, family: Family) -> LinearModel<'a> {
    LinearModel::from_family(data, family).with_intercept().with_l2(1.0 / data.rows() as f64)
}

fn features(design: Design, n: usize, p: usize, rng: &mut Generator) -> Vec<f64> {
    let rank = if let Design::Spiked(rank) = design { rank } else { 1 };
    let spikes = DMatrix::from_fn(p, rank, |_, _| normal(rng)).qr().q();
    let tails = StudentT::new(3.0).expect("a positive number of degrees");
    let mut x: Vec<f64> = (0..n * p).map(|_| normal(rng)).collect();
    for row in x.chunks_mut(p) {
        match design {
            Design::Spiked(_) => {
                for (k, spike) in spikes.column_iter().enumerate() {
                    let excess = 99.0 - 80.0 * k as f64 / (rank - 1).max(1) as f64;
                    let amount = excess.sqrt() * normal(rng);
                    row.iter_mut().zip(spike).for_each(|(x, u)| *x += amount * u);
                }
            }
            Design::Correlated | Design::WildScales => {
                (1..p).for_each(|j| row[j] = 0.9 * row[j - 1] + 0.19f64.sqrt() * row[j])
            }
            Design::HeavyTails => {
                let size: f64 = tails.sample(rng);
                row.iter_mut().for_each(|x| *x *= size);
            }
            Design::RareLevels => {
                // The reference level has about 20 rows.
                let levels = p / 2;
                let level = (levels as f64 * rng.random::<f64>().ln() / (20.0 / n as f64).ln()) as usize;
                (0..levels).for_each(|j| row[j] = f64::from(j == level));
            }
        }
    }
    x
}

/// A response whose predictor is `intercept` plus a multiple of the standardised `signal`.
fn respond(family: Family, signal: f64, intercept: f64, rng: &mut Generator) -> f64 {
    let mean = (intercept + (0.5 * signal).min(5.0)).exp();
    match family.name() {
        "least-squares" | "huber" => intercept + 3.0 * signal + normal(rng) / rng.random::<f64>().powf(0.3),
        "poisson" | "negative-binomial" | "tweedie" => {
            Poisson::new(mean).expect("a positive mean").sample(rng)
        }
        "gamma" => -mean * rng.random::<f64>().ln(),
        "multinomial" | "reference-multinomial" => {
            (signal + normal(rng) + 1.0).round().clamp(0.0, family.parameter().unwrap_or(2.0) - 1.0)
        }
        _ => f64::from(rng.random_bool((intercept + 2.0 * signal).sigmoid())),
    }
}
