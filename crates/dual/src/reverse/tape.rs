//! The reusable tape, and its first-order sweep.

use std::ops::Range;

use super::params::Params;
use super::recording::{DOT, Recording, SECOND_ORDER, activate, fresh_tag};
use super::second_order::Sweeps;
use super::sink::{Diagonal, FlatHessian, HessianSink};
use super::var::Var;
use crate::error::{Error, check_length};
use crate::functions::times_alone;
use crate::simd::{add_scaled, vectorised};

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
    recording: Option<Box<Recording>>,
    /// The operand number of the result and its slope by that, unless it is a constant.
    output: Option<(usize, f64)>,
    /// [`SECOND_ORDER`] or 0.
    order: u32,
    adjoints: Vec<f64>,
    sweeps: Sweeps,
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
        let (params, sweeps) = Default::default();
        let mut tape = Self { params, recording: None, output: None, order, adjoints: Vec::new(), sweeps };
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

    /// Records `f` and returns its value. The `add_` methods then give its derivatives.
    ///
    /// # Errors
    /// If a dot product had a row of the wrong length, or the result uses another call's variable.
    #[inline]
    pub fn record(&mut self, f: impl FnOnce(&Params) -> Var) -> Result<f64, Error> {
        let output = self.run(f)?;
        self.select(output)?;
        Ok(output.value())
    }

    #[inline]
    pub(super) fn run<T>(&mut self, f: impl FnOnce(&Params) -> T) -> Result<T, Error> {
        self.output = None;
        self.recording.get_or_insert_default().restart();
        let result = activate(&mut self.recording, || f(&self.params));
        self.recording.get_or_insert_default().fault.take().map_or(Ok(result), Err)
    }

    #[inline]
    pub(super) fn select(&mut self, output: Var) -> Result<(), Error> {
        let known = self.recording.get_or_insert_default().knows(output.tag());
        self.output = known.then_some((output.index() as usize, output.scale()));
        if known || output.is_constant() { Ok(()) } else { Err(Error::ForeignVariable) }
    }

    /// Adds `weight` times the last recording's gradient to `gradient`.
    ///
    /// # Errors
    /// If `gradient` is not as long as the point.
    #[inline]
    pub fn add_gradient(&mut self, weight: f64, gradient: &mut [f64]) -> Result<(), Error> {
        check_length("the gradient", self.params.len(), gradient.len())?;
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return Ok(()) };
        fill_adjoints(recording, output, weight, &mut self.adjoints, |j, amount| gradient[j] += amount);
        add_dots(recording, &self.adjoints, gradient);
        Ok(())
    }

    /// The same, but the terms of parameters that were used directly are appended to `later`.
    /// Not part of the stable interface.
    #[doc(hidden)]
    #[inline]
    pub fn defer_gradient(&mut self, weight: f64, gradient: &mut [f64], later: &mut Vec<(u32, f64)>) {
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            fill_adjoints(recording, output, weight, &mut self.adjoints, |j, term| {
                later.push((j as u32, term))
            });
            add_dots(recording, &self.adjoints, gradient);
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
    pub fn shape(&self) -> Shape {
        let Some(recording) = &self.recording else { return Shape::default() };
        Shape {
            nodes: recording.nodes.len(),
            dots: recording.dots.len(),
            entries: recording.dots.last().map_or(0, |last| last.row.end),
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

    /// Forgets the last recording's second derivatives, except those of its outermost curved operations.
    /// For the square of a residual, the Hessian is then that of Gauss and Newton.
    ///
    /// ```
    /// let (mut tape, mut hessian) = (newsamp_dual::Tape::new(&[0.0]), [0.0]);
    /// tape.record(|w| (w[0].exp() - 9.0).powi(2))?;
    /// tape.flatten_inner();
    /// tape.add_hessian(1.0, &mut hessian)?;
    /// assert_eq!(hessian, [2.0]);
    /// # Ok::<(), newsamp_dual::Error>(())
    /// ```
    pub fn flatten_inner(&mut self) {
        let Some(recording) = &mut self.recording else { return };
        // A node is marked with 1 once it is known to feed a curved operation.
        let marks = &mut self.adjoints;
        marks.clear();
        marks.resize(recording.nodes.len(), 0.0);
        for (index, node) in recording.nodes.iter_mut().enumerate().rev() {
            let is_inner = marks[index] != 0.0;
            if node.operands[1] != DOT && (is_inner || node.second != [0.0; 3]) {
                let earlier = node.operands.map(|operand| operand.checked_sub(recording.parameters));
                earlier.into_iter().flatten().for_each(|operand| marks[operand as usize] = 1.0);
            }
            if is_inner {
                node.second = [0.0; 3];
            }
        }
    }

    /// Hands the Hessian to `sink` term by term. Not part of the stable interface.
    #[doc(hidden)]
    #[inline]
    pub fn emit_hessian(&mut self, weight: f64, sink: &mut impl HessianSink) {
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            fill_adjoints(recording, output, weight, &mut self.adjoints, |_, _| {});
            self.sweeps.hessian(recording, &self.adjoints, sink);
        }
    }

    /// Hands the terms of the Hessian's diagonal to `add`, at a cost that follows the length of a recording
    /// whose operations each depend on few parameters. Not part of the stable interface.
    #[doc(hidden)]
    pub fn emit_diagonal(&mut self, weight: f64, add: &mut dyn FnMut(usize, f64)) {
        if let (Some(output), Some(recording)) = (self.output, &self.recording) {
            fill_adjoints(recording, output, weight, &mut self.adjoints, |_, _| {});
            match super::diagonal::terms(recording, &self.adjoints) {
                Some(terms) => terms.into_iter().for_each(|(j, term)| add(j, term)),
                None => self.sweeps.hessian(recording, &self.adjoints, &mut Diagonal(add)),
            }
        }
    }

    /// The rough size of the last recording's Hessian, when each parameter varies on its own with
    /// these `variances`. It costs about as much as a gradient, and is 0 only if the Hessian is.
    ///
    /// # Errors
    /// If `variances` is not as long as the point.
    pub fn curvature_size(&mut self, variances: &[f64]) -> Result<f64, Error> {
        check_length("the list of variances", self.params.len(), variances.len())?;
        let (Some(output), Some(recording)) = (self.output, &self.recording) else { return Ok(0.0) };
        fill_adjoints(recording, output, 1.0, &mut self.adjoints, |_, _| {});
        Ok(self.sweeps.size(recording, &self.adjoints, variances))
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
            fill_adjoints(recording, output, weight, &mut self.adjoints, |_, _| {});
            self.sweeps.hessian_vector(recording, &self.adjoints, vector, product);
        }
        Ok(())
    }
}

