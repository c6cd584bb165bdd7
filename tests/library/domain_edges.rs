//! Fits that begin or end on the edge of a loss's domain or of a set.

use newsamp::*;
use newsamp_benches::problems::normal;
use newsamp_mpi::Distributed;
use rand::Rng;

use crate::ranks::on_ranks;
use crate::support::*;

#[test]
fn a_checkpoint_that_would_never_save_is_refused() {
    let (folder, solver) = (tempfile::tempdir().unwrap(), NewSamp::new());
    let never = AtomicCheckpoint::new(folder.path().join("run"), &solver).every(0);
    let mean = SampleLoss::new(&[1.0], 1, |w, y| (w[0] - y).powi(2));
    let outcome = Minimizer::new(solver).with_checkpoint(never).run(&mean);
    assert!(matches!(outcome, Err(Error::Setting { .. })), "{outcome:?}");
    assert_says(outcome, "interval");
}

fn in_set(set: impl Projection + Send + Sync + 'static, objective: &impl FiniteSum) -> Fit {
    converge(NewSamp::new().with_projection(set), objective)
}

/// The same set, of which the solver knows only the projection.
fn opaque(set: impl Projection + Send + Sync + 'static) -> impl Projection + Send + Sync + 'static {
    ConvexSet::new(move |point| set.project(point))
}

#[test]
fn a_start_on_the_boundary_moves_inside_where_the_loss_is_finite() {
    let entropy = |dim| SampleLoss::new(&[()], dim, |w, ()| w.iter().map(|&w| w * w.ln()).sum());
    let moments = Polyhedron::new().with_simplex(0..4).with_equality([0.0, 1.0, 2.0, 3.0], 2.8);
    let gibbs = [0.004009, 0.023734, 0.140503, 0.831753];
    assert_near(in_set(moments.clone(), &entropy(4)).params(), &gibbs, 2e-6);
    assert_near(in_set(opaque(moments), &entropy(4)).params(), &gibbs, 2e-6);

    let vertex: Vec<f64> = (0..60).map(|j| f64::from(j == 0)).collect();
    let even = in_set(Polyhedron::new().with_simplex(0..60), &entropy(60).with_start(vertex));
    assert_near(even.params(), &[1.0 / 60.0; 60], 1e-6);
    let least = [(-1f64).exp(); 2];
    assert_near(
        in_set(Bounds::new([0.0; 2], [f64::INFINITY, 1.0]).unwrap(), &entropy(2)).params(),
        &least,
        1e-6,
    );
    let barrier = SampleLoss::new(&[()], 2, |w, ()| -(1.0 - w[0] * w[0] - w[1] * w[1]).ln());
    assert_near(in_set(Ball::new(1.0).unwrap(), &barrier.with_start([0.0, 3.0])).params(), &[0.0; 2], 1e-6);

    let nowhere = NewSamp::new().with_projection(Bounds::new([-1.0], [0.0]).unwrap());
    assert!(matches!(Minimizer::new(nowhere).run(&entropy(1)), Err(Error::NotFinite { .. })));
}

#[test]
fn what_active_constraints_rule_out_is_not_undetermined() {
    let linear = |gains: [f64; 3]| SampleLoss::new(&[()], 3, move |w, ()| -w.dot(&gains));
    let (simplex, cube) = (Polyhedron::new().with_simplex(0..3), Bounds::new([0.0; 3], [1.0; 3]).unwrap());
    let vertex = in_set(simplex.clone(), &linear([1.0, 2.0, 4.0]));
    assert_near(vertex.params(), &[0.0, 0.0, 1.0], 1e-12);
    assert!(vertex.undetermined().is_empty());
    assert!(in_set(opaque(simplex.clone()), &linear([1.0, 2.0, 4.0])).undetermined().is_empty());
    assert!(in_set(Ball::new(1.0).unwrap(), &linear([1.0, 0.0, 4.0])).undetermined().is_empty());

    // A tie leaves an edge of minima, also from a vertex that more constraints touch than are needed.
    let tie = linear([1.0, 4.0, 4.0]).with_start([0.0, 0.0, 1.0]);
    assert_eq!(in_set(simplex.with_bounds(&cube), &tie).undetermined(), [1, 2]);
    assert_eq!(in_set(cube, &linear([1.0, 0.0, -4.0])).undetermined(), [1]);

    // Equal columns share their coefficient freely, unless both are pressed against a bound.
    let data = Data::dense(&[1.0, 1.0, 2.0, 2.0, 4.0, 4.0], 2, &[1.0, 3.0, 4.0]).unwrap();
    let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    let below = |most: f64| Bounds::new([0.0, 0.0, f64::NEG_INFINITY], [most, most, f64::INFINITY]).unwrap();
    assert_eq!(in_set(below(0.6), &model).undetermined(), [0, 1]);
    assert!(in_set(below(0.1), &model).undetermined().is_empty());
}

fn linked(family: Family, link: Link) -> Family {
    family.with_link(link).unwrap()
}

#[test]
fn a_mean_on_the_edge_is_fitted_and_reported_and_has_no_errors() {
    let data = Data::dense(&X8[..6], 1, &[0.0, 0.0, 1.0, 4.0, 7.0, 9.0]).unwrap();
    let model = LinearModel::from_family(&data, linked(Family::poisson(), Link::Identity)).with_intercept();
    let summary = Analysis::new().with_std_errors(Covariance::Classical).run(&model).unwrap();
    let fit = summary.fit();
    // Through the origin, the best slope is Σy / Σx.
    assert!(fit.converged() && fit.params()[1] == 0.0 && (fit.params()[0] - 1.4).abs() < 1e-11);
    assert_eq!(fit.objective(), gradient(&model, fit.params()).0);
    assert!(matches!(summary.findings(), [Finding::MeansOnEdge { rows: 1, .. }]));
    assert!(summary.std_errors().unwrap().errors() == [None; 2] && summary.goodness().aic.is_none());
    let errors = minimize(&model).unwrap().std_errors(&model, Covariance::Robust).unwrap();
    assert!(errors.errors() == [None; 2] && errors.notes().any(|note| note.contains("edge")));
}

/// Each group's mean is fitted, so the first group has no loss at all.
#[test]
fn a_group_of_extreme_responses_has_its_mean_on_the_edge() {
    let identity = |family: Result<Family>| linked(family.unwrap(), Link::Identity);
    for (family, extreme) in [
        (linked(Family::logistic(), Link::Log), 1.0),
        (identity(Ok(Family::logistic())), 1.0),
        (identity(Ok(Family::logistic())), 0.0),
        (identity(Family::negative_binomial(0.7)), 0.0),
        (identity(Family::tweedie(1.2)), 0.0),
        (identity(Family::tweedie(1.9)), 0.0),
    ] {
        let y = [extreme, extreme, 0.2, 0.6];
        let data = Data::dense(&[3.0, 3.0, 4.0, 4.0], 1, &y).unwrap();
        let model = LinearModel::from_family(&data, family).with_intercept();
        let summary = Analysis::new().run(&model).unwrap();
        let (fit, theta) = (summary.fit(), summary.fit().params());
        assert!(fit.converged(), "{family:?}: {:?}", fit.status());
        assert_near(&[3.0, 4.0].map(|x| family.mean(&[x * theta[0] + theta[1]])[0]), &[extreme, 0.4], 1e-9);
        assert!(matches!(summary.findings(), [Finding::MeansOnEdge { rows: 2, .. }]), "{family:?}");
        let rest = Data::dense(&[1.0, 1.0], 1, &y[2..]).unwrap();
        let alone = converge(tight(), &LinearModel::from_family(&rest, family));
        assert_near(&[fit.objective()], &[0.5 * alone.objective()], 1e-11);
    }
}

/// Rows whose true means are cut off at the edge.
struct Clipped {
    family: Family,
    x: Vec<f64>,
    y: Vec<f64>,
    weights: Vec<f64>,
    offsets: Vec<f64>,
    columns: usize,
}

impl Clipped {
    fn new(family: Family, (rows, columns): (usize, usize), seed: u64) -> Self {
        let (rng, is_binomial) = (&mut rng(seed), family.traits().is_binomial);
        let x: Vec<f64> = (0..rows * columns).map(|_| normal(rng)).collect();
        let mut draw = |row: &[f64]| {
            let chance = (0.5 + 0.6 * row[0] - 0.3 * row[1]).clamp(0.0, 1.0);
            (0..if is_binomial { 1 } else { 4 }).map(|_| f64::from(rng.random_bool(chance))).sum()
        };
        let y = x.chunks(columns).map(&mut draw).collect();
        let [weights, offsets] = [(0.1, 3.0), (0.0, 0.1)]
            .map(|(least, most)| (0..rows).map(|_| rng.random_range(least..most)).collect());
        Self { family, x, y, weights, offsets, columns }
    }

    fn data(&self, rows: std::ops::Range<usize>) -> Data<'_> {
        let x = &self.x[rows.start * self.columns..rows.end * self.columns];
        let data = Data::dense(x, self.columns, &self.y[rows.clone()]).unwrap();
        data.with_weights(&self.weights[rows.clone()]).unwrap().with_offsets(&self.offsets[rows]).unwrap()
    }

    /// The least objective by another method: a closure on a polyhedron, with each coefficient split by its sign.
    fn least(&self, l1: f64, lower: f64) -> f64 {
        let (p, is_binomial) = (self.columns, self.family.traits().is_binomial);
        let is_log = self.family.link() == Some(Link::Log);
        let split = |row: &[f64]| row.iter().copied().chain(row.iter().map(|x| -x)).chain([1.0]).collect();
        let x: Vec<Vec<f64>> = self.x.chunks(p).map(split).collect();
        let limits = |j: usize| if j < p || j == 2 * p { f64::INFINITY } else { -lower };
        let lowest = (0..=2 * p).map(|j| if j < 2 * p { 0.0 } else { f64::NEG_INFINITY });
        let bounds = Bounds::new(lowest.collect::<Vec<_>>(), (0..=2 * p).map(limits).collect::<Vec<_>>());
        let mut set = Polyhedron::new().with_bounds(&bounds.unwrap());
        for ((row, &y), offset) in x.iter().zip(&self.y).zip(&self.offsets) {
            if is_binomial && y == 1.0 {
                set = set.with_inequality(row, f64::from(!is_log) - offset);
            } else if y == 0.0 && !is_log {
                set = set.with_inequality(row.iter().map(|x| -x).collect::<Vec<_>>(), *offset);
            }
        }
        let rows: Vec<usize> = (0..x.len()).collect();
        let mean_weight = self.weights.iter().sum::<f64>() / rows.len() as f64;
        let loss = SampleLoss::new(&rows, 2 * p + 1, |w, &i| {
            let (z, y) = (w.dot(&x[i]) + self.offsets[i], self.y[i]);
            let mean = if is_log { z.exp() } else { z };
            let surprise = if y > 0.0 { -(mean / y).ln() * y } else { 0.0.into() };
            let loss = match self.family.parameter() {
                _ if is_binomial => surprise - if y > 0.0 { 0.0.into() } else { (-mean).ln_1p() },
                Some(alpha) => surprise + ((mean * alpha + 1.0) / (y * alpha + 1.0)).ln() * (y + 1.0 / alpha),
                None => surprise - y + mean,
            };
            loss * (self.weights[i] / mean_weight) + w[..2 * p].iter().copied().sum::<dual::Var>() * l1
        });
        let start = [vec![0.0; 2 * p], vec![if is_log { -0.5 } else { 0.5 }]].concat();
        let solver = NewSamp::new().with_tolerance(1e-13).unwrap().with_projection(set);
        run(solver, &loss.with_start(start)).objective()
    }
}

