//! Analyses, links and clustered errors in the library, against closed forms and one another.

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{
    Analysis, Bounds, Covariance, Data, Family, Finding, FiniteSum, Fit, Inference, LinearModel, Link,
    Minimizer, Model, NewSamp, SampleLoss, Weighting,
};
use newsamp_benches::problems::normal;
use newsamp_mpi::Distributed;
use rand::Rng;

use crate::ranks::on_ranks;
use crate::support::*;

fn errors(objective: &impl Inference, kind: Covariance) -> Vec<f64> {
    let errors = converge(tight(), objective).std_errors(objective, kind).unwrap();
    errors.errors().iter().map(|error| error.unwrap()).collect()
}

/// Rows of two features and a 1, with responses, weights and clusters.
fn survey(rows: usize) -> (Vec<[f64; 3]>, Vec<f64>, Vec<f64>, Vec<u32>) {
    let rng = &mut rng(3);
    let x: Vec<[f64; 3]> = (0..rows).map(|_| [normal(rng), 500.0 + normal(rng), 1.0]).collect();
    let y = x.iter().map(|x| x[0] - x[1] + x[0] * normal(rng)).collect();
    let weights = (0..rows).map(|row| f64::from(row % 9 != 0) * rng.random_range(0.5..3.0)).collect();
    (x, y, weights, (0..rows).map(|_| rng.random_range(0..12)).collect())
}

#[test]
fn clustered_and_sampled_errors_are_the_textbook_sandwiches_for_every_kind_of_objective() {
    let (x, y, weights, clusters) = survey(90);
    let rows: Vec<DVector<f64>> = x.iter().map(|x| DVector::from_row_slice(x)).collect();
    let bread = (0..90)
        .map(|i| &rows[i] * rows[i].transpose() * weights[i])
        .sum::<DMatrix<f64>>()
        .try_inverse()
        .unwrap();
    let theta = &bread * (0..90).map(|i| &rows[i] * (weights[i] * y[i])).sum::<DVector<f64>>();
    let sandwich = |unit: &dyn Fn(usize) -> usize, factor: f64| {
        let mut scores = DMatrix::zeros(3, 90);
        (0..90).for_each(|i| {
            scores.column_mut(unit(i)).axpy(
                weights[i] * (y[i] - rows[i].dot(&theta)),
                &(&bread * &rows[i]),
                1.0,
            )
        });
        scores.row_iter().map(|row| (factor * row.norm_squared()).sqrt()).collect::<Vec<f64>>()
    };
    // Eighty rows have weight, and three of the codes are unused.
    let expected = [
        (Covariance::Robust, sandwich(&|i| i, 1.0)),
        (Covariance::Cluster, sandwich(&|i| clusters[i] as usize, 12.0 / 11.0 * 79.0 / 77.0)),
    ];

    let (dense, starts): (Vec<f64>, Vec<usize>) =
        (x.iter().flat_map(|x| [x[0], x[1]]).collect(), (0..=90).map(|i| 2 * i).collect());
    let (indices, samples): (_, Vec<_>) = ([0u32, 1].repeat(90), x.iter().zip(&y).collect());
    for (kind, expected) in expected {
        for data in [Data::dense(&dense, 2, &y), Data::sparse(&starts, &indices, &dense, 2, &y)] {
            let data = data.unwrap().with_weights(&weights).unwrap().with_weighting(Weighting::Sampling);
            let data = data.with_clusters(&clusters, 15).unwrap();
            assert_near(
                &errors(&LinearModel::new(&data, |z, y| (z - y).powi(2)).with_intercept(), kind),
                &expected,
                1e-6,
            );
        }
        let closure = |rows: std::ops::Range<usize>| {
            let sum = SampleLoss::new(&samples[rows.clone()], 3, |w, &(x, y)| (w.dot(x) - *y).powi(2));
            sum.with_weights(&weights[rows.clone()])
                .with_weighting(Weighting::Sampling)
                .with_clusters(&clusters[rows], 15)
        };
        assert_near(&errors(&closure(0..90).with_penalty(|w| w[0] * 0.0), kind), &expected, 1e-6);
        let spread = on_ranks(&[0..0, 0..31, 31..90], |link, rows| {
            errors(&Distributed::with_transport(closure(rows), link).unwrap(), kind)
        });
        spread.iter().for_each(|found| assert_near(found, &expected, 1e-6));
    }
    assert!(Data::dense(&dense, 2, &y).unwrap().with_clusters(&clusters, 11).is_err());
    let plain = SampleLoss::new(&y, 1, |w, y| (w[0] - y).powi(2));
    assert!(converge(tight(), &plain).std_errors(&plain, Covariance::Cluster).is_err());
}

