//! What all formats build on. Nothing here knows of a format's reader.

pub mod buffer;
pub mod cell;
mod compression;
pub mod dialect;
pub mod entries;
mod gzip;
pub mod levels;
pub mod limits;
pub mod numbering;
pub mod options;
pub mod part;
pub mod places;
pub mod plan;
pub mod request;
pub mod saved;
pub mod schema;
pub mod source;
pub mod table;
pub mod tally;
pub mod text;
