//! A closure of the parameters and a row of numbers, evaluated on many rows at once.

use newsamp_dual::{Batch, BatchParams, Program};
use newsamp_solver::internal::{check_dim, check_setting};

use super::Table;
use super::prelude::*;

/// The weighted mean of a closure `|theta, row| …` over the rows of a numeric table.
///
/// It is a [`SampleLoss`](crate::SampleLoss) whose passes take many rows at once, on vector instructions.
/// Its numbers are therefore [`Batch`]es, and [`select`](newsamp_dual::Mask::select) stands in for `if`.
/// The closure is called once, by [`new`](Self::new). Invalid settings are reported when the objective is used.
///
/// ```
/// # use newsamp_objectives::TableLoss;
/// # use newsamp_solver::FiniteSum;
/// // A line through (x, y), on which points above it count three times.
/// let table = [[0.0, 2.0], [1.0, 0.0]];
/// let loss = TableLoss::new(&table, 2, |w, row| {
///     let residual = row[1] - w[0] - w[1] * row[0];
///     residual.powi(2) * residual.gt(0.0).select(3.0, 1.0)
/// });
/// assert_eq!(loss.value_gradient(&[1.0, 1.0], &mut [0.0; 2])?, 3.5);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub struct TableLoss<'a, R> {
    losses: Rows<'a, R>,
    setup: Setup<'a>,
}

struct Rows<'a, R> {
    rows: MaybeDangling<&'a [R]>,
    /// Absent if there is no row to give the closure, or the number of parameters is invalid.
    program: Option<Result<Program, newsamp_dual::Error>>,
}

impl<'a, R: AsRef<[f64]> + Sync> TableLoss<'a, R> {
    /// An objective with `dim` parameters. The rows may be arrays, vectors or slices, all of one length.
    pub fn new(rows: &'a [R], dim: usize, mut loss: impl FnMut(&BatchParams, &[Batch]) -> Batch) -> Self {
        // The closure may index any row, so it gets the widest. A ragged table is refused when it is used.
        let widest = rows.iter().map(|row| row.as_ref().len()).max().filter(|_| check_dim(dim).is_ok());
        let program = widest.map(|columns| Program::new(dim, columns, &mut loss));
        Self { losses: Rows { rows: rows.into(), program }, setup: Setup::new(dim) }
    }

    /// The program can run on a row only if the table is valid.
    fn check_one_sample(&self) -> Result<()> {
        self.sum().map(drop)
    }
}

impl<R> TableLoss<'_, R> {
    pub(crate) fn owners(&mut self) -> &mut Owners {
        &mut self.setup.owners
    }
}

impl<R> Rows<'_, R> {
    fn program(&self) -> Option<&Program> {
        self.program.as_ref()?.as_ref().ok()
    }
}

impl<R: AsRef<[f64]> + Sync> Losses for Rows<'_, R> {
    fn count(&self) -> usize {
        self.rows.len()
    }

    fn layout(&self) -> (usize, usize) {
        (self.rows.as_ptr().addr(), size_of::<R>())
    }

    fn loss(&self, theta: &Params, index: usize) -> Var {
        self.program().map_or(f64::NAN.into(), |program| program.record(theta, self.rows[index].as_ref()))
    }

    fn check(&self) -> Result<()> {
        let Some(program) = &self.program else { return Ok(()) };
        program.as_ref().map_err(|cause| failed(0)(cause.clone()))?;
        let columns = self.rows.first().map_or(0, |first| first.as_ref().len());
        let Some(ragged) = self.rows.iter().position(|row| row.as_ref().len() != columns) else {
            return Ok(());
        };
        let length = self.rows[ragged].as_ref().len() as f64;
        check_setting(
            format_args!("the length of row {ragged}"),
            length,
            false,
            format_args!("{columns}, like the first"),
        )
    }

    fn table(&self) -> Option<(&Program, &dyn Table)> {
        Some((self.program()?, self))
    }
}

impl<R: AsRef<[f64]> + Sync> Table for Rows<'_, R> {
    fn rows<'t>(&'t self, indices: &[usize], rows: &mut [&'t [f64]]) {
        rows.iter_mut().zip(indices).for_each(|(row, &index)| *row = self.rows[index].as_ref());
    }
}

general_objective!(['a, R: AsRef<[f64]> + Sync] TableLoss<'a, R>);

impl<R> std::fmt::Debug for TableLoss<'_, R> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("TableLoss");
        fields.field("rows", &self.losses.rows.len()).field("dim", &self.setup.dim).finish_non_exhaustive()
    }
}
