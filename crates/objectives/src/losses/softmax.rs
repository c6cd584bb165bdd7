//! The multinomial losses, written out so that they run on vector instructions and without a tape.
//!
//! Every loop is over the rows of a block. All is measured from a row's top score, so that nothing
//! overflows, and so that a probability near 1 keeps the digits of what it lacks.

use newsamp_dual::Dual;

use super::{BlockLoss, Coupled, Failure, Responses, Scratch, Terms, pairs};
use crate::kernels::vectorised;

pub(super) struct Softmax {
    pub(super) predictors: usize,
    /// Class 0 has the score 0 and no predictor, and predictor k belongs to class k + 1.
    pub(super) has_reference: bool,
}

/// For each row of a block.
struct Shares<'a> {
    top: &'a mut [f64],
    /// The class that has the top score.
    leader: &'a mut [f64],
    /// The sum of the other classes' odds against the leader.
    others: &'a mut [f64],
}

#[inline(always)]
fn exp(x: f64) -> f64 {
    Dual::from(x).exp().value()
}

impl Softmax {
    /// Each predictor's class, as a response names it.
    #[inline(always)]
    fn classes(&self) -> impl Iterator<Item = f64> {
        (usize::from(self.has_reference)..).map(|class| class as f64)
    }

    /// Turns `scores` into probabilities.
    #[inline(always)]
    fn normalise<'a>(&self, scores: &mut [f64], buffer: &'a mut Vec<f64>) -> Shares<'a> {
        let length = scores.len() / self.predictors;
        buffer.clear();
        buffer.resize(3 * length, 0.0);
        let (top, rest) = buffer.split_at_mut(length);
        let (leader, others) = rest.split_at_mut(length);
        if !self.has_reference {
            top.copy_from_slice(&scores[..length]);
        }
        for (class, scores) in self.classes().zip(scores.chunks(length)) {
            for ((top, leader), &score) in top.iter_mut().zip(&mut *leader).zip(scores) {
                (*top, *leader) = if score > *top { (score, class) } else { (*top, *leader) };
            }
        }
        if self.has_reference {
            for ((others, top), &leader) in others.iter_mut().zip(&*top).zip(&*leader) {
                *others = if leader == 0.0 { 0.0 } else { exp(-top) };
            }
        }
        for (class, scores) in self.classes().zip(scores.chunks_mut(length)) {
            for (((score, others), top), &leader) in
                scores.iter_mut().zip(&mut *others).zip(&*top).zip(&*leader)
            {
                *score = exp(*score - top);
                *others += if leader == class { 0.0 } else { *score };
            }
        }
        for scores in scores.chunks_mut(length) {
            scores.iter_mut().zip(&*others).for_each(|(score, others)| *score /= 1.0 + others);
        }
        Shares { top, leader, others }
    }
}

impl Shares<'_> {
    /// 1 minus the `probability` of `class`, for each row.
    #[inline(always)]
    fn lacks(&self, class: f64, probabilities: &[f64]) -> impl Iterator<Item = f64> {
        let rows = probabilities.iter().zip(&*self.leader).zip(&*self.others);
        rows.map(move |((p, &leader), others)| if leader == class { others * p } else { 1.0 - p })
    }

    /// Sets each row's second derivative by the score of `class`.
    #[inline(always)]
    fn own_curvatures(&self, class: f64, probabilities: &[f64], own: &mut [f64]) {
        for ((own, p), lack) in own.iter_mut().zip(probabilities).zip(self.lacks(class, probabilities)) {
            *own = p * lack;
        }
    }
}

impl BlockLoss for Softmax {
    fn predictors(&self) -> usize {
        self.predictors
    }

    fn evaluate(&self, terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure> {
        let (count, length, first) = (self.predictors, terms.y.len(), usize::from(self.has_reference));
        vectorised(
            #[inline(always)]
            || {
                terms.slope.copy_from_slice(terms.z);
                let shares = self.normalise(terms.slope, &mut scratch.buffer);
                for (row, value) in terms.value.iter_mut().enumerate() {
                    let own =
                        (terms.y[row] as usize).checked_sub(first).map_or(0.0, |k| terms.z[k * length + row]);
                    *value = shares.others[row].ln_1p() + (shares.top[row] - own);
                }
                if terms.curvature.len() == length * count * (count + 1) / 2 {
                    let probabilities = |k: usize| &terms.slope[k * length..][..length];
                    for ((k, l), entries) in pairs(count).zip(terms.curvature.chunks_mut(length)) {
                        if k == l {
                            shares.own_curvatures((k + first) as f64, probabilities(k), entries);
                        } else {
                            let products = probabilities(k).iter().zip(probabilities(l)).map(|(p, q)| -p * q);
                            entries.iter_mut().zip(products).for_each(|(entry, product)| *entry = product);
                        }
                    }
                }
                for (row, &y) in terms.y.iter().enumerate() {
                    if let Some(k) = (y as usize).checked_sub(first) {
                        let slope = &mut terms.slope[k * length + row];
                        *slope =
                            if shares.leader[row] == y { -shares.others[row] * *slope } else { *slope - 1.0 };
                    }
                }
            },
        );
        Ok(())
    }

    fn coupled(&self) -> Option<&dyn Coupled> {
        Some(self)
    }
}

impl Coupled for Softmax {
    fn row_cost(&self) -> f64 {
        8.0 * self.predictors as f64
    }

    /// It keeps the probabilities.
    fn prepare(
        &self,
        z: &mut [f64],
        (y, _): Responses<'_>,
        own: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        vectorised(
            #[inline(always)]
            || {
                let shares = self.normalise(z, &mut scratch.buffer);
                for ((class, probabilities), own) in
                    self.classes().zip(z.chunks(y.len())).zip(own.chunks_mut(y.len()))
                {
                    shares.own_curvatures(class, probabilities, own);
                }
            },
        );
        Ok(())
    }

    fn bend(
        &self,
        kept: &[f64],
        (y, _): Responses<'_>,
        change: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let (length, first) = (y.len(), usize::from(self.has_reference));
        scratch.buffer.clear();
        // Changes are measured from that of the row's own class, whose probability may round to 1.
        let own = |(row, &y): (usize, &f64)| {
            (y as usize).checked_sub(first).map_or(0.0, |k| change[k * length + row])
        };
        scratch.buffer.extend(y.iter().enumerate().map(own));
        scratch.buffer.resize(3 * length, 0.0);
        let (own, rest) = scratch.buffer.split_at_mut(length);
        let (mean, total) = rest.split_at_mut(length);
        vectorised(
            #[inline(always)]
            || {
                for (change, kept) in change.chunks_mut(length).zip(kept.chunks(length)) {
                    for ((((change, p), own), mean), total) in
                        change.iter_mut().zip(kept).zip(&*own).zip(&mut *mean).zip(&mut *total)
                    {
                        *change -= own;
                        (*mean, *total) = (*mean + p * *change, *total + p);
                    }
                }
                if self.has_reference {
                    mean.iter_mut()
                        .zip(&*own)
                        .zip(&*total)
                        .for_each(|((mean, own), total)| *mean -= (1.0 - total) * own);
                }
                for (change, kept) in change.chunks_mut(length).zip(kept.chunks(length)) {
                    change
                        .iter_mut()
                        .zip(kept)
                        .zip(&*mean)
                        .for_each(|((change, p), mean)| *change = p * (*change - mean));
                }
            },
        );
        Ok(())
    }
}
