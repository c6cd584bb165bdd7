//! The reusable tape, and its first-order sweep.

use std::ops::Range;

use super::expansion::Expansion;
use super::first_order::Adjoints;
use super::gauss_newton;
use super::params::Params;
use super::recording::{DOT, Recording, SECOND_ORDER, activate, fresh_tag};
use super::second_order::Sweeps;
use super::sink::{Diagonal, FlatHessian, HessianSink};
use super::termwise::Termwise;
use super::var::Var;
use crate::error::{Error, check_length};
use crate::functions::times;

/// A recording with fewer operations, or with fewer parameters than this, is quick to sweep whole.
const LONG: usize = 256;

/// Differentiates many closures at one point, and stops allocating once it has seen the longest.
///
/// Each call is recorded afresh, so an ordinary `if` takes each sample's own branch.
///
/// ```
/// let mut tape = newsamp_dual::Tape::new(&[1.0, -1.0]);
/// let mut gradient = [0.0; 2];
/// for row in [[2.0, 1.0], [1.0, 4.0]] {
///     tape.record(|w| w.dot(&row).max(0.0).powi(2))?;
///     tape.add_gradient(0.5, &mut gradient)?;
/// }
/// assert_eq!(gradient, [2.0, 1.0]);
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
#[derive(Debug)]
pub struct Tape {
    params: Params,
    /// Absent only while it is the thread's active recording.
    pub(super) recording: Option<Box<Recording>>,
    /// The operand number of the result and its slope by that, unless it is a constant.
    output: Option<(usize, f64)>,
    /// [`SECOND_ORDER`] or 0.
    order: u32,
    adjoints: Adjoints,
    sweeps: Sweeps,
    termwise: Termwise,
    /// Room for [`gauss_newton`] to mark nodes.
    is_inner: Vec<bool>,
}

/// The size of a recording. Not part of the stable interface.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// Operations.
    pub nodes: usize,
    /// Those that are dot products.
    pub dots: usize,
    /// The entries of their rows.
    pub entries: usize,
    /// The addresses between which those rows lay.
    pub source: Range<usize>,
}

impl Tape {
    /// A tape whose parameters are `point`.
    pub fn new(point: &[f64]) -> Self {
        Self::with_order(point, SECOND_ORDER)
    }

    /// A faster tape, on which all second derivatives are 0. Not part of the stable interface.
    #[doc(hidden)]
    pub fn for_gradients(point: &[f64]) -> Self {
        Self::with_order(point, 0)
    }

    fn with_order(point: &[f64], order: u32) -> Self {
        let (params, adjoints, sweeps, termwise, is_inner) = Default::default();
        let mut tape =
            Self { params, recording: None, output: None, order, adjoints, sweeps, termwise, is_inner };
        tape.set_point(point);
        tape
    }

    /// Moves to another point, of any length, and forgets the last recording.
    #[inline]
    pub fn set_point(&mut self, point: &[f64]) {
        let recording = self.recording.get_or_insert_default();
        recording.parameter_tag = fresh_tag(self.order);
        recording.parameters = point.len() as u32;
        self.params.assign(point, recording.parameter_tag);
        self.output = None;
    }

    /// Records no operation on parameters other than these `members`, which are in order, until the point is set
    /// again. Derivatives are then right only among the members. Not part of the stable interface.
    #[doc(hidden)]
    pub fn hold_all_but(&mut self, members: &[usize]) {
        self.params.hold_all_but(members);
    }

    /// Records `f` and returns its value. The `add_` methods then give its derivatives.
    ///
    /// # Errors
    /// If a dot product had a row of the wrong length, or the result uses another call's variable.
    #[inline(always)]
    pub fn record(&mut self, f: impl FnOnce(&Params) -> Var) -> Result<f64, Error> {
        let output = self.run(f)?;
        self.select(output)?;
        Ok(output.value())
    }

    #[inline(always)]
    pub(super) fn run<T>(&mut self, f: impl FnOnce(&Params) -> T) -> Result<T, Error> {
        self.output = None;
        self.recording.get_or_insert_default().restart();
        let result = activate(&mut self.recording, || f(&self.params));
        match &self.recording.get_or_insert_default().fault {
            Some(fault) => Err(fault.clone()),
            None => Ok(result),
        }
    }

