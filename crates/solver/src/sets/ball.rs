//! Euclidean balls, and the secular equation for a quadratic over one.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::{Projection, Quadratic};
use crate::Result;
use crate::error::{check_length, check_setting};
use crate::factor::Factor;

/// A Euclidean ball, around the origin and over all parameters unless it is told otherwise.
///
/// ```
/// # use newsamp_solver::{Ball, Projection};
/// // Two coefficients within 5 of the origin; the intercept after them is free.
/// let ball = Ball::new(5.0)?.over(0..2);
/// let mut point = [6.0, 8.0, 100.0];
/// ball.project(&mut point);
/// assert_eq!(point, [3.0, 4.0, 100.0]);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ball {
    radius: f64,
    centre: Option<Vec<f64>>,
    coordinates: Option<Vec<usize>>,
}

impl Ball {
    /// A ball of this radius. Radius 0 is the centre alone, and an infinite radius is no constraint.
    ///
    /// # Errors
    /// If the radius is negative or NaN.
    pub fn new(radius: f64) -> Result<Self> {
        let ball = Self { radius, centre: None, coordinates: None };
        ball.check(0)?;
        Ok(ball)
    }

    /// Moves the centre. It has one entry for each coordinate that the ball covers.
    #[must_use]
    pub fn with_centre(mut self, centre: impl AsRef<[f64]>) -> Self {
        self.centre = Some(centre.as_ref().to_vec());
        self
    }

    /// Constrains only these coordinates.
    #[must_use]
    pub fn over(mut self, coordinates: impl IntoIterator<Item = usize>) -> Self {
        // One past the limit is enough for `check` to refuse an endless range.
        self.coordinates = Some(coordinates.into_iter().take(crate::MAX_PARAMETERS + 2).collect());
        self
    }

    pub(super) fn covers(&self, j: usize) -> bool {
        self.coordinates.as_ref().is_none_or(|coordinates| coordinates.contains(&j))
    }

    /// Whether each of `dim` coordinates is covered.
    pub(crate) fn covered(&self, dim: usize) -> Vec<bool> {
        let mut covered = vec![false; dim];
        self.members(dim).for_each(|(j, _)| covered[j] = true);
        covered
    }

    pub(crate) fn radius(&self) -> f64 {
        self.radius
    }

    /// Each covered coordinate with its centre.
    fn members(&self, dim: usize) -> impl Iterator<Item = (usize, f64)> {
        let member = |k: usize| {
            let j = self.coordinates.as_ref().map_or(k, |coordinates| coordinates[k]);
            (j, self.centre.as_ref().and_then(|centre| centre.get(k).copied()).unwrap_or(0.0))
        };
        (0..self.coordinates.as_ref().map_or(dim, Vec::len)).map(member).filter(move |&(j, _)| j < dim)
    }

    fn distance(&self, point: &[f64]) -> f64 {
        self.members(point.len()).fold(0.0, |distance, (j, centre)| distance.hypot(point[j] - centre))
    }

    /// The offset of `point` from the centre, with zeros in the free coordinates.
    pub(crate) fn offset(&self, point: &DVector<f64>) -> DVector<f64> {
        let mut offset = DVector::zeros(point.len());
        self.members(point.len()).for_each(|(j, centre)| offset[j] = point[j] - centre);
        offset
    }

    fn touches(&self, point: &DVector<f64>) -> bool {
        self.distance(point.as_slice()) >= self.radius * (1.0 - 1e-9)
    }

    pub(super) fn active(&self, point: &DVector<f64>) -> Vec<usize> {
        let covered = self.covered(if self.touches(point) { point.len() } else { 0 });
        (0..covered.len()).filter(|&j| covered[j]).collect()
    }

    /// On the sphere, the `outward` fall of the objective along the offset is a good guess of the multiplier.
    pub(crate) fn first_multiplier(&self, origin: &DVector<f64>, outward: f64) -> f64 {
        let guess = outward / (self.radius * self.radius);
        if guess.is_finite() && self.touches(origin) { guess.max(0.0) } else { 0.0 }
    }

    /// Finds the multiplier μ at which the model plus ½μ‖θ − centre‖² has its minimum on the sphere.
    pub(super) fn minimise(&self, model: &Quadratic<'_>) -> DVector<f64> {
        let dim = model.origin.len();
        if self.radius == 0.0 {
            let limits =
                |j: usize| if self.covers(j) { (0.0, 0.0) } else { (f64::NEG_INFINITY, f64::INFINITY) };
            let limits: Vec<(f64, f64)> = (0..dim).map(limits).collect();
            return super::bounds::minimise_in_box(
                &model.matrix,
                &model.gradient,
                &limits,
                DVector::zeros(dim),
                model.monitor,
            );
        }
        let from_centre = self.offset(model.origin);
        let mut multiplier = self.first_multiplier(model.origin, -model.gradient.dot(&from_centre));
        let mut step = DVector::zeros(dim);
        for _ in 0..60 {
            let mut matrix = model.matrix.clone();
            self.members(dim).for_each(|(j, _)| matrix[(j, j)] += multiplier);
            let Ok(factor) = Factor::unless_stopped(matrix, model.monitor) else { break };
            step = -factor.solve(&(&model.gradient + &from_centre * multiplier), 0.0);
            let offset = self.offset(&(model.origin + &step));
            let distance = offset.norm();
            if multiplier == 0.0 && distance <= self.radius {
                break;
            }
            // Newton's method on 1/distance, which is concave and nearly linear in the multiplier.
            let drift = factor.solve(&offset, 0.0);
            let change = (distance / self.radius - 1.0) * distance * distance / offset.dot(&drift);
            let next = (multiplier + change).max(0.0);
            if !change.is_finite() {
                break;
            }
            if (distance - self.radius).abs() <= 1e-8 * self.radius {
                step.axpy(multiplier - next, &drift, 1.0);
                break;
            }
            multiplier = next;
        }
        step
    }
}

impl Projection for Ball {
    fn project(&self, point: &mut [f64]) {
        // Rounding can leave a scaled point just outside, so each further round pulls in a little more.
        let mut margin = 0.0;
        loop {
            let distance = self.distance(point);
            if distance <= self.radius || !distance.is_finite() || margin > 2.0 {
                return;
            }
            let shrink = self.radius / distance * (1.0f64 - margin).max(0.0);
            self.members(point.len())
                .for_each(|(j, centre)| point[j] = centre + (point[j] - centre) * shrink);
            margin = (2.0 * margin).max(f64::EPSILON);
        }
    }

    fn check(&self, dim: usize) -> Result<()> {
        check_setting("the radius", self.radius, self.radius >= 0.0, "0 or more")?;
        let mut seen = vec![false; dim];
        for &j in self.coordinates.iter().flatten() {
            let valid = j < dim && !std::mem::replace(&mut seen[j], true);
            check_setting(
                "a coordinate of the ball",
                j as f64,
                valid,
                format_args!("below {dim} and listed once"),
            )?;
        }
        let Some(centre) = &self.centre else { return Ok(()) };
        check_length(
            "the centre of the ball",
            self.coordinates.as_ref().map_or(dim, Vec::len),
            centre.len(),
        )?;
        centre
            .iter()
            .try_for_each(|&x| check_setting("a coordinate of the centre", x, x.is_finite(), "finite"))
    }
}