/// Adds the part of the gradient that comes through dot products.
#[inline(always)]
fn add_dots(recording: &Recording, adjoints: &[f64], gradient: &mut [f64]) {
    if recording.dots.is_empty() {
        return;
    }
    vectorised(
        #[inline(always)]
        || {
            for dot in recording.dots.iter().filter(|dot| adjoints[dot.node] != 0.0) {
                add_scaled(&mut gradient[dot.start..], adjoints[dot.node], recording.row(dot));
            }
        },
    );
}

/// The backward sweep: the derivative of `weight` times the output by each node. What reaches a
/// parameter other than through a dot product goes to `to_parameter`.
#[inline(always)]
fn fill_adjoints(
    recording: &Recording,
    (output, scale): (usize, f64),
    weight: f64,
    adjoints: &mut Vec<f64>,
    mut to_parameter: impl FnMut(usize, f64),
) {
    let parameters = recording.parameters as usize;
    adjoints.clear();
    adjoints.resize(recording.nodes.len(), 0.0);
    let mut add = |adjoints: &mut [f64], operand: usize, amount: f64| match operand.checked_sub(parameters) {
        Some(node) => adjoints[node] += amount,
        None => to_parameter(operand, amount),
    };
    add(adjoints, output, times_alone(weight, scale));
    for (index, node) in recording.nodes.iter().enumerate().rev() {
        let adjoint = adjoints[index];
        // Skipping zeros keeps the NaN of a branch that was computed but not taken out of the result.
        if adjoint == 0.0 || node.operands[1] == DOT {
            continue;
        }
        for (operand, partial) in node.operands.into_iter().zip(node.first) {
            if partial != 0.0 {
                add(adjoints, operand as usize, adjoint * partial);
            }
        }
    }
}
