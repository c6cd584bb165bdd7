//! Fits by products with the Hessian. Small ones are checked against the matrix, and large ones against
//! closed forms and the conditions for a minimum.

use newsamp::dual::{Params, Var};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{
    AtomicCheckpoint, Ball, Bounds, ConvexSet, Covariance, Data, Family, FiniteSum, Fit, Inference,
    LinearModel, MAX_DENSE_PARAMETERS, Minimizer, NewSamp, Sample, SampleLoss, Status, minimize,
};
use newsamp_benches::problems::{Design, Problem, normal};
use newsamp_benches::routed::Routed;
use newsamp_benches::wide::Text;
use rand::Rng;

use crate::support::*;

const WIDE: usize = MAX_DENSE_PARAMETERS + 2000;

#[track_caller]
fn assert_operator_is_the_matrix(objective: &impl Inference, seed: u64) {
    let (dim, rng) = (objective.dim(), &mut rng(seed));
    let [theta, vector] = [0.1, 1.0].map(|size| DVector::from_fn(dim, |_, _| size * normal(rng)));
    let (theta, mut product) = (theta.as_slice(), vec![0.0; dim]);
    let matrix = objective.curvature(theta, &Sample::all()).unwrap();
    let operator = objective.hessian_operator(theta, &Sample::all()).unwrap().unwrap();
    operator.apply(vector.as_slice(), &mut product).unwrap();
    assert_near(&product, (&matrix * &vector).as_slice(), 1e-11);
    // A pass at the same point may prepare the operator, which must change no bit.
    let mut again = vec![0.0; dim];
    gradient(objective, theta);
    let prepared = objective.hessian_operator(theta, &Sample::all()).unwrap().unwrap();
    prepared.apply(vector.as_slice(), &mut again).unwrap();
    assert!(again == product && prepared.diagonal() == operator.diagonal());
    assert_near(operator.diagonal(), matrix.diagonal().as_slice(), 1e-11);
    assert_near(
        &objective.gradient_products_times(theta, vector.as_slice()).unwrap(),
        (objective.gradient_products(theta).unwrap() * vector).as_slice(),
        1e-10,
    );
}

#[test]
fn operators_multiply_as_the_matrix_does() {
    let (n, rng) = (3000, &mut rng(1));
    let x: Vec<f64> = (0..5 * n).map(|at| normal(rng) + (at % 5) as f64).collect();
    let [y, weights, offsets] =
        [5, 3, 2].map(|end| (0..n).map(|_| f64::from(rng.random_range(0..end))).collect::<Vec<_>>());
    let (codes, text): (Vec<u32>, _) =
        ((0..n).map(|_| rng.random_range(0..7)).collect(), Text::new((n, 40), 6, 1));
    let (dense, sparse) = (
        Data::dense(&x, 5, &y).unwrap(),
        Data::sparse(&text.row_starts, &text.indices, &text.values, 40, &y).unwrap(),
    );
    let mixed = [&dense, &sparse].map(|data| data.clone().with_categorical(2, &codes, 7).unwrap());
    for data in [dense, sparse].into_iter().chain(mixed) {
        let data = data.with_weights(&weights).unwrap().with_offsets(&offsets).unwrap();
        let families = [
            Family::poisson(),
            Family::huber(1.0).unwrap(),
            Family::multinomial(5).unwrap(),
            Family::reference_multinomial(5).unwrap(),
        ];
        for family in families {
            assert_operator_is_the_matrix(
                &LinearModel::from_family(&data, family).with_intercept().with_l2(0.1),
                2,
            );
        }
        assert_operator_is_the_matrix(
            &LinearModel::multi(&data, 2, |z, y| z[1] + ((y - z[0]) / z[1].exp()).powi(2)),
            3,
        );
    }
    // Entries that are kept, short dot products, and samples that are recorded anew.
    let rows: Vec<(usize, &[f64])> = x.chunks(15).enumerate().collect();
    let loss = |w: &Params, &(i, x): &(usize, &[f64])| match i % 6 {
        0 => (w[i % 30] - w[i % 7] * x[0]).softplus(),
        1 => (w.dot_from(i % 9, &x[..2]) * w.dot_from(20, &x[2..4]) + w[29]).tanh(),
        2 => (w.dot_from(i % 11, x) * w[3]).powi(2),
        3 => (w[i % 30] * w[i % 7] / (w[i % 13] + 2.0) - w[5] * w[5]).sin(),
        // An infinite slope that is not taken.
        4 => (w[1] - w[1].value()).sqrt().max(w[i % 30].exp()),
        _ => w[..12].iter().sum::<Var>().cos(),
    };
    assert_operator_is_the_matrix(
        &SampleLoss::new(&rows, 30, loss).with_weights(&weights[..1000]).with_l2(0.1),
        4,
    );
}

