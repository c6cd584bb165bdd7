//! Losses of linear predictors, evaluated a block of rows at a time.

mod family;
mod formulas;

pub use family::Family;

use newsamp_dual::{Dual, Params, Tape, Var};

use crate::kernels::vectorised;

/// A block's predictors and its losses' derivatives. With several predictors, `z` and `slope` hold
/// one stretch of the block's length for each.
pub(crate) struct Terms<'a> {
    pub(crate) z: &'a [f64],
    pub(crate) y: &'a [f64],
    pub(crate) value: &'a mut [f64],
    pub(crate) slope: &'a mut [f64],
    /// One stretch for each entry of the lower triangle, by columns. Only one predictor's second
    /// derivative comes free; for several it is filled only if it has room.
    pub(crate) curvature: &'a mut [f64],
}

/// A closure's failure, and the position in the block at which it happened.
pub(crate) type Failure = (usize, newsamp_dual::Error);

pub(crate) trait BlockLoss: Send + Sync {
    fn predictors(&self) -> usize;
    fn evaluate(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure>;
}

/// What a loss of several predictors reuses from row to row.
#[derive(Default)]
pub(crate) struct Scratch {
    tape: Option<Tape>,
    buffer: Vec<f64>,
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
}

/// A loss of several predictors, recorded on a tape for each row.
pub(crate) struct ManyPredictors<F>(pub(crate) usize, pub(crate) F);

impl<F: Fn(&Params, f64) -> Var + Send + Sync> BlockLoss for ManyPredictors<F> {
    fn predictors(&self) -> usize {
        self.0
    }

    fn evaluate(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure> {
        let (count, length) = (self.0, terms.y.len());
        let second_order = terms.curvature.len() == length * count * (count + 1) / 2;
        let tape = scratch.tape.get_or_insert_with(|| Tape::new(&[]));
        scratch.buffer.resize(count + count * count, 0.0);
        let (vector, matrix) = scratch.buffer.split_at_mut(count);
        let mut differentiate = |row: usize| {
            vector.iter_mut().enumerate().for_each(|(k, z)| *z = terms.z[k * length + row]);
            tape.set_point(vector);
            terms.value[row] = tape.record(|z| self.1(z, terms.y[row]))?;
            vector.fill(0.0);
            tape.add_gradient(1.0, vector)?;
            vector.iter().enumerate().for_each(|(k, &slope)| terms.slope[k * length + row] = slope);
            if second_order {
                matrix.fill(0.0);
                tape.add_hessian(1.0, matrix)?;
                pairs(count)
                    .enumerate()
                    .for_each(|(pair, (k, l))| terms.curvature[pair * length + row] = matrix[k * count + l]);
            }
            Ok(())
        };
        (0..length).try_for_each(|row| differentiate(row).map_err(|error| (row, error)))
    }
}

/// The column and row of each entry in a lower triangle.
pub(crate) fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |k| (k..count).map(move |l| (k, l)))
}
