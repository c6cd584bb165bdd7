//! Testing for convexity along a few lines. A closure counts as convex until it is seen to bend down.

use nalgebra::DVector;
use rand::Rng;

use super::probes::Probes;
use crate::Result;
use crate::point::{DIGITS, Point};

/// Lines through the point, where passes are dear and where they are cheap.
const LINES: (usize, usize) = (2, 12);
/// Each reaches this many times as far as the parameters are long, and each shorter try is as many times nearer.
const REACH: f64 = 30.0;
/// A loss whose terms cancel has errors of up to this share of its whole fall, wherever it is.
const BLUR: f64 = 1e-12;

impl Probes<'_> {
    /// Whether the objective bends down somewhere on a few long lines through the point.
    pub(super) fn finds_concavity(&self) -> Result<bool> {
        let lines = if self.problem.costs.is_pass_cheap() { LINES.1 } else { LINES.0 };
        // The fall from a far start says nothing of the size of the terms here.
        let blur = BLUR * (self.descent.experience.first_value - self.point.value).min(1e3);
        let evaluate = |theta: DVector<f64>| self.problem.evaluate_near(theta);
        self.bends_down_along(self.point, self.lines(lines), 2, blur + self.noise, &evaluate)
    }

    /// Whether the objective is convex as far as anyone can tell without a pass: its losses are known to be, and its
    /// outside terms do not bend down along these `directions` of length 1, or along a few other lines.
    pub(super) fn seems_convex(&self, directions: Vec<DVector<f64>>) -> Result<bool> {
        if self.problem.is_convex() || !self.problem.has_convex_losses() {
            return Ok(self.problem.is_convex());
        }
        let evaluate = |theta: DVector<f64>| self.problem.evaluate_terms_near(theta);
        let ways =
            directions.into_iter().map(|direction| direction * self.reach()).chain(self.lines(LINES.0));
        Ok(!self.bends_down_along(&evaluate(self.point.theta.clone())?, ways, 4, 0.0, &evaluate)?)
    }

    fn reach(&self) -> f64 {
        REACH * self.length(&self.point.theta).max(1.0)
    }

    /// The way to twice the parameters, and then random ones that favour no parameter.
    fn lines(&self, count: usize) -> impl Iterator<Item = DVector<f64>> {
        let (mut rng, units) = (self.descent.experience.side_generator(), &self.descent.history().units);
        let random = move |_| self.unit(units.map(|unit| rng.random_range(-1.0..1.0) / unit)) * self.reach();
        std::iter::once(self.point.theta.clone()).chain((1..count).map(random))
    }

    /// Whether the mean slope between `from` and a point along one of the `ways`, at so many `lengths`, lies
    /// outside their own slopes by more than `noise`. No convex function's does.
    fn bends_down_along(
        &self,
        from: &Point,
        ways: impl Iterator<Item = DVector<f64>>,
        lengths: i32,
        noise: f64,
        evaluate: &dyn Fn(DVector<f64>) -> Result<Point>,
    ) -> Result<bool> {
        let size = |point: &Point| DIGITS * point.value.abs() + point.digits();
        for way in ways {
            for share in (0..lengths).flat_map(|power| [-1.0, 1.0].map(|sign| sign / REACH.powi(power))) {
                let to = evaluate(&from.theta + &way * share)?;
                let (rise, (start, end)) = (to.value - from.value, from.slopes_to(&to));
                let slack = noise + self.margin + 500.0 * (size(from) + size(&to));
                if to.is_finite() && (rise < start - slack || rise > end + slack) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