#[test]
fn products_find_the_minimum_that_the_matrix_finds() {
    let free = [f64::NEG_INFINITY, f64::INFINITY];
    for (seed, design) in [Design::Correlated, Design::WildScales, Design::RareLevels].into_iter().enumerate()
    {
        for family in
            [Family::logistic(), Family::poisson(), Family::squared_hinge(), Family::huber(0.5).unwrap()]
        {
            let problem = Problem::new(design, family, (1500, 20), -0.5, seed as u64);
            let data = problem.data();
            let side = |side: usize, limit: f64| [vec![limit; 20], vec![free[side]]].concat();
            let solvers = [
                NewSamp::new(),
                NewSamp::new().with_projection(Bounds::new(side(0, -0.02), side(1, 0.1)).unwrap()),
                NewSamp::new().with_projection(Bounds::new([0.0; 21], [0.3; 21]).unwrap()),
                NewSamp::new().with_projection(Ball::new(0.2).unwrap().over(0..20)),
                NewSamp::new().with_projection(Ball::new(0.3).unwrap()),
                NewSamp::new().with_projection(Ball::new(0.3).unwrap().over(0..20).with_centre([0.05; 20])),
                NewSamp::new().with_projection(Ball::new(0.0).unwrap().over(0..5)),
            ];
            for (solver, l2) in solvers.iter().flat_map(|solver| [(solver, 0.0), (solver, 1e-3)]) {
                let model = LinearModel::from_family(&data, family).with_intercept().with_l2(l2);
                let exact = converge(solver.clone().with_tolerance(1e-13).unwrap(), &model);
                let fit = run(solver.clone(), &Routed::by_products(&model));
                let gap = fit.objective() / exact.objective() - 1.0;
                assert!(
                    fit.converged() && gap.abs() < 2e-9,
                    "{design:?} {family:?} {l2}: {gap} {:?} {solver:?}",
                    fit.progress()
                );
            }
        }
    }
}

#[test]
fn wide_text_meets_the_conditions_for_a_minimum() {
    let text = Text::new((3000, 40_000), 12, 2);
    let (data, l2) = (text.data(), 1e-4);
    let boxed = NewSamp::new().with_projection(Bounds::new(vec![0.0; 40_000], vec![0.5; 40_000]).unwrap());
    for family in [Family::logistic(), Family::squared_hinge(), Family::reference_multinomial(2).unwrap()] {
        let model = LinearModel::from_family(&data, family).with_l2(l2);
        for (solver, lower, upper) in [(NewSamp::new(), f64::MIN, f64::MAX), (boxed.clone(), 0.0, 0.5)] {
            let fit = converge(solver, &model);
            // Under a penalty, a separable quadratic lies below the objective and bounds the gap.
            let fall = |(&x, &slope): (&f64, &f64)| {
                let step = (x - slope / l2).clamp(lower, upper) - x;
                -step * (slope + 0.5 * l2 * step)
            };
            let gap: f64 = fit.params().iter().zip(&gradient(&model, fit.params()).1).map(fall).sum();
            assert!(
                gap < 1e-9 * fit.objective() && fit.progress().passes < 400.0,
                "{gap} {:?}",
                fit.progress()
            );
        }
        let fit = converge(NewSamp::new().with_projection(Ball::new(3.0).unwrap()), &model);
        let (theta, slope) = (DVector::from_column_slice(fit.params()), gradient(&model, fit.params()).1);
        assert!(slope.dot(&theta) + 3.0 * slope.norm() < 1e-8 * fit.objective());
    }
}

#[test]
fn a_weakly_penalised_hinge_on_wide_rows_takes_few_products() {
    let (text, l2) = (Text::new((5000, WIDE), 20, 14), 2e-6);
    let data = text.data();
    let model = LinearModel::from_family(&data, Family::squared_hinge()).with_l2(l2);
    let fit = converge(NewSamp::new(), &model);
    let gap = gradient(&model, fit.params()).1.norm_squared() / (2.0 * l2);
    assert!(gap < 1e-9 * fit.objective() && fit.progress().passes < 800.0, "{gap} {:?}", fit.progress());
}

