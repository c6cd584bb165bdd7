//! What is kept of the samples' Hessians at one point, for products.
//!
//! A sample that touches few parameters has few entries, which are kept: a product then costs a few
//! cycles for each, and no tape. So has a long one that is a sum of such terms. Of any other sample only the
//! diagonal is summed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use newsamp_dual::{HessianSink, Span, Tape};
use newsamp_solver::Sample;
use newsamp_solver::internal::Couplings;

use super::costs::replay_cost;
use super::scatter::Scatter;
use crate::parallel;

/// The entries that all samples together may keep, which take 1 GB.
const MOST_ENTRIES: usize = 1 << 27;
/// Those of eight parameters are kept however many samples there are.
const FEW_ENTRIES: usize = 28;

/// Which matrix is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Hessian,
    GaussNewton,
}

impl Kind {
    pub(crate) fn of(sample: &Sample) -> Self {
        if sample.wants_gauss_newton() { Self::GaussNewton } else { Self::Hessian }
    }
}

/// One thread's share of the samples.
#[derive(Default)]
pub(crate) struct Piece {
    pub(crate) couplings: Couplings,
    /// The samples that a product must record anew, with their weights.
    pub(crate) replayed: Vec<(usize, f64)>,
    /// Cycles for those.
    replay_cost: f64,
    /// The rule of Gauss and Newton has found a second derivative to leave out.
    pub(super) is_partial: bool,
}

impl Piece {
    /// Cycles for a product.
    pub(crate) fn product_cost(&self) -> f64 {
        self.couplings.product_cost() + self.replay_cost
    }
}

/// Makes a piece, sample by sample.
pub(crate) struct Assembler {
    pub(super) piece: Piece,
    /// The diagonals of the samples that are kept, and of the others.
    diagonals: [Scatter; 2],
    kind: Kind,
    /// The samples that the piece will have.
    expected: usize,
    /// The most entries that a sample may keep.
    most_entries: usize,
    /// The size of each element of the present sample, and their entries.
    sizes: Vec<usize>,
    entries: usize,
}

impl Assembler {
    /// For about so many `samples` of `dim` parameters, among so many `rows` in all.
    pub(crate) fn new(dim: usize, samples: usize, rows: usize) -> Self {
        Self {
            piece: Piece::default(),
            diagonals: [dim; 2].map(Scatter::new),
            kind: Kind::Hessian,
            expected: samples,
            most_entries: (MOST_ENTRIES / rows.max(1)).max(FEW_ENTRIES),
            sizes: Vec::new(),
            entries: 0,
        }
    }

    /// The same for a matrix of this `kind`.
    pub(crate) fn of_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    /// Adds the sample of this `index`, which is the last recording of `tape`.
    #[inline(always)]
    pub(crate) fn add(&mut self, tape: &mut Tape, index: usize, weight: f64) {
        self.piece.is_partial |= self.kind == Kind::GaussNewton && tape.flatten_inner(weight);
        if !self.keep_or_replay(tape, index, weight) {
            let diagonal = &mut self.diagonals[1];
            tape.emit_diagonal(weight, &mut |j, term| diagonal.sums[j] += term);
        }
        self.diagonals[0].catch_up();
    }

    /// Keeps the sample's entries and returns true, or else lists it for new recordings.
    #[inline(always)]
    pub(super) fn keep_or_replay(&mut self, tape: &mut Tape, index: usize, weight: f64) -> bool {
        let pending = self.diagonals[0].pending.len();
        self.sizes.clear();
        self.entries = 0;
        let is_kept = tape.emit_elements(weight, self) && self.entries <= self.most_entries;
        if !is_kept {
            self.sizes.iter().for_each(|&size| self.piece.couplings.pop(size));
            self.diagonals[0].pending.truncate(pending);
            self.piece.replayed.push((index, weight));
            self.piece.replay_cost += replay_cost(&tape.shape());
        }
        is_kept
    }
}

/// [`Tape::emit_elements`] sends it nothing but elements.
impl HessianSink for Assembler {
    fn add_entry(&mut self, _: usize, _: usize, _: f64) {}

    fn add_outer(&mut self, _: f64, _: Span<'_>, _: Span<'_>) {}

    #[inline(always)]
    fn add_element<'r>(&mut self, members: &[u32], row: impl Fn(usize) -> &'r [f64]) {
        self.entries += members.len() * members.len().saturating_sub(1) / 2;
        if self.entries <= self.most_entries {
            self.diagonals[0].pending.extend(members.iter().enumerate().map(|(i, &j)| (j, row(i)[i])));
            self.piece.couplings.push(members, row, self.expected);
            self.sizes.push(members.len());
        }
    }

    fn is_sparse(&self) -> bool {
        true
    }
}

pub(crate) struct Assembly {
    pub(super) theta: Vec<f64>,
    kind: Kind,
    pub(crate) pieces: Vec<Piece>,
    pub(crate) diagonal: Vec<f64>,
    /// Its part from the penalty and from the samples whose entries are kept.
    pub(super) kept_diagonal: Vec<f64>,
}

impl Assembly {
    pub(crate) fn new(theta: &[f64], penalty: &[f64], assemblers: Vec<Assembler>) -> Self {
        let kind = assemblers.first().map_or(Kind::Hessian, |assembler| assembler.kind);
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
        Self { theta: theta.to_vec(), kind, pieces, diagonal, kept_diagonal }
    }

    /// Whether it differs from the Hessian itself.
    pub(crate) fn is_partial(&self) -> bool {
        self.pieces.iter().any(|piece| piece.is_partial)
    }

    /// All entries off the diagonal, if every sample's are kept.
    pub(crate) fn couplings(&self) -> Option<Vec<&Couplings>> {
        self.pieces.iter().map(|piece| piece.replayed.is_empty().then_some(&piece.couplings)).collect()
    }
}

/// The assembly at the point of the last pass, if there is one. It is only a cache: without it the samples are recorded
/// again, with the same result.
#[derive(Default)]
pub(super) struct Latest(Mutex<Option<Arc<Assembly>>>);

impl Latest {
    fn lock(&self) -> MutexGuard<'_, Option<Arc<Assembly>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn set(&self, assembly: Option<Arc<Assembly>>) {
        *self.lock() = assembly;
    }

    /// The assembly of this `kind` at `theta`, if it is at hand. Any other is dropped, to make room.
    pub(super) fn find(&self, theta: &[f64], kind: Kind) -> Option<Arc<Assembly>> {
        let mut latest = self.lock();
        let is_of_kind = |kept: &Assembly| kept.kind == kind || kind == Kind::Hessian && !kept.is_partial();
        latest.take_if(|kept| !is_of_kind(kept) || kept.theta != theta);
        latest.clone()
    }
}
