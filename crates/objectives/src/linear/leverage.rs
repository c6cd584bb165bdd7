//! How much each row stands out, which importance sampling follows.
//!
//! The squared norm in standardised columns finds rows with a rare column. It misses rows that are
//! rare only in a combination of columns, such as those of a factor's reference level. Such
//! combinations are nearly null in the pilot's products, so two probes along them are added.

use newsamp_solver::internal::Factor;
use newsamp_solver::{MAX_DENSE_PARAMETERS, Sample};

use super::coefficients::Coefficients;
use super::design::Design;
use crate::kernels::{Block, Gram, Products, Strided, instructions};

/// Every row's norm is raised by this share of the typical one, which mixes a fifth of uniform
/// sampling into the importance sampling.
const UNIFORM_SHARE: f64 = 0.25;
/// A pivot of the standardised products below this may belong to a combination that few rows have.
const WEAK: f64 = 0.02;
/// Added to the standardised products. It is above `f32`'s rounding, and caps a probe's verdict.
const RIDGE: f64 = 3e-5;
/// Each probe costs a dot product for each row. Two rarely both cancel on a row that matters.
const PROBES: usize = 2;

/// Directions along which an ordinary row is short.
pub(super) fn probes(design: &Design<'_>) -> Coefficients<'static> {
    let (data, width) = (design.data, design.width);
    let (n, p) = (data.rows(), data.columns());
    let mut probes = Coefficients::default();
    if width > MAX_DENSE_PARAMETERS {
        return probes;
    }
    let size = (n / 256).clamp(3 * width + 200, 30 * width + 1000);
    let pilot = Sample::new(newsamp_solver::Sampling::Importance, size as f64 / n as f64, 1).rows(n);
    let rows: Vec<usize> = pilot
        .iter()
        .map(|&(row, _)| row)
        .filter(|&row| data.weights().is_none_or(|weights| weights[row] > 0.0))
        .collect();
    let mut products = Products::new(width);
    design.rows.fetch(&rows);
    design.rows.add_products(
        &rows,
        &vec![1.0 / rows.len() as f64; rows.len()],
        &mut Gram::new(instructions(), width, true),
        &mut products,
    );

    let mut matrix = products.to_matrix();
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return probes;
    }
    // A column that the pilot never saw vary is the norm's business.
    matrix
        .set_diagonal(&matrix.diagonal().map(|entry| if entry > 0.0 { entry * (1.0 + RIDGE) } else { 1.0 }));
    for direction in Factor::new(matrix).weak_directions(WEAK, PROBES) {
        let slopes = &direction.as_slice()[..p];
        probes.intercepts.push(direction.get(p).copied().unwrap_or(0.0) - design.uncentred_part(slopes));
        design.rows.pack(slopes, probes.slopes.to_mut());
    }
    probes
}

/// Sets `sizes` to how much each of these rows stands out. `scratch` is as long.
#[inline(always)]
pub(super) fn measure(
    design: &Design<'_>,
    probes: &Coefficients<'_>,
    rows: &[usize],
    sizes: &mut [f64],
    scratch: &mut [f64],
) {
    design.rows.norms(rows, sizes);
    for (k, intercept) in probes.intercepts.iter().enumerate() {
        design.rows.dots(
            Block { rows, ahead: &[] },
            Strided(&probes.slopes[k * design.stride()..][..design.stride()], design.stride()),
            scratch,
        );
        sizes
            .iter_mut()
            .zip(&*scratch)
            .for_each(|(size, dot)| *size += (dot + intercept) * (dot + intercept));
    }
    // No row can stand out more than one that is alone in its column.
    let (most, uniform) = (design.data.rows() as f64, UNIFORM_SHARE * design.width as f64);
    sizes.iter_mut().for_each(|size| *size = uniform + if *size < most { *size } else { most });
}
