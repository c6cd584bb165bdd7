//! A closure of several predictors or of shared scalars, recorded on a tape for each row.

use newsamp_dual::{Error, Params, Smoother, Tape, Var};

use super::{BlockLoss, Coupled, Failure, Responses, Scratch, Terms, pairs};

/// Cycles to record and sweep a typical closure, for each of its first few arguments. It seldom uses more in one row.
const TAPE_COST: (f64, usize) = (80.0, 4);

/// A loss of the predictors, followed by the shared scalars, and of the numbers of a response.
type Closure<'a> = Box<dyn Fn(&Params, &[f64]) -> Var + Send + Sync + 'a>;

pub(crate) struct Taped<'a> {
    pub(crate) predictors: usize,
    /// The start of each shared scalar.
    pub(crate) shared: Vec<f64>,
    /// The further numbers of each row's response.
    pub(crate) more_responses: &'a [&'a [f64]],
    pub(crate) closure: Closure<'a>,
}

/// Gets a row's position, its loss, the tape, and zeros for a vector and for more.
type Visitor<'v> = &'v mut dyn FnMut(usize, f64, &mut Tape, &mut [f64], &mut [f64]) -> Result<(), Error>;

impl Taped<'_> {
    fn arguments(&self) -> usize {
        self.predictors + self.shared.len()
    }

    /// The loss of a `row` whose response begins with `y`.
    pub(crate) fn loss(&self, arguments: &Params, y: f64, row: usize) -> Var {
        let response: Vec<f64> =
            [y].into_iter().chain(self.more_responses.iter().map(|column| column[row])).collect();
        (self.closure)(arguments, &response)
    }

    /// Records each row. Unless `visit` needs `more` zeros, it keeps no second derivatives.
    #[inline(always)]
    fn each_row(
        &self,
        z: &[f64],
        (y, rows): Responses<'_>,
        more: usize,
        scratch: &mut Scratch,
        visit: Visitor<'_>,
    ) -> Result<(), Failure> {
        let make = if more > 0 { Tape::new } else { Tape::for_gradients };
        let tape = scratch.tapes[usize::from(more > 0)].get_or_insert_with(|| make(&[]));
        scratch.buffer.resize(self.arguments() + more, 0.0);
        scratch.response.resize(1 + self.more_responses.len(), 0.0);
        let ((vector, more), response) =
            (scratch.buffer.split_at_mut(self.arguments()), &mut scratch.response);
        let mut record = |at: usize| {
            vector.iter_mut().enumerate().for_each(|(k, entry)| *entry = z[k * y.len() + at]);
            response[0] = y[at];
            response[1..]
                .iter_mut()
                .zip(self.more_responses)
                .for_each(|(entry, column)| *entry = column[rows[at]]);
            tape.set_point(vector);
            Smoother::next_sample();
            let value = tape.record(|arguments| (self.closure)(arguments, response))?;
            vector.fill(0.0);
            more.fill(0.0);
            visit(at, value, tape, vector, more)
        };
        (0..y.len()).try_for_each(|at| record(at).map_err(|error| (at, error)))
    }
}

impl BlockLoss for Taped<'_> {
    fn predictors(&self) -> usize {
        self.predictors
    }

    fn shared(&self) -> &[f64] {
        &self.shared
    }

    fn evaluate(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure> {
        let (count, length) = (self.arguments(), terms.y.len());
        let second_order = terms.curvature.len() == length * count * (count + 1) / 2;
        let entries = if second_order { count * count } else { 0 };
        self.each_row(
            terms.z,
            (terms.y, terms.rows),
            entries,
            scratch,
            &mut |row, value, tape, slopes, matrix| {
                terms.value[row] = value;
                tape.add_gradient(1.0, slopes)?;
                slopes.iter().enumerate().for_each(|(k, &slope)| terms.slope[k * length + row] = slope);
                if second_order {
                    tape.add_hessian(1.0, matrix)?;
                    pairs(count).enumerate().for_each(|(pair, (k, l))| {
                        terms.curvature[pair * length + row] = matrix[k * count + l]
                    });
                } else if !self.shared.is_empty() {
                    // The slopes stand in for the curvature's size: they too are large in the rows of a rare event or class.
                    terms.curvature[row] =
                        slopes.iter().map(|slope| slope.abs()).sum::<f64>() + f64::MIN_POSITIVE;
                }
                Ok(())
            },
        )
    }

    fn coupled(&self) -> Option<&dyn Coupled> {
        Some(self)
    }

    fn taped(&self) -> Option<&Taped<'_>> {
        Some(self)
    }
}

impl Coupled for Taped<'_> {
    fn row_cost(&self) -> f64 {
        TAPE_COST.0 * (self.predictors + self.shared.len().min(TAPE_COST.1)) as f64
    }

    /// It keeps the predictors, and records them anew for each product. The second derivatives would
    /// take memory in their square.
    fn prepare(
        &self,
        z: &mut [f64],
        responses: Responses<'_>,
        own: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let (count, length) = (self.arguments(), responses.0.len());
        self.each_row(z, responses, count * count, scratch, &mut |row, _, tape, _, matrix| {
            tape.add_hessian(1.0, matrix)?;
            (0..count).for_each(|k| own[k * length + row] = matrix[k * count + k]);
            Ok(())
        })
    }

    fn bend(
        &self,
        kept: &[f64],
        responses: Responses<'_>,
        change: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let length = responses.0.len();
        self.each_row(kept, responses, self.arguments(), scratch, &mut |row, _, tape, vector, product| {
            vector.iter_mut().enumerate().for_each(|(k, entry)| *entry = change[k * length + row]);
            tape.add_hessian_vector(1.0, vector, product)?;
            product.iter().enumerate().for_each(|(k, &entry)| change[k * length + row] = entry);
            Ok(())
        })
    }
}
