//! A path's report as JSON.

use newsamp::PathPoint;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::report::Report;
use crate::job::families::loss_name;
use crate::job::json::{Each, List, Object};

/// Its fields are a stable interface.
impl Serialize for Report<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (fit, names) = (self.fit, &self.data.schema().features().collect::<Vec<String>>());
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("status", self.status(fit.status()))?;
        object.serialize_entry("loss", loss_name(self.family))?;
        object.serialize_entry("rows", &self.rows)?;
        object.serialize_entry("dropped_rows", &self.data.dropped_rows())?;
        object.serialize_entry("classes", &self.data.schema().classes())?;
        object.serialize_entry("passes", &fit.passes())?;
        object.serialize_entry("fit_seconds", &self.fit_seconds)?;
        object.serialize_entry("warnings", &self.warnings())?;
        object.serialize_entry("saturated", &fit.is_saturated())?;
        if fit.points()[0].cv_mean().is_some() {
            object.serialize_entry("lambda_min", &fit.best().map(PathPoint::lambda))?;
            object.serialize_entry("lambda_1se", &fit.within_one_std_error().map(PathPoint::lambda))?;
        }
        let points = || fit.points().iter().map(|point| Point { report: self, names, point });
        object.serialize_entry("points", &List(points))?;
        object.end()
    }
}

struct Point<'a> {
    report: &'a Report<'a>,
    names: &'a [String],
    point: &'a PathPoint,
}

impl Serialize for Point<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { report, names, point } = *self;
        let values = |feature: usize| Each::new(report.coefficients(point, feature).into_iter().map(Some));
        let intercept = report.layout.has_intercept.then(|| values(report.layout.features));
        let nonzero =
            Object(|| report.features(point).into_iter().map(|feature| (&names[feature], values(feature))));
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("lambda", &point.lambda())?;
        object.serialize_entry("status", report.status(point.status()))?;
        object.serialize_entry("objective", &point.objective())?;
        if let Some((mean, error)) = point.cv_mean().zip(point.cv_std_error()) {
            object.serialize_entry("cv_mean", &mean)?;
            object.serialize_entry("cv_std_error", &error)?;
        }
        object.serialize_entry("intercept", &intercept)?;
        object.serialize_entry("nonzero", &nonzero)?;
        object.end()
    }
}
