//! A model for samples that each touch a few of many parameters: a sparse Cholesky factor of the Hessian of all rows.
//!
//! Where the Hessian is indefinite, Gauss and Newton's matrix steers in its place. A Hessian that can be factored has no
//! negative curvature, which is a proof and takes no search. Under a set or a penalty the step is that of
//! [`products`](super::products), whose solves the factor ends in one iteration.

mod cholesky;
mod factored;
mod layout;
mod matrix;
mod ordering;
#[cfg(test)]
mod tests;

pub(crate) use cholesky::Cholesky;
pub(super) use matrix::Pattern;

use std::sync::Arc;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::factored::{Factored, LEAST_SHIFT, SEMIDEFINITE};
use self::matrix::Matrix;
use super::products::{Goal, NullSpace};
use super::{
    Degeneracy, Experience, History, Lesson, LocalModel, Model, NEGLIGIBLE, Outlook, Purpose, Renewal,
    Summary, WEAK, dispersion,
};
use crate::objective::Frame;
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;
use crate::sets::Region;
use crate::sums::is_finite;
use crate::{Result, Sample, costs};

/// The Hessian itself is tried for one model in so many, and where the gap is within so many tolerances.
const EVERY: u32 = 5;
const ALMOST: f64 = 10.0;
/// An indefinite Hessian still steers better than Gauss and Newton's matrix, if this share of its diagonal makes it definite.
const SLIGHT: f64 = 1e-4;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sparse {
    /// The rows and the parameters of the latest Hessian, which are 0 until there is one.
    size: (usize, usize),
    /// It leaves out the second derivatives of a curve.
    is_gauss_newton: bool,
    /// The share of its diagonal that was added to make it definite.
    shift: f64,
    /// The relative gap that it showed, or 0 if that may be closed.
    gap: Option<f64>,
    /// Cycles for its factor. Where samples touch other parameters at another point, that may grow only so much.
    cost: Option<f64>,
    /// Models since the Hessian itself was last tried.
    untried: u32,
    /// See [`Degeneracy::is_weak`].
    is_weak: bool,
    null_space: NullSpace,
    /// A step downhill along which there is next to no curvature.
    guessed_step: Option<DVector<f64>>,
    /// These three are only caches.
    #[serde(skip)]
    pattern: Option<Arc<Pattern>>,
    #[serde(skip)]
    matrix: Option<Arc<Matrix>>,
    #[serde(skip)]
    factor: Option<Arc<Cholesky>>,
}

struct Assembled {
    pattern: Arc<Pattern>,
    matrix: Arc<Matrix>,
    /// It was asked to leave out second derivatives, and may have found some.
    is_gauss_newton: bool,
}

/// Why there is no matrix.
enum Obstacle {
    NotFinite,
    /// The Hessian is no longer sparse enough, and its factor would take so many cycles.
    TooDense(f64),
}

impl Sparse {
    /// One that is not yet built, with the `pattern` of its first Hessian if that is known. With `is_gauss_newton`,
    /// that Hessian leaves out the second derivatives of a curve.
    pub(super) fn new(pattern: Option<Arc<Pattern>>, is_gauss_newton: bool) -> Self {
        Self { pattern, is_gauss_newton, ..Self::default() }
    }

    pub(super) fn branch(&self) -> Self {
        Self::new(self.pattern.clone(), false)
    }

    pub(super) fn fits(&self, dim: usize) -> bool {
        self.null_space.fits(dim) && self.guessed_step.iter().all(|step| step.len() == dim)
    }

