//! A linear model, checked and made ready: all that its subsets share.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use newsamp_solver::internal::{check_dim, check_setting};
use newsamp_solver::{Error, FiniteSum, Profile, Result, Sample};

use super::LinearModel;
use super::coefficients::Coefficients;
use super::columns::Columns;
use super::groups::Groups;
use super::order::WEAVE;
use super::{deviations, domain};
use crate::categorical::Category;
use crate::data::{Features, with_entries};
use crate::elastic_net::ElasticNet;
use crate::kernels::{DenseRows, Entry, NarrowRows, Rows, Slices, SparseRows, instructions, table_rows};
use crate::losses::{BlockLoss, Coupled};
use crate::parallel::{self, weighted_sum};
use crate::{Data, Family};

/// Each sampled row has a second derivative for every pair of these.
const MOST_SHARED: usize = 100;
/// More factors than this are faster as codes than as entries of sparse rows.
const FEW_FACTORS: usize = 4;

#[derive(Clone)]
pub(super) struct Design<'a> {
    pub(super) data: &'a Data<'a>,
    pub(super) rows: Arc<dyn Rows + 'a>,
    pub(super) loss: Arc<dyn BlockLoss + 'a>,
    pub(super) predictors: usize,
    /// The arguments of a row's loss: the predictors, and then the shared scalars.
    pub(super) arguments: usize,
    pub(super) family: Option<Family>,
    /// The size of a typical predictor, under a link with a bounded domain.
    pub(super) typical: f64,
    /// Parameters for each predictor: the columns, and an intercept if there is one.
    pub(super) width: usize,
    /// The loss is known to have one predictor and a least value of 0.
    pub(super) is_deviance: bool,
    /// The loss only approaches 0.
    pub(super) is_never_zero: bool,
    pub(super) is_convex: bool,
    /// The loss is that of least squares, whose curvature is 1 everywhere.
    pub(super) is_quadratic: bool,
    /// It is a working set of sparse columns, whose Hessians are mostly taken from all rows.
    pub(super) is_seldom_sampled: bool,
    pub(super) groups: Groups,
    pub(super) penalty: ElasticNet,
    pub(super) profile: Profile,
    pub(super) centres: Vec<f64>,
    /// Whether dots and sums subtract the centres.
    pub(super) centred_passes: bool,
    /// Whether there are centres that they do not subtract.
    pub(super) has_spare_centres: bool,
    pub(super) probes: Arc<OnceLock<Coefficients<'static>>>,
    pub(super) slices: Arc<OnceLock<Vec<Slices>>>,
}

