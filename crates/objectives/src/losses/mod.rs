//! Losses of linear predictors, evaluated a block of rows at a time.

mod edge;
mod family;
mod formulas;
mod likelihood;
mod link;
mod smoothed;
mod softmax;
mod taped;
mod traits;

pub(crate) use edge::{Edge, Relaxation};
pub use family::Family;
pub use likelihood::negative_binomial_surprise;
pub use link::Link;
pub(crate) use smoothed::Smoothed;
pub(crate) use taped::Taped;

use newsamp_dual::{Dual, Smoother, Tape};

use crate::kernels::vectorised;

/// A block's predictors and its losses' derivatives. With several predictors, `z` and `slope` hold
/// one stretch of the block's length for each. A shared scalar counts as a predictor here.
pub(crate) struct Terms<'a> {
    pub(crate) z: &'a [f64],
    pub(crate) y: &'a [f64],
    /// The block's rows in the data.
    pub(crate) rows: &'a [usize],
    pub(crate) value: &'a mut [f64],
    pub(crate) slope: &'a mut [f64],
    /// One stretch for each entry of the lower triangle, by columns. Only one predictor's second
    /// derivative comes free; for several it is filled only if it has room.
    pub(crate) curvature: &'a mut [f64],
}

impl Terms<'_> {
    fn reborrow(&mut self) -> Terms<'_> {
        Terms { value: self.value, slope: self.slope, curvature: self.curvature, ..*self }
    }
}

/// A block's responses, and its rows in the data.
pub(crate) type Responses<'a> = (&'a [f64], &'a [usize]);

/// A closure's failure, and the position in the block at which it happened.
pub(crate) type Failure = (usize, newsamp_dual::Error);

pub(crate) trait BlockLoss: Send + Sync {
    fn predictors(&self) -> usize;
    fn evaluate(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure>;

    /// The same while a [`Smoother`] runs that has the block's rows for its samples.
    fn evaluate_smoothed(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure> {
        self.evaluate(terms, scratch)
    }

    /// The start of each scalar that all rows share. They come after the predictors.
    fn shared(&self) -> &[f64] {
        &[]
    }

    /// Whether it is already a [`Relaxation`].
    fn is_relaxed(&self) -> bool {
        false
    }

    fn coupled(&self) -> Option<&dyn Coupled> {
        None
    }

    /// The loss, if it is a closure that is recorded.
    fn taped(&self) -> Option<&Taped<'_>> {
        None
    }
}

/// A loss of several predictors, whose second derivatives are applied to a vector and never listed.
/// Its slices hold a stretch of the block's length for each predictor.
pub(crate) trait Coupled: Sync {
    /// Cycles for one row's value and slopes.
    fn row_cost(&self) -> f64;

    /// Overwrites `z` with what [`bend`](Self::bend) must be given, and sets each predictor's `own` second derivative.
    fn prepare(
        &self,
        z: &mut [f64],
        responses: Responses<'_>,
        own: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure>;

    /// Overwrites a `change` of the predictors with the change of the slopes that it makes.
    fn bend(
        &self,
        kept: &[f64],
        responses: Responses<'_>,
        change: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure>;
}

/// What a loss of several predictors reuses from row to row.
#[derive(Default)]
pub(crate) struct Scratch {
    /// One for gradients alone, and one with second derivatives.
    tapes: [Option<Tape>; 2],
    response: Vec<f64>,
    buffer: Vec<f64>,
    pub(crate) smoother: Smoother,
}

/// A loss of one predictor. The loop over the block inlines the closure and is vectorised.
pub(crate) struct OnePredictor<F>(pub(crate) F);

impl<F: Fn(Dual, f64) -> Dual + Send + Sync> BlockLoss for OnePredictor<F> {
    fn predictors(&self) -> usize {
        1
    }

    fn evaluate(&self, terms: Terms<'_>, _: &mut Scratch) -> Result<(), Failure> {
        #[inline(always)]
        fn each_row(
            loss: &impl Fn(Dual, f64) -> Dual,
            z: &[f64],
            y: &[f64],
            value: &mut [f64],
            slope: &mut [f64],
            curvature: &mut [f64],
        ) {
            for ((((&z, &y), value), slope), curvature) in
                z.iter().zip(y).zip(value).zip(slope).zip(curvature)
            {
                let result = loss(Dual::variable(z), y);
                (*value, *slope, *curvature) = (result.value(), result.slope(), result.curvature());
            }
        }
        vectorised(
            #[inline(always)]
            || each_row(&self.0, terms.z, terms.y, terms.value, terms.slope, terms.curvature),
        );
        Ok(())
    }

    fn evaluate_smoothed(&self, terms: Terms<'_>, _: &mut Scratch) -> Result<(), Failure> {
        for (i, (&z, &y)) in terms.z.iter().zip(terms.y).enumerate() {
            Smoother::next_sample();
            let loss = self.0(Dual::smoothed_variable(z), y);
            (terms.value[i], terms.slope[i], terms.curvature[i]) =
                (loss.value(), loss.slope(), loss.curvature());
        }
        Ok(())
    }
}

/// The column and row of each entry in a lower triangle.
pub(crate) fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |k| (k..count).map(move |l| (k, l)))
}