    /// The matrix of the present kind at `point`.
    fn assemble(&self, problem: &Problem<'_>, point: &Point) -> Result<Result<Assembled, Obstacle>> {
        let sample = if self.is_gauss_newton { Sample::all().for_gauss_newton() } else { Sample::all() };
        let operator = problem.hessian_operator(&point.theta, &sample)?;
        let Some((diagonal, couplings)) =
            operator.as_ref().and_then(|own| Some((own.diagonal(), own.couplings()?)))
        else {
            return Ok(Err(Obstacle::TooDense(f64::INFINITY)));
        };
        let budget = self.cost.map_or(costs::ENDLESS, |cost| problem.costs.cheap_factor(cost));
        let known = self.pattern.clone().filter(|pattern| pattern.is_of(&couplings));
        let pattern = match known.map_or_else(|| Pattern::new(problem.dim, &couplings, budget), Ok) {
            Ok(pattern) => pattern,
            Err(cost) => return Ok(Err(Obstacle::TooDense(cost))),
        };
        if !is_finite(diagonal) || !couplings.iter().all(|piece| piece.is_finite()) {
            return Ok(Err(Obstacle::NotFinite));
        }
        let matrix = Arc::new(Matrix::new(&pattern, diagonal.to_vec(), &couplings));
        let is_gauss_newton =
            self.is_gauss_newton && operator.as_ref().is_some_and(|own| !own.leaves_nothing_out());
        Ok(Ok(Assembled { pattern, matrix, is_gauss_newton }))
    }

    /// The matrix at the `point` where it was built. One that a checkpoint has lost is made again, which is not counted,
    /// since the counts steer the run.
    fn matrix_at(&self, problem: &Problem<'_>, point: &Point) -> Result<Option<Arc<Matrix>>> {
        match &self.matrix {
            Some(matrix) => Ok(Some(matrix.clone())),
            None => Ok(problem
                .monitor
                .uncounted(|| self.assemble(problem, point))?
                .ok()
                .map(|built| built.matrix)),
        }
    }

    /// Builds the model of the present kind. There is none if that is the Hessian itself, and proves clearly indefinite.
    fn build(
        &mut self,
        problem: &Problem<'_>,
        experience: &mut Experience,
        point: &Point,
        purpose: Purpose,
    ) -> Result<Option<Renewal>> {
        (self.matrix, self.factor) = (None, None);
        let Assembled { pattern, matrix, is_gauss_newton } = match self.assemble(problem, point)? {
            Ok(built) => built,
            Err(Obstacle::NotFinite) => return Ok(Some(Renewal::NotFinite)),
            Err(Obstacle::TooDense(cost)) => return Ok(Some(Renewal::HandOver(Model::by_products(cost)))),
        };
        (self.cost, self.is_gauss_newton) = (Some(pattern.cost), is_gauss_newton);
        (self.pattern, self.matrix) = (Some(pattern), Some(matrix.clone()));
        experience.history.note_diagonal(problem, matrix.diagonal());
        dispersion::renew(problem, experience, point, None)?;
        let mut factored =
            Factored::new(problem, &matrix, &experience.history, point, experience.scale(point));
        if self.is_gauss_newton {
            // The last shift is a good guess, and a failed factor costs nearly as much as any.
            factored.factor((1e-2 * self.shift).max(LEAST_SHIFT), f64::MAX)?;
        } else if let Some((negative, next)) = factored.factor(LEAST_SHIFT, SEMIDEFINITE)? {
            (self.null_space.negative, experience.history.bends_down) = (Some(negative), true);
            // A ball can hold a minimum against negative curvature, and only products take that into their step.
            if matches!(problem.region(), Region::Ball(_))
                && !problem.region().active(&point.theta, &point.gradient).is_empty()
            {
                return Ok(Some(Renewal::HandOver(Model::by_products(f64::INFINITY))));
            }
            if next > SLIGHT || factored.factor(next, SLIGHT)?.is_some() {
                return Ok(None);
            }
        }
        (self.size, self.shift) = ((problem.rows, problem.dim), factored.shift());

        let goal =
            Goal::new(problem, experience.scale(point), Rounding::at(problem, point, experience), false);
        let step = factored.newton(goal)?.filter(|step| step.is_finite());
        self.gap = step.as_ref().map(|step| if step.gap > goal.doubt { step.gap / goal.scale } else { 0.0 });
        self.factor = factored.cholesky();
        self.is_weak = self.factor.as_ref().is_some_and(|factor| factor.has_pivot_below(WEAK / self.shift));
        if let Some(step) = step.as_ref().filter(|step| step.gap <= goal.doubt && purpose == Purpose::Fit) {
            let negative = self.null_space.negative.take();
            (self.null_space, self.guessed_step) = factored.inspect(step, experience.next_seed())?;
            self.null_space.negative = negative;
        }
        Ok(Some(Renewal::Built { step, can_judge: false }))
    }
}

