//! What goes with each row besides its features: more responses, weights, trials, clusters and offsets.

use std::sync::Arc;

use newsamp_solver::internal::{check_length, check_setting};
use newsamp_solver::{Error, Result, Weighting};

use super::{Data, check_each, check_weights};
use crate::observations::Observations;

impl<'a> Data<'a> {
    /// Adds one more number to each row's response, such as an event flag, the trials or the end of an interval.
    /// The closure of [`LinearModel::general`](crate::LinearModel::general) gets them all, and other losses the first.
    ///
    /// # Errors
    /// If there is not one for each row, or one is NaN. It may be infinite.
    pub fn with_response(mut self, column: &'a [f64]) -> Result<Self> {
        check_length("the list of further responses", self.rows(), column.len())?;
        check_each("further response", column, "a number", |y| !y.is_nan())?;
        self.more_responses.push(column);
        Ok(self)
    }

    /// Weighs each row. Weight 0 leaves it out, and weight 2 is the row twice unless
    /// [`with_weighting`](Self::with_weighting) says otherwise.
    ///
    /// # Errors
    /// If there is not one for each row, or one is negative or not finite.
    pub fn with_weights(mut self, weights: &'a [f64]) -> Result<Self> {
        check_weights(self.rows(), weights)?;
        self.observations.weights = Some(weights);
        Ok(self.divided_by_trials())
    }

    /// Says what the weights mean for standard errors and likelihoods.
    #[must_use]
    pub fn with_weighting(mut self, weighting: Weighting) -> Self {
        self.observations.weighting = Some(weighting);
        self
    }

    /// Makes each response a count of successes out of so many `trials`. A loss gets their share,
    /// and is weighed by the trials.
    ///
    /// ```
    /// # use newsamp_objectives::Data;
    /// let (dose, dead) = ([1.0, 2.0], [3.0, 9.0]);
    /// assert!(Data::dense(&dose, 1, &dead)?.with_trials(&[20.0, 12.0]).is_ok());
    /// assert!(Data::dense(&dose, 1, &dead)?.with_trials(&[20.0, 8.0]).is_err());
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is not one for each row, or a response is negative or above its trials.
    pub fn with_trials(mut self, trials: &'a [f64]) -> Result<Self> {
        check_length("the list of trials", self.rows(), trials.len())?;
        check_each("number of trials", trials, "finite and 0 or more", |n| (0.0..=f64::MAX).contains(&n))?;
        if let Some(row) = (0..self.rows()).find(|&row| !(0.0..=trials[row]).contains(&self.y[row])) {
            let (value, requirement) = (self.y[row], "from 0 to the number of trials");
            return Err(Error::Data { what: "count of successes", row, column: None, value, requirement });
        }
        self.observations.trials = Some(trials);
        Ok(self.divided_by_trials())
    }

    fn divided_by_trials(mut self) -> Self {
        let Observations { trials: Some(trials), weights, .. } = self.observations else { return self };
        let shares =
            self.y.iter().zip(trials).map(|(y, &trials)| if trials > 0.0 { y / trials } else { 0.0 });
        let weights = (0..self.rows()).map(|row| trials[row] * weights.map_or(1.0, |weights| weights[row]));
        self.per_trial = Some(Arc::new([shares.collect(), weights.collect()]));
        self
    }

    /// Gives each row a cluster, from 0 to `count` − 1, for clustered standard errors. Rows of one
    /// cluster may depend on one another. All shards of a data set must use the same codes and count.
    ///
    /// # Errors
    /// If there is not a code for each row, or one is not below `count`.
    pub fn with_clusters(mut self, codes: &'a [u32], count: usize) -> Result<Self> {
        self.observations.clusters = Some((codes, count));
        self.observations.check_clusters(self.rows()).map(|()| self)
    }

    /// Adds a known term to each row's linear predictor, such as the logarithm of an exposure.
    /// With several predictors, it goes to the first, or to that of [`with_offset_predictor`](Self::with_offset_predictor).
    ///
    /// # Errors
    /// If there is not one for each row, or one is not finite.
    pub fn with_offsets(mut self, offsets: &'a [f64]) -> Result<Self> {
        check_length("the list of offsets", self.rows(), offsets.len())?;
        check_each("offset", offsets, "finite", f64::is_finite)?;
        self.offsets = Some(offsets);
        Ok(self)
    }

    /// Gives the offsets to this one of several predictors, counted from 0.
    #[must_use]
    pub fn with_offset_predictor(mut self, predictor: usize) -> Self {
        self.offset_predictor = predictor;
        self
    }

    /// Refuses offsets for a predictor beyond so many.
    pub(crate) fn check_offset_predictor(&self, predictors: usize) -> Result<()> {
        let (chosen, requirement) = (self.offset_predictor, format_args!("below {predictors}"));
        check_setting("the predictor of the offsets", chosen as f64, chosen < predictors.max(1), requirement)
    }

    /// The responses as a loss gets them.
    #[inline]
    pub(crate) fn y(&self) -> &[f64] {
        self.per_trial.as_ref().map_or(self.y, |columns| &columns[0])
    }

    /// The rows' weights in the mean.
    #[inline]
    pub(crate) fn weights(&self) -> Option<&[f64]> {
        self.per_trial.as_ref().map_or(self.observations.weights, |columns| Some(&columns[1]))
    }
}