#[test]
fn fits_on_the_edge_match_those_under_linear_constraints() {
    let families = [
        linked(Family::poisson(), Link::Identity),
        linked(Family::logistic(), Link::Log),
        linked(Family::logistic(), Link::Identity),
        linked(Family::negative_binomial(0.2).unwrap(), Link::Identity),
    ];
    let cases =
        [((400, 6), 0.0, f64::NEG_INFINITY), ((400, 6), 0.01, -0.05), ((20, 100), 0.01, f64::NEG_INFINITY)];
    for (seed, family) in (0..).zip(families) {
        for (size @ (rows, p), l1, lower) in cases {
            let problem = Clipped::new(family, size, seed);
            let data = problem.data(0..rows);
            let model = LinearModel::from_family(&data, family).with_intercept().with_l1(l1);
            let bounds =
                Bounds::new([vec![lower; p], vec![f64::NEG_INFINITY]].concat(), vec![f64::INFINITY; p + 1]);
            let fit = in_set(bounds.unwrap(), &model);
            assert!(model.census(fit.params()).unwrap().on_edge > 0.0, "{family:?} {size:?}");
            assert_eq!(fit.objective(), gradient(&model, fit.params()).0);
            assert_near(&[fit.objective()], &[problem.least(l1, lower)], 2e-9);
        }
    }
}