#[test]
fn a_weak_direction_is_not_taken_for_a_closed_gap() {
    // The first two columns differ by 1e-4 of their size, and only that difference explains the response.
    let (n, rng) = (400, &mut rng(4));
    let mut x = DMatrix::from_fn(n, 30, |_, _| normal(rng));
    let hidden = DVector::from_fn(n, |_, _| normal(rng));
    x.set_column(1, &(x.column(0) + &hidden * 1e-4));
    let y = hidden * 0.01 + x.column_sum() + DVector::from_fn(n, |_, _| normal(rng));
    let least = (&x * x.clone().svd(true, true).solve(&y, 0.0).unwrap() - &y).norm_squared() / (2 * n) as f64;
    let data = Data::from_matrix(&x, y.as_slice()).unwrap();
    let fit = converge(
        NewSamp::new(),
        &Routed::by_products(LinearModel::from_family(&data, Family::least_squares())),
    );
    assert!(fit.objective() < least * (1.0 + 1e-9) && fit.undetermined().is_empty());
}

#[test]
fn collinear_and_separated_levels_are_found() {
    // Three counts for each level. Level 5 has none, level 6 no row, and a second column repeats level 9.
    let codes: Vec<u32> = (0..3 * WIDE as u32).map(|i| if i / 3 == 6 { 7 } else { i / 3 }).collect();
    let y: Vec<f64> = codes
        .iter()
        .zip(0u32..)
        .map(|(&code, i)| if code == 5 { 0.0 } else { f64::from(1 + i % 3 + code % 4) })
        .collect();
    let twin: Vec<u32> = codes.iter().map(|&code| u32::from(code == 9)).collect();
    let data = Data::dense(&[], 0, &y).unwrap().with_categorical(0, &codes, WIDE).unwrap();
    let data = data.with_categorical(WIDE - 1, &twin, 2).unwrap();
    let model = LinearModel::from_family(&data, Family::poisson()).with_intercept();
    let fit = converge(NewSamp::new(), &model);
    assert_eq!((fit.undetermined(), fit.separating(&model)), (&[5, 8, WIDE - 1][..], vec![4]));
    assert_near(&[fit.params()[WIDE], fit.params()[102]], &[2f64.ln(), 2.5f64.ln()], 1e-7);

    // The variance of the logarithm of a ratio of counts.
    let errors = fit.std_errors_for(&model, Covariance::Classical, &[102, 8, WIDE]).unwrap();
    assert_near(&[errors.errors()[102].unwrap()], &[(1.0 / 6.0 + 1.0 / 15f64).sqrt()], 1e-7);
    assert_near(&[errors.covariance()[(0, 2)]], &[-1.0 / 6.0], 1e-7);
    assert_eq!((errors.errors()[8], errors.errors()[101]), (None, None));
}

#[test]
fn light_reference_levels_cost_no_products() {
    let (n, rng) = (30_000, &mut rng(12));
    let codes =
        [700, 500, 300].map(|levels| (0..n).map(|_| rng.random_range(0..levels)).collect::<Vec<u32>>());
    let y: Vec<f64> = (0..n).map(|i| f64::from(codes[0][i] % 5 + codes[2][i] % 3) + normal(rng)).collect();
    let passes = |light: f64| {
        let weight = |i: usize| if codes.iter().any(|codes| codes[i] == 0) { light } else { 1.0 };
        let weights: Vec<f64> = (0..n).map(weight).collect();
        let mut data = Data::dense(&[], 0, &y).unwrap().with_weights(&weights).unwrap();
        for (codes, levels) in codes.iter().zip([700, 500, 300]) {
            data = data.with_categorical(0, codes, levels).unwrap();
        }
        let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
        converge(NewSamp::new(), &Routed::by_products(model)).progress().passes
    };
    // A balanced design needs about one product for each digit, in the fit and again in the search for null directions.
    for light in [1.0, 1e-3] {
        assert!(passes(light) < 50.0, "{light}: {}", passes(light));
    }
}

