//! The value and gradient of a general closure.

use std::hint::black_box;
use std::ops::Range;

use newsamp_dual::{Evaluator, LANES, Params, Program, Tape, Var};
use newsamp_solver::Result;

use super::Table;
use super::assembly::{Assembler, Kind};
use super::scatter::Scatter;
use super::sum::{Sum, failed};
use crate::parallel;

/// With more parameters than this, a sample waits longer for them to come from memory than it computes.
const CACHED: usize = 1 << 15;
/// Samples whose parameters are fetched together.
const RUN: usize = 128;
/// The parameters of one sample that are worth fetching.
const MOST_FETCHED: usize = 8;

/// For each run of a piece's samples, the parameters that they used in the first pass.
pub(super) type Trail = Vec<Vec<u32>>;

/// A sum of many terms with what rounding has taken from it. Beside a large constant in the loss, a plain sum
/// would lose more than the line search allows for.
#[derive(Default)]
struct Compensated {
    sum: f64,
    lost: f64,
}

impl Compensated {
    #[inline(always)]
    fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        self.lost += term - (sum - self.sum);
        self.sum = sum;
    }

    fn total(&self) -> f64 {
        if self.sum.is_finite() { self.sum + self.lost } else { self.sum }
    }
}

/// What a pass makes of one piece.
struct Totals {
    value: Compensated,
    gradient: Scatter,
    assembler: Option<Assembler>,
    /// Empty unless this is the first pass, and the parameters are many.
    trail: Trail,
}

impl Totals {
    /// Hands the last recording to the assembler, if there is one.
    #[inline(always)]
    fn assemble(&mut self, tape: &mut Tape, index: usize, weight: f64) {
        if let Some(assembler) = &mut self.assembler {
            assembler.add(tape, index, weight);
        }
    }
}

impl Sum<'_> {
    /// Returns the mean loss, and writes its gradient. It also assembles a matrix of any `kind` from the same recordings.
    pub(super) fn pass(&self, theta: &[f64], gradient: &mut [f64], kind: Option<Kind>) -> Result<f64> {
        self.latest().inspect(|latest| latest.set(None));
        let assembles = kind.is_some();
        let trails = self.checked.trails.get().filter(|_| self.members.is_none());
        let pieces = parallel::map(self.pieces().into_iter().enumerate().collect(), |(k, members)| {
            let assembler = kind.map(|kind| self.assembler(members.len()).of_kind(kind));
            let mut totals = Totals {
                value: Compensated::default(),
                gradient: Scatter::new(theta.len()),
                assembler,
                trail: Vec::new(),
            };
            let tape = || if assembles { Tape::new(theta) } else { Tape::for_gradients(theta) };
            match self.losses.table() {
                Some(table) if !assembles => {
                    totals.value.add(self.add_in_blocks(table, theta, members, &mut totals.gradient.sums))
                }
                _ if theta.len() <= CACHED && !assembles => {
                    totals.value.add(self.add_in_runs(&mut tape(), members, &mut totals.gradient.sums)?)
                }
                _ if theta.len() <= CACHED => self.add_among_few(tape(), members, &mut totals)?,
                _ => self.add_among_many(tape(), members, trails.map(|trails| &trails[k]), &mut totals)?,
            }
            Ok(totals)
        });
        gradient.fill(0.0);
        let (mut value, mut assemblers, mut trails) = (0.0, Vec::new(), Vec::new());
        for totals in pieces.into_iter().collect::<Result<Vec<Totals>>>()? {
            value += totals.value.total();
            parallel::add(gradient, &totals.gradient.finish());
            assemblers.extend(totals.assembler);
            trails.push(totals.trail);
        }
        if self.members.is_none() {
            self.checked.trails.get_or_init(|| trails);
        }
        if assembles {
            self.join(theta, assemblers);
        }
        Ok(value)
    }

    /// Returns the sum of the `members` of a table, and adds its gradient.
    fn add_in_blocks(
        &self,
        (program, table): (&Program, &dyn Table),
        theta: &[f64],
        members: Range<usize>,
        gradient: &mut [f64],
    ) -> f64 {
        let (mut evaluator, mut rows) = (Evaluator::new(program, theta), [&[][..]; LANES]);
        let (mut indices, mut weights) = ([0; LANES], [0.0; LANES]);
        for first in members.clone().step_by(LANES) {
            for (lane, (index, weight)) in indices.iter_mut().zip(&mut weights).enumerate() {
                // A last block is filled up with its first row, at no weight.
                let is_real = first + lane < members.end;
                (*index, *weight) =
                    if is_real { self.member(first + lane) } else { (self.member(first).0, 0.0) };
            }
            table.rows(&indices, &mut rows);
            evaluator.add(&rows, &weights);
        }
        evaluator.finish(gradient)
    }

    fn add_among_few(&self, mut tape: Tape, members: Range<usize>, totals: &mut Totals) -> Result<()> {
        let member = |at: usize| self.member(members.start + at);
        self.walk(&mut tape, members.len(), member, |tape, at, value, weight| {
            totals.value.add(weight * value);
            tape.add_gradient(weight, &mut totals.gradient.sums)
                .map_err(|cause| failed(member(at).0)(cause))?;
            totals.assemble(tape, member(at).0, weight);
            Ok(())
        })
    }

    /// The same sums, with the parameters read and their gradient written a run at a time, so that
    /// their misses of the cache overlap.
    fn add_among_many(
        &self,
        mut tape: Tape,
        members: Range<usize>,
        trail: Option<&Trail>,
        totals: &mut Totals,
    ) -> Result<()> {
        for (run, first) in members.clone().step_by(RUN).enumerate() {
            let mut used = Vec::new();
            if let Some(earlier) = trail.and_then(|trail| trail.get(run)) {
                let read = |w: &Params| earlier.iter().fold(Var::default(), |_, &j| black_box(w[j as usize]));
                tape.record(read).map_err(failed(first))?;
            }
            for (index, weight) in self.weighted(first..members.end.min(first + RUN)) {
                totals.value.add(weight * self.record(&mut tape, index)?);
                tape.defer_gradient(weight, &mut totals.gradient.sums, &mut totals.gradient.pending);
                totals.gradient.catch_up();
                totals.assemble(&mut tape, index, weight);
                if trail.is_none() {
                    used.extend(tape.parameters_used().take(MOST_FETCHED).map(|j| j as u32));
                }
            }
            totals.trail.extend(trail.is_none().then_some(used));
        }
        Ok(())
    }
}
