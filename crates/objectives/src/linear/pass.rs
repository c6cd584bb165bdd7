//! The tuned pass: value and gradient in one read of the data.
//!
//! A block of rows is used three times while it is in the first-level cache: for its predictors,
//! its losses and its share of the gradient. Meanwhile the next block is fetched from memory.

use std::ops::Range;

use newsamp_dual::Call;
use newsamp_solver::{Error, FiniteSum, MAX_DENSE_PARAMETERS, Result};

use super::coefficients::{Coefficients, Sums};
use super::design::Design;
use super::leverage;
use super::order::Order;
use super::sum::{Curvatures, Sum};
use crate::kernels::{Block, vectorised};
use crate::losses::{BlockLoss, Failure, Responses, Scratch, Terms};
use crate::parallel;

/// One thread's buffers for a block of rows.
pub(super) struct Workspace {
    pub(super) z: Vec<f64>,
    pub(super) value: Vec<f64>,
    pub(super) slope: Vec<f64>,
    pub(super) curvature: Vec<f64>,
    /// Stretches in `curvature`.
    pairs: usize,
    scratch: Scratch,
}

impl Workspace {
    /// Room for `length` rows. Without `second_order`, several arguments get at most a rough size of their curvature.
    pub(super) fn new(design: &Design<'_>, length: usize, second_order: bool) -> Self {
        let count = design.arguments;
        let pairs = if second_order { count * (count + 1) / 2 } else { 1 };
        let (z, slope) = (vec![0.0; count * length], vec![0.0; count * length]);
        Self {
            z,
            value: vec![0.0; length],
            slope,
            curvature: vec![1.0; pairs * length],
            pairs,
            scratch: Scratch::default(),
        }
    }

    /// Computes the block's predictors, and its losses with their derivatives.
    #[inline(always)]
    pub(super) fn evaluate(
        &mut self,
        design: &Design<'_>,
        at: &Coefficients<'_>,
        block: Block<'_>,
        y: &[f64],
        offsets: Option<&[f64]>,
    ) -> Result<()> {
        let (length, count) = (y.len(), design.arguments);
        design.predict(at, block, offsets, &mut self.z[..count * length]);
        let terms = Terms {
            z: &self.z[..count * length],
            y,
            rows: block.rows,
            value: &mut self.value[..length],
            slope: &mut self.slope[..count * length],
            curvature: &mut self.curvature[..self.pairs * length],
        };
        design.loss.evaluate(terms, &mut self.scratch).map_err(failed(block))
    }

    /// Computes another `loss` with its derivatives, for a block whose predictors are `z`.
    pub(super) fn evaluate_at(
        &mut self,
        loss: &dyn BlockLoss,
        z: &[f64],
        (y, rows): Responses<'_>,
    ) -> Result<()> {
        let (value, slope) = (&mut self.value[..y.len()], &mut self.slope[..z.len()]);
        let terms =
            Terms { z, y, rows, value, slope, curvature: &mut self.curvature[..self.pairs * y.len()] };
        loss.evaluate(terms, &mut self.scratch).map_err(failed(Block { rows, ahead: &[] }))
    }

    /// The calls of `abs`, `max` and `min` in row `i`, after a smoothed loss.
    #[inline]
    pub(super) fn calls(&self, i: usize) -> &[Call] {
        self.scratch.smoother.calls(i)
    }

    /// The curvature of one predictor's loss in row `i`, raised as [`Sample::caution`](newsamp_solver::Sample::caution) allows.
    #[inline(always)]
    pub(super) fn cautious_curvature(&self, i: usize, caution: f64) -> f64 {
        let (value, slope, curvature) = (self.value[i], self.slope[i], self.curvature[i]);
        // Rounding decides the ratio where the loss is nearly 0, and there it is not linear.
        let is_raised = caution > 0.0 && value > 1e-6 * slope.abs() && curvature > -f64::MIN_POSITIVE;
        if is_raised { curvature.max(0.5 * caution * slope * (slope / value)) } else { curvature }
    }
}

/// Names the row of `block` on which a closure failed.
pub(super) fn failed(block: Block<'_>) -> impl Fn(Failure) -> Error {
    move |(position, cause)| Error::Closure { sample: block.rows[position], cause: cause.into() }
}

/// `weight · term`, where weight 0 deletes the row even if its loss is not finite.
#[inline(always)]
pub(super) fn weigh(weight: f64, term: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * term }
}

/// A running sum for each position in a block, so that no loop over one has a reduction.
pub(super) struct Tally {
    values: Vec<f64>,
    curvatures: Vec<f64>,
    /// A stretch for each predictor.
    slopes: Vec<f64>,
}