#[test]
fn paths_outside_terms_and_shards_reach_the_edge_too() {
    let family = linked(Family::poisson(), Link::Identity);
    let problem = Clipped::new(family, (300, 4), 7);
    let (data, least) = (problem.data(0..300), problem.least(0.01, f64::NEG_INFINITY));
    let model = || LinearModel::from_family(&data, family).with_intercept();
    let path = PenaltyPath::new().with_lambdas([0.1, 0.03, 0.01]).run(&model()).unwrap();
    assert!(path.converged());
    let with_term = converge(NewSamp::new(), &model().with_l1(0.01).with_penalty(|w| w[0] * 0.0));
    // Some shards of one row have no count of 0.
    let sharded = on_ranks(&[0..0, 0..1, 1..2, 2..3, 3..300], |thread, rows| {
        let data = problem.data(rows);
        let own = LinearModel::from_family(&data, family).with_intercept().with_l1(0.01);
        converge(NewSamp::new(), &Distributed::with_transport(own, thread).unwrap()).objective()
    });
    assert_near(&[path.points()[2].objective(), with_term.objective(), sharded[0]], &[least; 3], 1e-7);
}

/// The loss of the zeros is z^(k − 2) / (2 − k), which falls for ever as their predictor z grows.
#[test]
fn a_tail_that_fades_like_a_power_has_no_minimum() {
    for power in [1.1, 1.5, 1.9, 1.99] {
        for zeros in [1.0, 0.0] {
            let x = [zeros, 0.3, zeros, -1.0, 1.0 - zeros, 1.0, 1.0 - zeros, 0.2, 1.0 - zeros, -1.0];
            let data = Data::dense(&x, 2, &[0.0, 0.0, 2.0, 3.0, 5.0]).unwrap();
            let family = linked(Family::tweedie(power).unwrap(), Link::Inverse);
            let fit = minimize(&LinearModel::from_family(&data, family).with_intercept()).unwrap();
            // The slowest tail is followed until the other rows' predictors have no digits left.
            let is_lost = power > 1.9 && fit.status() == Status::Stalled;
            assert!(fit.status() == Status::NoMinimum || is_lost, "{power} {zeros}: {:?}", fit.status());
        }
    }
}
