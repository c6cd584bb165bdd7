//! A convex penalty that is known by its value and its proximal map.
//!
//! With a multiplier u and a step t, its Moreau envelope is the least of g(z) + u·(θ − z) + ‖θ − z‖²/2t. The map
//! gives that z from θ + t·u. The envelope's gradient is u + (θ − z)/t, and its Hessian follows from differences of the map.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{Presence, Smoothing, Station, Term, TermKinks, Update};
use newsamp_solver::{Error, HessianOperator, Result, Sample};

/// A step of this share of the parameters' size shows a subgradient.
const SHORT: f64 = 1e-8;
/// A map may miss its minimum by this share, as an iterative one does.
const SLACK: f64 = 1e-6;
/// Differences are taken from a point that lies so many of their lengths aside.
const ASIDE: f64 = 30.0;

/// A penalty's value.
pub(super) type Value<'a> = dyn Fn(&[f64]) -> f64 + Send + Sync + 'a;
/// Its proximal map for a step, in place.
pub(super) type Map<'a> = dyn Fn(&mut [f64], f64) + Send + Sync + 'a;

#[derive(Clone, Copy)]
pub(super) struct Proximal<'s> {
    pub(super) value: &'s Value<'s>,
    pub(super) map: &'s Map<'s>,
}

impl Proximal<'_> {
    /// The map's image of a finite `point`, which must be finite too.
    fn image(&self, mut point: DVector<f64>, step: f64) -> Result<DVector<f64>> {
        if point.iter().all(|x| x.is_finite()) {
            (self.map)(point.as_mut_slice(), step);
            if let Some(j) = point.iter().position(|x| !x.is_finite()) {
                let name = format!("coordinate {j} of the proximal map's result for a step of {step:e}");
                return Err(Error::Setting { name, value: point[j], requirement: "finite".into() });
            }
        }
        Ok(point)
    }

    /// Refuses a map whose `image` of a `point` is beaten by its images for other steps, or by a shorter one.
    /// The gap would mean nothing.
    fn check(&self, point: &DVector<f64>, image: &DVector<f64>, step: f64) -> Result<()> {
        let cost = |z: &DVector<f64>| (step * (self.value)(z.as_slice()), 0.5 * (z - point).norm_squared());
        let (own, rounding) = (cost(image), SLACK * (point - image).abs().dot(&point.abs()));
        let images =
            [1e-6, 1e-4, 1e-2, 0.1, 0.7, 1.4, 10.0].map(|factor| self.image(point.clone(), factor * step));
        for rival in images.into_iter().chain([Ok(image * 0.999)]) {
            let other = cost(&rival?);
            if (own.0 - other.0) + (own.1 - other.1) > rounding + SLACK * own.0.abs() {
                let cause = "the proximal map does not minimise the step times the penalty's value plus half the squared distance";
                return Err(Error::Other(cause.into()));
            }
        }
        Ok(())
    }
}

/// The true penalty, with the slope of its envelope for a short step.
impl Term for Proximal<'_> {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let point = DVector::from_column_slice(theta);
        let step = SHORT * (1.0 + point.amax());
        let slopes = (&point - self.image(point.clone(), step)?) / step;
        gradient.iter_mut().zip(&slopes).for_each(|(entry, slope)| *entry += slope);
        Ok((self.value)(theta))
    }

    fn kinks(&self) -> Option<&dyn TermKinks> {
        Some(self)
    }
}

/// The multiplier, and the step for a factor of 1.
#[derive(Clone)]
struct Notes {
    multiplier: DVector<f64>,
    step: f64,
}

impl TermKinks for Proximal<'_> {
    fn presence(&self, _: &[f64]) -> Result<Presence> {
        Ok(Presence::Certain)
    }

    fn update(&self, station: Station<'_>, step: f64) -> Result<Update> {
        let first = Notes { multiplier: DVector::zeros(station.theta.len()), step };
        let last =
            station.round.and_then(|round| Some((round.multipliers.downcast_ref::<Notes>()?, round.width)));
        let (notes, width) = last.unwrap_or((&first, 1.0));
        let envelope =
            Envelope { penalty: *self, multiplier: notes.multiplier.clone(), step: notes.step * width };
        let (point, image) = envelope.point_and_image(station.theta)?;
        self.check(&point, &image, envelope.step)?;
        let multiplier = (point - &image) / envelope.step;
        let is_in_kink = multiplier.iter().any(|&slope| slope != 0.0);
        let update = Update::new(Arc::new(Notes { multiplier, step: notes.step }), 0.0, is_in_kink);
        Ok(Update { landing: Some(image.data.into()), ..update })
    }

    fn smooth(&self, smoothing: Smoothing<'_>) -> Box<dyn Term + '_> {
        match smoothing.multipliers.downcast_ref::<Notes>().cloned() {
            Some(Notes { multiplier, step }) => {
                Box::new(Envelope { penalty: *self, multiplier, step: step * smoothing.width })
            }
            None => Box::new(*self),
        }
    }
}

