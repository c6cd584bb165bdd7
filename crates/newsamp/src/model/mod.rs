//! Fitted linear models, and their file format.

mod names;

use std::fmt;
use std::path::Path;

use newsamp_solver::internal::check_length;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::names::Names;
use crate::analysis::centre_intercepts;
use crate::atomic::write_atomically;
use crate::{Data, Error, Family, Fit, LinearModel, Link, PathPoint, Result, Status, Summary};

const FORMAT: &str = "newsamp-model";
/// The latest. It adds the link, so a model with the usual link is written in version 1.
const VERSION: u32 = 2;
/// Nobody reads a file with more coefficients than this, and indentation would be a third of it.
const MOST_INDENTED: usize = 10_000;

/// The part of the file that every version keeps.
#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
}

fn check_header(format: &str, version: u32) -> Result<()> {
    if format != FORMAT {
        return Err(unusable(format_args!("its format is {format:?}")));
    }
    if !(1..=VERSION).contains(&version) {
        return Err(unusable(format_args!(
            "it has version {version}, and this release reads up to version {VERSION}; upgrade newsamp"
        )));
    }
    Ok(())
}

/// Every version of the file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Contents {
    format: String,
    version: u32,
    loss: String,
    loss_parameter: Option<f64>,
    /// Since version 2, which always has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    link: Option<String>,
    status: String,
    features: Names,
    /// A list for each predictor.
    coefficients: Vec<Vec<f64>>,
    // Null is allowed, but a missing key would silently change the predictions.
    #[serde(deserialize_with = "Option::deserialize")]
    intercepts: Option<Vec<f64>>,
    #[serde(default)]
    metadata: serde_json::Map<String, serde_json::Value>,
}

impl Contents {
    fn family(&self) -> Result<Family> {
        let family = Family::from_name(&self.loss, self.loss_parameter)?;
        match (self.link.as_deref(), self.version) {
            (None, 1) => Ok(family),
            (None, _) => Err(Error::Saved("it has no `link`".into())),
            (Some(name), _) => family.with_link(
                Link::from_name(name).ok_or_else(|| Error::Saved(format!("there is no link {name:?}")))?,
            ),
        }
    }
}

/// A fitted model of a built-in [`Family`], which predicts and can be saved as versioned JSON.
/// The command line writes and reads the same files.
///
/// ```
/// # use newsamp::{Data, Family, LinearModel, Model};
/// let data = Data::dense(&[1.0, 2.0, 3.0], 1, &[3.0, 5.0, 7.0])?;
/// let line = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
/// let model = Model::new(&line, &newsamp::minimize(&line)?)?.with_features(["dose"])?;
/// let restored = Model::from_json(&model.to_json())?;
/// assert!((restored.predict_row(&[10.0])?[0] - 21.0).abs() < 1e-12);
/// # Ok::<(), newsamp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    family: Family,
    contents: Contents,
}

fn unusable(cause: impl fmt::Display) -> Error {
    Error::Saved(format!("not a usable newsamp model: {cause}"))
}

impl Model {
    /// The model that `fit` found for `objective`. Its features are named `x0`, `x1`, ….
    ///
    /// # Errors
    /// If the loss is a closure, which cannot be saved, or the fit is of another size.
    pub fn new(objective: &LinearModel<'_>, fit: &Fit) -> Result<Self> {
        Self::from_params(objective, objective.family(), fit.params().to_vec(), fit.status())
    }

