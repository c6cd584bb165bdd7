//! The table form, held to the tape and to forward mode.

use newsamp::dual::{self, Batch, Dual, Var};
use newsamp::{Bounds, Covariance, FiniteSum, Folds, NewSamp, PenaltyPath, Sample, SampleLoss, TableLoss};
use newsamp_benches::problems::{Generator, normal};
use rand::Rng;

use crate::support::*;

/// A kind of operation, two earlier results and a constant.
type Operation = (u32, usize, usize, f64);

/// One body for all three numbers. It returns the sum of the operations' results.
macro_rules! evaluate {
    ($operations:expr, $leaves:expr, $choose:expr) => {{
        let mut results: Vec<_> = $leaves;
        let leaves = results.len();
        for &(kind, a, b, c) in $operations {
            let (a, b) = (results[a], results[b]);
            results.push(match kind {
                0 => a + b - c,
                1 => c - a * b.sin(),
                2 => a / (b * b + c),
                3 => (-a.powi(2)).exp(),
                4 => a.hypot(c).ln() + b.atan2(a * a + c),
                5 => a.tanh().powi(3) - b.sigmoid().powi(-2).recip(),
                6 => (a.cos() + 1.5).powf(b.sigmoid()) + a.softplus().powf(c),
                7 => a.max(b * c).min(2.0) * b.abs().sqrt().clamp(0.2, 1.0),
                8 => a.ln_normal_cdf().atan() + b.apply(|x| (x.sin(), x.cos(), -x.sin())),
                // Each side is NaN where it is not taken.
                _ => $choose(a, (a + 1e-3).sqrt() * b, (1e-3 - a).ln()),
            });
        }
        results[leaves..].iter().copied().reduce(|sum, term| sum + term).unwrap()
    }};
}

fn table(rows: usize, columns: usize, rng: &mut Generator) -> Vec<Vec<f64>> {
    (0..rows).map(|_| (0..columns).map(|_| normal(rng)).collect()).collect()
}

#[test]
fn random_losses_have_the_other_modes_derivatives() {
    for seed in 0..300 {
        let rng = &mut rng(seed);
        let (p, n) = (rng.random_range(3..12), [1, 31, 32, 33, 97, 1500][seed as usize % 6]);
        let (rows, [theta, direction]) = (table(n, 4, rng), table(2, p, rng).try_into().unwrap());
        let weights: Vec<f64> =
            (0..n).map(|i| if i % 5 == 3 { 0.0 } else { rng.random_range(0.5..2.0) }).collect();
        let operation = |known| {
            (
                rng.random_range(0..11),
                rng.random_range(0..known),
                rng.random_range(0..known),
                rng.random_range(0.5..2.0),
            )
        };
        let operations: Vec<Operation> = (p + 6..p + 7 + seed as usize % 17).map(operation).collect();

        let by_blocks = TableLoss::new(&rows, p, |w, row| {
            let dots = [w.dot_from(p - 3, &row[1..]), w.dot_from(0, &[row[2], row[0]])];
            evaluate!(&operations, [w, row, &dots].concat(), |a: Batch, then, otherwise| a
                .gt(0.0)
                .select(then, otherwise))
        });
        let by_tape = SampleLoss::new(&rows, p, |w, row| {
            let dots = [w.dot_from(p - 3, &row[1..]), w.dot_from(0, &[row[2], row[0]])];
            let leaves = w.iter().copied().chain(row.iter().map(|&x| Var::from(x))).chain(dots).collect();
            evaluate!(&operations, leaves, |a: Var, then, otherwise| if a > 0.0 { then } else { otherwise })
        });
        let forward = |w: &[Dual]| {
            let loss = |row: &Vec<f64>| {
                let dots = [(0..3).map(|k| w[p - 3 + k] * row[1 + k]).sum(), w[0] * row[2] + w[1] * row[0]];
                let leaves =
                    w.iter().copied().chain(row.iter().map(|&x| Dual::from(x))).chain(dots).collect();
                evaluate!(&operations, leaves, |a: Dual, then, otherwise| if a > 0.0 {
                    then
                } else {
                    otherwise
                })
            };
            rows.iter().zip(&weights).map(|(row, weight)| loss(row) * weight).sum::<Dual>()
                / weights.iter().sum::<f64>()
        };

        let [(value, slopes, hessian), expected] =
            [&by_blocks.with_weights(&weights) as &dyn FiniteSum, &by_tape.with_weights(&weights)].map(
                |loss| {
                    let (value, slopes) = gradient(&loss, &theta);
                    (value, slopes, loss.curvature(&theta, &Sample::all()).unwrap())
                },
            );
        assert_near(&[value], &[expected.0], 1e-11);
        assert_near(slopes.as_slice(), expected.1.as_slice(), 1e-10);
        assert_near(hessian.as_slice(), expected.2.as_slice(), 1e-9);
        let along: [f64; 3] = dual::directional(forward, &theta, &direction).unwrap().into();
        let direction = newsamp::nalgebra::DVector::from(direction);
        assert_near(&[value, slopes.dot(&direction), direction.dot(&(hessian * &direction))], &along, 1e-8);
    }
}

