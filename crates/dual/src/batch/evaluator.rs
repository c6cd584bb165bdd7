//! A program's value and gradient, summed over blocks of rows.

use std::array::from_fn;

use super::kernels::{LANES, Lanes, Slot, each_lane};
use super::program::{Operation, Program, Step};
use crate::functions::times;
use crate::simd::vectorised;

/// Running sums for each parameter of a dot product.
const SUMS: usize = 8;

/// One thread's sums at one point. Not part of the stable interface.
///
/// What does not depend on the row is computed before the first block, and swept back after the last.
#[derive(Debug)]
pub struct Evaluator<'a> {
    program: &'a Program,
    theta: &'a [f64],
    /// The columns that the program reads.
    used: Vec<usize>,
    /// The block's rows, turned on their side.
    columns: Vec<Lanes>,
    slots: Vec<Slot>,
    adjoints: Vec<Lanes>,
    value: Lanes,
    /// The part of the gradient that comes through dot products, up to the last parameter that has one.
    through_dots: Vec<[f64; SUMS]>,
}

impl<'a> Evaluator<'a> {
    /// Sums of no rows. `theta` must be as long as the parameters of the `program`.
    pub fn new(program: &'a Program, theta: &'a [f64]) -> Self {
        let (mut is_used, mut last_in_dot) = (vec![false; program.columns], 0);
        for step in &program.steps {
            match step.operation {
                Operation::Column(j) => is_used[j] = true,
                Operation::Dot { start, column, length } => {
                    is_used[column..][..length].fill(true);
                    last_in_dot = last_in_dot.max(start + length);
                }
                _ => {}
            }
        }
        let mut evaluator = Self {
            program,
            theta,
            used: (0..program.columns).filter(|&j| is_used[j]).collect(),
            columns: vec![Lanes::default(); program.columns],
            slots: vec![Slot::default(); program.steps.len()],
            adjoints: vec![Lanes::default(); program.steps.len()],
            value: Lanes::default(),
            through_dots: vec![[0.0; SUMS]; last_in_dot],
        };
        evaluator.forward(false);
        evaluator
    }

    /// Adds a block of `rows`, each times its weight. A row of weight 0 has no effect.
    pub fn add(&mut self, rows: &[&[f64]; LANES], weights: &[f64; LANES]) {
        for (first, rows) in (0..).step_by(4).zip(rows.as_chunks::<4>().0) {
            let rows = rows.map(|row| &row[..self.columns.len()]);
            for &j in &self.used {
                self.columns[j].0[first..first + 4].copy_from_slice(&rows.map(|row| row[j]));
            }
        }
        self.forward(true);
        let output = self.program.output;
        add_products(&mut self.value, &Lanes(*weights), &self.slots[output].value);
        add_each(&mut self.adjoints[output], |lane| weights[lane]);
        self.backward(true);
    }

    /// Returns the sum of the losses, and adds its gradient to `gradient`.
    pub fn finish(mut self, gradient: &mut [f64]) -> f64 {
        gradient
            .iter_mut()
            .zip(&self.through_dots)
            .for_each(|(entry, sums)| *entry += sums.iter().sum::<f64>());
        self.backward(false);
        for (step, adjoint) in self.program.steps.iter().zip(&self.adjoints) {
            if let Operation::Parameter(j) = step.operation {
                gradient[j] += adjoint.0.iter().sum::<f64>();
            }
        }
        self.value.0.iter().sum()
    }

    /// Computes the steps that depend on the row if `varies`, and else the others.
    fn forward(&mut self, varies: bool) {
        vectorised(
            #[inline(always)]
            || {
                for (at, step) in self.program.steps.iter().enumerate() {
                    if step.varies == varies {
                        let (earlier, rest) = self.slots.split_at_mut(at);
                        compute(step, (self.theta, &self.columns), earlier, &mut rest[0]);
                    }
                }
            },
        );
    }

