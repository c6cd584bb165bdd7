//! The command line's grammar and help.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use newsamp::Link;

use crate::reading::{Options, Roles, Scoring, name};

const EXAMPLES: &str = "\
Examples:
  newsamp fit visits.csv --target mdvis --loss poisson --std-errors robust
  newsamp fit claims.csv.gz --target count --exposure years --drop id --loss poisson --model claims.json
  newsamp fit doses.csv --target dead --trials exposed --loss binomial --link cloglog --cluster batch
  newsamp fit train.libsvm --loss squared-hinge --l2 1e-4 --json
  newsamp fit trade.csv --target flow --loss poisson --std-errors robust --errors-for treaty
  newsamp fit prices.csv --target price --loss least-squares --lower 0 --upper rooms=5000
  newsamp fit genes.csv --target y --loss logistic --l1 0.05 --standardize
  newsamp path genes.csv --target y --loss logistic --standardize --folds 5 --plot path.svg --model genes.json
  newsamp predict claims.json new-policies.csv > predictions.csv

Exit status: 0 converged; 1 not converged, with the best point and the reason printed; 2 bad input or usage.";

/// Fits generalized linear models and SVMs to files, with sub-sampled Newton steps
#[derive(Debug, Parser)]
#[command(name = "newsamp", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

/// What to do.
#[derive(Debug, Subcommand)]
pub enum Command {
    /// Fit a model to delimited text, Parquet, LIBSVM or .npz files
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Fit(Box<FitArguments>),
    /// Fit the lasso, ridge or elastic net for many penalties, and choose one by cross-validation
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Path(Box<PathArguments>),
    /// Print a saved model's predictions for a file, as CSV
    Predict(Box<PredictArguments>),
}

/// The losses that `--loss` names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Loss {
    #[value(alias = "gaussian")]
    LeastSquares,
    #[value(alias = "binomial")]
    Logistic,
    Probit,
    Poisson,
    Gamma,
    Tweedie,
    NegativeBinomial,
    Huber,
    Quantile,
    Multinomial,
    Hinge,
    SquaredHinge,
    SmoothedHinge,
}

/// The kinds of standard error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ErrorKind {
    Classical,
    Robust,
    Cluster,
}

/// The meanings of weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Weights {
    /// The row was observed so many times
    Repeats,
    /// It stands for so many of a population
    Sampling,
    /// Its variance is so many times smaller
    Precision,
}

/// A value of `--alpha` or `--delta`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parameter {
    Given(f64),
    Auto,
}

fn parameter(text: &str) -> Result<Parameter, &'static str> {
    if text == "auto" {
        Ok(Parameter::Auto)
    } else {
        text.parse().map(Parameter::Given).map_err(|_| "expected a number, or `auto`")
    }
}

fn links() -> impl TypedValueParser<Value = Link> {
    PossibleValuesParser::new(["identity", "log", "inverse", "logit", "probit", "cloglog"])
        .try_map(|name| Link::from_name(&name).ok_or("no such link"))
}

/// A value of `--lower` or `--upper`.
#[derive(Clone, Debug)]
pub struct Bound {
    /// The feature, or none for all.
    pub feature: Option<String>,
    pub value: f64,
}

fn bound(text: &str) -> Result<Bound, String> {
    // A feature's own name may hold `=`.
    let (feature, number) =
        text.rsplit_once('=').map_or((None, text), |(feature, number)| (name(feature).ok(), number));
    let value = number.trim().parse().ok().filter(|value: &f64| !value.is_nan());
    value.map(|value| Bound { feature, value }).ok_or_else(|| "expected a number, or NAME=NUMBER".into())
}

fn not_negative(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0)
        .ok_or_else(|| "expected a finite number, 0 or more".into())
}