impl LocalModel for Sparse {
    fn renew(
        &mut self,
        problem: &Problem<'_>,
        experience: &mut Experience,
        point: &Point,
        outlook: Outlook,
    ) -> Result<Renewal> {
        (self.null_space, self.guessed_step) = (NullSpace::default(), None);
        // Only the Hessian itself can judge a gap.
        let gap = self.gap.map_or(outlook.gap, |gap| gap.min(outlook.gap));
        let is_due =
            outlook.is_urgent || gap <= ALMOST * problem.settings.tolerance || self.untried >= EVERY - 1;
        self.is_gauss_newton &= self.size.0 == 0 || !is_due;
        let mut renewal = self.build(problem, experience, point, outlook.purpose)?;
        let can_judge = !self.is_gauss_newton;
        self.untried = if can_judge { 0 } else { self.untried.saturating_add(1) };
        if renewal.is_none() {
            self.is_gauss_newton = true;
            renewal = self.build(problem, experience, point, outlook.purpose)?;
        }
        Ok(match renewal {
            Some(Renewal::Built { step, .. }) => Renewal::Built { step, can_judge },
            other => other.unwrap_or(Renewal::NotFinite),
        })
    }

    fn damp(
        &self,
        problem: &Problem<'_>,
        experience: &Experience,
        point: &Point,
        radius: f64,
        full: f64,
    ) -> Result<DVector<f64>> {
        let Some(matrix) = self.matrix_at(problem, point)? else { return Ok(point.theta.clone()) };
        let factored = Factored::new(problem, &matrix, &experience.history, point, experience.scale(point));
        factored.damped(self.shift, &experience.history, (radius, full))
    }

    /// While the Hessian itself has always been definite, a line search is enough. Damping would crawl beside a barrier.
    fn learn(&mut self, _: &Problem<'_>, experience: &mut Experience, _: &Lesson<'_>) -> bool {
        !self.is_gauss_newton && !experience.history.bends_down
    }

    fn factor(
        &self,
        problem: &Problem<'_>,
        experience: &Experience,
        point: &Point,
    ) -> Result<Option<Arc<Cholesky>>> {
        if self.factor.is_some() {
            return Ok(self.factor.clone());
        }
        let Some(matrix) = self.matrix_at(problem, point)? else { return Ok(None) };
        let mut factored =
            Factored::new(problem, &matrix, &experience.history, point, experience.scale(point));
        problem.monitor.uncounted(|| factored.factor(self.shift, self.shift))?;
        Ok(factored.cholesky())
    }

    fn degeneracy(&self, problem: &Problem<'_>, history: &History, _: &Point) -> Degeneracy {
        // Where the Hessian is indefinite, the gap is not its own.
        let is_indefinite = self.null_space.negative.is_some();
        Degeneracy {
            negative: self.null_space.negative.clone(),
            null: self.null_space.directions(&history.units).collect(),
            guessed_step: self.guessed_step.clone(),
            is_weak: self.is_weak,
            unresolved: (0..problem.dim)
                .filter(|&j| is_indefinite || history.centred[j] < NEGLIGIBLE)
                .collect(),
        }
    }

    fn undetermined(&self, _: &Frame, _: &Region, _: &Point) -> Vec<usize> {
        self.null_space.undetermined.clone()
    }

    fn summary(&self) -> Summary {
        let rank = self.null_space.rank(self.size.1).0;
        Summary { rank, threshold: 0.0, rows: self.size.0, is_precise: true, is_reusable: false }
    }
}
