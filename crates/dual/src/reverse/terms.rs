//! A recording with several results, and the gradient of each.
//!
//! A reverse sweep for each of a recursion's terms would take time in the square of its length. One forward
//! sweep gives them all.

use super::recording::{DOT, Node, Recording};
use super::{Params, Tape, Var, squares};
use crate::error::{Error, check_length};
use crate::functions::times;

/// A gradient's entries, each with its parameter, in the order of those.
type Sparse = Vec<(usize, f64)>;

/// Records closures that hand over several terms. Not part of the stable interface.
#[derive(Debug)]
pub struct TermTape {
    tape: Tape,
    terms: Vec<Var>,
    /// Gradients that are no longer needed, whose memory is used again.
    spare: Vec<Sparse>,
}

impl TermTape {
    /// It records on this `tape`.
    pub fn new(tape: Tape) -> Self {
        Self { tape, terms: Vec::new(), spare: Vec::new() }
    }

    /// Moves to another point, and forgets the last recording.
    pub fn set_point(&mut self, point: &[f64]) {
        self.terms.clear();
        self.tape.set_point(point);
    }

    /// Records `f`, and returns the number of its terms.
    ///
    /// # Errors
    /// As for [`Tape::record`].
    pub fn record(&mut self, f: impl FnOnce(&Params, &mut dyn FnMut(Var))) -> Result<usize, Error> {
        self.terms.clear();
        let recorded = self.tape.run(|theta| f(theta, &mut |term| self.terms.push(term)));
        let recording = self.tape.recording.get_or_insert_default();
        let is_known = self.terms.iter().all(|term| term.is_constant() || recording.knows(term.tag()));
        let outcome = recorded.and(if is_known { Ok(self.terms.len()) } else { Err(Error::ForeignVariable) });
        outcome.inspect_err(|_| self.terms.clear())
    }

    /// How many squared residuals the terms add up, unless they are no sum of squares. A constant counts as one.
    /// It also tells whether one is the square of a bare parameter, as in a ridge penalty.
    ///
    /// The tape must keep second derivatives, and be at this `point`.
    pub fn count_squares(&self, point: &[f64]) -> Option<(usize, bool)> {
        let varying: Vec<Var> = varying(&self.terms).collect();
        let (squares, has_bare) = squares::count(self.tape.recording.as_ref()?, &varying, point)?;
        Some((squares.max(varying.len()) + self.terms.len() - varying.len(), has_bare))
    }

    /// Calls `visit` with the sparse gradient of each term that is no constant, in any order.
    ///
    /// An operation costs as much as the parameters that it depends on, and its gradient is kept only until its last use.
    pub fn visit_gradients(&mut self, mut visit: impl FnMut(&mut [(usize, f64)])) {
        let Self { tape, terms, spare } = self;
        let recording = &**tape.recording.get_or_insert_default();
        terms.sort_by_key(|term| term.index());
        let mut sweep = Forward::new(recording, terms, spare);
        let mut gradient = Sparse::new();
        for term in varying(terms) {
            sweep.advance_to(term.index());
            gradient.clear();
            gradient.extend(sweep.scaled(term.index(), term.scale()));
            sweep.release(term.index());
            visit(&mut gradient);
        }
    }

    /// Adds `weight`·Σ g·(g·`vector`) over the terms' gradients g to `product`, by one sweep in each direction.
    ///
    /// # Errors
    /// If either slice is not as long as the point.
    pub fn add_products_times(
        &mut self,
        weight: f64,
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Error> {
        let recording = &**self.tape.recording.get_or_insert_default();
        let parameters = recording.parameters as usize;
        check_length("the vector", parameters, vector.len())?;
        check_length("the product", parameters, product.len())?;

        let mut tangents = Vec::with_capacity(recording.nodes.len());
        let tangent = |tangents: &[f64], operand: u32| match recording.node_of(operand) {
            Some(at) => tangents[at],
            None => vector[operand as usize],
        };
        for node in &recording.nodes {
            tangents.push(match recording.row_of(node) {
                Some((start, row)) => row.iter().zip(&vector[start..]).map(|(x, v)| x * v).sum(),
                None => node.slopes().map(|(operand, slope)| times(slope, tangent(&tangents, operand))).sum(),
            });
        }

        let mut adjoints = vec![0.0; recording.nodes.len()];
        let add = |adjoints: &mut [f64], product: &mut [f64], operand: u32, amount: f64| {
            *recording
                .node_of(operand)
                .map_or_else(|| &mut product[operand as usize], |at| &mut adjoints[at]) += amount
        };
        for term in varying(&self.terms) {
            let along = times(term.scale(), tangent(&tangents, term.index()));
            add(&mut adjoints, product, term.index(), times(weight * along, term.scale()));
        }
        for (at, node) in recording.nodes.iter().enumerate().rev() {
            let adjoint = adjoints[at];
            if let Some((start, row)) = recording.row_of(node) {
                product[start..].iter_mut().zip(row).for_each(|(sum, &x)| *sum += times(adjoint, x));
            }
            node.slopes()
                .for_each(|(operand, slope)| add(&mut adjoints, product, operand, times(adjoint, slope)));
        }
        Ok(())
    }
}

fn varying(terms: &[Var]) -> impl Iterator<Item = Var> {
    terms.iter().copied().filter(|term| !term.is_constant())
}

impl Node {
    /// Each of its different operands, with the slope by that. A dot product has none.
    pub(super) fn slopes(&self) -> impl Iterator<Item = (u32, f64)> + use<> {
        let ([a, b], [by_a, by_b]) = (self.operands, self.first);
        let count = if b == DOT { 0 } else { 1 + usize::from(a != b) };
        [(a, if a == b { by_a + by_b } else { by_a }), (b, by_b)].into_iter().take(count)
    }
}

impl Recording {
    /// The position of the node that is this `operand`, unless it is a parameter.
    pub(super) fn node_of(&self, operand: u32) -> Option<usize> {
        operand.checked_sub(self.parameters).map(|at| at as usize)
    }

