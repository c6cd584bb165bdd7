//! Standard errors, against statsmodels' values and closed forms.

use newsamp::{Bounds, Covariance, Data, Family, Inference, LinearModel, NewSamp, SampleLoss, StdErrors};
use newsamp_benches::problems::Problem;

use crate::support::*;

fn errors_of(solver: NewSamp, objective: &impl Inference, kind: Covariance) -> StdErrors {
    converge(solver, objective).std_errors(objective, kind).unwrap()
}

fn values(errors: &StdErrors) -> Vec<f64> {
    errors.errors().iter().map(|error| error.unwrap()).collect()
}

#[test]
fn poisson_visits_as_a_family_and_as_a_closure() {
    let problem = Problem::read(&path("../data/randhie.csv")).unwrap();
    let data = problem.data();
    let rows: Vec<_> = problem.x.chunks(9).zip(&problem.y).collect();
    let general = SampleLoss::new(&rows, 10, |w, &(x, y)| {
        let z = w.dot_from(0, x) + w[9];
        z.exp() - y * z
    });
    fn check(objective: &impl Inference) {
        let fit = converge(tight(), objective);
        let [classical, robust] = [Covariance::Classical, Covariance::Robust]
            .map(|kind| values(&fit.std_errors(objective, kind).unwrap()));
        assert_near(
            &[fit.params()[9], classical[9], robust[9]],
            &[0.7003528786, 0.0111626671, 0.0285527052],
            5e-9,
        );
        assert_near(
            &[fit.params()[0], classical[0], robust[0]],
            &[-0.0525351154, 0.0028839892, 0.0072049991],
            5e-9,
        );
    }
    check(&LinearModel::from_family(&data, Family::poisson()).with_intercept());
    check(&general);
}

#[test]
fn a_line_has_the_textbook_errors_with_any_shift_or_weights() {
    // Sxx = 42, and the residual sum of squares is 2 − 5²/42.
    let variance = (2.0 - 25.0 / 42.0) / 6.0;
    for shift in [0.0, 1.7e9] {
        let x = X8.map(|x| x + shift);
        let data = Data::dense(&x, 1, &Y8).unwrap();
        let errors = errors_of(
            tight(),
            &LinearModel::from_family(&data, Family::least_squares()).with_intercept(),
            Covariance::Classical,
        );
        let expected = [1.0 / 42.0, 1.0 / 8.0 + (3.5f64 + shift).powi(2) / 42.0]
            .map(|factor| (variance * factor).sqrt());
        assert_near(&values(&errors), &expected, 1e-9);
        let closure = LinearModel::new(&data, |z, y| 7.0 * (z - y).powi(2)).with_intercept();
        assert_near(&values(&errors_of(tight(), &closure, Covariance::LeastSquares)), &expected, 1e-9);
    }
    let (x, y) = (X8.repeat(2), Y8.repeat(2));
    for kind in [Covariance::Classical, Covariance::Robust] {
        let [twice, weighted] =
            [Data::dense(&x, 1, &y), Data::dense(&X8, 1, &Y8).unwrap().with_weights(&[2.0; 8])].map(|data| {
                values(&errors_of(
                    tight(),
                    &LinearModel::from_family(&data.unwrap(), Family::least_squares()).with_intercept(),
                    kind,
                ))
            });
        assert_near(&twice, &weighted, 1e-12);
    }
}

#[test]
fn where_errors_do_not_apply_they_are_absent_and_explained() {
    let problem = logistic(400, 2, 1);
    let with_columns = |columns: &[usize]| {
        problem.x.chunks(2).flat_map(|row| columns.iter().map(|&j| row[j])).collect::<Vec<f64>>()
    };
    let errors = |columns: &[usize], solver: NewSamp, l2: f64| {
        let x = with_columns(columns);
        let data = Data::dense(&x, columns.len(), &problem.y).unwrap();
        errors_of(
            solver,
            &LinearModel::from_family(&data, Family::logistic()).with_intercept().with_l2(l2),
            Covariance::Classical,
        )
    };
    let says = |errors: &StdErrors, word: &str| {
        errors.notes().count() == 1 && errors.notes().any(|note| note.contains(word))
    };

    let (plain, aliased) = (errors(&[0, 1], tight(), 0.0), errors(&[0, 1, 1], tight(), 0.0));
    assert!(
        plain.notes().count() == 0
            && says(&aliased, "does not determine")
            && aliased.errors()[1..3] == [None; 2]
    );
    assert_near(
        &[0, 3].map(|j| aliased.errors()[j].unwrap()),
        &[0, 2].map(|j| plain.errors()[j].unwrap()),
        1e-8,
    );

    let inf = f64::INFINITY;
    let held = errors(
        &[0, 1],
        tight().with_projection(Bounds::new([-inf, 0.0, -inf], [inf, 0.0, inf]).unwrap()),
        0.0,
    );
    assert!(says(&held, "constraint") && held.errors()[1].is_none());
    assert_near(&[0, 2].map(|j| held.errors()[j].unwrap()), &values(&errors(&[0], tight(), 0.0)), 1e-8);
    assert!(says(&errors(&[0, 1], tight(), 0.1), "approximate"));

    let two = Data::dense(&[0.0, 1.0], 1, &[1.0, 3.0]).unwrap();
    let exact = errors_of(
        tight(),
        &LinearModel::from_family(&two, Family::least_squares()).with_intercept(),
        Covariance::Classical,
    );
    assert!(says(&exact, "too few rows") && exact.errors() == [None; 2]);
}
