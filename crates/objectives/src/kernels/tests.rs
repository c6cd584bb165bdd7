//! Every instruction set and storage against plain loops, over awkward sizes.

use nalgebra::{DMatrix, DVector};
use pulp::Arch;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

/// `passes` are the rows as dots and sums must see them, and `centred` as norms and products must.
fn check(rows: &dyn Rows, arch: Arch, passes: &DMatrix<f64>, centred: &DMatrix<f64>, signed: bool) {
    let (n, p) = passes.shape();
    let order: Vec<usize> = (0..n).collect();
    let block = Block { rows: &order, ahead: &order };
    let theta = DVector::from_fn(p, |j, _| (j as f64).sin());
    let scales = DVector::from_fn(n, |i, _| (i % 5) as f64 - if signed { 1.0 } else { 0.0 });
    let close = |found: &[f64], expected: &[f64], epsilon: f64| {
        for (found, expected) in found.iter().zip(expected) {
            assert!(
                (found - expected).abs() <= epsilon * (n + p) as f64,
                "{arch:?} {n} x {p}: {found} against {expected}"
            );
        }
    };

    for count in [1, 3, 7] {
        let thetas = DMatrix::from_fn(p, count, |j, k| theta[j] + k as f64 / 8.0);
        let each = DMatrix::from_fn(n, count, |i, k| scales[i] * (k as f64).cos());
        let (mut packed, mut dots, stride) = (Vec::new(), vec![0.0; count * n], rows.stride());
        thetas.column_iter().for_each(|theta| rows.pack(theta.as_slice(), &mut packed));
        rows.dots(block, Strided(&packed, stride), &mut dots);
        close(&dots, (passes * &thetas).as_slice(), 1e-14);

        let (mut sums, mut squares) = (vec![0.0; count * stride], vec![0.0; count * stride]);
        rows.add_scaled(block, each.as_slice(), Strided(&mut sums, stride));
        rows.add_squares(&order, each.as_slice(), Strided(&mut squares, stride));
        for (found, matrix) in [(sums, passes), (squares, &centred.component_mul(centred))] {
            let mut unpacked = vec![0.0; count * p];
            found.chunks(stride).zip(unpacked.chunks_mut(p)).for_each(|(from, to)| rows.unpack(from, to));
            close(&unpacked, matrix.tr_mul(&each).as_slice(), 1e-14);
        }
    }
    let mut per_row = vec![0.0; n];
    rows.norms(&order, &mut per_row);
    close(&per_row, (centred.component_mul(centred).column_sum() * 4.0).as_slice(), 1e-14);
    for (side, single) in [(p, false), (p + 1, false), (p + 1, true)] {
        let mut products = Products::new(side);
        rows.add_products(&order, scales.as_slice(), &mut Gram::new(arch, side, single), &mut products);
        let design = centred.clone().resize_horizontally(side, 1.0);
        let scaled = DMatrix::from_fn(n, side, |i, j| design[(i, j)] * scales[i]);
        close(
            products.to_matrix().as_slice(),
            (design.transpose() * scaled).as_slice(),
            if single { 1e-5 } else { 1e-13 },
        );
    }
}

#[test]
fn kernels_match_plain_arithmetic() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let sizes = [1, 2, 7, 8, 9, 15, 16, 17, 31, 47, 48, 54, 65]
        .into_iter()
        .flat_map(|p| [1, 7, 9, 330].map(|n| (n, p)));
    for (n, p) in sizes.chain([(11, 530)]) {
        let x = DMatrix::from_fn(n, p, |_, _| {
            if rng.random_bool(0.4) { rng.random_range(-1.0..1.0f32).into() } else { 0.0 }
        });
        let centres: Vec<f64> = (0..p).map(|j| if j % 3 == 0 { 0.25 } else { 0.0 }).collect();
        let (centred, flat, inverses) =
            (DMatrix::from_fn(n, p, |i, j| x[(i, j)] - centres[j]), x.transpose(), vec![2.0; p]);
        let single: Vec<f32> = flat.iter().map(|&x| x as f32).collect();
        for arch in instruction_sets() {
            for (centre_passes, passes) in [(false, &x), (true, &centred)] {
                let doubles = DenseRows::new(arch, flat.as_slice(), &centres, &inverses, centre_passes);
                check(&doubles, arch, passes, &centred, centre_passes);
                let singles = DenseRows::new(arch, &single, &centres, &inverses, centre_passes);
                check(&singles, arch, passes, &centred, centre_passes);
            }
        }
        let stored: Vec<usize> = (0..n * p).filter(|&at| flat[at] != 0.0).collect();
        let csr = Csr {
            row_starts: (0..=n).map(|i| stored.partition_point(|&at| at < i * p)).collect(),
            indices: stored.iter().map(|at| (at % p) as u32).collect(),
            values: stored.iter().map(|&at| flat[at]).collect(),
        };
        check(&SparseRows::new(&csr, &centres, &inverses), Arch::Scalar, &centred, &centred, true);
    }
}
