//! The Hessian of a recording that uses a few parameters, in one forward sweep.
//!
//! Each node carries its gradient by those parameters, and each curved operation adds its own outer
//! products. Nothing is looked up by a parameter's number, which among many would miss the cache.

use super::recording::{DOT, Recording};
use super::sink::{HessianSink, MOST_MEMBERS};
use crate::functions::times_alone;
use crate::simd::{each, vectorised};

/// With more parameters, the general sweeps and a matrix product fill a dense Hessian sooner.
const MOST_IF_DENSE: usize = 16;

/// Scratch space.
#[derive(Debug, Default)]
pub(super) struct FewLeaves {
    /// The parameters of the last recording, which the next one most likely has too.
    count: usize,
    tangents: Vec<f64>,
}

/// Why a sweep has emitted nothing.
enum Obstacle {
    TooManyLeaves,
    /// The general sweeps keep an infinity apart from zeros.
    NotFinite,
}

impl FewLeaves {
    /// Emits the Hessian as one element and returns true, if the recording is of that kind.
    #[inline(always)]
    pub(super) fn emit(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        sink: &mut impl HessianSink,
    ) -> bool {
        if !recording.dots.is_empty() && (!sink.is_sparse() || recording.has_long_dot()) {
            return false;
        }
        let most = if sink.is_sparse() { MOST_MEMBERS } else { MOST_IF_DENSE };
        loop {
            let outcome = match self.count {
                0..=2 => sweep::<2>(recording, adjoints, &mut self.tangents, sink),
                _ => self.sweep_wide(recording, adjoints, sink),
            };
            let width = self.count.next_power_of_two().max(2);
            match outcome {
                Ok(count) => {
                    self.count = count;
                    return true;
                }
                Err(Obstacle::TooManyLeaves) if width < most => self.count = 2 * width,
                Err(_) => return false,
            }
        }
    }

    #[inline(never)]
    fn sweep_wide(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        sink: &mut impl HessianSink,
    ) -> Result<usize, Obstacle> {
        let Self { count, tangents } = self;
        vectorised(
            #[inline(always)]
            || match *count {
                0..=4 => sweep::<4>(recording, adjoints, tangents, sink),
                5..=8 => sweep::<8>(recording, adjoints, tangents, sink),
                9..=16 => sweep::<16>(recording, adjoints, tangents, sink),
                _ => sweep::<MOST_MEMBERS>(recording, adjoints, tangents, sink),
            },
        )
    }
}

/// The parameters that a sweep has met, each of which has a lane.
struct Leaves<const N: usize> {
    parameters: [u32; N],
    count: usize,
}

impl<const N: usize> Leaves<N> {
    #[inline(always)]
    fn lane(&mut self, parameter: u32) -> Result<usize, Obstacle> {
        let lane = self.parameters[..self.count].iter().position(|&leaf| leaf == parameter);
        let lane = lane.unwrap_or(self.count);
        *self.parameters.get_mut(lane).ok_or(Obstacle::TooManyLeaves)? = parameter;
        self.count = self.count.max(lane + 1);
        Ok(lane)
    }
}

/// The tangent of each of `N` parameters.
const fn axes<const N: usize>() -> [[f64; N]; N] {
    let (mut axes, mut lane) = ([[0.0; N]; N], 0);
    while lane < N {
        axes[lane][lane] = 1.0;
        lane += 1;
    }
    axes
}

/// Sweeps with `N` lanes, and returns how many were used. `tangents` is room for the nodes' gradients.
#[inline(always)]
fn sweep<const N: usize>(
    recording: &Recording,
    adjoints: &[f64],
    tangents: &mut Vec<f64>,
    sink: &mut impl HessianSink,
) -> Result<usize, Obstacle> {
    let (mut leaves, mut hessian) = (Leaves { parameters: [0; N], count: 0 }, [[0.0; N]; N]);
    let axes = &const { axes::<N>() };
    // A few rows stay in registers only if their number is known.
    let rows = |leaves: &Leaves<N>| if N <= 4 { N } else { leaves.count.min(N) };
    if tangents.len() < N * recording.nodes.len() {
        tangents.resize(N * recording.nodes.len(), 0.0);
    }
    let tangents = tangents.as_chunks_mut::<N>().0;
    for (at, (node, &adjoint)) in recording.nodes.iter().zip(adjoints).enumerate() {
        if node.operands[1] == DOT {
            let dot = &recording.dots[node.operands[0] as usize];
            tangents[at] = [0.0; N];
            for (j, &x) in (dot.start as u32..).zip(recording.row(dot)) {
                tangents[at][leaves.lane(j)?] = x;
            }
            continue;
        }
        let (earlier, own) = tangents.split_at_mut(at);
        let mut tangent_of = |operand: u32| match operand.checked_sub(recording.parameters) {
            Some(node) => Ok(&earlier[node as usize]),
            None => leaves.lane(operand).map(|lane| &axes[lane]),
        };
        let a = tangent_of(node.operands[0])?;
        if node.operands[0] == node.operands[1] {
            let curvature = times_alone(adjoint, node.second[0] + 2.0 * node.second[1] + node.second[2]);
            own[0] = each(|lane| (node.first[0] + node.first[1]) * a[lane]);
            if N <= 4 || curvature != 0.0 {
                for (row, slope) in hessian[..rows(&leaves)].iter_mut().zip(a) {
                    *row = each(|j| row[j] + curvature * slope * a[j]);
                }
            }
            continue;
        }
        let b = tangent_of(node.operands[1])?;
        let mix = |by_a: f64, by_b: f64| -> [f64; N] { each(|lane| by_a * a[lane] + by_b * b[lane]) };
        own[0] = mix(node.first[0], node.first[1]);
        if adjoint != 0.0 && node.second != [0.0; 3] {
            let [by_aa, by_ab, by_bb] = each(|k| adjoint * node.second[k]);
            let (with_a, with_b) = (mix(by_aa, by_ab), mix(by_ab, by_bb));
            for (i, row) in hessian[..rows(&leaves)].iter_mut().enumerate() {
                *row = each(|j| row[j] + a[i] * with_a[j] + b[i] * with_b[j]);
            }
        }
    }
    // Only infinity and NaN give NaN when multiplied by 0.
    let poison = hessian[..rows(&leaves)].iter().fold([0.0; N], |sums, row| each(|j| sums[j] + 0.0 * row[j]));
    if poison.iter().fold(false, |is_nan, sum| is_nan | sum.is_nan()) {
        return Err(Obstacle::NotFinite);
    }
    sink.add_element(&leaves.parameters[..leaves.count.min(N)], |i| &hessian[i][..=i]);
    Ok(leaves.count)
}