    /// The first parameter and the row of a `node` that is a dot product.
    fn row_of(&self, node: &Node) -> Option<(usize, &[f64])> {
        let dot = (node.operands[1] == DOT).then(|| &self.dots[node.operands[0] as usize])?;
        Some((dot.start, self.row(dot)))
    }
}

/// A forward sweep that carries each node's sparse gradient.
struct Forward<'r> {
    recording: &'r Recording,
    /// Those of the nodes so far. One is empty if it has no further use.
    gradients: Vec<Sparse>,
    /// For each node, the terms and needed nodes that have yet to read it.
    readers: Vec<u32>,
    spare: &'r mut Vec<Sparse>,
}

impl<'r> Forward<'r> {
    fn new(recording: &'r Recording, terms: &[Var], spare: &'r mut Vec<Sparse>) -> Self {
        let mut readers = vec![0; recording.nodes.len()];
        varying(terms).filter_map(|term| recording.node_of(term.index())).for_each(|at| readers[at] += 1);
        for (at, node) in recording.nodes.iter().enumerate().rev() {
            if readers[at] > 0 {
                node.slopes()
                    .filter_map(|(operand, _)| recording.node_of(operand))
                    .for_each(|at| readers[at] += 1);
            }
        }
        Self { recording, gradients: Vec::with_capacity(readers.len()), readers, spare }
    }

    /// Finds the gradients up to that of this `operand`.
    fn advance_to(&mut self, operand: u32) {
        let end = self.recording.node_of(operand).map_or(0, |at| at + 1);
        for at in self.gradients.len()..end {
            let gradient =
                if self.readers[at] > 0 { self.chain(self.recording.nodes[at]) } else { Vec::new() };
            self.gradients.push(gradient);
        }
    }

    /// The gradient of a `node`, from those of its operands.
    fn chain(&mut self, node: Node) -> Sparse {
        let mut gradient = self.spare.pop().unwrap_or_default();
        gradient.clear();
        if let Some((start, row)) = self.recording.row_of(&node) {
            gradient.extend((start..).zip(row.iter().copied()).filter(|&(_, x)| x != 0.0));
        }
        {
            let mut parts = node.slopes().map(|(operand, slope)| self.scaled(operand, slope));
            match (parts.next(), parts.next()) {
                (Some(left), Some(right)) => merge(left, right, &mut gradient),
                (only, _) => gradient.extend(only.into_iter().flatten()),
            }
        }
        node.slopes().for_each(|(operand, _)| self.release(operand));
        gradient
    }

    /// The entries of `factor` times the gradient of an `operand`.
    fn scaled(&self, operand: u32, factor: f64) -> impl Iterator<Item = (usize, f64)> {
        let (own, earlier) = match self.recording.node_of(operand) {
            Some(at) => (None, &self.gradients[at][..]),
            None => (Some((operand as usize, 1.0)), &[][..]),
        };
        own.into_iter().chain(earlier.iter().copied()).map(move |(j, entry)| (j, times(factor, entry)))
    }

    /// Notes that one reader is done with an `operand`.
    fn release(&mut self, operand: u32) {
        let Some(at) = self.recording.node_of(operand) else { return };
        self.readers[at] -= 1;
        if self.readers[at] == 0 {
            self.spare.push(std::mem::take(&mut self.gradients[at]));
        }
    }
}

/// Appends the `sum` of two sparse vectors.
fn merge(
    left: impl Iterator<Item = (usize, f64)>,
    right: impl Iterator<Item = (usize, f64)>,
    sum: &mut Sparse,
) {
    let mut right = right.peekable();
    for (j, entry) in left {
        sum.extend(std::iter::from_fn(|| right.next_if(|&(i, _)| i < j)));
        sum.push((j, entry + right.next_if(|&(i, _)| i == j).map_or(0.0, |(_, other)| other)));
    }
    sum.extend(right);
}
