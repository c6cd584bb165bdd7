//! A general closure's Hessian as products.
//!
//! A sample that touches few parameters has few entries, which are kept: a product then costs a few
//! cycles for each, and no tape. Any other sample is recorded anew for each product.

use std::ops::Range;

use newsamp_dual::{HessianSink, Params, Span, Tape, Var};
use newsamp_solver::internal::check_length;
use newsamp_solver::{FiniteSum, HessianOperator, MAX_DENSE_PARAMETERS, Result, Sample, Sampling};

use super::sum::{Sum, failed};
use crate::parallel;

/// The most entries of one sample's lower triangle that are kept: those of eight parameters.
const MOST_ENTRIES: usize = 36;
/// Samples that show what the closure is like.
const PILOT: f64 = 32.0;
/// With more terms than this in a sample's Hessian, even its diagonal is too dear to take from all samples.
const MOST_TERMS: usize = 4096;
/// Cycles for a kept entry in a product.
pub(super) const ENTRY_COST: f64 = 5.0;
/// Cycles to record a sample and sweep it twice, and for each term of its Hessian's diagonal on top.
const REPLAY_COST: (f64, f64) = (400.0, 6.0);

/// An entry on or below the diagonal.
#[derive(Clone, Copy)]
struct Entry {
    row: u32,
    column: u32,
    amount: f64,
}

/// Sums the diagonal, and collects one sample's entries until they are too many.
struct Sink {
    diagonal: Vec<f64>,
    entries: Vec<Entry>,
    has_overflowed: bool,
    /// Terms received, and those of them that were on the diagonal.
    terms: (usize, usize),
}

impl Sink {
    fn new(dim: usize) -> Self {
        Self { diagonal: vec![0.0; dim], entries: Vec::new(), has_overflowed: false, terms: (0, 0) }
    }

    #[inline(always)]
    fn collect(&mut self, row: usize, column: usize, amount: f64) {
        if row >= column && amount != 0.0 {
            self.has_overflowed |= self.entries.len() == MOST_ENTRIES;
            if !self.has_overflowed {
                self.entries.push(Entry { row: row as u32, column: column as u32, amount });
            }
        }
    }
}

impl HessianSink for Sink {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        self.terms.0 += 1;
        if row == column {
            self.diagonal[row] += amount;
            self.terms.1 += 1;
        }
        self.collect(row, column, amount);
    }

    fn add_outer(&mut self, scale: f64, left: Span<'_>, right: Span<'_>) {
        if scale == 0.0 {
            return;
        }
        let end = |span: Span<'_>| span.start + span.values.len();
        for j in left.start.max(right.start)..end(left).min(end(right)) {
            self.diagonal[j] += scale * left.values[j - left.start] * right.values[j - right.start];
            self.terms.1 += 1;
        }
        self.terms.0 += 1;
        self.has_overflowed |= left.values.len() * right.values.len() > 2 * MOST_ENTRIES;
        if !self.has_overflowed {
            for (row, x) in (left.start..).zip(left.values) {
                (right.start..)
                    .zip(right.values)
                    .for_each(|(column, y)| self.collect(row, column, scale * x * y));
            }
        }
    }

    fn is_sparse(&self) -> bool {
        true
    }
}

/// One thread's share of the samples.
#[derive(Default)]
struct Piece {
    /// Those below the diagonal.
    entries: Vec<Entry>,
    /// The samples that are recorded anew, with their weights.
    replayed: Vec<(usize, f64)>,
    /// Cycles for those.
    replay_cost: f64,
}

pub(super) struct Operator<'s, T, F> {
    /// The sum over all samples, which records them.
    sum: Sum<'s, T, F>,
    /// The members of the sum that this is the Hessian of.
    rows: usize,
    theta: Vec<f64>,
    is_gauss_newton: bool,
    pieces: Vec<Piece>,
    diagonal: Vec<f64>,
    /// Its part from the penalty and from the samples whose entries are kept.
    kept_diagonal: Vec<f64>,
}