#[test]
fn chosen_errors_are_those_of_the_whole_matrix() {
    let (n, levels, rng) = (9000, 1100, &mut rng(5));
    let x: Vec<f64> = (0..2 * n).map(|at| normal(rng) + 500.0 * (at % 2) as f64).collect();
    let codes: Vec<u32> = (0..n).map(|i| (i % levels) as u32).collect();
    let y: Vec<f64> = (0..n).map(|i| x[2 * i] + normal(rng) * (1.0 + x[2 * i].abs())).collect();
    let data = Data::dense(&x, 2, &y).unwrap().with_categorical(1, &codes, levels).unwrap();
    let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    let upper: Vec<f64> = (0..model.dim()).map(|j| if j == 3 { -9.0 } else { f64::INFINITY }).collect();
    let fit = converge(
        NewSamp::new().with_projection(Bounds::new(vec![f64::NEG_INFINITY; upper.len()], upper).unwrap()),
        &model,
    );
    for kind in [Covariance::Classical, Covariance::Robust] {
        let chosen = [levels + 1, 0, 3, levels];
        let (all, some) =
            (fit.std_errors(&model, kind).unwrap(), fit.std_errors_for(&model, kind, &chosen).unwrap());
        let expected = all.covariance().select_rows(&chosen).select_columns(&chosen);
        assert!(some.covariance().relative_eq(&expected, 1e-13, 1e-6), "{} {expected}", some.covariance());
        assert_eq!((some.errors()[3], some.dispersion()), (None, all.dispersion()));
    }
}

#[test]
fn a_wide_closure_leaves_its_saddle() {
    // Each pair of parameters has a saddle at zero, and minima of 1 where their product is y.
    let pairs: Vec<(usize, f64)> = (0..WIDE / 2).map(|k| (2 * k, 1.0 + (k % 3) as f64)).collect();
    let loss =
        |w: &Params, &(j, y): &(usize, f64)| 1.0 + (w[j] * w[j + 1] - y).powi(2) + (w[j] - w[j + 1]).powi(2);
    let fit = converge(NewSamp::new(), &SampleLoss::new(&pairs, WIDE, loss));
    assert!(fit.objective() < 1.0 + 1e-8, "{:?}", fit.progress());
}

#[test]
fn paired_comparisons_fit_as_a_closure_as_they_do_as_sparse_rows() {
    for (players, count) in [(1000, 100_000), (20_000, 60_000)] {
        // Some play far more than others, so a fraction of the games would mislead.
        let rng = &mut rng(13);
        let mut player = || (players as f64 * rng.random::<f64>().powi(4)) as usize;
        let games: Vec<[usize; 2]> =
            std::iter::repeat_with(|| [player(), player()]).filter(|[a, b]| a < b).take(count).collect();
        let skill = |j: usize| 2.0 * (j as f64).sin();
        let y: Vec<f64> =
            games.iter().map(|&[a, b]| f64::from(skill(a) - skill(b) > 1.7 * normal(rng))).collect();
        let (starts, values): (Vec<usize>, _) =
            ((0..=count).map(|i| 2 * i).collect(), [1.0, -1.0].repeat(count));
        let data = Data::sparse(&starts, games.as_flattened(), &values, players, &y).unwrap();
        let (samples, l2): (Vec<_>, _) = (games.iter().zip(&y).collect(), 1.0 / count as f64);
        let loss =
            |w: &Params, &(&[a, b], &y): &(&[usize; 2], &f64)| ((w[a] - w[b]) * (1.0 - 2.0 * y)).softplus();

        let fit = converge(NewSamp::new(), &SampleLoss::new(&samples, players, loss).with_l2(l2));
        let rows = LinearModel::from_family(&data, Family::logistic()).with_l2(l2);
        let (value, slope) = gradient(&rows, fit.params());
        assert_near(&[value], &[fit.objective()], 1e-12);
        assert!(slope.norm_squared() / (2.0 * l2) < 1e-9 * value, "{:?}", fit.progress());
        assert!(fit.progress().passes.fract() == 0.0, "a fraction was fitted: {:?}", fit.progress());
    }
}

#[test]
fn separable_wide_rows_have_no_minimum() {
    let text = Text::new((300, WIDE), 8, 6);
    assert_eq!(
        minimize(&LinearModel::from_family(&text.data(), Family::logistic())).unwrap().status(),
        Status::NoMinimum
    );
}