#[test]
fn clustered_errors_by_products_are_those_by_the_matrix() {
    let (rng, rows) = (&mut rng(5), 5000);
    let (x, y): (Vec<f64>, Vec<f64>) = (0..rows).map(|_| (normal(rng), normal(rng))).unzip();
    let (levels, clusters): (Vec<u32>, Vec<u32>) =
        (0..rows).map(|row| (row % 1100, rng.random_range(0..40))).unzip();
    let data = Data::dense(&x, 1, &y)
        .unwrap()
        .with_categorical(1, &levels, 1100)
        .unwrap()
        .with_clusters(&clusters, 40)
        .unwrap();
    let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    let fit = converge(tight(), &model);
    let [few, many] = [2, 9].map(|count| {
        fit.std_errors_for(&model, Covariance::Cluster, &(0..count).collect::<Vec<_>>()).unwrap()
    });
    assert_near(
        few.covariance().as_slice(),
        many.covariance().view((0, 0), (2, 2)).clone_owned().as_slice(),
        1e-7,
    );
    assert_eq!(few.degrees_of_freedom(), Some(39.0));
}

/// With one indicator, each group's mean is fitted whatever the link. The rare group's is near the edge.
#[test]
fn every_link_fits_the_means_of_groups_and_survives_a_file() {
    let x: Vec<f64> = (0..40_000).map(|row| f64::from(row % 4000 == 0)).collect();
    let y: Vec<f64> =
        (0..40_000).map(|row| if row % 4000 == 0 { 0.001 } else { 0.8 + 0.1 * f64::from(row % 2) }).collect();
    let (data, usual) = (Data::dense(&x, 1, &y).unwrap(), (y.iter().sum::<f64>() - 0.01) / 39_990.0);
    let families = [
        Family::least_squares(),
        Family::logistic(),
        Family::poisson(),
        Family::gamma(),
        Family::tweedie(1.5).unwrap(),
    ];
    let links = [Link::Identity, Link::Log, Link::Inverse, Link::Logit, Link::Probit, Link::Cloglog];
    let linked: Vec<Family> =
        families.iter().flat_map(|family| links.map(|link| family.with_link(link).ok())).flatten().collect();
    assert_eq!(linked.len(), 16);
    for family in linked {
        let objective = LinearModel::from_family(&data, family).with_intercept();
        let summary = Analysis::new().run(&objective).unwrap();
        let model = Model::from_json(&Model::from_summary(&objective, &summary).unwrap().to_json()).unwrap();
        assert!(
            summary.fit().converged() && model.family() == family,
            "{family:?}: {}",
            summary.fit().status()
        );
        let means = [0.0, 1.0].map(|x| model.predict_row(&[x]).unwrap()[0]);
        assert!(
            (means[0] / usual - 1.0).abs() < 1e-8 && (means[1] / 0.001 - 1.0).abs() < 1e-5,
            "{family:?}: {means:?}"
        );
    }
}