impl Tally {
    pub(super) fn new(block_length: usize, predictors: usize) -> Self {
        let [values, curvatures, slopes] = [1, 1, predictors].map(|count| vec![0.0; count * block_length]);
        Self { values, curvatures, slopes }
    }

    /// Adds a block's terms, weighs them in place, and notes the `sizes` of its curvatures.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        weights: &[f64],
        value: &mut [f64],
        slope: &mut [f64],
        curvature: &[f64],
        sizes: &mut [f32],
    ) {
        let (most, length) = (self.values.len(), weights.len());
        add_weighted(&mut self.values, weights, value);
        note_curvature(&mut self.curvatures, sizes, weights, curvature, slope);
        let (mut sums, mut slope) = (&mut self.slopes[..], slope);
        // Not by chunks, whose count would cost a division in every block.
        while !sums.is_empty() {
            add_weighted(sums, weights, slope);
            (sums, slope) = (&mut sums[most..], &mut slope[length..]);
        }
    }

    /// The piece's totals, given the sums of its rows times their slopes.
    pub(super) fn total(self, mut gradient: Sums) -> Totals {
        gradient.intercepts =
            self.slopes.chunks(self.values.len()).map(|slopes| slopes.iter().sum()).collect();
        Totals { value: self.values.iter().sum(), curvature: self.curvatures.iter().sum(), gradient }
    }
}

/// A piece's weighted sums.
pub(super) struct Totals {
    value: f64,
    curvature: f64,
    gradient: Sums,
}

impl Totals {
    /// Returns `scale` times the value of all `pieces` at `theta`, and writes their gradient and curvature.
    pub(super) fn conclude(
        pieces: Vec<Self>,
        design: &Design<'_>,
        scale: f64,
        theta: &[f64],
        gradient: &mut [f64],
        curvatures: &mut Curvatures,
    ) -> f64 {
        let (value, curvature) =
            pieces.iter().fold((0.0, 0.0), |sums, piece| (sums.0 + piece.value, sums.1 + piece.curvature));
        let sums: Vec<Sums> = pieces.into_iter().map(|piece| piece.gradient).collect();
        design.write_gradient(&sums, scale, gradient);
        // Past that limit no Hessian is sampled, and the copy would only cost time.
        if theta.len() <= MAX_DENSE_PARAMETERS {
            theta.clone_into(&mut curvatures.theta);
        }
        curvatures.mean = curvature * scale;
        value * scale
    }
}

