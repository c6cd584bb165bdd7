//! Compiles and runs the Rust code in the README and the manual.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!($path)]
        mod $name {}
    )*};
}

pages! {
    readme: "../README.md",
    architecture: "../docs/architecture.md",
    argmin: "../docs/argmin.md",
    closures: "../docs/closures.md",
    constraints: "../docs/constraints.md",
    errors: "../docs/errors.md",
    kinks: "../docs/kinks.md",
    large_closures: "../docs/large-closures.md",
    many_parameters: "../docs/many-parameters.md",
    losses: "../docs/losses.md",
    reading: "../docs/reading.md",
    sparse_models: "../docs/sparse-models.md",
    solver: "../docs/solver.md",
    statistics: "../docs/statistics.md",
    formats: "../docs/formats.md",
}
