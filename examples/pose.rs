//! The rotation and shift that lay one cloud of points on another, with nalgebra inside the closure.

use newsamp::SampleLoss;
use newsamp::dual::Var;
use newsamp::nalgebra::{Quaternion, SimdRealField, UnitQuaternion, Vector3};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

/// Any rotation by less than half a turn. Unlike an axis and an angle, it is smooth at the start of zeros.
fn rotation<T: SimdRealField<Element = T> + Copy>(w: &[T]) -> UnitQuaternion<T> {
    UnitQuaternion::new_normalize(Quaternion::new(T::one(), w[0], w[1], w[2]))
}

fn main() -> newsamp::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = || Vector3::from_fn(|_, _| rng.sample::<f64, _>(StandardNormal));
    let (turn, shift) = (UnitQuaternion::from_euler_angles(0.3, -0.5, 1.0), Vector3::new(1.0, 2.0, -0.5));
    let scan = |i: usize| {
        // One match in ten is wrong.
        let (from, noise) = (draw(), if i.is_multiple_of(10) { 3.0 } else { 0.01 });
        (from, turn * from + shift + draw() * noise)
    };
    let matches: Vec<(Vector3<f64>, Vector3<f64>)> = (0..20_000).map(scan).collect();

    let distance = SampleLoss::new(&matches, 6, |w, (from, to)| {
        let moved = rotation(w) * from.cast::<Var>() + Vector3::from_row_slice(&w[3..]);
        // A rounded distance, on which a wrong match pulls no harder than a right one.
        (moved - to.cast::<Var>()).norm().hypot(0.05)
    });
    let fit = newsamp::minimize(&distance)?;

    println!("{}", fit.status());
    println!("angles {:.3?}; the truth is (0.3, -0.5, 1.0)", rotation(fit.params()).euler_angles());
    println!("shift  {:.3?}; the truth is [1.0, 2.0, -0.5]", &fit.params()[3..]);
    Ok(())
}
