//! A closure fitted over all ranks' rows. Run it with `mpirun -n 3`.
//!
//! Given a file of `x y` pairs for each rank, it fits those in place of its own.

use std::error::Error;

use newsamp::{Data, LinearModel};
use newsamp_mpi::Distributed;
use newsamp_mpi::mpi::traits::Communicator;

fn main() -> newsamp::Result<()> {
    // An error or a panic on any rank ends them all.
    newsamp_mpi::run(|world| {
        // If one rank cannot load its rows, all get its error.
        let (x, y) = newsamp_mpi::agree(world, load(world.rank()))?;
        let data = Data::dense(&x, 1, &y)?;
        let model = LinearModel::new(&data, |z, y| (z - y).hypot(1.0)).with_intercept();

        let fit = newsamp::minimize(&Distributed::new(model, world)?)?;
        if world.rank() == 0 {
            println!("{}: slope and intercept {:.3?}", fit.status(), fit.params());
        }
        Ok::<(), newsamp::Error>(())
    })
}

/// Each rank makes, or reads, only its own rows.
fn load(rank: i32) -> Result<(Vec<f64>, Vec<f64>), Box<dyn Error>> {
    let files: Vec<String> = std::env::args().skip(1).collect();
    if files.is_empty() {
        let x = (0..50_000).map(|i| f64::from(rank) + f64::from(i) / 50_000.0);
        return Ok(x.map(|x| (x, 2.0 * x - 1.0)).unzip());
    }
    let text = std::fs::read_to_string(files.get(rank as usize).ok_or("there is no file for this rank")?)?;
    let pair = |line: &str| {
        let (x, y) = line.split_once(' ').ok_or("a line must have two numbers")?;
        Ok((x.parse::<f64>()?, y.parse::<f64>()?))
    };
    text.lines().map(pair).collect()
}
