//! A closure fitted over all ranks' rows. Run it with `mpirun -n 3`.

use newsamp::{Data, LinearModel};
use newsamp_mpi::Distributed;
use newsamp_mpi::mpi::traits::Communicator;
use newsamp_mpi::mpi::{self, Threading};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI is already running")?;
    let world = universe.world();

    // Each rank makes, or reads, only its own rows.
    let x: Vec<f64> = (0..50_000).map(|i| f64::from(world.rank()) + f64::from(i) / 50_000.0).collect();
    let y: Vec<f64> = x.iter().map(|x| 2.0 * x - 1.0).collect();
    let data = Data::dense(&x, 1, &y)?;
    let model = LinearModel::new(&data, |z, y| (z - y).hypot(1.0)).with_intercept();

    let fit = newsamp::minimize(&Distributed::new(model, &world)?)?;
    if world.rank() == 0 {
        println!("{}: slope and intercept {:.3?}", fit.status(), fit.params());
    }
    Ok(())
}