#[test]
fn trials_are_so_many_labels() {
    let (x, successes, trials) = ([0.0, 1.0, 2.0, 3.0], [1.0, 1.0, 0.0, 4.0], [4.0, 2.0, 0.0, 5.0]);
    let each =
        |row: usize| (0..trials[row] as usize).map(move |k| (x[row], f64::from(k < successes[row] as usize)));
    let (long_x, labels): (Vec<f64>, Vec<f64>) = (0..4).flat_map(each).unzip();
    let (short, long) = (
        Data::dense(&x, 1, &successes).unwrap().with_trials(&trials).unwrap(),
        Data::dense(&long_x, 1, &labels).unwrap(),
    );
    let [short_model, long_model] =
        [&short, &long].map(|data| LinearModel::from_family(data, Family::logistic()).with_intercept());
    assert_near(
        &errors(&short_model, Covariance::Classical),
        &errors(&long_model, Covariance::Classical),
        1e-8,
    );
    assert_near(
        converge(tight(), &short_model.with_l1(0.05)).params(),
        converge(tight(), &long_model.with_l1(0.05)).params(),
        1e-7,
    );
    assert!(LinearModel::from_family(&short, Family::poisson()).profile().is_err());
}

/// Columns are random, or whole multiples of earlier ones and of the intercept, on any scale.
#[test]
fn exactly_the_later_columns_are_aliased() {
    for seed in 0..60 {
        let rng = &mut rng(seed);
        let (rows, p) = (rng.random_range(30..300), rng.random_range(2..12));
        let (mut x, mut aliased) = (DMatrix::<f64>::zeros(rows, p), Vec::new());
        for j in 0..p {
            let mut column = DVector::from_fn(rows, |_, _| f64::from(rng.random_range(-9..9)));
            if rng.random_bool(0.35) {
                aliased.push(j);
                column = DVector::from_element(rows, f64::from(rng.random_range(0..3)));
                (0..j).for_each(|k| column += x.column(k) * f64::from(rng.random_range(-1..2)));
            }
            x.set_column(j, &column);
        }
        x.column_iter_mut().for_each(|mut column| column *= 10f64.powi(rng.random_range(-4..5)));
        let y: Vec<f64> = (0..rows).map(|_| f64::from(rng.random_range(0..5))).collect();
        let [all, free] = [x.clone(), x.remove_columns_at(&aliased)].map(|x| {
            let data = Data::from_matrix(&x, &y).unwrap();
            let model = LinearModel::from_family(&data, Family::poisson()).with_intercept();
            Analysis::new().with_std_errors(Covariance::Robust).run(&model).unwrap()
        });
        assert_eq!(
            all.findings(),
            Vec::from_iter((!aliased.is_empty()).then(|| Finding::Aliased(aliased.clone()))),
            "{seed}"
        );
        let kept = (0..=p).filter(|j| !aliased.contains(j));
        for (j, k) in kept.zip(0..) {
            let [found, error] = [(&all, j), (&free, k)]
                .map(|(summary, j)| summary.std_errors().unwrap().errors()[j].unwrap());
            let is_same = (all.fit().params()[j] - free.fit().params()[k]).abs() < 1e-8 * error;
            assert!(is_same && (found / error - 1.0).abs() < 1e-8, "{seed}");
        }
        assert_eq!(
            &serde_json::from_str::<Fit>(&serde_json::to_string(all.fit()).unwrap()).unwrap(),
            all.fit()
        );
    }
}