impl<'a> Design<'a> {
    /// The rows have these `weights`. `sum` adds a slice up over all shards of the data.
    pub(super) fn new(
        model: &LinearModel<'a>,
        weights: Option<&[f64]>,
        sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
    ) -> Result<Self> {
        let (data, predictors, dim) = (*model.data, model.loss.predictors(), model.dim());
        check_dim(dim)?;
        data.check_offset_predictor(predictors)?;
        let (p, width, shared) = (data.columns(), model.width(), model.loss.shared());
        let (linear, arguments) = (dim - shared.len(), predictors + shared.len());
        check_setting("the number of coefficients and intercepts", linear as f64, linear > 0, "at least 1")?;
        let requirement = format_args!("at most {MOST_SHARED}");
        check_setting(
            "the number of shared scalars",
            shared.len() as f64,
            shared.len() <= MOST_SHARED,
            requirement,
        )?;
        model.family.map_or(Ok(()), |family| family.check_responses(data.y()))?;
        if data.observations.trials.is_some()
            && model.family.is_some_and(|family| !family.traits().is_binomial)
        {
            return Err(Error::Unsupported { what: "trials", with: "a family other than the binomial ones" });
        }
        let weight = weights.map_or(data.rows() as f64, |weights| weighted_sum(weights, None));
        check_setting("the sum of the weights", weight, weight.is_finite(), "finite")?;
        let mut totals = [weight, if model.intercept { weighted_sum(data.y(), weights) } else { 0.0 }];
        sum(&mut totals)?;
        let penalty = model.strengths.resolve(p, totals[0])?;

        let columns = Columns::measure(data, weights, model.intercept, sum)?;
        if let Some(j) = (0..p).find(|&j| !(columns.centres[j] + columns.spreads[j]).is_finite()) {
            data.check_features()?;
            check_setting(
                format_args!("the spread of column {j}"),
                columns.spreads[j],
                false,
                "finite: keep values below 1e150",
            )?;
        }
        let scales = model.is_standardized.then(|| deviations::measure(data, weights, model.intercept, sum));
        let scales = scales.transpose()?;
        let (rows, centres) = (kernel(data, &columns), &columns.centres);
        let ((pass, product), k) = (rows.costs(), predictors as f64);
        let tape = model
            .loss
            .coupled()
            .filter(|_| arguments > 1 || model.family.is_none())
            .map_or(0.0, Coupled::row_cost);
        // All shards must name the same groups, and at the same cost.
        let mut work = [1.0, pass, product].map(|cost| cost * data.rows() as f64);
        sum(&mut work)?;
        let (groups, block_work) = match &columns.fills {
            Some(fills) => (Groups::sparse(fills, work[1]), 2.0 * work[1]),
            None => (Groups::dense(p), work[2]),
        };
        let units: Vec<f64> = columns.units().chain([1.0]).take(width).collect();
        let for_all = |one: Vec<f64>, for_shared: f64| {
            let mut all = if predictors == 1 { one } else { one.repeat(predictors) };
            all.resize(dim, for_shared);
            all
        };
        let mut start = vec![0.0; dim];
        start[linear..].copy_from_slice(shared);
        let mut profile = Profile::new(dim, weight)
            .with_costs(k * pass + tape, k * (k + 1.0) / 2.0 * product + tape * (3.0 + k / 8.0))
            .with_blocks(groups.all(predictors, p, width), (block_work / work[0]).max(1.0))
            .with_units(for_all(units, 1.0));
        if data.as_dense().is_some() {
            profile = profile.with_single_precision();
        }
        let is_convex = model.family.is_some_and(|family| family.is_convex());
        if is_convex {
            profile = profile.with_convexity();
        }
        if model.family.is_some_and(|family| family.traits().has_common_shift) {
            profile = profile.with_common_shift(predictors);
        }
        if model.intercept {
            start[p] = model.family.map_or(0.0, |family| {
                family.first_intercept(totals[1] / totals[0], columns.offset.0, columns.offset.1)
            });
            for first in (0..linear).step_by(width) {
                profile = profile.with_centres(first + p, first..first + p, centres.clone());
                for Range { start, end } in data.categories.iter().map(Category::columns) {
                    profile = profile.with_factor(first + p, first + start..first + end);
                }
            }
        }
        let (mut loss, mut typical) = (model.loss.clone(), 1.0);
        if let Some(family) = model.family.filter(Family::has_bounded_domain) {
            typical = domain::find_start(data, weights, family, &mut start, sum)?;
            loss = family.loss_with_cusp(typical).filter(|_| !loss.is_relaxed()).unwrap_or(loss);
        }
        let for_parameters = |mut one: Vec<f64>| {
            one.resize(width, 0.0);
            for_all(one, 0.0)
        };
        let penalty = penalty
            .scaled(scales.as_deref().unwrap_or_default())
            .map(for_parameters)
            .across(predictors, width);
        let scales = scales.or_else(|| (!shared.is_empty()).then(|| vec![1.0; p]));
        let profile = scales.map(for_parameters).into_iter().fold(profile, Profile::with_penalty_scales);
        let profile = profile.with_start(start).with_l1(penalty.l1.clone()).with_ridge(&penalty.l2);
        let is_quadratic = model.family == Some(Family::least_squares());
        let profile = profile.with_groups(penalty.groups.clone()).with_constant_hessian(is_quadratic);
        Ok(Self {
            data,
            rows: rows.into(),
            loss,
            typical,
            predictors,
            arguments,
            family: model.family,
            width,
            is_never_zero: model.family.is_some_and(|family| family.is_never_zero()),
            is_deviance: model.family.is_some() && predictors == 1,
            is_convex,
            is_quadratic,
            is_seldom_sampled: model.is_restricted && data.as_dense().is_none(),
            groups,
            penalty,
            profile,
            has_spare_centres: !columns.far && centres.iter().any(|&centre| centre != 0.0),
            centred_passes: columns.far,
            centres: columns.centres,
            probes: Arc::default(),
            slices: Arc::default(),
        })
    }

    pub(super) fn dim(&self) -> usize {
        self.linear() + self.arguments - self.predictors
    }

    /// The parameters before the shared scalars.
    pub(super) fn linear(&self) -> usize {
        self.predictors * self.width
    }

