//! The iteration. Each of its steps has a file here.

mod budget;
mod damping;
mod line_search;
mod model;
mod paper;
mod run;
mod saddle;
mod start;
mod stopping;
mod subproblem;
mod tails;
mod task;

pub(crate) use run::Run;
pub(crate) use task::Task;

use crate::{Result, Status};

impl Run {
    /// One iteration of the default preset. Returns a status if the run ends with it.
    pub(crate) fn iterate(&mut self, task: &Task<'_>) -> Result<Option<Status>> {
        let refined = self.solve_subproblem(task)?;
        if refined.is_none() && self.needs_model(task) {
            let size = self.sample_size(task);
            self.build_model(task, size)?;
            self.plan_step(task);
            let status = self.verdict(task)?;
            if status.is_some() || self.needs_fresh {
                return Ok(status);
            }
        }
        let from_subset = refined.is_some();
        let target = refined.unwrap_or_else(|| self.damped_target(task));
        match self.line_search(task, &target)? {
            Some(found) => self.accept(task, found, from_subset),
            None => return self.recover(task, &target),
        }
        self.plan_step(task);
        self.verdict(task)
    }
}
