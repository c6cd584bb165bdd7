//! A model's predictions, lined up with the rows of a file.

use newsamp::Model;

use crate::dataset::Dataset;
use crate::error::Result;
use crate::shared::part::NO_EXPOSURE;
use crate::shared::saved::means_per_row;

/// What [`Reader::predict`](crate::Reader::predict) found for each row of a file.
#[derive(Clone, Debug)]
pub struct Predictions {
    /// So many for each row that was read, and NaN where there is none.
    means: Vec<f64>,
    per_row: usize,
    /// For each row that was not read, how many that were come before it.
    gaps: Vec<usize>,
    ids: Vec<String>,
    classes: Option<Vec<String>>,
    warnings: Vec<String>,
}

impl Predictions {
    /// If it may `keep_going`, a mean that cannot be computed is no error.
    pub(crate) fn new(model: &Model, rows: Dataset, keep_going: bool) -> Result<Self> {
        let (data, per_row) = (rows.data()?, means_per_row(model));
        let or_nan = |means: Vec<Option<f64>>| means.iter().map(|mean| mean.unwrap_or(f64::NAN)).collect();
        let means =
            if keep_going { model.predict_where_finite(&data).map(or_nan) } else { model.predict(&data) };
        let mut means = means.map_err(|error| rows.locate(error))?;
        for (row, (offset, means)) in rows.offset.iter().flatten().zip(means.chunks_mut(per_row)).enumerate()
        {
            // Only a link that takes the logarithm of 0 to a mean of 0 has a prediction for no exposure.
            if *offset < 0.5 * NO_EXPOSURE && !means.contains(&0.0) {
                if !keep_going {
                    return Err(
                        rows.fault(row, "the exposure is 0, which this model's link cannot take".into())
                    );
                }
                means.fill(f64::NAN);
            }
        }
        let warning = |problem: &str, has_it: &dyn Fn(&f64) -> bool| {
            let mut found = means.chunks(per_row).enumerate().filter(|(_, means)| means.iter().any(has_it));
            let place = rows.places.locate(found.next()?.0)?;
            Some(format!("{problem} for {} of the rows; the first is at {place}", 1 + found.count()))
        };
        let is_impossible = |mean: &f64| !mean.is_nan() && !model.family().can_have_mean(*mean);
        let remarks = [
            warning("no finite prediction", &|mean| mean.is_nan()),
            warning("the link gives a mean that the distribution cannot have", &is_impossible),
        ];
        let Dataset { gaps, ids, schema, mut warnings, .. } = rows;
        warnings.extend(remarks.into_iter().flatten());
        Ok(Self { means, per_row, gaps, ids, classes: schema.classes, warnings })
    }

    /// The [means](newsamp::Family::mean) of each row of the file, or `None` for one that could not be scored.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Option<&[f64]>> {
        let (mut scored, mut gaps) = (self.means.chunks(self.per_row), self.gaps.iter().zip(0..).peekable());
        (0..scored.len() + self.gaps.len()).map(move |position| {
            match gaps.next_if(|&(scored_before, gaps_before)| scored_before + gaps_before == position) {
                Some(_) => None,
                None => scored.next().filter(|means| !means.iter().any(|mean| mean.is_nan())),
            }
        })
    }

    /// The number of means in a row: one, or a probability for each class of a multinomial.
    pub fn means_per_row(&self) -> usize {
        self.per_row
    }

    /// The labels of a classifier.
    pub fn classes(&self) -> Option<&[String]> {
        self.classes.as_deref()
    }

    /// Each row's cell in the column of [`with_id`](crate::Reader::with_id). Empty without one.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// What a user should know about the file and the predictions.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
