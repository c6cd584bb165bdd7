//! Linear constraints.

use newsamp::dual::Var;
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{
    AtomicCheckpoint, Bounds, Covariance, Data, Error, Family, FiniteSum, Fit, Intersection, LinearModel,
    Minimizer, NewSamp, Polyhedron, Projection, SampleLoss,
};
use newsamp_benches::problems::{Design, Problem, normal};
use rand::Rng;

use crate::support::*;

const INF: f64 = f64::INFINITY;

fn within(set: impl Projection + Send + Sync + 'static, objective: &impl FiniteSum) -> Fit {
    converge(tight().with_projection(set), objective)
}

/// The answer comes first, with constraints through it, and then the bowl for which it is optimal.
#[test]
fn random_programmes_reach_their_planted_minimum() {
    for seed in 0..600 {
        let rng = &mut rng(seed);
        let p = rng.random_range(1..14);
        let spectrum: Vec<f64> = (0..p).map(|_| 10f64.powf(rng.random_range(-4.0..1.0))).collect();
        let units =
            DVector::from_fn(p, |_, _| if seed % 3 == 0 { 10f64.powi(rng.random_range(-3..4)) } else { 1.0 });
        let hessian = Bowl::with_spectrum(&spectrum, seed).hessian;
        let (best, mut slope, mut set) =
            (DVector::from_fn(p, |_, _| normal(rng)), DVector::zeros(p), Polyhedron::new());
        let (mut lower, mut normal_before) = (vec![-INF; p], DVector::zeros(p));
        for _ in 0..rng.random_range(0..2 * p + 2) {
            let fresh = DVector::from_fn(p, |_, _| f64::from(rng.random_range(-2..3)));
            // Some repeat an earlier one, and some touch the answer without pressing on it.
            let row = if rng.random_bool(0.2) { &normal_before * 2.0 } else { fresh };
            let (pressure, j) = (rng.random_range(-0.5..1.0f64).max(0.0), rng.random_range(0..p));
            let (scaled, limit) = (row.component_mul(&units), row.dot(&best));
            match rng.random_range(0..6) {
                0 => (set, slope) = (set.with_equality(scaled.as_slice(), limit), slope + &row * normal(rng)),
                1 | 2 => {
                    (set, slope) = (set.with_inequality(scaled.as_slice(), limit), slope - &row * pressure)
                }
                3 => (lower[j], slope[j]) = (best[j] / units[j], slope[j] + pressure),
                _ => set = set.with_inequality(scaled.as_slice(), limit + pressure),
            }
            normal_before = row;
        }
        let bowl = SampleLoss::new(&[()], p, |w, ()| {
            let offset = DVector::from_fn(p, |j, _| w[j] * units[j] - best[j]);
            offset.dot(
                &(slope.clone().cast::<Var>() + hessian.clone().cast::<Var>() * &offset * Var::from(0.5)),
            ) + 1.0
        });
        let set = set.with_bounds(&Bounds::new(&lower, vec![INF; p]).unwrap());
        let fit =
            Minimizer::new(NewSamp::new().with_tolerance(1e-13).unwrap().with_projection(set)).run(&bowl);
        let fit = fit.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(fit.converged() && (fit.objective() - 1.0).abs() < 1e-11, "seed {seed}: {fit:?}");
        assert!(fit.params().iter().zip(&lower).all(|(x, lower)| x >= lower), "seed {seed}");
    }
}

/// The expected values pool adjacent violators.
#[test]
fn an_order_gives_isotonic_regression_with_exact_ties() {
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let points: Vec<(usize, f64)> = (0..60).map(|k| (k, k as f64 / 20.0 + normal(rng))).collect();
        let mut pools: Vec<(f64, usize)> = Vec::new();
        for &(_, y) in &points {
            let mut pool = (y, 1);
            while let Some((sum, count)) =
                pools.pop_if(|last| last.0 / last.1 as f64 > pool.0 / pool.1 as f64)
            {
                pool = (pool.0 + sum, pool.1 + count);
            }
            pools.push(pool);
        }
        let expected: Vec<f64> = pools
            .iter()
            .flat_map(|&(sum, count)| vec![(sum / count as f64).clamp(0.5, 2.0); count])
            .collect();
        let loss = SampleLoss::new(&points, 60, |w, &(k, y)| {
            assert!(w.is_sorted() && w[0] >= 0.5 && w[59] <= 2.0);
            (w[k] - y).powi(2)
        });
        let fit = within(
            Intersection::new(
                Polyhedron::new().with_order(0..60),
                Bounds::new([0.5; 60], [2.0; 60]).unwrap(),
            ),
            &loss,
        );
        assert_near(fit.params(), &expected, 1e-9);
    }
}

