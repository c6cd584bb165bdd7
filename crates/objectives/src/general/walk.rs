//! The loop over samples, which fetches each from memory while earlier ones are computed.

use newsamp_dual::Tape;
use newsamp_solver::Result;

use super::sum::{Sum, failed};
use crate::kernels::fetch;

/// How many samples ahead the fetching is.
const LEAD: usize = 8;
/// The most bytes of one sample that are fetched. The processor follows a longer one unaided.
const MOST_BYTES: usize = 1024;

/// Where the samples' data probably lies: at even steps. A wrong guess only fetches in vain.
#[derive(Clone, Copy, Default)]
struct Guess {
    first: usize,
    step: usize,
    bytes: usize,
}

impl Guess {
    /// From two samples' indices, and the addresses of the rows of their dot products.
    fn through(
        (i, a): (usize, std::ops::Range<usize>),
        (j, b): (usize, std::ops::Range<usize>),
    ) -> Option<Self> {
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

impl Sum<'_> {
    #[inline(always)]
    pub(super) fn record(&self, tape: &mut Tape, index: usize) -> Result<f64> {
        tape.record(|theta| self.losses.loss(theta, index)).map_err(failed(index))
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
        let (first, step) = self.losses.layout();
        let (own, mut rows) = (Guess { first, step, bytes: step.min(MOST_BYTES) }, None);
        let mut earlier = None;
        for position in 0..count {
            let (later, _) = sample((position + LEAD).min(count - 1));
            own.fetch(later);
            rows.inspect(|rows: &Guess| rows.fetch(later));
            let (index, weight) = sample(position);
            if weight > 0.0 {
                let value = self.record(tape, index)?;
                if position < LEAD && rows.is_none() {
                    let latest = (index, tape.shape().source);
                    rows =
                        earlier.replace(latest.clone()).and_then(|earlier| Guess::through(earlier, latest));
                }
                visit(tape, position, value, weight)?;
            }
        }
        Ok(())
    }
}