    /// Passes the adjoints of the same steps on to their operands.
    fn backward(&mut self, varies: bool) {
        vectorised(
            #[inline(always)]
            || {
                for (at, step) in self.program.steps.iter().enumerate().rev() {
                    if step.varies == varies && step.has_slope {
                        self.pass_on(at, step);
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn pass_on(&mut self, at: usize, step: &Step) {
        let sides = match step.operation {
            Operation::Parameter(_) => return,
            Operation::Dot { .. } => 0,
            Operation::Unary(_) | Operation::Abs(_) | Operation::Own(_) => 1,
            _ => 2,
        };
        let (earlier, own) = self.adjoints.split_at_mut(at);
        let (adjoint, slots) = (&mut own[0], &self.slots);
        if let Operation::Dot { start, column, length } = step.operation {
            add_dots(&mut self.through_dots[start..], adjoint, &self.columns[column..][..length]);
        }
        for (side, &operand) in step.operands[..sides].iter().enumerate() {
            if !self.program.steps[operand].has_slope {
                continue;
            }
            let target = &mut earlier[operand];
            match step.operation {
                Operation::Subtract if side == 1 => add_signed(target, -1.0, adjoint),
                Operation::Add | Operation::Subtract => add_signed(target, 1.0, adjoint),
                Operation::Multiply => add_products(target, adjoint, &slots[step.operands[1 - side]].value),
                Operation::Select(_) => add_where(target, adjoint, &slots[step.operands[2]].value, side == 0),
                _ => add_products(target, adjoint, &slots[at].first[side]),
            }
        }
        *adjoint = Lanes::default();
    }
}

/// Fills a step's `slot`, from the parameters, the columns and the `earlier` slots.
#[inline(always)]
fn compute(step: &Step, (theta, columns): (&[f64], &[Lanes]), earlier: &[Slot], slot: &mut Slot) {
    let operand = |k: usize| &earlier[step.operands[k]].value;
    match step.operation {
        Operation::Constant(value) => slot.value.0.fill(value),
        Operation::Parameter(j) => slot.value.0.fill(theta[j]),
        Operation::Column(j) => slot.value = columns[j],
        Operation::Dot { start, column, length } => {
            let mut sums = [0.0; LANES];
            for (column, factor) in columns[column..][..length].iter().zip(&theta[start..]) {
                sums.iter_mut().zip(&column.0).for_each(|(sum, x)| *sum += factor * x);
            }
            slot.value.0 = sums;
        }
        Operation::Add => combine(&mut slot.value, operand(0), operand(1), |a, b| a + b),
        Operation::Subtract => combine(&mut slot.value, operand(0), operand(1), |a, b| a - b),
        Operation::Multiply => combine(&mut slot.value, operand(0), operand(1), |a, b| a * b),
        Operation::Unary(function) | Operation::Abs(function) => (function.block)(operand(0), slot),
        Operation::Own(function) => each_lane(|x| function(x).into(), operand(0), slot),
        Operation::Binary(function) | Operation::Flat(function) => {
            (function.block)(operand(0), operand(1), slot)
        }
        Operation::Select(_) => {
            let (then, otherwise, condition) = (operand(0).0, operand(1).0, operand(2).0);
            slot.value.0 = from_fn(|lane| if condition[lane] != 0.0 { then[lane] } else { otherwise[lane] });
        }
    }
}

#[inline(always)]
fn combine(result: &mut Lanes, a: &Lanes, b: &Lanes, operation: impl Fn(f64, f64) -> f64) {
    (0..LANES).for_each(|lane| result.0[lane] = operation(a.0[lane], b.0[lane]));
}

#[inline(always)]
fn add_each(sums: &mut Lanes, term: impl Fn(usize) -> f64) {
    for lane in 0..LANES {
        sums.0[lane] += term(lane);
    }
}

#[inline(always)]
fn add_signed(sums: &mut Lanes, sign: f64, terms: &Lanes) {
    add_each(sums, |lane| sign * terms.0[lane]);
}

#[inline(always)]
fn add_products(sums: &mut Lanes, a: &Lanes, b: &Lanes) {
    add_each(sums, |lane| times(a.0[lane], b.0[lane]));
}

/// Adds the `terms` of the rows in which the `condition` is as `wanted`.
#[inline(always)]
fn add_where(sums: &mut Lanes, terms: &Lanes, condition: &Lanes, wanted: bool) {
    add_each(sums, |lane| if (condition.0[lane] != 0.0) == wanted { terms.0[lane] } else { 0.0 });
}

/// Adds each column's dot product with the `adjoint` to its sums.
#[inline(always)]
fn add_dots(sums: &mut [[f64; SUMS]], adjoint: &Lanes, columns: &[Lanes]) {
    #[inline(always)]
    fn by(product: impl Fn(f64, f64) -> f64, sums: &mut [[f64; SUMS]], adjoint: Lanes, columns: &[Lanes]) {
        for (sums, column) in sums.iter_mut().zip(columns) {
            let mut own = *sums;
            for (adjoint, x) in adjoint.0.as_chunks::<SUMS>().0.iter().zip(column.0.as_chunks::<SUMS>().0) {
                (0..SUMS).for_each(|lane| own[lane] += product(adjoint[lane], x[lane]));
            }
            *sums = own;
        }
    }
    // A row that does not take this branch may have NaN in its columns.
    match adjoint.0.iter().fold(false, |any, &adjoint| any | (adjoint == 0.0)) {
        true => by(times, sums, *adjoint, columns),
        false => by(|a, b| a * b, sums, *adjoint, columns),
    }
}
