//! What is kept of the samples' Hessians at one point, for products.
//!
//! A sample that touches few parameters has few entries, which are kept: a product then costs a few
//! cycles for each, and no tape. Of any other sample only the diagonal is summed.

use std::sync::{Mutex, MutexGuard, PoisonError};

use newsamp_dual::{HessianSink, Span, Tape};
use newsamp_solver::MAX_DENSE_PARAMETERS;

use super::scatter::Scatter;
use crate::parallel;

/// The most entries below one sample's diagonal that are kept: those of eight parameters.
const MOST_ENTRIES: usize = 28;
/// A sample with so many operations is replayed without a look at its entries, which may take quadratic time.
const LONG: usize = 512;
/// Cycles to record a sample and sweep it twice, and for each term of its Hessian's diagonal on top.
const REPLAY_COST: (f64, f64) = (400.0, 6.0);
/// Passes after an operator that assemble the next one on their way. A search seldom takes more.
const PASSES_AHEAD: u8 = 2;

/// An entry below the diagonal.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) row: u32,
    pub(super) column: u32,
    pub(super) amount: f64,
}

/// One thread's share of the samples.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) entries: Vec<Entry>,
    /// The samples that a product must record anew, with their weights.
    pub(super) replayed: Vec<(usize, f64)>,
    /// Cycles for those.
    pub(super) replay_cost: f64,
}

/// Makes a piece, sample by sample.
pub(super) struct Assembler {
    piece: Piece,
    /// The diagonals of the samples that are kept, and of the others.
    diagonals: [Scatter; 2],
    /// How many more entries this sample may have, unless it has had too many.
    room: Option<usize>,
    /// All terms received.
    pub(super) terms: usize,
}

impl Assembler {
    /// For about so many `samples` of `dim` parameters.
    pub(super) fn new(dim: usize, samples: usize) -> Self {
        Self {
            piece: Piece { entries: Vec::with_capacity(samples), ..Piece::default() },
            diagonals: [dim; 2].map(Scatter::new),
            room: None,
            terms: 0,
        }
    }

    /// Adds the sample of this `index`, which is the last recording of `tape`.
    #[inline(always)]
    pub(super) fn add(&mut self, tape: &mut Tape, index: usize, weight: f64) {
        let (entries, pending) = (self.piece.entries.len(), self.diagonals[0].pending.len());
        self.room = Some(MOST_ENTRIES);
        if tape.shape().nodes < LONG {
            tape.emit_hessian(weight, self);
        } else {
            self.room = None;
            tape.emit_diagonal(weight, &mut |j, term| self.add_entry(j, j, term));
        }
        let [kept, replayed] = &mut self.diagonals;
        if self.room.is_none() {
            self.piece.entries.truncate(entries);
            self.piece.replayed.push((index, weight));
            self.piece.replay_cost += REPLAY_COST.0 + REPLAY_COST.1 * (kept.pending.len() - pending) as f64;
            replayed.pending.extend(kept.pending.drain(pending..));
            replayed.catch_up();
        }
        kept.catch_up();
    }

    #[inline(always)]
    fn keep(&mut self, row: usize, column: usize, amount: f64) {
        if row > column && amount != 0.0 {
            self.room = self.room.and_then(|room| room.checked_sub(1));
            if self.room.is_some() {
                self.piece.entries.push(Entry { row: row as u32, column: column as u32, amount });
            }
        }
    }
}

impl HessianSink for Assembler {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        self.terms += 1;
        if row == column {
            self.diagonals[0].pending.push((row as u32, amount));
        }
        self.keep(row, column, amount);
    }

    fn add_outer(&mut self, scale: f64, columns: Span<'_>, rows: Span<'_>) {
        if scale == 0.0 {
            return;
        }
        self.terms += 1;
        let diagonal = columns.diagonal_with(rows).map(|(j, product)| (j as u32, scale * product));
        self.diagonals[0].pending.extend(diagonal);
        self.room = self.room.filter(|_| columns.values.len() * rows.values.len() <= 3 * MOST_ENTRIES);
        if self.room.is_some() {
            for (column, x) in (columns.start..).zip(columns.values) {
                (rows.start..).zip(rows.values).for_each(|(row, y)| self.keep(row, column, scale * x * y));
            }
        }
    }

    fn is_sparse(&self) -> bool {
        true
    }
}

pub(super) struct Assembly {
    pub(super) theta: Vec<f64>,
    pub(super) pieces: Vec<Piece>,
    pub(super) diagonal: Vec<f64>,
    /// Its part from the penalty and from the samples whose entries are kept.
    pub(super) kept_diagonal: Vec<f64>,
}

impl Assembly {
    pub(super) fn new(theta: &[f64], penalty: &[f64], assemblers: Vec<Assembler>) -> Self {
        let (mut pieces, mut diagonal, mut kept_diagonal) =
            (Vec::new(), vec![0.0; theta.len()], penalty.to_vec());
        for Assembler { piece, diagonals: [kept, replayed], .. } in assemblers {
            parallel::add(&mut kept_diagonal, &kept.finish());
            if !piece.replayed.is_empty() {
                parallel::add(&mut diagonal, &replayed.finish());
            }
            pieces.push(piece);
        }
        parallel::add(&mut diagonal, &kept_diagonal);
        Self { theta: theta.to_vec(), pieces, diagonal, kept_diagonal }
    }
}

/// Lets a pass assemble the next operator from its own recordings, while the solver keeps asking for them.
/// Only a cache: without it the samples are recorded again, with the same result.
pub(super) struct Ahead(Mutex<Forecast>);

struct Forecast {
    passes: u8,
    assembly: Option<Assembly>,
}

impl Ahead {
    /// Past the limit on a matrix, even the first pass is sure to be followed by an operator.
    pub(super) fn new(dim: usize) -> Self {
        Self(Mutex::new(Forecast { passes: u8::from(dim > MAX_DENSE_PARAMETERS), assembly: None }))
    }

    fn lock(&self) -> MutexGuard<'_, Forecast> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a pass, and returns whether it should assemble.
    pub(super) fn begin_pass(&self) -> bool {
        let mut forecast = self.lock();
        let passes = forecast.passes;
        *forecast = Forecast { passes: passes.saturating_sub(1), assembly: None };
        passes > 0
    }

    pub(super) fn keep(&self, assembly: Assembly) {
        self.lock().assembly = Some(assembly);
    }

    /// Notes that an operator is wanted, and returns its assembly if the last pass was at `theta`.
    pub(super) fn take(&self, theta: &[f64]) -> Option<Assembly> {
        let last = std::mem::replace(&mut *self.lock(), Forecast { passes: PASSES_AHEAD, assembly: None });
        last.assembly.filter(|assembly| assembly.theta == theta)
    }
}
