//! Reads delimited text, LIBSVM, `.npz` and Parquet files into data sets for [`newsamp`].
//!
//! ```
//! use newsamp::LinearModel;
//! use newsamp_data::Reader;
//!
//! # let folder = tempfile::tempdir()?;
//! # let file = folder.path().join("rents.csv");
//! # std::fs::write(&file, "area,town,rent\n40,Ely,900\n60,Ely,1300\n40,York,1000\n70,York,1600\n")?;
//! let rents = Reader::new().with_target("rent").read(&file)?;
//! let data = rents.data()?;
//! let fit = newsamp::minimize(&LinearModel::new(&data, |z, y| (z - y).powi(2)).with_intercept())?;
//!
//! assert!(rents.schema().features().eq(["area", "town=York"]));
//! assert!((fit.params()[0] - 20.0).abs() < 1e-6 && (fit.params()[1] - 100.0).abs() < 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | say what the columns are for, and read files | [`Reader`] |
//! | lend the rows to a model, or look at them | [`Dataset`] |
//! | name coefficients, and save a model that can read new files | [`Schema`] |
//! | predict a file | [`Reader::predict`], or [`Reader::read_for`] for a closure |
//! | share files out among MPI ranks | [`Reader::read_shards`] with [`Peers`] |
//!
//! The features `parquet`, `xz` and `zstd` add those formats. None needs a system library.

mod dataset;
mod error;
mod formats;
mod load;
mod merge;
mod predictions;
mod reader;
mod shared;
#[cfg(test)]
mod tests;
mod wording;

pub use dataset::Dataset;
pub use error::{Error, Result};
pub use merge::{Alone, Peers};
pub use predictions::Predictions;
pub use reader::Reader;
pub use shared::cell::clean_name;
pub use shared::options::{Decimal, Format, Response};
pub use shared::schema::Schema;
