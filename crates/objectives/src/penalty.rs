//! The L1 and L2 penalties as a user states them.

use std::sync::Arc;

use newsamp_solver::internal::{check_groups, check_length, check_positive, check_setting};
use newsamp_solver::{MAX_PARAMETERS, Result};

use crate::elastic_net::ElasticNet;

/// One penalty as the user gave it.
#[derive(Clone, Debug)]
pub(crate) enum Strength {
    Common(f64),
    Each(Vec<f64>),
    /// The paper's C for an SVM.
    SvmCost(f64),
}

impl Default for Strength {
    fn default() -> Self {
        Self::Common(0.0)
    }
}

impl Strength {
    /// One strength for each of `count` coefficients, where the rows' weights sum to `total_weight`.
    /// Errors use the `names` of one strength and of the list.
    fn resolve(&self, names: [&'static str; 2], count: usize, total_weight: f64) -> Result<Vec<f64>> {
        let mut strengths = match *self {
            Self::Common(strength) => vec![strength; count.max(1)],
            Self::Each(ref each) => {
                check_length(names[1], count, each.len())?;
                each.clone()
            }
            Self::SvmCost(c) => {
                check_positive("the SVM's C", c)?;
                vec![if total_weight > 0.0 { 2.0 / (total_weight * c) } else { 0.0 }; count]
            }
        };
        for &strength in &strengths {
            check_setting(
                names[0],
                strength,
                strength >= 0.0 && strength.is_finite(),
                "finite and 0 or more",
            )?;
        }
        strengths.truncate(count);
        Ok(strengths)
    }

    fn is_zero(&self) -> bool {
        matches!(self, Self::Common(0.0))
    }
}

/// Both penalties as the user gave them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strengths {
    pub(crate) l1: Strength,
    pub(crate) l2: Strength,
    /// The coefficients that share a norm in the L1 penalty.
    pub(crate) groups: Arc<[Vec<usize>]>,
}

impl Strengths {
    /// The penalty on `count` coefficients, where the rows' weights sum to `total_weight`.
    pub(crate) fn resolve(&self, count: usize, total_weight: f64) -> Result<ElasticNet> {
        let l1_count = if self.l1.is_zero() { 0 } else { count };
        let l1 = self.l1.resolve(["the L1 penalty", "the list of L1 penalties"], l1_count, total_weight)?;
        let l2 = self.l2.resolve(["the L2 penalty", "the list of L2 penalties"], count, total_weight)?;
        check_groups(&self.groups, count)?;
        Ok(ElasticNet { groups: self.groups.clone(), ..ElasticNet::new(l1, l2) })
    }

    /// Replaces the groups.
    pub(crate) fn set_groups(&mut self, groups: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) {
        // A group this long has a member that is out of range or repeated, and an endless one must not be collected.
        let groups = groups.into_iter().map(|group| group.into_iter().take(MAX_PARAMETERS + 2).collect());
        self.groups = groups.collect();
    }
}