/// Rows of densities under `p` overlapping components.
pub fn mixture(n: usize, p: usize, seed: u64) -> Vec<Vec<f64>> {
    let rng = &mut rng(seed);
    let row = |_| {
        let x = [-2.0, 0.5, 3.0][rng.random_range(0..3)] + normal(rng);
        (0..p).map(|k| (-0.5 * (x + 5.0 - 10.0 * k as f64 / p as f64).powi(2)).exp()).collect()
    };
    (0..n).map(row).collect()
}

/// On the simplex, no component's mean ratio to the mixture exceeds 1 by less than the gap.
pub fn assert_best_mixture(rows: &[Vec<f64>], fit: &Fit, tolerance: f64) {
    let (w, mut ratios) = (fit.params(), vec![0.0; fit.params().len()]);
    for row in rows {
        let density: f64 = row.iter().zip(w).map(|(x, w)| x * w).sum();
        ratios.iter_mut().zip(row).for_each(|(ratio, x)| *ratio += x / density / rows.len() as f64);
    }
    let excess = ratios.into_iter().fold(0.0, f64::max) - 1.0;
    assert!(
        excess < tolerance && w.iter().all(|&w| w >= 0.0) && (w.iter().sum::<f64>() - 1.0).abs() < 1e-13,
        "{excess}"
    );
}

#[test]
fn mixture_weights_meet_their_certificate() {
    for (n, p, seed) in [(5000, 200, 0), (1000, 400, 4), (5000, 50, 1), (300, 100, 2), (30, 80, 3)] {
        let rows = mixture(n, p, seed);
        let fit = converge(
            NewSamp::new().with_projection(Polyhedron::new().with_simplex(0..p)),
            &SampleLoss::new(&rows, p, |w, row| -w.dot(row).ln()),
        );
        assert_best_mixture(&rows, &fit, 1e-6);
        assert_eq!(fit.constrained().len(), fit.params().iter().filter(|&&w| w == 0.0).count());
        assert!(fit.constrained().len() > p / 2);
    }
}

#[test]
fn an_empty_or_invalid_set_is_refused_by_name() {
    let attempt = |set: Polyhedron| Minimizer::new(NewSamp::new().with_projection(set)).run(&Bowl::trap());
    let (all, positive) = (Polyhedron::new, Bounds::new([0.0; 2], [INF; 2]).unwrap());
    for empty in [
        all().with_bounds(&positive).with_inequality([1.0, 2.0], -1e-9),
        all().with_equality([1.0, 1.0], 1.0).with_equality([2.0, 2.0], 3.0),
        all().with_simplex(0..2).with_order([0, 1]).with_equality([1.0, 0.0], 0.6),
        all().with_simplex(0..0),
        all().with_equality([0.0, 0.0], 1.0),
    ] {
        assert!(matches!(attempt(empty), Err(Error::EmptySet { .. })));
    }
    assert_says(attempt(all().with_equality([1.0], 1.0)), "has length 1, but 2");
    assert_says(attempt(all().with_equality([1.0, f64::NAN], 1.0)), "coefficient 1 of linear constraint 0");
    assert_says(attempt(all().with_inequality([1.0, 1.0], f64::NAN)), "the limit of linear constraint 0");
    assert_says(attempt(all().with_simplex(0..)), "below 2");
    assert_says(attempt(all().with_order([1, 1])), "listed once");
    assert_says(all().with_simplex(0..3000).check(3000), "at most 2000");
    let lasso = SampleLoss::new(&[1.0], 1, |w, y| (w[0] - y).powi(2)).with_l1(0.1);
    assert_says(Minimizer::new(NewSamp::new().with_projection(all())).run(&lasso), "other than bounds");
    assert_near(
        attempt(all().with_simplex([1]).with_order([0, 1]).with_order([1, 0])).unwrap().params(),
        &[1.0, 1.0],
        0.0,
    );
}

