//! `exp` and `ln` without calls, to within 2 units in the last place.
//!
//! All but one have no branch or table either. A loop over rows that inlines those is vectorised by the compiler, a user's closure included.
//! They avoid fused multiply-adds, which are library calls on a processor without them.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

/// ln 2 with its low 20 bits cleared, so that a product with an exponent is exact.
const LN_2_HIGH: f64 = 0.6931471804855391;
const LN_2_LOW: f64 = 7.440617110012397e-11;
/// Adding 1.5·2⁵² rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6755399441055744.0;

/// The Chebyshev interpolant of (eʳ − 1 − r) / r² on |r| ≤ ln 2 / 2.
const EXP_SERIES: [f64; 10] = [
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662404,
    0.008333333333330055,
    0.0013888888917258759,
    0.00019841269863088255,
    2.4801521225986432e-5,
    2.7557268406190795e-6,
    2.7620121717381933e-7,
    2.51004110820149e-8,
];

/// Entries in the table of powers of 2.
const STEPS: usize = 64;
/// 2 to the power of each multiple of one over that, below 1.
static POWERS: [f64; STEPS] = {
    let (mut powers, mut step) = ([0.0; STEPS], 0);
    while step < STEPS {
        let (x, mut tail, mut term) = (step as f64 * (LN_2 / STEPS as f64), 0.0, 24);
        while term > 1 {
            (tail, term) = ((1.0 + tail) * x / term as f64, term - 1);
        }
        (powers[step], step) = (1.0 + (x + x * tail), step + 1);
    }
    powers
};

/// The Chebyshev interpolant of (2 atanh(s) / s − 2) / s² in s², on |s| ≤ 3 − 2√2.
const LN_SERIES: [f64; 7] = [
    0.666666666666667,
    0.3999999999989924,
    0.2857142862609589,
    0.2222221111514416,
    0.18182890556695602,
    0.1533167403016786,
    0.1461703754879165,
];

/// Splits eˣ into a factor near 1, less that 1, and a power of two, whose exponent is in the low bits.
#[inline(always)]
fn split_exp(x: f64) -> (f64, u64) {
    let rounded = x * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    (exp_m1_near_zero(x - k * LN_2_HIGH - k * LN_2_LOW), rounded.to_bits())
}

/// eʳ − 1 for |r| ≤ ln 2 / 2.
#[inline(always)]
pub(super) fn exp_m1_near_zero(r: f64) -> f64 {
    let (c, r2) = (&EXP_SERIES, r * r);
    let r4 = r2 * r2;
    let low = (c[0] + c[1] * r) + r2 * (c[2] + c[3] * r);
    let middle = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r);
    let series = low + r4 * (middle + r4 * (c[8] + c[9] * r));
    r + r2 * series
}

#[inline(always)]
fn power_of_two(biased_exponent: u64) -> f64 {
    f64::from_bits(biased_exponent << 52)
}

/// eˣ.
#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    let x = if x < -746.0 { -746.0 } else { x };
    let (excess, k) = split_exp(if x > 710.0 { 710.0 } else { x });
    // Two half powers reach both the subnormal numbers and infinity.
    let half = k >> 1;
    (1.0 + excess) * power_of_two(half.wrapping_add(1023)) * power_of_two((k - half).wrapping_add(1023))
}

/// e^(−|x|), which cannot overflow and so needs fewer instructions, and that less 1, which keeps its digits near 0.
#[inline(always)]
pub(super) fn decay_and_less_one(x: f64) -> (f64, f64) {
    let size = x.abs();
    let (excess, k) = split_exp(if size > 746.0 { -746.0 } else { -size });
    let (high, low) = (power_of_two(k.wrapping_add(1023 + 64)), power_of_two(1023 - 64));
    ((1.0 + excess) * high * low, excess * (high * low) + (high * low - 1.0))
}