#[test]
fn a_matrix_takes_over_where_products_are_slow() {
    // The columns are nearly dependent at every scale, so no solve by products gets far.
    let (n, p, rng) = (1400, 700, &mut rng(7));
    let mixing = DMatrix::from_fn(p, p, |i, _| normal(rng) * 1e-4f64.powf(i as f64 / p as f64));
    let x = DMatrix::from_fn(n, p, |_, _| normal(rng)) * mixing;
    let y = DVector::from_fn(n, |_, _| normal(rng));
    let q = x.clone().qr().q();
    let least = (y.norm_squared() - q.tr_mul(&y).norm_squared()) / (2 * n) as f64;
    let data = Data::from_matrix(&x, y.as_slice()).unwrap();
    let fit = converge(NewSamp::new(), &LinearModel::from_family(&data, Family::least_squares()));
    assert!(fit.objective() < least * (1.0 + 1e-8) && fit.progress().passes < 1500.0, "{:?}", fit.progress());
}

#[test]
fn threads_and_checkpoints_change_no_bit() {
    let text = Text::new((20_000, 70_000), 10, 8);
    let classes: Vec<f64> = text.y.iter().zip(0..).map(|(y, i)| y + f64::from(i % 2)).collect();
    let data = Data::sparse(&text.row_starts, &text.indices, &text.values, text.columns, &classes).unwrap();
    let model =
        || LinearModel::from_family(&data, Family::multinomial(3).unwrap()).with_intercept().with_l2(1e-4);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| converge(NewSamp::new(), &model()))
    };
    let (whole, folder) = (on(1), tempfile::tempdir().unwrap());
    assert!(whole == on(5) && whole.undetermined() == [70_000, 140_001, 210_002]);
    let resume = |limit| {
        let checkpoint = AtomicCheckpoint::new(folder.path().join("run"), &NewSamp::new());
        Minimizer::new(NewSamp::new())
            .with_checkpoint(checkpoint)
            .with_max_iters(limit)
            .run(&model())
            .unwrap()
    };
    let resumed = [1, 3, 99].into_iter().map(resume).find(Fit::converged).unwrap();
    assert_eq!(whole.progress().iterations, whole.history().len() as u64 - 1);
    assert!(resumed.params() == whole.params() && resumed.progress() == whole.progress());
}

#[test]
fn whatever_needs_a_matrix_is_refused_by_name() {
    let text = Text::new((50, WIDE), 8, 9);
    let data = text.data();
    let model = LinearModel::from_family(&data, Family::logistic()).with_l2(0.1);
    let refusal = |solver: NewSamp| Minimizer::new(solver).run(&model).unwrap_err().to_string();
    let fit = minimize(&model).unwrap();
    let refusals = [
        (refusal(NewSamp::paper(3, 10)), "the paper preset"),
        (refusal(NewSamp::new().with_rank(3)), "a chosen rank"),
        (refusal(NewSamp::new().with_projection(ConvexSet::new(|_| {}))), "a set other than"),
        (fit.std_errors(&model, Covariance::Robust).unwrap_err().to_string(), "all standard errors"),
        (model.curvature(fit.params(), &Sample::all()).unwrap_err().to_string(), "the whole Hessian"),
        (minimize(&Plain(WIDE)).unwrap_err().to_string(), "`hessian_operator`"),
    ];
    for (message, name) in refusals {
        assert!(message.contains("at most 10000") && message.contains(name), "{message}");
    }
    assert!(fit.std_errors_for(&model, Covariance::Robust, &[WIDE]).is_err());
    // Within the limit, such an objective gets its matrix.
    assert_near(converge(NewSamp::new(), &Plain(900)).params(), &[1.0; 900], 1e-12);
}

/// ½‖θ − 1‖², with only the required methods.
struct Plain(usize);

impl FiniteSum for Plain {
    fn dim(&self) -> usize {
        self.0
    }

    fn rows(&self) -> usize {
        1
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> newsamp::Result<f64> {
        gradient.iter_mut().zip(theta).for_each(|(slope, x)| *slope = x - 1.0);
        Ok(gradient.iter().map(|slope| 0.5 * slope * slope).sum())
    }

    fn curvature(&self, _: &[f64], _: &Sample) -> newsamp::Result<DMatrix<f64>> {
        Ok(DMatrix::identity(self.0, self.0))
    }
}