/// The arguments of both `newsamp fit` and `newsamp path`.
#[derive(Debug, Args)]
pub struct Common {
    /// Shards of one data set; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// The loss; gaussian is least-squares, and binomial is logistic
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    pub loss: Loss,
    /// The link, where the loss admits it [default: log for poisson, gamma, tweedie and negative-binomial]
    #[arg(long, value_name = "NAME", value_parser = links(), help_heading = "Model")]
    pub link: Option<Link>,
    /// For tweedie: the variance is proportional to the mean to this power [default: 1.5]
    #[arg(long, value_name = "X", help_heading = "Model")]
    pub power: Option<f64>,
    /// For negative-binomial: the variance is mean + X * mean^2; `auto` estimates X by likelihood [default: 1]
    #[arg(long, value_name = "X|auto", value_parser = parameter, help_heading = "Model")]
    pub alpha: Option<Parameter>,
    /// For huber: the residual at which the loss turns linear; `auto` scales it by the residuals [default: 1.345]
    #[arg(long, value_name = "X|auto", value_parser = parameter, help_heading = "Model")]
    pub delta: Option<Parameter>,
    /// For quantile: the share of the responses that lie below the fit, between 0 and 1 [default: 0.5]
    #[arg(long, value_name = "T", help_heading = "Model")]
    pub quantile: Option<f64>,
    /// Penalise each coefficient in units of its column's standard deviation; results keep the file's units
    #[arg(long, help_heading = "Model")]
    pub standardize: bool,
    /// Select each column of levels as a whole, and a feature's classes together: the group lasso
    #[arg(long, conflicts_with_all = ["lower", "upper"], help_heading = "Model")]
    pub grouped: bool,
    /// Fit no intercept
    #[arg(long, help_heading = "Model")]
    pub no_intercept: bool,
    /// A lower bound on all coefficients, or on one; repeatable
    #[arg(long, value_name = "[NAME=]X", value_parser = bound, allow_hyphen_values = true, help_heading = "Model")]
    pub lower: Vec<Bound>,
    /// An upper bound on all coefficients, or on one; repeatable
    #[arg(long, value_name = "[NAME=]X", value_parser = bound, allow_hyphen_values = true, help_heading = "Model")]
    pub upper: Vec<Bound>,

    /// Save the model, for `newsamp predict`
    #[arg(long, value_name = "OUT.json", help_heading = "Output")]
    pub model: Option<PathBuf>,
    /// Draw a fit's convergence and spectrum, or a path's coefficients and held-out loss
    #[arg(long, value_name = "OUT.svg", help_heading = "Output")]
    pub plot: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long, help_heading = "Output")]
    pub json: bool,

    /// Stop at this estimated relative gap to the minimum [default: 1e-9, or 1e-7 on a path]
    #[arg(long, value_name = "X", value_parser = not_negative, allow_hyphen_values = true, help_heading = "Solver")]
    pub tol: Option<f64>,
    /// Stop a fit after N iterations [default: 2000]
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub max_iters: Option<u64>,
    /// Seed the sampling, and the folds
    #[arg(long, value_name = "N", default_value = "0", help_heading = "Solver")]
    pub seed: u64,
    /// Use N threads, at most 1024; the result is the same [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Solver")]
    pub threads: Option<u16>,
    /// Share the files out among MPI ranks; needs a build with the feature `mpi`
    #[arg(long, help_heading = "Solver")]
    pub mpi: bool,

    #[command(flatten)]
    pub roles: Roles,
    #[command(flatten)]
    pub options: Options,
}

impl Common {
    /// Whether the loss's own parameter is to be estimated.
    pub fn estimates_parameter(&self) -> bool {
        [self.alpha, self.delta].contains(&Some(Parameter::Auto))
    }
}

/// The arguments of `newsamp fit`.
#[derive(Debug, Args)]
pub struct FitArguments {
    #[command(flatten)]
    pub common: Common,

    /// Add X times the sum of the coefficients' sizes to the mean loss, which makes some exactly 0
    #[arg(long, value_name = "X", default_value = "0", value_parser = not_negative, allow_hyphen_values = true, help_heading = "Model")]
    pub l1: f64,
    /// Add X/2 times the squared norm of the coefficients to the mean loss
    #[arg(long, value_name = "X", default_value = "0", value_parser = not_negative, allow_hyphen_values = true, help_heading = "Model")]
    pub l2: f64,
    /// Keep the coefficients' Euclidean norm within R
    #[arg(long, value_name = "R", conflicts_with_all = ["lower", "upper"], help_heading = "Model")]
    pub radius: Option<f64>,

