//! Plain functions, trait objects, and fits through serde.

use newsamp::{Covariance, FiniteSum, Fit, Minimizer, NewSamp, Polyhedron, SampleLoss};

use crate::support::*;

fn shares() -> impl newsamp::Inference {
    SampleLoss::new(&[(0, 0.5), (0, 0.7), (1, 0.8), (1, 0.4), (2, -1.0)], 3, |w, &(k, y)| (w[k] - y).powi(2))
}

#[test]
fn a_trait_object_is_minimised() {
    let objectives: Vec<Box<dyn FiniteSum>> = vec![Box::new(shares()), Box::new(Bowl::trap())];
    assert_near(newsamp::minimize(&*objectives[0]).unwrap().params(), &[0.6, 0.6, -1.0], 1e-9);
    assert_near(Minimizer::new(tight()).run(objectives[1].as_ref()).unwrap().params(), &[-1.0, 2.0], 1e-9);
    assert_says(newsamp::minimize_fn([], |_| 1.0.into()), "number of parameters");
}

#[test]
fn a_stored_fit_is_whole() {
    let fit = converge(NewSamp::new().with_projection(Polyhedron::new().with_simplex(0..3)), &shares());
    let text = serde_json::to_string(&fit).unwrap();
    assert!(text.contains(r#""gap":"inf""#));
    assert_eq!(serde_json::from_str::<Fit>(&text).unwrap(), fit);
    assert_eq!(bincode::deserialize::<Fit>(&bincode::serialize(&fit).unwrap()).unwrap(), fit);
    for (old, new, complaint) in [
        (r#""version":1"#, r#""version":3"#, "version 3"),
        (r#""constrained":[2]"#, r#""constrained":[3]"#, "parameter 3"),
        ("converged", "fine", "status"),
    ] {
        assert!(
            serde_json::from_str::<Fit>(&text.replace(old, new)).unwrap_err().to_string().contains(complaint)
        );
    }
}

#[test]
fn a_fit_of_version_1_still_gives_its_errors() {
    let fit: Fit =
        serde_json::from_str(&std::fs::read_to_string(path("fixtures/fit-v1.json")).unwrap()).unwrap();
    assert_near(fit.params(), &[0.5, 0.5, 0.0], 1e-12);
    // One free direction, on which four rows bear, and a sum of squares of 1.14 on four degrees of freedom.
    let errors = fit.std_errors(&shares(), Covariance::LeastSquares).unwrap();
    assert_near(&[errors.errors()[0].unwrap()], &[f64::sqrt(1.14 / 4.0 / 4.0)], 1e-12);
    assert!(fit.converged() && errors.errors()[2].is_none());
}
