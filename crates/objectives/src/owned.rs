//! Objectives that keep alive the data which they borrow.
//!
//! An `owning` constructor moves the data to the heap, and builds the objective from a reference to it that claims to
//! be `'static`. The loops over the rows then read plain slices, as they do for borrowed data. Three rules make that sound:
//!
//! 1. The user's closure must accept a reference of any lifetime, so it can keep it nowhere but in its result.
//! 2. An objective never hands out a borrow for longer than it is borrowed itself. One that is made from another, and
//!    may outlive it, takes a clone of its [`Owners`].
//! 3. An objective's [`Owners`] are its last field, and so are dropped last. Its own references are [`MaybeDangling`].

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use newsamp_solver::Result;

use crate::{Data, LinearModel, SampleLoss, TableLoss};

/// What an objective keeps alive. Nothing is read through it, so it cannot show a state that a panic has broken.
#[derive(Default)]
pub(crate) struct Owners(AssertUnwindSafe<Vec<Arc<dyn Send + Sync>>>);

impl Clone for Owners {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.clone()))
    }
}

impl Owners {
    /// Keeps `value` at a fixed address, and lends it out.
    ///
    /// # Safety
    /// The reference must not be used once these owners, their clones and any that absorbed them are dropped.
    unsafe fn keep<T: Send + Sync + 'static>(&mut self, value: T) -> &'static T {
        let value = Arc::new(value);
        let address = Arc::as_ptr(&value);
        // A later value may borrow from an earlier one, and a vector drops its first entry first.
        self.0.insert(0, value);
        // SAFETY: the allocation lives as long as the caller uses it, and is never borrowed mutably.
        unsafe { &*address }
    }

    /// Takes over `earlier` values, which its own may borrow from.
    fn absorb(&mut self, earlier: Self) {
        self.0.extend(earlier.0.0);
    }
}

/// References that need not stay valid while their holder is being dropped.
///
/// A reference within a function's argument must otherwise be valid until the function returns, which it
/// is not when that function drops an objective with its owners.
#[derive(Clone, Copy)]
pub(crate) struct MaybeDangling<T: Copy>(MaybeUninit<T>);

impl<T: Copy> From<T> for MaybeDangling<T> {
    fn from(value: T) -> Self {
        Self(MaybeUninit::new(value))
    }
}

impl<T: Copy + Default> Default for MaybeDangling<T> {
    fn default() -> Self {
        T::default().into()
    }
}

impl<T: Copy> Deref for MaybeDangling<T> {
    type Target = T;
    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: it is only ever made from a value.
        unsafe { self.0.assume_init_ref() }
    }
}

impl<T: Copy> DerefMut for MaybeDangling<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: it is only ever made from a value.
        unsafe { self.0.assume_init_mut() }
    }
}

impl<T: 'static, F> SampleLoss<'static, T, F> {
    /// An objective that owns its data, so that it can be returned, stored or moved to another thread.
    ///
    /// `build` makes the objective from a reference to the `owner`, and may take samples, weights and clusters from it.
    /// The owner is moved, and nothing that it holds is copied. Give several objectives an `Arc` of the same one.
    ///
    /// ```
    /// # use newsamp_objectives::SampleLoss;
    /// # use newsamp_solver::FiniteSum;
    /// let (readings, weights) = (vec![1.0, 5.0], vec![3.0, 1.0]);
    /// let mean = SampleLoss::owning((readings, weights), |(readings, weights)| {
    ///     SampleLoss::new(readings, 1, |w, y| (w[0] - y).powi(2)).with_weights(weights)
    /// });
    /// let worker = std::thread::spawn(move || mean.value_gradient(&[2.0], &mut [0.0]));
    /// assert_eq!(worker.join().unwrap()?, 3.0);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    ///
    /// The reference cannot be kept anywhere else:
    ///
    /// ```compile_fail,E0521
    /// # use newsamp_objectives::SampleLoss;
    /// let mut kept: &[f64] = &[];
    /// SampleLoss::owning(vec![1.0], |readings| {
    ///     kept = readings;
    ///     SampleLoss::new(readings, 1, |w, y| (w[0] - y).powi(2))
    /// });
    /// ```
    pub fn owning<O: Send + Sync + 'static>(
        owner: O,
        build: impl FnOnce(&O) -> SampleLoss<'_, T, F>,
    ) -> Self {
        let mut owners = Owners::default();
        // SAFETY: `build` can keep the reference only in its result, which takes over the owners.
        let mut objective = build(unsafe { owners.keep(owner) });
        objective.owners().absorb(owners);
        objective
    }
}

impl<R: 'static> TableLoss<'static, R> {
    /// An objective that owns its data, as [`SampleLoss::owning`] describes.
    ///
    /// ```
    /// # use newsamp_objectives::TableLoss;
    /// fn line(points: Vec<[f64; 2]>) -> TableLoss<'static, [f64; 2]> {
    ///     TableLoss::owning(points, |points| TableLoss::new(points, 2, |w, row| (w[0] + w[1] * row[0] - row[1]).powi(2)))
    /// }
    /// assert_eq!(line(vec![[2.0, 1.0]]).sample_gradient(&[0.0, 0.0], 0)?.as_slice(), [-2.0, -4.0]);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn owning<O: Send + Sync + 'static>(owner: O, build: impl FnOnce(&O) -> TableLoss<'_, R>) -> Self {
        let mut owners = Owners::default();
        // SAFETY: `build` can keep the reference only in its result, which takes over the owners.
        let mut objective = build(unsafe { owners.keep(owner) });
        objective.owners().absorb(owners);
        objective
    }
}

impl LinearModel<'static> {
    /// A model that owns its data, so that it can be returned, stored or moved to another thread.
    ///
    /// `data` makes [`Data`] of any kind from a reference to the `owner`, and `build` makes the model from that.
    /// The owner is moved, and nothing that it holds is copied. Give several models an `Arc` of the same one.
    ///
    /// ```
    /// # use newsamp_objectives::{Data, Family, LinearModel};
    /// fn poisson(x: Vec<f64>, y: Vec<f64>) -> newsamp_solver::Result<LinearModel<'static>> {
    ///     LinearModel::owning(
    ///         (x, y),
    ///         |(x, y)| Data::dense(x, 1, y),
    ///         |data| LinearModel::from_family(data, Family::poisson()).with_intercept(),
    ///     )
    /// }
    /// assert_eq!(poisson(vec![2.0], vec![3.0])?.sample_gradient(&[0.0, 0.0], 0)?.as_slice(), [-4.0, -2.0]);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of `data`.
    pub fn owning<O: Send + Sync + 'static>(
        owner: O,
        data: impl FnOnce(&O) -> Result<Data<'_>>,
        build: impl for<'o> FnOnce(&'o Data<'o>) -> LinearModel<'o>,
    ) -> Result<Self> {
        let mut owners = Owners::default();
        // SAFETY: `data` can keep the reference only in its result, which goes to the same owners.
        let data = data(unsafe { owners.keep(owner) })?;
        // SAFETY: `build` can keep the reference only in its result, which takes over the owners.
        let mut model = build(unsafe { owners.keep(data) });
        model.owners.absorb(owners);
        Ok(model)
    }
}