#[test]
fn the_stated_accuracy_holds_and_polishing_gives_eight_digits() {
    for seed in 0..24 {
        let mut problem = logistic(30_000, 12, seed);
        // Correlated columns, one of them far from zero.
        problem.x.chunks_mut(12).for_each(|row| (row[1], row[2]) = (row[0] + 0.03 * row[1], 2000.0 + row[2]));
        let data = problem.data();
        let model = LinearModel::from_family(&data, Family::logistic())
            .with_intercept()
            .with_l1([0.0, 0.0, 1e-3][seed as usize % 3]);
        let bounds =
            Bounds::new([-0.2, -9.0].repeat(6).into_iter().chain([-1e9]).collect::<Vec<_>>(), [1e9; 13])
                .unwrap();
        let solver = if seed % 4 == 0 { NewSamp::new().with_projection(bounds) } else { NewSamp::new() };
        let exact =
            converge(solver.clone().with_sample_size(30_000).unwrap().with_tolerance(0.0).unwrap(), &model);
        for polishes in [false, true] {
            let minimizer = Minimizer::new(solver.clone().with_seed(seed));
            let summary =
                Analysis::new().with_minimizer(minimizer).with_polish(polishes).run(&model).unwrap();
            for ((found, exact), &accuracy) in
                summary.fit().params().iter().zip(exact.params()).zip(summary.accuracy())
            {
                assert!(
                    (found - exact).abs() <= accuracy,
                    "{seed} {polishes}: {found} is not {exact} within {accuracy}"
                );
                assert!(
                    !polishes || accuracy <= 1e-8 * exact.abs().max(0.1),
                    "{seed}: {accuracy} of {exact}"
                );
            }
        }
    }
}

#[test]
fn ranks_analyse_as_one_process_does() {
    let rng = &mut rng(2);
    // The second column is twice the first.
    let x: Vec<f64> = (0..200).flat_map(|row| [1.0, 2.0].map(|scale| scale * f64::from(row % 5))).collect();
    let (y, offsets): (Vec<f64>, Vec<f64>) =
        (0..200).map(|_| ((2.0 * normal(rng)).powi(2).floor(), 0.1 * normal(rng))).unzip();
    for family in [Family::negative_binomial(1.0).unwrap(), Family::huber(1.0).unwrap()] {
        let figures = |link, rows: std::ops::Range<usize>| {
            let data = Data::dense(&x[2 * rows.start..2 * rows.end], 2, &y[rows.clone()])
                .unwrap()
                .with_offsets(&offsets[rows])
                .unwrap();
            let join = |model| Distributed::with_transport(model, crate::ranks::Thread::clone(&link));
            let whole = join(LinearModel::from_family(&data, family).with_intercept()).unwrap();
            let summary = Analysis::new()
                .with_estimated_parameter()
                .with_std_errors(Covariance::Classical)
                .run_joined(&whole, join)
                .unwrap();
            assert_eq!(summary.findings(), [Finding::Aliased(vec![1])]);
            let (goodness, errors) = (summary.goodness(), summary.std_errors().unwrap().errors());
            let more = [
                summary.family().parameter(),
                summary.parameter_error(),
                goodness.null_deviance,
                goodness.bic,
                errors[0],
            ];
            summary.fit().params().iter().copied().chain(more.into_iter().flatten()).collect::<Vec<f64>>()
        };
        let alone = on_ranks(&[0..200; 1], figures).remove(0);
        on_ranks(&[0..7, 7..7, 7..200], figures).iter().for_each(|found| assert_near(found, &alone, 1e-8));
    }
}

#[test]
fn the_fit_time_includes_the_check_for_separation() {
    // The rows with a 1 all have the same label.
    let data = Data::dense(&[0.0, 0.0, 0.0, 1.0, 1.0], 1, &[0.0, 1.0, 0.0, 1.0, 1.0]).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
    // Each check joins a model of its own, and is made to last longer than all before it.
    let (started, checks) = (std::time::Instant::now(), std::cell::RefCell::new(Vec::new()));
    let join = |other| {
        let so_far = started.elapsed();
        std::thread::sleep(so_far);
        checks.borrow_mut().push(so_far);
        Ok(other)
    };
    let summary = Analysis::new().run_joined(&model, join).unwrap();
    assert_eq!(summary.findings(), [Finding::Separated(vec![0])]);
    let [for_aliasing, for_separation] = checks.borrow()[..] else { panic!("{checks:?}") };
    assert!(summary.fit_time() >= for_aliasing + for_separation);
}