    #[inline(always)]
    pub(super) fn select(&mut self, output: Var) -> Result<(), Error> {
        let recording = self.recording.get_or_insert_default();
        let known = recording.knows(output.tag());
        self.adjoints.forget();
        self.output = known.then_some((output.index() as usize, output.scale()));
        if !recording.zero_roots.is_empty() {
            self.output = self.output.map(|output| recording.add_squares_of_roots(output));
        }
        if known || output.is_constant() { Ok(()) } else { Err(Error::ForeignVariable) }
    }

    /// Adds `weight` times the last recording's gradient to `gradient`.
    ///
    /// # Errors
    /// If `gradient` is not as long as the point.
    #[inline(always)]
    pub fn add_gradient(&mut self, weight: f64, gradient: &mut [f64]) -> Result<(), Error> {
        check_length("the gradient", self.params.len(), gradient.len())?;
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return Ok(()) };
        self.adjoints.sweep(recording, output, weight, |j, term| gradient[j] += term);
        self.adjoints.add_dots(recording, gradient);
        Ok(())
    }

    /// The same, but the terms of parameters that were used directly are appended to `later`.
    /// Not part of the stable interface.
    #[doc(hidden)]
    #[inline(always)]
    pub fn defer_gradient(&mut self, weight: f64, gradient: &mut [f64], later: &mut Vec<(u32, f64)>) {
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            self.adjoints.sweep(recording, output, weight, |j, term| later.push((j as u32, term)));
            self.adjoints.add_dots(recording, gradient);
        }
    }

    /// The parameters that the last recording's derivatives can touch, in any order and with repeats.
    ///
    /// ```
    /// let mut tape = newsamp_dual::Tape::new(&[0.0; 1000]);
    /// tape.record(|w| w[7] * w[500])?;
    /// assert!(tape.parameters_used().eq([7, 500]));
    /// # Ok::<(), newsamp_dual::Error>(())
    /// ```
    #[doc(hidden)]
    pub fn parameters_used(&self) -> impl Iterator<Item = usize> {
        self.recording.iter().zip(self.output).flat_map(|(recording, (output, _))| {
            let operations = recording.nodes.iter().filter(|node| node.operands[1] != DOT);
            let operands = operations.flat_map(|node| node.operands).map(|operand| operand as usize);
            let direct = operands.chain([output]).filter(|&operand| operand < recording.parameters as usize);
            direct.chain(recording.dots.iter().flat_map(|dot| dot.start..dot.start + dot.row.len()))
        })
    }

    /// The last recording's size. Not part of the stable interface.
    #[doc(hidden)]
    #[inline]
    pub fn shape(&self) -> Shape {
        let Some(recording) = &self.recording else { return Shape::default() };
        Shape {
            nodes: recording.nodes.len(),
            dots: recording.dots.len(),
            entries: recording.entries(),
            source: if recording.dots.is_empty() { 0..0 } else { recording.source.clone() },
        }
    }

    /// Adds `weight` times the last recording's Hessian to `hessian`, a flat p × p matrix.
    ///
    /// # Errors
    /// If `hessian` does not have p² entries.
    pub fn add_hessian(&mut self, weight: f64, hessian: &mut [f64]) -> Result<(), Error> {
        let side = self.params.len();
        check_length("the Hessian", side * side, hessian.len())?;
        self.emit_hessian(weight, &mut FlatHessian { side, entries: hessian });
        Ok(())
    }

    /// Forgets the second derivatives of `weight` times the last recording that the matrix of Gauss and Newton leaves out,
    /// and returns whether there were any.
    ///
    /// ```
    /// let (mut tape, mut hessian) = (newsamp_dual::Tape::new(&[0.0]), [0.0]);
    /// tape.record(|w| (w[0].exp() - 4.0).powi(2).ln_1p())?;
    /// assert!(tape.flatten_inner(1.0));
    /// tape.add_hessian(1.0, &mut hessian)?;
    /// assert_eq!(hessian, [2.0 / 10.0]);
    /// # Ok::<(), newsamp_dual::Error>(())
    /// ```
    #[doc(hidden)]
    pub fn flatten_inner(&mut self, weight: f64) -> bool {
        let (Some(output), Some(recording)) = (self.output, &mut self.recording) else { return false };
        let adjoints = self.adjoints.of(recording, output, weight);
        gauss_newton::flatten(recording, adjoints, &mut self.is_inner)
    }

    /// Adds `weight` times the last recording's derivatives to `sums`, which must be among as many parameters.
    /// Not part of the stable interface.
    #[doc(hidden)]
    #[inline(always)]
    pub fn add_expansion(&self, weight: f64, sums: &mut Expansion) {
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            sums.add(recording, output, weight);
        }
    }

    /// Whether every operation of the last recording adds a positive semidefinite term to the Hessian, which
    /// proves the Hessian to be so too. Not part of the stable interface.
    ///
    /// ```
    /// # use newsamp_dual::Tape;
    /// let mut tape = Tape::new(&[1.0, 3.0]);
    /// tape.record(|w| (w[0] - w[1]).powi(2) + w[0] * w[0] - w[1].ln())?;
    /// assert!(tape.is_termwise_convex());
    /// tape.record(|w| w[0] * w[1])?;
    /// assert!(!tape.is_termwise_convex());
    /// # Ok::<(), newsamp_dual::Error>(())
    /// ```
    #[doc(hidden)]
    pub fn is_termwise_convex(&mut self) -> bool {
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return true };
        recording.nodes.iter().zip(self.adjoints.of(recording, output, 1.0)).all(|(node, &adjoint)| {
            let [aa, ab, bb] = node.second.map(|second| times(adjoint, second));
            match node.operands[0] == node.operands[1] {
                true => aa + 2.0 * ab + bb >= 0.0,
                false => aa >= 0.0 && bb >= 0.0 && aa * bb >= (1.0 - 1e-14) * ab * ab,
            }
        })
    }

    /// Hands the Hessian to `sink` term by term. Not part of the stable interface.
    #[doc(hidden)]
    #[inline]
    pub fn emit_hessian(&mut self, weight: f64, sink: &mut impl HessianSink) {
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            let adjoints = self.adjoints.of(recording, output, weight);
            self.sweeps.hessian(recording, adjoints, sink);
        }
    }

    /// Hands the Hessian to `sink` as small [elements](HessianSink::add_element), and returns true. If it is no sum
    /// of such, this returns false after any number of terms. Not part of the stable interface.
    #[doc(hidden)]
    #[inline(always)]
    pub fn emit_elements(&mut self, weight: f64, sink: &mut impl HessianSink) -> bool {
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return true };
        let adjoints = self.adjoints.of(recording, output, weight);
        self.sweeps.few_leaves.emit(recording, adjoints, sink)
            || !recording.has_long_dot() && self.termwise.emit(recording, adjoints, sink, true)
    }

    /// Hands the terms of the Hessian's diagonal to `add`, at a cost that follows the length of the recording. So
    /// they are only estimates for a long one whose operations depend on hundreds of parameters each.
    /// Not part of the stable interface.
    #[doc(hidden)]
    pub fn emit_diagonal(&mut self, weight: f64, add: &mut dyn FnMut(usize, f64)) {
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return };
        let adjoints = self.adjoints.of(recording, output, weight);
        if recording.nodes.len().min(recording.parameters as usize) < LONG {
            return self.sweeps.hessian(recording, adjoints, &mut Diagonal(add));
        }
        let mut terms = Vec::new();
        if !self.termwise.emit(
            recording,
            adjoints,
            &mut Diagonal(&mut |j, term| terms.push((j, term))),
            false,
        ) {
            terms = super::rough_diagonal::estimate(recording, adjoints).into_iter().enumerate().collect();
        }
        terms.into_iter().for_each(|(j, term)| add(j, term));
    }

    /// The rough size of the last recording's Hessian, when each parameter varies on its own with
    /// these `variances`. It costs about as much as a gradient, and is 0 only if the Hessian is.
    ///
    /// # Errors
    /// If `variances` is not as long as the point.
    #[doc(hidden)]
    pub fn curvature_size(&mut self, variances: &[f64]) -> Result<f64, Error> {
        check_length("the list of variances", self.params.len(), variances.len())?;
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return Ok(0.0) };
        let adjoints = self.adjoints.of(recording, output, 1.0);
        Ok(self.sweeps.size(recording, adjoints, variances))
    }

    /// Adds `weight` times the last recording's Hessian times `vector` to `product`.
    ///
    /// # Errors
    /// If either slice is not as long as the point.
    pub fn add_hessian_vector(
        &mut self,
        weight: f64,
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Error> {
        check_length("the vector", self.params.len(), vector.len())?;
        check_length("the product", self.params.len(), product.len())?;
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            let adjoints = self.adjoints.of(recording, output, weight);
            self.sweeps.hessian_vector(recording, adjoints, vector, product);
        }
        Ok(())
    }
}
