//! The loop over samples, which fetches each from memory while earlier ones are computed.

use std::ops::Range;

use newsamp_dual::{Params, Tape, Var};
use newsamp_solver::Result;

use super::sum::{Sum, failed};
use crate::kernels::fetch;

/// How many samples ahead the fetching is.
const LEAD: usize = 8;
/// The most bytes of one sample that are fetched. The processor follows a longer one unaided.
const MOST_BYTES: usize = 1024;
/// Recording two samples again is little beside twice this many.
const MANY: usize = 16;
/// A run's recording takes about a quarter of the first-level cache, and has at most so many samples.
const RUN_BYTES: usize = 8 << 10;
const LONGEST_RUN: usize = 32;

/// Where the samples' data probably lies: at even steps. A wrong guess only fetches in vain.
#[derive(Clone, Copy, Default)]
struct Spacing {
    first: usize,
    step: usize,
    bytes: usize,
}

impl Spacing {
    /// From two samples' indices, and the addresses of the rows of their dot products.
    fn through((i, a): (usize, Range<usize>), (j, b): (usize, Range<usize>)) -> Option<Self> {
        let step = b.start.checked_sub(a.start)?.checked_div(j.checked_sub(i)?).filter(|&step| step > 0)?;
        // A sample's other numbers, such as its response, mostly lie between those rows.
        let (bytes, first) =
            (step.min(b.len() + 64).min(MOST_BYTES), a.start.wrapping_sub(i.wrapping_mul(step)));
        Some(Self { first: first.wrapping_sub(bytes.saturating_sub(b.len())), step, bytes })
    }

    #[inline(always)]
    fn fetch(self, index: usize) {
        fetch(self.first.wrapping_add(index.wrapping_mul(self.step)), self.bytes);
    }
}

/// Fetches the samples, and the rows that they point to.
struct Fetcher {
    own: Spacing,
    rows: Spacing,
}

impl Fetcher {
    #[inline(always)]
    fn fetch(&self, index: usize) {
        self.own.fetch(index);
        self.rows.fetch(index);
    }
}

impl Sum<'_> {
    #[inline(always)]
    pub(super) fn record(&self, tape: &mut Tape, index: usize) -> Result<f64> {
        tape.record(|theta| self.losses.loss(theta, index)).map_err(failed(index))
    }

    /// Learns from the first two of `count` samples, if they are many, where the others' rows lie.
    fn fetcher(
        &self,
        tape: &mut Tape,
        count: usize,
        sample: &dyn Fn(usize) -> (usize, f64),
    ) -> Result<Fetcher> {
        let ((first, step), mut seen) = (self.losses.layout(), Vec::with_capacity(2));
        for (index, _) in (0..count / MANY).map(sample).filter(|&(_, weight)| weight > 0.0).take(2) {
            self.record(tape, index)?;
            seen.push((index, tape.shape().source));
        }
        let rows = seen.pop().zip(seen.pop()).and_then(|(later, earlier)| Spacing::through(earlier, later));
        Ok(Fetcher {
            own: Spacing { first, step, bytes: step.min(MOST_BYTES) },
            rows: rows.unwrap_or_default(),
        })
    }

    /// Records `count` samples, which `sample` names by their index and weight, unless that is 0.
    /// After each, `visit` gets its position among them, its loss and its weight.
    #[inline(always)]
    pub(super) fn walk(
        &self,
        tape: &mut Tape,
        count: usize,
        sample: impl Fn(usize) -> (usize, f64),
        mut visit: impl FnMut(&mut Tape, usize, f64, f64) -> Result<()>,
    ) -> Result<()> {
        let fetcher = self.fetcher(tape, count, &sample)?;
        for position in 0..count {
            fetcher.fetch(sample((position + LEAD).min(count - 1)).0);
            let (index, weight) = sample(position);
            if weight > 0.0 {
                let value = self.record(tape, index)?;
                visit(tape, position, value, weight)?;
            }
        }
        Ok(())
    }

    /// Returns the weighted sum of the `members`, and adds its gradient. A few share each recording and each sweep.
    pub(super) fn add_in_runs(
        &self,
        tape: &mut Tape,
        members: Range<usize>,
        gradient: &mut [f64],
    ) -> Result<f64> {
        let fetcher = self.fetcher(tape, members.len(), &|at| self.member(members.start + at))?;
        let (mut value, mut run) = (0.0, members.start..members.start + 1);
        while run.start < members.end {
            let sum = |theta: &Params| {
                let mut sum = Var::from(0.0);
                for member in run.clone() {
                    fetcher.fetch(self.member((member + LEAD).min(members.end - 1)).0);
                    let (index, weight) = self.member(member);
                    if weight > 0.0 {
                        sum += self.losses.loss(theta, index) * weight;
                    }
                }
                sum
            };
            let recorded = tape.record(sum).and_then(|sum| tape.add_gradient(1.0, gradient).map(|()| sum));
            if recorded.is_err() {
                self.weighted(run.clone()).try_for_each(|(index, _)| self.record(tape, index).map(drop))?;
            }
            value += recorded.map_err(failed(self.member(run.start).0))?;
            let shape = tape.shape();
            let length = (RUN_BYTES * run.len() / (56 * shape.nodes + 8 * shape.entries + 1))
                .clamp(1, 2 * run.len())
                .min(LONGEST_RUN);
            run = run.end..members.end.min(run.end + length);
        }
        Ok(value)
    }
}
