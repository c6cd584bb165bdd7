//! The L1 penalty, paths and cross-validation.

mod case;
mod cross_validation;
mod crowded;
mod groups;
mod least_squares;
mod optimality;
mod paths;
mod with_others;
