//! A closure of several predictors, recorded on a tape for each row.

use newsamp_dual::{Error, Params, Tape, Var};

use super::{BlockLoss, Coupled, Failure, Scratch, Terms, pairs};

/// Cycles to record and sweep a typical closure, for each of its predictors.
const TAPE_COST: f64 = 80.0;

/// The number of predictors, and the closure.
pub(crate) struct ManyPredictors<F>(pub(crate) usize, pub(crate) F);

impl<F: Fn(&Params, f64) -> Var + Send + Sync> ManyPredictors<F> {
    /// Records each row. `visit` gets its position, its loss, the tape, and zeros for a vector and for `more`.
    fn each_row(
        &self,
        (z, y): (&[f64], &[f64]),
        more: usize,
        scratch: &mut Scratch,
        mut visit: impl FnMut(usize, f64, &mut Tape, &mut [f64], &mut [f64]) -> Result<(), Error>,
    ) -> Result<(), Failure> {
        let tape = scratch.tape.get_or_insert_with(|| Tape::new(&[]));
        scratch.buffer.resize(self.0 + more, 0.0);
        let (vector, more) = scratch.buffer.split_at_mut(self.0);
        let mut record = |row: usize| {
            vector.iter_mut().enumerate().for_each(|(k, entry)| *entry = z[k * y.len() + row]);
            tape.set_point(vector);
            let value = tape.record(|z| self.1(z, y[row]))?;
            vector.fill(0.0);
            more.fill(0.0);
            visit(row, value, tape, vector, more)
        };
        (0..y.len()).try_for_each(|row| record(row).map_err(|error| (row, error)))
    }
}

impl<F: Fn(&Params, f64) -> Var + Send + Sync> BlockLoss for ManyPredictors<F> {
    fn predictors(&self) -> usize {
        self.0
    }

    fn evaluate(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure> {
        let (count, length) = (self.0, terms.y.len());
        let second_order = terms.curvature.len() == length * count * (count + 1) / 2;
        let entries = if second_order { count * count } else { 0 };
        self.each_row((terms.z, terms.y), entries, scratch, |row, value, tape, slopes, matrix| {
            terms.value[row] = value;
            tape.add_gradient(1.0, slopes)?;
            slopes.iter().enumerate().for_each(|(k, &slope)| terms.slope[k * length + row] = slope);
            if second_order {
                tape.add_hessian(1.0, matrix)?;
                pairs(count)
                    .enumerate()
                    .for_each(|(pair, (k, l))| terms.curvature[pair * length + row] = matrix[k * count + l]);
            }
            Ok(())
        })
    }

    fn coupled(&self) -> Option<&dyn Coupled> {
        Some(self)
    }
}

impl<F: Fn(&Params, f64) -> Var + Send + Sync> Coupled for ManyPredictors<F> {
    fn row_cost(&self) -> f64 {
        TAPE_COST * self.0 as f64
    }

    /// It keeps the predictors, and records them anew for each product. The second derivatives would
    /// take memory in their square.
    fn prepare(
        &self,
        z: &mut [f64],
        y: &[f64],
        own: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        self.each_row((z, y), self.0 * self.0, scratch, |row, _, tape, _, matrix| {
            tape.add_hessian(1.0, matrix)?;
            (0..self.0).for_each(|k| own[k * y.len() + row] = matrix[k * self.0 + k]);
            Ok(())
        })
    }

    fn bend(
        &self,
        kept: &[f64],
        y: &[f64],
        change: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        self.each_row((kept, y), self.0, scratch, |row, _, tape, vector, product| {
            vector.iter_mut().enumerate().for_each(|(k, entry)| *entry = change[k * y.len() + row]);
            tape.add_hessian_vector(1.0, vector, product)?;
            product.iter().enumerate().for_each(|(k, &entry)| change[k * y.len() + row] = entry);
            Ok(())
        })
    }
}