/// Effects that sum to 0 are those of a model with contrasts for columns.
#[test]
fn errors_within_an_equality_are_those_of_the_smaller_model() {
    let mut problem = Problem::new(Design::Correlated, Family::least_squares(), (90, 4), 5.0, 1);
    for (i, row) in problem.x.chunks_mut(4).enumerate() {
        row[0] += 50.0;
        (1..4).for_each(|k| row[k] = f64::from((i * i / 7 + i) % 3 + 1 == k));
    }
    let contrasts: Vec<f64> =
        problem.x.chunks(4).flat_map(|row| [row[0], row[1] - row[3], row[2] - row[3]]).collect();
    let (whole, small) = (problem.data(), Data::dense(&contrasts, 3, &problem.y).unwrap());
    let [whole, small] =
        [&whole, &small].map(|data| LinearModel::from_family(data, Family::least_squares()).with_intercept());
    let set = Polyhedron::new().with_equality([0.0, 1.0, 1.0, 1.0, 0.0], 0.0).with_inequality([1.0; 5], 1e9);
    let (fit, plain) = (within(set, &whole), converge(tight(), &small));
    let expand =
        DMatrix::from_fn(
            5,
            4,
            |i, j| if i == 3 { -f64::from(j == 1 || j == 2) } else { f64::from(i - i / 4 == j) },
        );
    assert_near(fit.params(), (&expand * DVector::from_column_slice(plain.params())).as_slice(), 1e-8);
    assert!(fit.undetermined().is_empty() && fit.constrained().is_empty());
    for kind in [Covariance::Classical, Covariance::Robust] {
        let expected = &expand * plain.std_errors(&small, kind).unwrap().covariance() * expand.transpose();
        assert_near(fit.std_errors(&whole, kind).unwrap().covariance().as_slice(), expected.as_slice(), 1e-8);
    }
}

#[test]
fn shares_on_a_simplex_have_multinomial_errors() {
    let draws: Vec<usize> = (0..100).map(|i| [0, 0, 0, 1, 3][i % 5]).collect();
    let likelihood = SampleLoss::new(&draws, 4, |w, &k| -w[k].ln());
    let fit = within(Polyhedron::new().with_simplex(0..4), &likelihood);
    assert_near(fit.params(), &[0.6, 0.2, 0.0, 0.2], 1e-9);
    let errors = fit.std_errors(&likelihood, Covariance::Classical).unwrap();
    assert_near(&[0, 1, 3].map(|k| errors.errors()[k].unwrap()), &[0.0024f64.sqrt(), 0.04, 0.04], 1e-8);
    assert_eq!((errors.errors()[2], fit.constrained()), (None, &[2][..]));
}

#[test]
fn only_curvature_within_the_set_matters() {
    // The largest box of a given girth is a cube, at which the Hessian in all of space is indefinite.
    let volume = SampleLoss::new(&[()], 3, |w, ()| -w.iter().product::<Var>()).with_start([0.7, 0.2, 0.1]);
    for set in [Polyhedron::new().with_simplex(0..3), Polyhedron::new().with_inequality([1.0; 3], 1.0)] {
        let fit = converge(NewSamp::new().with_projection(set), &volume);
        assert_near(fit.params(), &[1.0 / 3.0; 3], 1e-6);
        assert!(fit.progress().iterations < 15);
    }
    // The start is the maximum on the simplex, and the minima are its corners.
    let dome = SampleLoss::new(&[()], 3, |w, ()| -w.iter().map(|w| w * w).sum::<Var>());
    assert_near(&[within(Polyhedron::new().with_simplex(0..3), &dome).objective()], &[-1.0], 1e-14);
}

#[test]
fn a_large_fit_resumes_with_the_same_bits() {
    let problem = Problem::new(Design::WildScales, Family::logistic(), (40_000, 6), -1.0, 2);
    let rows: Vec<_> = problem.x.chunks(6).zip(&problem.y).collect();
    let loss = SampleLoss::new(&rows, 7, |w, &(x, y)| {
        (w.dot_from(0, x) + w[6]).softplus() - (w.dot_from(0, x) + w[6]) * y
    });
    let solver = NewSamp::new().with_projection(
        Polyhedron::new().with_order(0..3).with_equality([0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0], 0.1),
    );
    let (whole, folder) = (converge(solver.clone(), &loss), tempfile::tempdir().unwrap());
    let resume = |limit| {
        Minimizer::new(solver.clone())
            .with_checkpoint(AtomicCheckpoint::new(folder.path().join("run"), &solver))
            .with_max_iters(limit)
            .run(&loss)
            .unwrap()
    };
    assert_eq!((1..50).map(resume).find(Fit::converged).unwrap().params(), whole.params());
    let data = problem.data();
    let linear =
        converge(solver.clone(), &LinearModel::from_family(&data, Family::logistic()).with_intercept());
    assert_near(&[linear.objective()], &[whole.objective()], 1e-8);
}