#[test]
fn masks_combine_and_missing_cells_stay_out() {
    let rows = [[1.0, 2.0], [3.0, f64::NAN], [-1.0, 5.0], [2.0, 2.0]];
    let loss = TableLoss::new(&rows, 2, |w, row| {
        let is_used =
            !row[1].is_nan() & (row[0].le(-1.0) | row[0].equals(row[1]) | row[0].ge(3.0)) & row[0].lt(9.0);
        is_used.select(w.dot(row).powi(2), w[0])
    });
    // The last two rows have predictors 4 and 4.
    let (value, slopes) = gradient(&loss, &[1.0, 1.0]);
    assert_eq!((value, slopes.as_slice()), (34.0 / 4.0, &[10.0 / 4.0, 56.0 / 4.0][..]));
}

#[test]
fn bad_tables_are_refused_by_name() {
    let ragged = [vec![1.0, 2.0], vec![3.0]];
    assert_says(
        newsamp::minimize(&TableLoss::new(&ragged, 1, |w, row| w[0] * row[1])),
        "length of row 1 is 1",
    );
    assert_says(
        newsamp::minimize(&TableLoss::new(&[[1.0; 3]], 2, |w, row| w.dot(row))),
        "dot product has length 3",
    );
    assert_says(newsamp::minimize(&TableLoss::new(&[[1.0; 3]; 0], 2, |w, row| w.dot(row))), "no row");
    assert_says(
        newsamp::minimize(&TableLoss::new(&[[1.0]], usize::MAX, |w, _| w[0])),
        "number of parameters",
    );
    assert_says(
        newsamp::minimize(&TableLoss::new(&[[1.0], [-1.0]], 1, |w, row| w[0] * row[0].ln())),
        "sample 1",
    );
    let endless = TableLoss::new(&[[1.0]], 1, |w, _| (0..200_000).fold(w[0], |x, _| x.sin()));
    assert_says(newsamp::minimize(&endless), "more than 100000 operations");
    let mut stale = Batch::from(0.0);
    TableLoss::new(&[[1.0]], 1, |w, _| std::mem::replace(&mut stale, w[0].exp()));
    assert_says(newsamp::minimize(&TableLoss::new(&[[1.0]], 1, |w, _| w[0] * stale)), "another call");
}

#[test]
fn it_fits_as_the_tape_does_with_every_feature() {
    let problem = logistic(20_001, 3, 1);
    let rows: Vec<[f64; 4]> =
        problem.x.chunks(3).zip(&problem.y).map(|(x, &y)| [x[0], x[1], x[2], y]).collect();
    let by_blocks =
        || TableLoss::new(&rows, 3, |w, row| w.dot(&row[..3]).softplus() - w.dot(&row[..3]) * row[3]);
    let by_tape =
        || SampleLoss::new(&rows, 3, |w, row| w.dot(&row[..3]).softplus() - w.dot(&row[..3]) * row[3]);
    let boxed = tight().with_projection(Bounds::new([-0.1; 3], [9.0; 3]).unwrap());
    assert_near(
        converge(boxed.clone(), &by_blocks().with_l1(0.01).with_l2(0.1)).params(),
        converge(boxed, &by_tape().with_l1(0.01).with_l2(0.1)).params(),
        1e-8,
    );

    let fit = converge(NewSamp::new(), &by_blocks());
    let errors =
        [fit.std_errors(&by_blocks(), Covariance::Robust), fit.std_errors(&by_tape(), Covariance::Robust)];
    let [ours, tapes] = errors.map(|errors| errors.unwrap().covariance() * 1e4);
    assert_near(ours.as_slice(), tapes.as_slice(), 1e-10);
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(alone.install(|| converge(NewSamp::new(), &by_blocks())), fit);

    let held_out = |loss: &dyn FiniteSum| {
        let path = PenaltyPath::new()
            .with_lambdas([0.05, 0.005])
            .with_folds(Folds::random(rows.len(), 3, 0).unwrap());
        path.run(loss).unwrap().points().iter().map(|point| point.cv_mean().unwrap()).collect::<Vec<_>>()
    };
    assert_near(&held_out(&by_blocks()), &held_out(&by_tape()), 1e-4);
}

#[test]
fn a_short_first_row_is_refused_like_any_other() {
    let rows = [vec![1.0], vec![1.0, 2.0]];
    assert_says(TableLoss::new(&rows, 1, |w, row| (w[0] - row[1]).powi(2)).profile(), "the length of row 1");
}
