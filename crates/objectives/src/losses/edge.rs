//! The rows whose loss is least on the edge of the link's domain, such as counts of 0 under the identity link.
//!
//! Any other row's loss grows without limit towards an edge, and keeps it inside. These need the constraint
//! t ≥ 0 on their distance t from the edge. Near it their loss is t to first order, or for Tweedie's the cusp tᵇ/b.

use std::sync::Arc;

use newsamp_dual::{Dual, Real};

use super::family::Kind;
use super::{BlockLoss, Failure, Family, Link, OnePredictor, Scratch, Terms};

/// A predictor within this share of a typical one from its edge is on it.
const ON_EDGE: f64 = 1e-9;
/// Constraints keep this share of a typical predictor from the edge, so that rounding does not cross it.
const MARGIN: f64 = 1e-13;
/// The penalty's stiffness, in units of the loss's slope over its reach, is at first this, and grows by this factor.
/// A cusp is at first rounded off within a typical predictor over this, and that reach shrinks by this factor.
const GROWTH: f64 = 10.0;
/// A stiffer penalty would cost the Hessian its digits.
const STIFFEST: f64 = 1e9;

/// The end of the link's domain that a row's response lies on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    predictor: f64,
    /// 1 if the domain is above it, and −1 if below.
    side: f64,
    /// The power b below 1, if the loss has a cusp there.
    cusp: Option<f64>,
}

impl Edge {
    pub(crate) fn distance<T: Real>(self, z: T) -> T {
        (z - self.predictor) * self.side
    }

    /// Whether the predictor `z`, which has this `rounding` error, lies on it.
    pub(crate) fn holds(self, z: f64, typical: f64, rounding: f64) -> bool {
        self.distance(z) <= ON_EDGE * typical + 2.0 * rounding
    }

    /// The slope at the edge of the loss, in which any cusp is rounded off within this `reach`.
    fn slope(self, reach: f64) -> f64 {
        self.cusp.map_or(1.0, |power| (2.0 / power - 1.0) * reach.powf(power - 1.0))
    }
}

impl Family {
    /// The edge on which the loss of the response `y` is least, if there is one.
    pub(crate) fn edge(&self, y: f64) -> Option<Edge> {
        let (predictor, side, cusp) = match (self.kind, self.link?) {
            (Kind::Logistic, Link::Log) if y == 1.0 => (0.0, -1.0, None),
            (Kind::Logistic, Link::Identity) if y == 1.0 => (1.0, -1.0, None),
            (Kind::Tweedie(power), Link::Identity) if y == 0.0 && power > 1.0 => {
                (0.0, 1.0, Some(2.0 - power))
            }
            (_, Link::Identity) if y == 0.0 => (0.0, 1.0, None),
            _ => return None,
        };
        Some(Edge { predictor, side, cusp })
    }

    /// Its loss, if it has a cusp, for predictors of this `typical` size. A mean on the edge counts as exactly 0,
    /// since even its rounding error would have a large loss: 1e-16 has 0.25 at power 1.9. It keeps the cusp's slope, so
    /// that no step finds it free to rise.
    pub(crate) fn loss_with_cusp(self, typical: f64) -> Option<Arc<dyn BlockLoss>> {
        let slope = (ON_EDGE * typical).powf(self.edge(0.0)?.cusp? - 1.0);
        Some(Arc::new(OnePredictor(move |z: Dual, y: f64| {
            let is_zero = y == 0.0 && z >= 0.0 && z <= ON_EDGE * typical;
            if is_zero { (z - z.value()) * slope } else { self.linked_loss(Link::Identity, z, y) }
        })))
    }
}

/// The augmented Lagrangian of a family's loss and the constraints t ≥ margin.
pub(crate) struct Relaxation {
    pub(crate) family: Family,
    /// For each row of the data, its [`Constraint`].
    pub(crate) notes: Vec<f64>,
}

/// One row's constraint.
#[derive(Clone, Copy)]
struct Constraint {
    multiplier: f64,
    /// The stiffness in the units of [`GROWTH`], times the mean weight over the row's.
    stiffness: f64,
    /// A typical predictor, or the distance within which a cusp is rounded off.
    reach: f64,
    /// It is 0 until the row has crossed the edge.
    margin: f64,
}

