//! Constrained minima, checked by their optimality conditions.

use newsamp::nalgebra::DVector;
use newsamp::{
    Ball, Bounds, ConvexSet, Error, Family, FiniteSum, Intersection, Minimizer, NewSamp, Projection,
    SampleLoss,
};
use newsamp_benches::problems::{Design, Problem, model};
use rand::Rng;

use crate::support::*;

const INF: f64 = f64::INFINITY;

fn within(set: impl Projection + Send + Sync + 'static) -> NewSamp {
    tight().with_projection(set)
}

/// The same set, known to the solver only through its projection.
fn opaque(set: impl Projection + Send + Sync + 'static) -> impl Projection + Send + Sync + 'static {
    ConvexSet::new(move |theta| set.project(theta))
}

/// A point of a convex problem is the minimum if a projected gradient step stays there.
#[track_caller]
fn assert_optimal(objective: &impl FiniteSum, set: &impl Projection, theta: &[f64], tolerance: f64) {
    let mut projected = theta.to_vec();
    set.project(&mut projected);
    assert_near(&projected, theta, 1e-15);
    let mut moved = DVector::from_column_slice(theta) - gradient(objective, theta).1;
    set.project(moved.as_mut_slice());
    assert_near(moved.as_slice(), theta, tolerance);
}

fn simplex(theta: &mut [f64]) {
    let mut sorted = theta.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let shift =
        (1..=theta.len()).map(|k| (sorted[..k].iter().sum::<f64>() - 1.0) / k as f64).fold(-INF, f64::max);
    theta.iter_mut().for_each(|x| *x = (*x - shift).max(0.0));
}

#[test]
fn a_start_high_on_an_outliers_exponential_costs_few_passes() {
    let problem = Problem::new(Design::HeavyTails, Family::poisson(), (40_000, 12), 0.5, 1);
    let (data, set) = (problem.data(), newsamp::Polyhedron::new().with_simplex(0..12));
    let fit = |seed| {
        converge(
            NewSamp::new().with_seed(seed).with_projection(set.clone()),
            &model(&data, Family::poisson()),
        )
    };
    let passes: Vec<f64> = (0..16).map(|seed| fit(seed).progress().passes).collect();
    assert!(passes.iter().sum::<f64>() < 16.0 * 13.0, "{passes:?}");
}

#[test]
fn the_minimum_is_not_the_projected_newton_step() {
    let positive = Bounds::new([0.0; 2], [INF; 2]).unwrap();
    for solver in [within(positive.clone()), within(opaque(positive))] {
        let fit = converge(solver, &Bowl::trap());
        assert_near(&[fit.params(), &[fit.objective()]].concat(), &[0.0, 1.1, 1.19], 1e-12);
        assert_eq!(fit.constrained(), [0]);
    }
}

#[test]
fn one_variable_inside_and_on_its_bounds() {
    let solve = |centre: f64, lower: f64, upper: f64, start: f64| {
        let samples = [centre];
        let square = SampleLoss::new(&samples, 1, |w, y| (w[0] - y).powi(2)).with_start([start]);
        converge(within(Bounds::new([lower], [upper]).unwrap()), &square).params()[0]
    };
    assert_near(&[solve(1.0, 0.0, 2.0, 0.0), solve(1.0, -INF, INF, 9.0)], &[1.0, 1.0], 1e-15);
    assert_eq!(solve(0.0, 2.0, 3.0, 2.7), 2.0);
    assert_eq!(solve(0.0, 0.1, 3.0, 0.0), 0.1, "an infeasible start with a lower cost");
    assert_eq!(solve(0.0, 0.3, 0.3, 5.0), 0.3);
}

#[test]
fn the_loss_is_called_only_inside_the_set() {
    for start in [9.0, 0.0, 50.0] {
        let barrier = SampleLoss::new(&[()], 1, |w, ()| {
            assert!((0.01..=10.0).contains(&w[0].value()));
            w[0] - w[0].ln()
        });
        let solver = within(Bounds::new([0.01], [10.0]).unwrap());
        assert_near(Minimizer::new(solver).with_start([start]).run(&barrier).unwrap().params(), &[1.0], 1e-9);
    }
    let problem = logistic(30_000, 5, 1);
    let rows: Vec<_> = problem.x.chunks(5).zip(&problem.y).collect();
    let guarded = SampleLoss::new(&rows, 5, |w, &(x, y)| {
        assert!(w.iter().fold(0.0, |norm: f64, w| norm.hypot(w.value())) <= 0.2);
        w.dot(x).softplus() - w.dot(x) * y
    });
    assert_eq!(converge(within(Ball::new(0.2).unwrap()), &guarded).constrained().len(), 5);
}

#[test]
fn a_ball_of_radius_zero_is_its_centre() {
    assert_eq!(
        converge(within(Ball::new(0.0).unwrap().with_centre([3.0, 0.1])), &Bowl::trap()).params(),
        [3.0, 0.1]
    );
    assert_near(
        converge(within(Ball::new(0.0).unwrap().over([0])), &Bowl::trap()).params(),
        &[0.0, 1.1],
        1e-14,
    );
    assert_near(converge(within(Ball::new(INF).unwrap()), &Bowl::trap()).params(), &[-1.0, 2.0], 1e-14);
}

#[test]
fn invalid_sets_are_refused_before_any_work() {
    assert!(Bounds::new([0.0, 2.0], [1.0, 1.0]).unwrap_err().to_string().contains("lower bound 1"));
    for (lower, upper) in [(f64::NAN, 1.0), (0.0, f64::NAN), (INF, INF), (-INF, -INF)] {
        assert!(matches!(Bounds::new([lower], [upper]), Err(Error::Setting { .. })));
    }
    assert!(
        Bounds::new([0.0], [1.0, 1.0]).is_err() && Ball::new(-1.0).is_err() && Ball::new(f64::NAN).is_err()
    );
    let untouched = SampleLoss::new(&[()], 2, |_, ()| panic!("the loss was called"));
    let ball = || Ball::new(1.0).unwrap();
    let balls = [
        ball().with_centre([0.0]),
        ball().over([2]),
        ball().over([0, 0]),
        ball().over(0..),
        ball().with_centre([0.0, INF]),
    ];
    let broken = ConvexSet::new(|theta| theta.fill(f64::NAN));
    for solver in
        balls.map(within).into_iter().chain([within(Bounds::new([0.0], [1.0]).unwrap()), within(broken)])
    {
        assert!(matches!(
            Minimizer::new(solver).run(&untouched),
            Err(Error::Setting { .. } | Error::Length { .. })
        ));
    }
}

#[test]
fn random_correlated_quadratics_meet_the_optimality_conditions() {
    for seed in 0..60 {
        let rng = &mut rng(seed);
        let p = rng.random_range(1..25);
        let bowl = Bowl::with_spectrum(
            &(0..p).map(|_| 10f64.powf(rng.random_range(-4.0..1.0))).collect::<Vec<_>>(),
            seed,
        );
        let limits = [(-INF, INF), (0.0, INF), (-INF, -0.1), (-0.3, 0.4), (0.2, 0.2)];
        let (lower, upper): (Vec<f64>, Vec<f64>) = (0..p).map(|_| limits[rng.random_range(0..5)]).unzip();
        let bounds = Bounds::new(lower, upper).unwrap();
        let covered = rng.random_range(1..=p);
        let ball =
            Ball::new(rng.random_range(0.01..2.0)).unwrap().over(0..covered).with_centre(vec![0.5; covered]);
        assert_optimal(&bowl, &bounds, converge(within(bounds.clone()), &bowl).params(), 1e-9);
        assert_optimal(&bowl, &ball, converge(within(ball.clone()), &bowl).params(), 1e-7);
        let loose = || NewSamp::new().with_tolerance(1e-12).unwrap();
        assert_optimal(
            &bowl,
            &bounds,
            converge(loose().with_projection(opaque(bounds.clone())), &bowl).params(),
            1e-5,
        );
        assert_optimal(
            &bowl,
            &ball,
            converge(loose().with_projection(opaque(ball.clone())), &bowl).params(),
            1e-5,
        );
        assert_optimal(
            &bowl,
            &ConvexSet::new(simplex),
            converge(loose().with_projection(ConvexSet::new(simplex)), &bowl).params(),
            1e-5,
        );
    }
}

#[test]
fn an_active_constraint_costs_at_most_twice_the_passes() {
    for (seed, design) in [Design::Correlated, Design::HeavyTails, Design::RareLevels].into_iter().enumerate()
    {
        for family in [Family::logistic(), Family::squared_hinge(), Family::poisson()] {
            let problem = Problem::new(design, family, (40_000, 12), 0.5, seed as u64);
            let data = problem.data();
            let model = model(&data, family);
            let free = converge(NewSamp::new(), &model).progress().passes;
            fn check(
                model: &impl FiniteSum,
                set: impl Projection + Clone + Send + Sync + 'static,
                free: f64,
            ) {
                let fit = converge(NewSamp::new().with_projection(set.clone()), model);
                assert!(
                    !fit.constrained().is_empty() && fit.progress().passes <= 2.0 * free,
                    "{free} passes free, but {fit:?}"
                );
                let exact = converge(within(set.clone()), model);
                assert_optimal(model, &set, exact.params(), 1e-6);
                assert!(
                    fit.objective() / exact.objective() - 1.0 < 1e-8,
                    "{fit:?} against {}",
                    exact.objective()
                );
            }
            check(&model, Bounds::new([&[0.0; 12][..], &[-INF]].concat(), [INF; 13]).unwrap(), free);
            check(&model, Bounds::new([-0.05; 13], [0.05; 13]).unwrap(), free);
            check(&model, Ball::new(0.1).unwrap().over(0..12), free);
            check(&model, Ball::new(0.1).unwrap(), free);
            check(&model, ConvexSet::new(|theta: &mut [f64]| simplex(&mut theta[..12])), free);
        }
    }
}

#[test]
fn a_users_set_copes_with_wild_scales() {
    let problem = Problem::new(Design::WildScales, Family::logistic(), (3000, 8), 0.0, 3);
    let data = problem.data();
    let model = model(&data, Family::logistic());
    let positive = Bounds::new([&[0.0; 8][..], &[-INF]].concat(), [INF; 9]).unwrap();
    let exact = converge(within(positive.clone()), &model).objective();
    assert!(
        converge(NewSamp::new().with_projection(opaque(positive)), &model).objective() / exact - 1.0 < 1e-8
    );
}

#[test]
fn a_concave_loss_ends_in_a_corner() {
    let hill =
        SampleLoss::new(&[()], 3, |w, ()| 9.0 - w[0].powi(2) - w[1].powi(2) + (w[2] - w[0]).powi(2) * 0.25);
    let fit = converge(within(Bounds::new([-1.0, 0.0, -5.0], [1.0, 2.0, 5.0]).unwrap()), &hill);
    assert_near(&fit.params().iter().map(|x| x.abs()).collect::<Vec<_>>(), &[1.0, 2.0, 1.0], 1e-7);
}

#[test]
fn a_second_set_replaces_the_first_unless_they_are_intersected() {
    let square = SampleLoss::new(&[()], 2, |w, ()| (w[0] + 3.0).powi(2) + (w[1] - 4.0).powi(2));
    let (positive, ball) = (Bounds::new([0.0; 2], [INF; 2]).unwrap(), Ball::new(1.0).unwrap());
    let solve = |solver| converge(solver, &square).params().to_vec();
    let within = |set: Intersection<_, _>| NewSamp::new().with_projection(set);
    assert_near(
        &solve(NewSamp::new().with_projection(positive.clone()).with_projection(ball.clone())),
        &[-0.6, 0.8],
        1e-9,
    );
    assert_near(&solve(within(Intersection::new(positive.clone(), ball.clone()))), &[0.0, 1.0], 1e-9);
    assert_near(
        &solve(NewSamp::new().with_projection(Intersection::new(ball.clone(), positive))),
        &[0.0, 1.0],
        1e-9,
    );

    let apart = within(Intersection::new(Bounds::new([1.0; 2], [INF; 2]).unwrap(), ball));
    assert!(Minimizer::new(apart).run(&square).unwrap_err().to_string().contains("between the two sets"));
}

/// A cone within a ball around its tip is projected onto by one and then the other. So is a simplex known.
#[test]
fn an_intersection_projects_near_and_far_points_exactly() {
    let rng = &mut rng(1);
    for _ in 0..300 {
        let (p, size) = (rng.random_range(1..12), 10f64.powf(rng.random_range(-2.0..12.0)));
        let point: Vec<f64> = (0..p).map(|_| size * rng.random_range(-1.0..1.0)).collect();
        let check = |set: &dyn Projection, exact: &dyn Fn(&mut [f64])| {
            let (mut found, mut expected) = (point.clone(), point.clone());
            set.project(&mut found);
            exact(&mut expected);
            assert_near(&found, &expected, 1e-12 + 1e-14 * size);
        };
        let (cone, ball) = (Bounds::new(vec![0.0; p], vec![INF; p]).unwrap(), Ball::new(2.0).unwrap());
        let in_turn = |theta: &mut [f64]| {
            cone.project(theta);
            ball.project(theta);
        };
        check(&Intersection::new(cone.clone(), ball.clone()), &in_turn);
        check(&Intersection::new(ball.clone(), cone.clone()), &in_turn);
        let plane = ConvexSet::new(|theta| {
            let excess = (theta.iter().sum::<f64>() - 1.0) / theta.len() as f64;
            theta.iter_mut().for_each(|x| *x -= excess);
        });
        check(&Intersection::new(plane, cone.clone()), &simplex);
    }
}