/// eˣ by a table, which has its answer sooner but does not vectorise.
#[inline(always)]
pub(super) fn exp_by_table(x: f64) -> f64 {
    #[cold]
    fn far(x: f64) -> f64 {
        exp(x)
    }
    if x.abs() > 700.0 {
        return far(x);
    }
    let rounded = x * (STEPS as f64 * LOG2_E) + ROUNDER;
    let (k, bits) = (rounded - ROUNDER, rounded.to_bits());
    let r = x - k * (LN_2_HIGH / STEPS as f64) - k * (LN_2_LOW / STEPS as f64);
    let power =
        f64::from_bits(POWERS[bits as usize % STEPS].to_bits().wrapping_add((bits / STEPS as u64) << 52));
    let r2 = r * r;
    let excess = (r + r2 * (0.5 + r * (1.0 / 6.0))) + r2 * r2 * (1.0 / 24.0 + r * (1.0 / 120.0));
    power + power * excess
}

/// ln(1 + f) for 1 + f between √½ and √2.
#[inline(always)]
fn ln_near_one(f: f64) -> f64 {
    let s = f / (2.0 + f);
    let (c, t) = (&LN_SERIES, s * s);
    let t2 = t * t;
    let series = (c[0] + c[1] * t) + t2 * ((c[2] + c[3] * t) + t2 * ((c[4] + c[5] * t) + t2 * c[6]));
    f - s * (f - t * series)
}

/// ln(1 + x) for x between 0 and 1.
#[inline(always)]
pub(super) fn ln_1p_unit(x: f64) -> f64 {
    let halve = x > SQRT_2 - 1.0;
    ln_near_one(if halve { 0.5 * x - 0.5 } else { x }) + if halve { LN_2 } else { 0.0 }
}

/// ln x.
#[inline(always)]
pub(super) fn ln(x: f64) -> f64 {
    const ROOT_HALF: u64 = (0.5 * SQRT_2).to_bits();
    const TWO_52: f64 = (1u64 << 52) as f64;
    let subnormal = x < f64::MIN_POSITIVE;
    let bits = if subnormal { x * TWO_52 } else { x }.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF);
    let bias = if subnormal { TWO_52 + 1075.0 } else { TWO_52 + 1023.0 };
    let k = f64::from_bits(bits >> 52 | TWO_52.to_bits()) - bias;
    let mantissa = f64::from_bits((bits & ((1 << 52) - 1)) + ROOT_HALF);
    let value = k * LN_2_HIGH + (ln_near_one(mantissa - 1.0) + k * LN_2_LOW);
    let edge = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let value = if x == f64::INFINITY { x } else { value };
    if x > 0.0 { value } else { edge }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(ours: f64, system: f64, x: f64) {
        let same = ours.is_nan() && system.is_nan() || ours == system;
        let near = ours.is_finite() && system.is_finite() && ours.to_bits().abs_diff(system.to_bits()) <= 2;
        assert!(same || near, "at {x:e}: {ours:e} against {system:e}");
    }

    #[test]
    fn they_match_the_system_library_over_the_whole_range() {
        let edges =
            [0.0, -0.0, 1.0, -1.0, 5e-324, f64::MAX, f64::MIN, f64::INFINITY, -f64::INFINITY, f64::NAN];
        for x in (-400_000..400_000).map(|i| f64::from(i) * 0.001_913).chain(edges) {
            assert_close(exp(x), x.exp(), x);
            assert_close(exp_by_table(x), x.exp(), x);
            assert_close(decay_and_less_one(x).0, (-x.abs()).exp(), x);
            assert_close(decay_and_less_one(x * 1e-2).1, (-(x * 1e-2).abs()).exp_m1() + 0.0, x);
            for y in [x, x.exp(), 1.0 + x * 1e-4] {
                assert_close(ln(y), y.ln(), y);
            }
            let unit = (-x.abs() / 20.0).exp();
            assert_close(ln_1p_unit(unit), unit.ln_1p(), unit);
        }
    }
}