impl Sum<'_> {
    /// Returns the mean loss, and writes its gradient and each row's curvature. With
    /// `with_leverages`, it also measures those if they are not yet known.
    pub(super) fn pass(
        &self,
        theta: &[f64],
        gradient: &mut [f64],
        curvatures: &mut Curvatures,
        with_leverages: bool,
    ) -> Result<f64> {
        let (design, n) = (&*self.design, self.rows());
        let at = design.coefficients(theta)?;
        if curvatures.sizes.len() != n {
            curvatures.sizes = vec![0.0; n];
        }
        let mut leverages = (with_leverages && self.leverages.get().is_none()).then(|| vec![0.0; n]);
        let length = design.pass_piece_length(n, &at);
        let probes = leverages.is_some().then(|| design.probes());
        let mut leverage_pieces = leverages.iter_mut().flat_map(|leverages| leverages.chunks_mut(length));
        let pieces = parallel::ranges(n, length).into_iter().zip(curvatures.sizes.chunks_mut(length));
        let pieces =
            pieces.map(|(members, sizes)| (members, sizes, leverage_pieces.next().zip(probes))).collect();
        let pieces = parallel::map(pieces, |(members, sizes, leverages)| {
            vectorised(
                #[inline(always)]
                || self.piece(&at, members, sizes, leverages),
            )
        });

        let pieces = pieces.into_iter().collect::<Result<Vec<Totals>>>()?;
        if let Some(leverages) = leverages {
            self.leverages.get_or_init(|| leverages);
        }
        Ok(Totals::conclude(pieces, design, self.scale, theta, gradient, curvatures))
    }

    /// Every row's leverage. They are measured now, unless a pass has done so.
    pub(super) fn leverages(&self) -> &[f32] {
        self.leverages.get().unwrap_or_else(|| {
            // Outside the lock, since measuring uses the pool.
            let leverages = self.measure_leverages();
            self.leverages.get_or_init(|| leverages)
        })
    }

    /// The leverages alone, for a sum whose passes have not measured them. No loss is evaluated.
    fn measure_leverages(&self) -> Vec<f32> {
        let (design, n) = (&*self.design, self.rows());
        let (probes, most, relative) = (design.probes(), design.rows.block_length(), self.scale * n as f64);
        let measure = |members: Range<usize>| {
            let rows: Vec<usize> = members.clone().map(|member| self.row(member)).collect();
            let (mut sizes, mut scratch) = (vec![0.0; rows.len()], vec![0.0; most]);
            for (rows, sizes) in rows.chunks(most).zip(sizes.chunks_mut(most)) {
                leverage::measure(design, probes, rows, sizes, &mut scratch[..rows.len()]);
            }
            let score = |(member, size): (usize, f64)| to_score(self.weight(member) * relative * size);
            members.zip(sizes).map(score).collect::<Vec<f32>>()
        };
        parallel::map(parallel::ranges(n, design.piece_length(n)), measure).concat()
    }

    #[inline(always)]
    fn piece(
        &self,
        at: &Coefficients<'_>,
        members: Range<usize>,
        sizes: &mut [f32],
        mut leverages: Option<(&mut [f32], &Coefficients<'_>)>,
    ) -> Result<Totals> {
        let design = &*self.design;
        let (most, count) = (design.rows.block_length(), design.arguments);
        let mut space = Workspace::new(design, most, false);
        let (mut gradient, mut tally) = (design.zeros(), Tally::new(most, count));
        let [ones, mut y, mut weights, mut offsets] = [(); 4].map(|()| vec![1.0; most]);
        let (mut numbers, mut later_numbers) = (vec![0; most], vec![0; most]);
        let relative = self.scale * self.rows() as f64;
        let order = Order::new(members, self.members.is_none() && design.rows.gains_from_streams());

        for (now, later) in order.blocks(most, design.rows.lead()) {
            let (local, length) = (now.start, now.len());
            let members = order.list(now, &mut numbers);
            let (rows, ahead) = match self.members.as_ref().map(|rows| &rows[order.members.clone()]) {
                Some(rows) => (&rows[local..local + length], &rows[later]),
                None => (members, order.list(later, &mut later_numbers)),
            };
            let block = Block { rows, ahead };
            let y = order.read(&self.y, local, members, &mut y);
            let weights = self
                .weights
                .as_ref()
                .map_or(&ones[..length], |all| order.read(all, local, members, &mut weights));
            let offsets = self.offsets.as_ref().map(|all| order.read(all, local, members, &mut offsets));
            space.evaluate(design, at, block, y, offsets)?;

            tally.add(weights, &mut space.value, &mut space.slope, &space.curvature, &mut sizes[local..]);
            design.rows.add_scaled(block, &space.slope[..design.predictors * length], gradient.slopes());
            if let Some((leverages, probes)) = &mut leverages {
                leverage::measure(design, probes, rows, &mut space.value[..length], &mut space.z[..length]);
                for ((leverage, weight), size) in leverages[local..].iter_mut().zip(weights).zip(&space.value)
                {
                    *leverage = to_score(weight * relative * size);
                }
            }
        }
        order.restore(sizes);
        if let Some((leverages, _)) = leverages {
            order.restore(leverages);
        }
        Ok(tally.total(gradient))
    }
}

/// Weighs `terms` in place, and adds them to `sums`.
#[inline(always)]
fn add_weighted(sums: &mut [f64], weights: &[f64], terms: &mut [f64]) {
    for ((sum, &weight), term) in sums.iter_mut().zip(weights).zip(terms) {
        *term = weigh(weight, *term);
        *sum += *term;
    }
}

#[inline(always)]
fn note_curvature(sums: &mut [f64], sizes: &mut [f32], weights: &[f64], curvatures: &[f64], slopes: &[f64]) {
    for ((((sum, size), weight), curvature), &slope) in
        sums.iter_mut().zip(sizes).zip(weights).zip(curvatures).zip(slopes)
    {
        // A row on a linear stretch may be given curvature, so it must have a chance.
        *size = to_score(curvature.abs() + if slope == 0.0 { 0.0 } else { f64::MIN_POSITIVE });
        *sum += weight * f64::from(*size);
    }
}

/// A finite `f32` that is zero only if `size` is.
#[inline(always)]
fn to_score(size: f64) -> f32 {
    let (least, most) = (f64::from(f32::MIN_POSITIVE), f64::from(f32::MAX));
    let capped = if size < most { size } else { most };
    let raised = if capped > least { capped } else { least };
    (if size == 0.0 { 0.0 } else { raised }) as f32
}
