//! A tiny sum's value and all its derivatives, from one recording of each sample.

use std::cell::Cell;

use newsamp_dual::{Expansion, Tape, vectorised};
use newsamp_solver::internal::Taylor;
use newsamp_solver::{FiniteSum, Result};

use super::sum::Sum;

thread_local! {
    /// Making these would take as long as using them.
    static SPARE: Cell<Option<Box<(Tape, Expansion)>>> = const { Cell::new(None) };
}

/// Each operation takes up to a kilobyte, so a longer recording is left to the methods that need less.
const MOST_NODES: usize = 1 << 12;

impl Sum<'_> {
    /// Overwrites `taylor` with the expansion at `theta`, which it must have room for. Returns false if a sample is too long.
    pub(super) fn expand(&self, theta: &[f64], taylor: &mut Taylor) -> Result<bool> {
        let mut room = SPARE.take().unwrap_or_else(|| Box::new((Tape::new(&[]), Expansion::default())));
        let (tape, sums) = &mut *room;
        tape.set_point(theta);
        let is_short = vectorised(
            #[inline(always)]
            || self.expand_in(tape, sums, taylor),
        )?;
        for (j, (strength, x)) in self.checked.penalty.l2.iter().zip(theta).enumerate() {
            taylor.value += 0.5 * strength * x * x;
            taylor.gradient[j] += strength * x;
            taylor.hessian[j][j] += strength;
            taylor.gauss_newton[j][j] += strength;
        }
        SPARE.set(is_short.then_some(room));
        Ok(is_short)
    }

    #[inline(always)]
    fn expand_in(&self, tape: &mut Tape, sums: &mut Expansion, taylor: &mut Taylor) -> Result<bool> {
        let Taylor { value, gradient, squares, hessian, gauss_newton } = taylor;
        sums.restart(self.dim());
        *value = 0.0;
        for member in 0..self.rows() {
            let (index, weight) = self.member(member);
            if weight == 0.0 {
                continue;
            }
            *value += weight * self.record(tape, index)?;
            if tape.shape().nodes > MOST_NODES {
                return Ok(false);
            }
            tape.add_expansion(weight, sums);
        }
        sums.finish(
            |j, [slope, square]| (gradient[j], squares[j]) = (slope, square),
            |i, j, [whole, kept]| {
                (hessian[i][j], hessian[j][i]) = (whole, whole);
                (gauss_newton[i][j], gauss_newton[j][i]) = (kept, kept);
            },
        );
        Ok(true)
    }
}
