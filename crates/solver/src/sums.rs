//! Sums over the parameters that allocate nothing. With millions of parameters they rival the passes.

use nalgebra::DVector;

use crate::threads;

/// Running sums, which hide the latency of addition and let the compiler vectorise.
const LANES: usize = 4;
/// Entries that one thread sums at a time. Fixed, so that the thread count changes nothing.
pub(crate) const CHUNK_LENGTH: usize = 1 << 15;
/// Entries that are tested at once.
const RUN: usize = 16;

/// Σⱼ term(the entries j of these equally long vectors).
pub(crate) fn sum<const N: usize>(vectors: [&[f64]; N], term: impl Fn([f64; N]) -> f64 + Sync) -> f64 {
    let length = vectors[0].len();
    let stretch = |start: usize| {
        let parts = vectors.map(|vector| &vector[start..length.min(start + CHUNK_LENGTH)]);
        let whole = parts[0].len() / LANES;
        let (lanes, mut sums) = (parts.map(|part| &part.as_chunks::<LANES>().0[..whole]), [0.0; LANES]);
        for entries in (0..whole).map(|at| lanes.map(|vector| &vector[at])) {
            for (lane, sum) in sums.iter_mut().enumerate() {
                *sum += term(std::array::from_fn(|k| entries[k][lane]));
            }
        }
        (whole * LANES..parts[0].len())
            .fold(sums.iter().sum(), |sum: f64, j| sum + term(parts.map(|part| part[j])))
    };
    sum_stretches(length, &stretch)
}

/// Adds up, in order, the sum of the `stretch` that starts at each multiple of [`CHUNK_LENGTH`].
fn sum_stretches(length: usize, stretch: &(dyn Fn(usize) -> f64 + Sync)) -> f64 {
    if length <= CHUNK_LENGTH {
        return stretch(0);
    }
    threads::map((0..length).step_by(CHUNK_LENGTH).collect(), stretch).into_iter().sum()
}

/// The dot product of `gradient` with the step between two points.
pub(crate) fn along(gradient: &DVector<f64>, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
    sum([gradient.as_slice(), from.as_slice(), to.as_slice()], |[slope, a, b]| slope * (b - a))
}

/// The positions, in order, whose entries in these equally long vectors pass a `test`. It is quick where
/// few do, if the test has no branch.
pub(crate) fn find<const N: usize>(
    vectors: [&[f64]; N],
    test: impl Fn([f64; N]) -> bool + Copy,
) -> impl Iterator<Item = usize> {
    let (length, runs) = (vectors[0].len(), vectors.map(|vector| vector.as_chunks::<RUN>().0));
    // A bit for each entry of a run that passes.
    let passes = move |run: usize| match run < runs[0].len() {
        true => {
            let entries = runs.map(|runs| &runs[run]);
            let passes = |at: usize| test(std::array::from_fn(|k| entries[k][at]));
            let any = (0..RUN).fold(false, |any, at| any | passes(at));
            if any { (0..RUN).fold(0, |bits, at| bits | u32::from(passes(at)) << at) } else { 0 }
        }
        false => (run * RUN..length)
            .fold(0, |bits, j| bits | u32::from(test(std::array::from_fn(|k| vectors[k][j]))) << (j % RUN)),
    };
    let (mut run, mut bits) = (0, 0u32);
    std::iter::from_fn(move || {
        while bits == 0 {
            bits = (run * RUN < length).then(|| passes(run))?;
            run += 1;
        }
        let at = bits.trailing_zeros() as usize;
        bits &= bits - 1;
        Some((run - 1) * RUN + at)
    })
}

/// The entries that are not 0, with their positions. Long runs of zeros cost next to nothing.
pub fn nonzeros(vector: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    find([vector], |[x]| x != 0.0).map(|j| (j, vector[j]))
}

pub(crate) fn is_finite(vector: &[f64]) -> bool {
    // Only infinity and NaN give NaN when multiplied by 0.
    !sum([vector], |[x]| x * 0.0).is_nan()
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_sums_and_tests_every_entry_once() {
        for length in [0, 3, 4, 9, 100_001] {
            let counts: Vec<f64> = (0..length).map(f64::from).collect();
            let n = f64::from(length);
            assert_eq!(super::sum([&counts, &counts], |[a, b]| a + b), n * (n - 1.0));
            let is_chosen = |count: f64| count % 97.0 == 2.0 || count == n - 1.0;
            let expected = (0..counts.len()).filter(|&j| is_chosen(counts[j]));
            assert!(super::find([&counts], |[count]| is_chosen(count)).eq(expected));
        }
    }
}
