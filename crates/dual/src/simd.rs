//! The choice of vector instructions, and the loops over rows that derivatives need.

use std::sync::LazyLock;

use pulp::Arch;

/// Shorter rows do not repay the call to wider instructions.
const SHORT: usize = 20;

/// The widest instructions that this processor has, unless `NEWSAMP_SIMD` asks for narrower ones.
#[inline]
pub fn instructions() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match std::env::var("NEWSAMP_SIMD").as_deref() {
        Ok("portable") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    });
    *CHOSEN
}

/// Runs `work`, compiled for the chosen instructions. It must be marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    instructions().dispatch(work)
}

/// Σ term(aⱼ, bⱼ). Eight running sums hide the latency of addition and let the compiler vectorise.
#[inline(always)]
pub(crate) fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + term(a[lane], b[lane]));
    }
    total(sums) + a_rest.iter().zip(b_rest).fold(0.0, |sum, (&a, &b)| sum + term(a, b))
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// The same, and it leaves a copy of the `row`.
#[inline(always)]
pub(crate) fn dot_and_copy(values: &[f64], row: &[f64], copy: &mut [f64]) -> f64 {
    #[inline(always)]
    fn both(values: &[f64], row: &[f64], copy: &mut [f64]) -> f64 {
        let ((row, row_rest), (values, values_rest)) = (row.as_chunks::<8>(), values.as_chunks::<8>());
        let (copy, copy_rest) = copy.as_chunks_mut::<8>();
        let (mut sums, mut rest) = ([0.0; 8], 0.0);
        for ((values, &row), copy) in values.iter().zip(row).zip(copy) {
            *copy = row;
            sums = std::array::from_fn(|lane| sums[lane] + values[lane] * row[lane]);
        }
        for ((value, &x), copy) in values_rest.iter().zip(row_rest).zip(copy_rest) {
            (*copy, rest) = (x, rest + value * x);
        }
        total(sums) + rest
    }
    match row.len() < SHORT {
        true => both(values, row, copy),
        false => vectorised(
            #[inline(always)]
            || both(values, row, copy),
        ),
    }
}

#[inline(always)]
fn total(sums: [f64; 8]) -> f64 {
    let halves: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}

/// Adds `scale` times `row` to the beginning of `target`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], scale: f64, row: &[f64]) {
    let ((target, target_rest), (row, row_rest)) =
        (target[..row.len()].as_chunks_mut::<4>(), row.as_chunks::<4>());
    for (target, row) in target.iter_mut().zip(row) {
        *target = std::array::from_fn(|lane| target[lane] + scale * row[lane]);
    }
    target_rest.iter_mut().zip(row_rest).for_each(|(target, x)| *target += scale * x);
}

/// The array of each `entry`. Unlike `array::from_fn` it is always inlined, and so gets the caller's vector instructions.
#[inline(always)]
pub(crate) fn each<const N: usize>(entry: impl Fn(usize) -> f64) -> [f64; N] {
    let mut entries = [0.0; N];
    for (at, own) in entries.iter_mut().enumerate() {
        *own = entry(at);
    }
    entries
}