impl<'s, T: Sync, F: Fn(&Params, &T) -> Var + Sync> Sum<'s, T, F> {
    /// The operator, unless a matrix from a few samples is possible and far cheaper.
    pub(super) fn operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + 's>>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        if self.dim() <= MAX_DENSE_PARAMETERS && self.has_many_terms(theta)? {
            return Ok(None);
        }
        let mut operator = Operator {
            sum: Self { members: None, ..*self },
            rows: self.rows(),
            theta: theta.to_vec(),
            is_gauss_newton: sample.wants_gauss_newton(),
            pieces: Vec::new(),
            diagonal: self.checked.penalty.0.clone(),
            kept_diagonal: self.checked.penalty.0.clone(),
        };
        for assembled in parallel::map(self.pieces(), |members| operator.assemble(self, members)) {
            let (piece, [diagonal, kept_diagonal]) = assembled?;
            operator.pieces.push(piece);
            parallel::add(&mut operator.diagonal, &diagonal);
            parallel::add(&mut operator.kept_diagonal, &kept_diagonal);
        }
        Ok(Some(Box::new(operator)))
    }

    fn has_many_terms(&self, theta: &[f64]) -> Result<bool> {
        let pilot = Sample::new(Sampling::Importance, PILOT / self.rows() as f64, 0).rows(self.rows());
        let mut sink = Sink::new(self.dim());
        self.visit(theta, &pilot, |tape, _, weight| tape.emit_hessian(weight, &mut sink))?;
        Ok(sink.terms.0 > MOST_TERMS * pilot.len())
    }
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> Operator<'_, T, F> {
    #[inline]
    fn record(&self, tape: &mut Tape, index: usize) -> Result<()> {
        self.sum.record(tape, index)?;
        if self.is_gauss_newton {
            tape.flatten_inner();
        }
        Ok(())
    }

    /// The piece for these members of `sum`, with their whole diagonal and the part of it that is kept.
    fn assemble(&self, sum: &Sum<'_, T, F>, members: Range<usize>) -> Result<(Piece, [Vec<f64>; 2])> {
        let (mut tape, mut sink) = (Tape::new(&self.theta), Sink::new(self.theta.len()));
        let (mut piece, mut kept_diagonal) = (Piece::default(), vec![0.0; self.theta.len()]);
        for (index, weight) in members.map(|member| sum.member(member)).filter(|&(_, weight)| weight > 0.0) {
            self.record(&mut tape, index)?;
            sink.entries.clear();
            (sink.has_overflowed, sink.terms) = (false, (0, 0));
            tape.emit_hessian(weight, &mut sink);
            if sink.has_overflowed {
                piece.replayed.push((index, weight));
                piece.replay_cost += REPLAY_COST.0 + REPLAY_COST.1 * sink.terms.1 as f64;
                continue;
            }
            for &entry in &sink.entries {
                if entry.row == entry.column {
                    kept_diagonal[entry.row as usize] += entry.amount;
                } else {
                    piece.entries.push(entry);
                }
            }
        }
        Ok((piece, [sink.diagonal, kept_diagonal]))
    }

    fn apply_piece(&self, piece: &Piece, vector: &[f64]) -> Result<Vec<f64>> {
        let mut product = vec![0.0; vector.len()];
        for &Entry { row, column, amount } in &piece.entries {
            product[row as usize] += amount * vector[column as usize];
            product[column as usize] += amount * vector[row as usize];
        }
        let mut tape = Tape::new(if piece.replayed.is_empty() { &[] } else { &self.theta });
        for &(index, weight) in &piece.replayed {
            self.record(&mut tape, index)?;
            tape.add_hessian_vector(weight, vector, &mut product).map_err(failed(index))?;
        }
        Ok(product)
    }
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> HessianOperator for Operator<'_, T, F> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        check_length("the vector", self.theta.len(), vector.len())?;
        check_length("the product", self.theta.len(), product.len())?;
        product
            .iter_mut()
            .zip(vector)
            .zip(&self.kept_diagonal)
            .for_each(|((sum, x), entry)| *sum = entry * x);
        for part in parallel::map(self.pieces.iter().collect(), |piece| self.apply_piece(piece, vector)) {
            parallel::add(product, &part?);
        }
        Ok(())
    }

    fn row_cost(&self) -> Option<f64> {
        let cost = |piece: &Piece| ENTRY_COST * piece.entries.len() as f64 + piece.replay_cost;
        Some(self.pieces.iter().map(cost).sum::<f64>() / self.rows.max(1) as f64)
    }
}