struct Envelope<'s> {
    penalty: Proximal<'s>,
    multiplier: DVector<f64>,
    step: f64,
}

impl<'s> Envelope<'s> {
    /// θ + t·u, and its image.
    fn point_and_image(&self, theta: &[f64]) -> Result<(DVector<f64>, DVector<f64>)> {
        let point = DVector::from_column_slice(theta) + &self.multiplier * self.step;
        Ok((point.clone(), self.penalty.image(point, self.step)?))
    }

    fn bend(&self, theta: &[f64]) -> Result<Bend<'s>> {
        let (point, image) = self.point_and_image(theta)?;
        // Midway, in the logarithm, between rounding and the distances over which the map changes its form.
        let touched = point.iter().zip(&image).filter(|(x, z)| x != z).map(|(x, z)| x.abs().max(z.abs()));
        let size = touched.reduce(f64::max).unwrap_or(point.amax());
        let reach = (f64::EPSILON * size * (&point - &image).amax().max(SHORT * size)).sqrt();
        let reach = if reach.is_normal() { reach } else { SHORT * self.step };
        // Where the map changes its form, differences along the axes would each see another Jacobian.
        let scatter = DVector::from_fn(theta.len(), |j, _| ((j + 1) as f64).powi(2).sin());
        let point = point + &scatter * (ASIDE * reach);
        let (image, noise) =
            (self.penalty.image(point.clone(), self.step)?, ASIDE * f64::EPSILON * (size / reach + ASIDE));
        let bent = DVector::repeat(theta.len(), 1.0);
        let mut bend = Bend {
            penalty: self.penalty,
            point,
            image,
            step: self.step,
            reach,
            noise,
            bent,
            diagonal: Vec::new(),
        };
        let product = bend.times(&scatter)?;
        bend.bent = product.map(|entry| f64::from((entry * self.step).abs() > 2.0 * noise));
        let mean = scatter.dot(&product) / scatter.component_mul(&bend.bent).norm_squared().max(f64::EPSILON);
        bend.diagonal = (&bend.bent * mean.max(0.0)).data.into();
        Ok(bend)
    }
}

impl Term for Envelope<'_> {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (_, image) = self.point_and_image(theta)?;
        let apart = DVector::from_column_slice(theta) - &image;
        let slopes = &self.multiplier + &apart / self.step;
        gradient.iter_mut().zip(&slopes).for_each(|(entry, slope)| *entry += slope);
        Ok((self.penalty.value)(image.as_slice()) + 0.5 * apart.dot(&(slopes + &self.multiplier)))
    }

    fn hessian<'h>(
        &self,
        theta: &[f64],
        _: &Sample,
        _: Option<&[usize]>,
    ) -> Result<Option<Box<dyn HessianOperator + 'h>>>
    where
        Self: 'h,
    {
        Ok(Some(Box::new(self.bend(theta)?)))
    }

    fn hessian_matrix(&self, theta: &[f64], _: &Sample) -> Result<Option<DMatrix<f64>>> {
        let (bend, dim) = (self.bend(theta)?, theta.len());
        let columns = (0..dim).map(|j| bend.times(&DVector::from_fn(dim, |i, _| f64::from(i == j))));
        let matrix = DMatrix::from_columns(&columns.collect::<Result<Vec<_>>>()?);
        Ok(Some((&matrix + matrix.transpose()) * 0.5))
    }
}

/// The envelope's Hessian, (I − J)/t for the map's Jacobian J.
struct Bend<'s> {
    penalty: Proximal<'s>,
    point: DVector<f64>,
    image: DVector<f64>,
    step: f64,
    /// The length of a difference.
    reach: f64,
    /// The rounding error of J. It is added to I, so that the Hessian has no negative curvature.
    noise: f64,
    /// 0 for each parameter that the map only shifts, and else 1. Noise there could drown the loss's own curvature.
    bent: DVector<f64>,
    /// The diagonal's mean, for each of the others.
    diagonal: Vec<f64>,
}

impl Bend<'_> {
    fn times(&self, vector: &DVector<f64>) -> Result<DVector<f64>> {
        let vector = &vector.component_mul(&self.bent);
        let length = self.reach / vector.amax().max(f64::MIN_POSITIVE.sqrt());
        let moved = &self.point + vector * length;
        let change = (&moved - &self.point) - (self.penalty.image(moved, self.step)? - &self.image);
        Ok((change / length + vector * self.noise).component_mul(&self.bent) / self.step)
    }
}

impl HessianOperator for Bend<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        self.times(&DVector::from_column_slice(vector)).map(|own| product.copy_from_slice(own.as_slice()))
    }
}