    /// The model that an analysis of `objective` found, with any parameter of the family that it estimated.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn from_summary(objective: &LinearModel<'_>, summary: &Summary) -> Result<Self> {
        let fit = summary.fit();
        Self::from_params(objective, Some(summary.family()), fit.params().to_vec(), fit.status())
    }

    /// The model at one `point` of a path for `objective`.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn from_path_point(objective: &LinearModel<'_>, point: &PathPoint) -> Result<Self> {
        Self::from_params(objective, objective.family(), point.params(), point.status())
    }

    fn from_params(
        objective: &LinearModel<'_>,
        family: Option<Family>,
        mut params: Vec<f64>,
        status: Status,
    ) -> Result<Self> {
        let family = family
            .ok_or_else(|| Error::Saved("a closure cannot be saved; store its `Fit` instead".into()))?;
        let (p, width) = (objective.columns(), objective.columns() + usize::from(objective.has_intercept()));
        check_length("the fit's parameter vector", family.predictors() * width, params.len())?;
        centre_intercepts(objective, &mut params);
        let predictors = params.chunks(width.max(1));
        let has_usual_link = Family::from_name(family.name(), family.parameter())? == family;
        let contents = Contents {
            format: FORMAT.into(),
            version: if has_usual_link { 1 } else { VERSION },
            loss: family.name().into(),
            loss_parameter: family.parameter(),
            link: family.link().filter(|_| !has_usual_link).map(|link| link.name().into()),
            status: status.name().into(),
            features: (0..p).map(|j| format!("x{j}")).collect(),
            coefficients: predictors.clone().map(|params| params[..p].to_vec()).collect(),
            intercepts: predictors.map(|params| params.get(p).copied()).collect(),
            metadata: Default::default(),
        };
        Ok(Self { family, contents })
    }

    /// Names the features. `newsamp predict` finds its columns by these names.
    ///
    /// # Errors
    /// If there is not one name for each.
    pub fn with_features(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Names = names.into_iter().map(Into::into).collect();
        check_length("the list of feature names", self.contents.features.len(), names.len())?;
        self.contents.features = names;
        Ok(self)
    }

    /// Stores any value in the file under `key`. The command line uses the key `input`.
    ///
    /// # Errors
    /// If the value has no JSON form.
    pub fn with_metadata(mut self, key: &str, value: &impl Serialize) -> Result<Self> {
        self.contents.metadata.insert(key.into(), serde_json::to_value(value).map_err(unusable)?);
        Ok(self)
    }

    /// The value stored under `key`, if there is one.
    ///
    /// # Errors
    /// If it is not a `T`.
    pub fn metadata<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.contents.metadata.get(key).map(T::deserialize).transpose().map_err(unusable)
    }

    /// The loss.
    pub fn family(&self) -> Family {
        self.family
    }

    /// The [`Status::name`] that the fit ended with.
    pub fn status(&self) -> &str {
        &self.contents.status
    }

    /// The features' names. The first call makes a `String` of each, which
    /// [`feature_names`](Self::feature_names) avoids.
    pub fn features(&self) -> &[String] {
        self.contents.features.strings.get_or_init(|| self.feature_names().map(String::from).collect())
    }

    /// The features' names, one by one.
    pub fn feature_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.contents.features.iter()
    }

    /// For each linear predictor, a coefficient for each feature.
    pub fn coefficients(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.contents.coefficients.iter().map(Vec::as_slice)
    }

    /// An intercept for each linear predictor, if the model has them.
    pub fn intercepts(&self) -> Option<&[f64]> {
        self.contents.intercepts.as_deref()
    }

    /// The [`Family::mean`] of every row in turn, with the data's offsets. Its responses are not used.
    ///
    /// # Errors
    /// If the data has other columns, a feature is not finite, or a prediction overflows.
    pub fn predict(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let means = self.means(data)?;
        let Some(at) = means.iter().position(|mean| !mean.is_finite()) else { return Ok(means) };
        let (row, value) = (at / (means.len() / data.rows()), means[at]);
        let requirement = "finite; its features are far outside those that were fitted";
        Err(Error::Data { what: "prediction", row, column: None, value, requirement })
    }

    /// The same, with `None` for each prediction that overflows.
    ///
    /// # Errors
    /// If the data has other columns, or a feature is not finite.
    pub fn predict_where_finite(&self, data: &Data<'_>) -> Result<Vec<Option<f64>>> {
        Ok(self.means(data)?.into_iter().map(|mean| mean.is_finite().then_some(mean)).collect())
    }

    fn means(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let predictor = |(k, coefficients): (usize, &[f64])| {
            data.predictor(
                coefficients,
                self.intercepts().map_or(0.0, |all| all[k]),
                (k, self.family.predictors()),
            )
        };
        let predictors = self.coefficients().enumerate().map(predictor).collect::<Result<Vec<Vec<f64>>>>()?;
        let (mut means, mut z) = (Vec::with_capacity(data.rows()), Vec::new());
        for row in 0..data.rows() {
            z.clear();
            z.extend(predictors.iter().map(|predictor| predictor[row]));
            means.extend(self.family.mean(&z));
        }
        Ok(means)
    }

    /// The [`Family::mean`] of one row of features, with no offset.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn predict_row(&self, features: &[f64]) -> Result<Vec<f64>> {
        self.predict(&Data::dense(features, features.len(), &[0.0])?)
    }

    /// The file's text. Every number reads back exactly.
    pub fn to_json(&self) -> String {
        let text = if self.coefficients().map(<[f64]>::len).sum::<usize>() <= MOST_INDENTED {
            serde_json::to_string_pretty(&self.contents)
        } else {
            serde_json::to_string(&self.contents)
        };
        // Strings, numbers and JSON values always serialise.
        text.unwrap_or_default() + "\n"
    }

    /// Reads the text of a model file of this or any earlier release.
    ///
    /// # Errors
    /// If it is not a whole, consistent model, or is of a later version.
    pub fn from_json(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let contents: Contents = serde_json::from_str(text).or_else(|fault| {
            // Another format or version is the better explanation, where that is the cause.
            let Header { format, version } = serde_json::from_str(text).map_err(unusable)?;
            check_header(&format, version)?;
            Err(unusable(fault))
        })?;
        check_header(&contents.format, contents.version)?;
        let family = contents.family().map_err(unusable)?;
        let count = family.predictors();
        check_length("the list of predictors", count, contents.coefficients.len()).map_err(unusable)?;
        check_length("the list of intercepts", count, contents.intercepts.as_ref().map_or(count, Vec::len))
            .map_err(unusable)?;
        for coefficients in &contents.coefficients {
            check_length("a list of coefficients", contents.features.len(), coefficients.len())
                .map_err(unusable)?;
        }
        Ok(Self { family, contents })
    }

    /// Writes the file atomically: a crash leaves an older file at `path` whole.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), self.to_json().as_bytes())
    }

    /// Reads a model file.
    ///
    /// # Errors
    /// If it cannot be read, and as for [`from_json`](Self::from_json).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|cause| Error::File { path: path.into(), cause })?;
        let model =
            str::from_utf8(&bytes).map_err(|_| unusable("it is not JSON in UTF-8")).and_then(Self::from_json);
        model.map_err(|error| Error::Saved(format!("{}: {error}", path.display())))
    }
}