    /// Report standard errors: from the Hessian, the sandwich (HC0), or the sandwich over clusters
    #[arg(long, value_name = "KIND", help_heading = "Output")]
    pub std_errors: Option<ErrorKind>,
    /// Report standard errors only for these features, columns of levels or `intercept`, at any size
    #[arg(long, value_name = "A,B", value_parser = name, help_heading = "Output")]
    pub errors_for: Vec<String>,
    /// Cluster the errors by this column, which is no feature unless --categorical names it too
    #[arg(long, value_name = "COL", value_parser = name, required_if_eq("std_errors", "cluster"), help_heading = "Output")]
    pub cluster: Option<String>,
    /// What the weights mean for errors and likelihoods [default: repeats]
    #[arg(long, value_name = "KIND", help_heading = "Output")]
    pub weights_are: Option<Weights>,

    /// Run the paper's Algorithm 1 with its suggested step, without safeguards
    #[arg(long, requires_all = ["rank", "sample_size"], help_heading = "Solver")]
    pub paper: bool,
    /// Keep R eigenvalues of the sampled Hessian
    #[arg(long, value_name = "R", help_heading = "Solver")]
    pub rank: Option<usize>,
    /// Sample M rows for each Hessian
    #[arg(long, value_name = "M", help_heading = "Solver")]
    pub sample_size: Option<NonZeroUsize>,
    /// Save the run here after each iteration, and resume from it if it exists
    #[arg(long, value_name = "FILE", help_heading = "Solver")]
    pub checkpoint: Option<PathBuf>,
}

impl FitArguments {
    /// Whether there is an L1 or an L2 penalty.
    pub fn is_penalised(&self) -> bool {
        self.l1 > 0.0 || self.l2 > 0.0
    }
}

/// How cross-validation chooses a point of the path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Rule {
    /// The least held-out loss
    Min,
    /// The largest lambda within one standard error of that
    #[value(name = "1se")]
    OneStdError,
}

/// The arguments of `newsamp path`.
#[derive(Debug, Args)]
#[command(group = ArgGroup::new("validation").args(["folds", "fold_column"]))]
pub struct PathArguments {
    #[command(flatten)]
    pub common: Common,

    /// The penalty is lambda * (R * L1 + (1 - R)/2 * squared L2): 1 is the lasso, and 0 is ridge
    #[arg(long, value_name = "R", default_value = "1", allow_hyphen_values = true, help_heading = "Model")]
    pub l1_ratio: f64,
    /// Fit exactly these values of lambda
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = not_negative, allow_hyphen_values = true, conflicts_with_all = ["count", "min_ratio"], help_heading = "Model")]
    pub lambdas: Vec<f64>,
    /// Fit N values, from the least that makes every coefficient 0 [default: 100]
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub count: Option<usize>,
    /// End at R times that value [default: 1e-4, or 0.01 with fewer rows than features]
    #[arg(long, value_name = "R", allow_hyphen_values = true, help_heading = "Model")]
    pub min_ratio: Option<f64>,

    /// Cross-validate on K random folds, each with its share of every class
    #[arg(long, value_name = "K", help_heading = "Cross-validation")]
    pub folds: Option<usize>,
    /// Cross-validate with a fold for each value of this column, which is no feature
    #[arg(long, value_name = "COL", value_parser = name, help_heading = "Cross-validation")]
    pub fold_column: Option<String>,
    /// Which point to choose, and to save with --model [default: min]
    #[arg(long, requires = "validation", help_heading = "Cross-validation")]
    pub rule: Option<Rule>,
}

/// The arguments of `newsamp predict`.
#[derive(Debug, Args)]
pub struct PredictArguments {
    /// A file written by `--model`
    pub model: PathBuf,
    /// The rows to predict; `-` is standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub scoring: Scoring,
    #[command(flatten)]
    pub options: Options,
}
