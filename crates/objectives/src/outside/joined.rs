//! The term, added to all losses, to a subset of them, or to those outside a fold.

use std::rc::Rc;
use std::sync::Arc;

use nalgebra::DMatrix;
use newsamp_dual::{Params, Tape, Var};
use newsamp_solver::internal::{Frame, check_length};
use newsamp_solver::{Error, FiniteSum, HessianOperator, Profile, Result, Sample, Split};

type Closure<'s> = &'s (dyn Fn(&Params) -> Var + Send + Sync + 's);

#[derive(Clone)]
pub(super) struct Term<'s> {
    pub(super) closure: Closure<'s>,
    /// The coordinates in which the losses state their curvature.
    pub(super) frame: Arc<Frame>,
}

pub(super) fn failed(cause: newsamp_dual::Error) -> Error {
    Error::Penalty { cause: cause.into() }
}

impl<'s> Term<'s> {
    /// Its recording at `theta`, with the second derivatives that `sample` asks for.
    pub(super) fn record(&self, theta: &[f64], sample: &Sample) -> Result<Tape> {
        let mut tape = Tape::new(theta);
        tape.record(self.closure).map_err(failed)?;
        if sample.wants_gauss_newton() {
            tape.flatten_inner();
        }
        Ok(tape)
    }

    /// Adds its gradient, and returns its value.
    fn apply(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let mut tape = Tape::for_gradients(theta);
        let value = tape.record(self.closure).map_err(failed)?;
        tape.add_gradient(1.0, gradient).map(|()| value).map_err(failed)
    }

    pub(super) fn add_to_subset(
        self,
        losses: &'s dyn FiniteSum,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn FiniteSum + 's>>> {
        let Some(losses) = losses.subset(theta, sample)? else { return Ok(None) };
        Ok(Some(Box::new(Joined { losses, term: self })))
    }

    /// Adds its Hessian to that of the losses.
    fn add_curvature(&self, losses: DMatrix<f64>, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        check_length("the Hessian's diagonal", theta.len(), losses.nrows())?;
        let mut own = DMatrix::zeros(losses.nrows(), losses.ncols());
        self.record(theta, sample)?.add_hessian(1.0, own.as_mut_slice()).map_err(failed)?;
        Ok(losses + self.frame.centre_hessian(own))
    }

    /// Refuses a value or a derivative that is not finite.
    fn check(&self, theta: &[f64]) -> Result<()> {
        let mut sums = vec![0.0; theta.len()];
        let value = self.apply(theta, &mut sums)?;
        let mut tape = self.record(theta, &Sample::all())?;
        tape.add_hessian_vector(1.0, &vec![1.0; theta.len()], &mut sums).map_err(failed)?;
        match sums.iter().chain([&value]).all(|x| x.is_finite()) {
            true => Ok(()),
            false => Err(Error::NotFinite { what: "penalty or a derivative of it", sample: None }),
        }
    }
}

/// The term with any losses.
pub(super) struct Joined<'s> {
    pub(super) losses: Box<dyn FiniteSum + 's>,
    pub(super) term: Term<'s>,
}

/// The term with the losses outside one fold.
struct Training<'s> {
    split: Rc<dyn Split + 's>,
    part: usize,
    term: Term<'s>,
}

/// Implements the sum for a type that has a `term`, by an expression for its losses.
macro_rules! sum_with_term {
    ($type:ty, |$this:ident| $losses:expr) => {
        impl $type {
            fn losses(&self) -> &dyn FiniteSum {
                let $this = self;
                $losses
            }
        }

        impl FiniteSum for $type {
            fn dim(&self) -> usize {
                self.losses().dim()
            }

            fn rows(&self) -> usize {
                self.losses().rows()
            }

            fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
                Ok(self.losses().value_gradient(theta, gradient)? + self.term.apply(theta, gradient)?)
            }

            fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
                self.term.add_curvature(self.losses().curvature(theta, sample)?, theta, sample)
            }

            fn profile(&self) -> Result<Profile> {
                Ok(self.losses().profile()?.with_unknown_shape())
            }

            fn costs_at(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
                self.losses().costs_at(theta)
            }

            fn hessian_operator(
                &self,
                theta: &[f64],
                sample: &Sample,
            ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
                self.term.clone().add_to_operator(self.losses(), theta, sample)
            }

            fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
                self.losses().gradient_squares(theta, sample)
            }

            fn explain(&self, theta: &[f64]) -> Option<Error> {
                self.losses().explain(theta).or_else(|| self.term.check(theta).err())
            }

            fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
                self.term.clone().add_to_subset(self.losses(), theta, sample)
            }
        }
    };
}

sum_with_term!(Joined<'_>, |joined| &*joined.losses);
sum_with_term!(Training<'_>, |training| training.split.training(training.part));

/// Each of a few folds' training losses, with the term.
pub(super) struct Parts<'s> {
    split: Rc<dyn Split + 's>,
    trainings: Vec<Training<'s>>,
}

impl<'s> Parts<'s> {
    pub(super) fn new(split: Box<dyn Split + 's>, count: usize, closure: Closure<'s>) -> Result<Self> {
        let split = Rc::<dyn Split>::from(split);
        let training = |part: usize| {
            let frame = Arc::new(split.training(part).profile()?.frame().clone());
            Ok(Training { split: split.clone(), part, term: Term { closure, frame } })
        };
        Ok(Self { trainings: (0..count).map(training).collect::<Result<_>>()?, split })
    }
}

impl Split for Parts<'_> {
    fn training(&self, part: usize) -> &dyn FiniteSum {
        &self.trainings[part]
    }

    fn held_out_weight(&self, part: usize) -> f64 {
        self.split.held_out_weight(part)
    }

    fn held_out_loss(&self, part: usize, theta: &[f64]) -> Result<f64> {
        self.split.held_out_loss(part, theta)
    }

    fn anticipate(&self, points: &[(usize, &[f64])]) -> Result<()> {
        self.split.anticipate(points)
    }
}