    /// The length of one predictor's stretch in the kernels' vectors.
    pub(super) fn stride(&self) -> usize {
        self.rows.stride()
    }

    /// The rows in one piece of a pass over so many.
    pub(super) fn piece_length(&self, rows: usize) -> usize {
        parallel::wide_piece_length(rows, self.profile.costs().0, (self.predictors * self.stride()) as f64)
    }

    /// The same for a pass `at` these coefficients, which interleaves its rows if the storage gains from that.
    pub(super) fn pass_piece_length(&self, rows: usize, at: &Coefficients<'_>) -> usize {
        let row_cost = self.profile.costs().0 * if at.few.is_some() { 0.5 } else { 1.0 };
        let length = parallel::wide_piece_length(rows, row_cost, (self.predictors * self.stride()) as f64);
        length.next_multiple_of(if self.rows.gains_from_streams() { WEAVE } else { 1 })
    }

    /// The loss, if it has several arguments.
    pub(super) fn coupled(&self) -> Option<&dyn Coupled> {
        self.loss.coupled().filter(|_| self.arguments > 1)
    }

    /// The caution of `sample`, if this loss may heed it.
    pub(super) fn caution(&self, sample: &Sample) -> f64 {
        if self.is_deviance || self.arguments == 1 && sample.is_crawling() { sample.caution() } else { 0.0 }
    }

    /// Whether a row's loss is one of its stored entries' dot product, with no centres to fill the rest in.
    pub(super) fn is_plain_sparse(&self) -> bool {
        self.arguments == 1
            && self.data.as_dense().is_none()
            && self.centres.iter().all(|&centre| centre == 0.0)
    }

    /// For a working set of sparse columns, a copy of each of these `pieces` of its rows, which are always the same.
    pub(super) fn slices(&self, pieces: &[Range<usize>]) -> &[Slices] {
        let data = self.data;
        let is_short =
            data.numeric > 0 && data.categories.len() <= FEW_FACTORS && data.columns() <= Slices::WIDEST;
        if !(self.is_seldom_sampled && is_short && self.is_plain_sparse()) {
            return &[];
        }
        self.slices.get().unwrap_or_else(|| {
            let slices = parallel::map(pieces.to_vec(), |rows| Slices::new(data, rows));
            self.slices.get_or_init(|| slices)
        })
    }

    /// Found on first use, and outside the lock, since finding them uses the pool.
    pub(super) fn probes(&self) -> &Coefficients<'_> {
        self.probes.get().unwrap_or_else(|| {
            let probes = super::leverage::probes(self);
            self.probes.get_or_init(|| probes)
        })
    }
}

/// The inner loops for this storage.
fn kernel<'a>(data: &'a Data<'a>, columns: &Columns) -> Box<dyn Rows + 'a> {
    let numbers = |centres: &[f64], inverses: &[f64]| -> Box<dyn Rows + 'a> {
        match &data.features {
            Features::Dense(matrix) => {
                with_entries!(matrix, |values| dense_kernel(data, values, centres, inverses, columns.far))
            }
            Features::Sparse32(csr) => Box::new(SparseRows::new(csr, centres, inverses)),
            Features::SparseWord(csr) => Box::new(SparseRows::new(csr, centres, inverses)),
        }
    };
    let (centres, inverses) = (&columns.centres, &columns.inverse_spreads());
    if data.categories.is_empty() {
        return numbers(centres, inverses);
    }
    let numeric = |all: &[f64]| data.positions.iter().map(|&column| all[column]).collect::<Vec<f64>>();
    table_rows(data, numbers(&numeric(centres), &numeric(inverses)), centres, inverses)
}

/// Those for the numeric columns of `data`, which are dense and have these `values`.
fn dense_kernel<'a, T: Entry>(
    data: &Data<'_>,
    values: &'a [T],
    centres: &[f64],
    inverse_spreads: &[f64],
    centre_passes: bool,
) -> Box<dyn Rows + 'a> {
    let dense = DenseRows::new(instructions(), values, centres, inverse_spreads, centre_passes);
    // Beside categories, a column has a centre only if passes must subtract it.
    match (data.categories.len(), data.numeric) {
        (1.., 1) => Box::new(NarrowRows::<T, 1>::new(values, centres, dense)),
        (1.., 2) => Box::new(NarrowRows::<T, 2>::new(values, centres, dense)),
        _ => Box::new(dense),
    }
}
