//! The constant Hessian among the parameters that have ever come near to leaving 0, which are its *members*.

use nalgebra::{DMatrix, DVector, DVectorView};

use crate::problem::Problem;
use crate::sums::is_finite;
use crate::{Result, Sample};

/// In centred coordinates. A member's *slot* is its position among the members.
#[derive(Default)]
pub(super) struct Gram {
    pub(super) members: Vec<usize>,
    /// Whether each parameter is one.
    is_member: Vec<bool>,
    /// By slots, and without the path's ridge.
    columns: Vec<Vec<f64>>,
}

impl Gram {
    pub(super) fn has(&self, j: usize) -> bool {
        self.is_member.get(j) == Some(&true)
    }

    /// Takes in all parameters, in one read of the rows. Returns false if their entries are not finite.
    pub(super) fn fill(&mut self, problem: &Problem<'_>, theta: &DVector<f64>) -> Result<bool> {
        problem.monitor.check()?;
        problem.count_passes(1.0);
        let entries = problem.sum.curvature(theta.as_slice(), &Sample::all())?;
        Ok(self.take_in(problem.dim, &Vec::from_iter(0..problem.dim), &entries))
    }

    /// The same for some `new` parameters. It also returns false if the sum does not offer their entries.
    pub(super) fn extend(&mut self, problem: &Problem<'_>, new: &[usize]) -> Result<bool> {
        problem.monitor.check()?;
        let all = [&self.members, new].concat();
        let Some(entries) = problem.capabilities.hessian_entries(&all, new)? else { return Ok(false) };
        problem.count_passes(all.len() as f64 / problem.dim as f64);
        Ok(self.take_in(problem.dim, new, &entries))
    }

    /// The `entries` have a column for each `new` member, and a row for each old one and then each new one.
    fn take_in(&mut self, dim: usize, new: &[usize], entries: &DMatrix<f64>) -> bool {
        if entries.shape() != (self.members.len() + new.len(), new.len()) || !is_finite(entries.as_slice()) {
            return false;
        }
        self.columns.iter_mut().zip(entries.row_iter()).for_each(|(column, row)| column.extend(&row));
        self.columns.extend(entries.column_iter().map(|column| column.as_slice().to_vec()));
        self.members.extend(new);
        self.is_member.resize(dim, false);
        new.iter().for_each(|&j| self.is_member[j] = true);
        true
    }

    pub(super) fn column(&self, slot: usize) -> DVectorView<'_, f64> {
        DVectorView::from_slice(&self.columns[slot], self.members.len())
    }

    /// The entries in these slots.
    pub(super) fn block(&self, rows: &[usize], columns: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(rows.len(), columns.len(), |i, j| self.columns[columns[j]][rows[i]])
    }
}