impl Constraint {
    fn read(notes: &[f64], row: usize) -> Self {
        let [multiplier, stiffness, reach, margin] = notes.as_chunks().0[row];
        Self { multiplier, stiffness, reach, margin }
    }

    fn write(self, notes: &mut [f64], row: usize) {
        notes.as_chunks_mut().0[row] = [self.multiplier, self.stiffness, self.reach, self.margin];
    }

    /// The second derivative of its penalty.
    fn curvature(self, edge: Edge) -> f64 {
        self.stiffness * edge.slope(self.reach) / self.reach
    }
}

impl Relaxation {
    /// One without any constraints yet, for so many `rows`.
    pub(crate) fn new(family: Family, rows: usize) -> Self {
        Self { family, notes: vec![0.0; 4 * rows] }
    }

    /// Gives a `row` of this relative `weight` its first constraint.
    pub(crate) fn constrain(&mut self, row: usize, edge: Edge, weight: f64, typical: f64) {
        let reach = if edge.cusp.is_some() { typical / GROWTH } else { typical };
        Constraint { multiplier: 0.0, stiffness: GROWTH / weight, reach, margin: 0.0 }
            .write(&mut self.notes, row);
    }

    /// Updates that constraint from the row's predictor `z` at the last minimum, which has a `rounding` error.
    pub(crate) fn update(
        &mut self,
        (row, weight): (usize, f64),
        (edge, z): (Edge, f64),
        typical: f64,
        rounding: impl FnOnce() -> f64,
    ) {
        let (mut own, distance) = (Constraint::read(&self.notes, row), edge.distance(z));
        let was_free = own.multiplier == 0.0;
        own.multiplier = (own.multiplier - own.curvature(edge) * (distance - own.margin)).max(0.0);
        if own.multiplier > 0.0 {
            own.margin = MARGIN * typical + rounding();
        } else if was_free
            && edge.cusp.is_some()
            && distance < own.reach
            && !edge.holds(z, typical, own.margin)
        {
            // The row has come to rest where its loss is not the true one.
            own.reach /= GROWTH;
        }
        // A cusp's penalty is also stiffened by its shrinking reach.
        if own.multiplier > 0.0 || edge.cusp.is_none() {
            let stiffest = Constraint { stiffness: STIFFEST / weight, reach: typical, ..own }.curvature(edge);
            own.stiffness *= (stiffest / own.curvature(edge)).clamp(1.0, GROWTH);
        }
        own.write(&mut self.notes, row);
    }

    fn loss(&self, link: Link, z: Dual, y: f64, row: usize) -> Dual {
        let own = Constraint::read(&self.notes, row);
        let Some(edge) = self.family.edge(y).filter(|_| own.stiffness > 0.0) else {
            return self.family.linked_loss(link, z, y);
        };
        let (distance, curvature) = (edge.distance(z), own.curvature(edge));
        let slack = distance - own.margin;
        let loss = match edge.cusp {
            None if distance <= 0.0 => distance,
            Some(_) if slack <= 0.0 => slack * edge.slope(own.reach),
            // The parabola through 0 that meets the cusp with its value and its slope.
            Some(power) if slack < own.reach => {
                slack * (edge.slope(own.reach) + slack * ((1.0 - 1.0 / power) * own.reach.powf(power - 2.0)))
            }
            Some(_) => self.family.linked_loss(link, slack, y),
            None => self.family.linked_loss(link, z, y),
        };
        match slack * curvature < own.multiplier {
            true => loss + slack * (slack * (0.5 * curvature) - own.multiplier),
            false => loss - 0.5 * own.multiplier * own.multiplier / curvature,
        }
    }
}

impl BlockLoss for Relaxation {
    fn predictors(&self) -> usize {
        1
    }

    fn is_relaxed(&self) -> bool {
        true
    }

    fn evaluate(&self, terms: Terms<'_>, _: &mut Scratch) -> Result<(), Failure> {
        let link = self.family.link.unwrap_or(Link::Identity);
        for (i, &y) in terms.y.iter().enumerate() {
            let loss = self.loss(link, Dual::variable(terms.z[i]), y, terms.rows[i]);
            (terms.value[i], terms.slope[i], terms.curvature[i]) =
                (loss.value(), loss.slope(), loss.curvature());
        }
        Ok(())
    }
}
