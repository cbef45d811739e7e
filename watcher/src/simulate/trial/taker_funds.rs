//! Finds what a taker lacks of the balances and approvals that a trial needs.

use foldhash::HashMap;
use sra_protocol::{
    Address, QueryKind, Requirement, Shortfall, StateQuery, Trial, TrialReport, U256,
};

/// What the tokens' getters say of a taker's funds, before the trial has made any approval.
pub(super) struct TakerFunds {
    /// The value of each getter that has answered.
    values: HashMap<StateQuery, U256>,
}

impl TakerFunds {
    /// Returns the queries for the funds that the trial needs.
    pub fn queries(trial: &Trial) -> Vec<StateQuery> {
        trial
            .requirements
            .iter()
            .flat_map(|requirement| requirement.queries(trial.taker))
            .collect()
    }

    /// Pairs the [`Self::queries`] with their results. A result is `None` if that getter has
    /// failed.
    pub fn new(queries: Vec<StateQuery>, results: &[Option<U256>]) -> Self {
        let mut values = HashMap::default();
        for (query, result) in queries.into_iter().zip(results) {
            if let Some(value) = result {
                values.insert(query, *value);
            }
        }
        Self { values }
    }

    /// Returns a report with no results, which has the first balance and the first approval that
    /// the taker lacks.
    pub fn report_of_shortfalls(&self, trial: &Trial) -> TrialReport {
        let mut report = TrialReport::default();
        report.lacking_balance = trial
            .requirements
            .iter()
            .find_map(|requirement| self.lacking_balance(trial.taker, requirement));
        report.lacking_allowance = trial
            .requirements
            .iter()
            .find_map(|requirement| self.lacking_allowance(trial.taker, requirement));
        report
    }

    /// Returns what the taker's balance lacks for one requirement, if anything.
    pub fn lacking_balance(&self, taker: Address, requirement: &Requirement) -> Option<Shortfall> {
        requirement.lacking_balance(taker, &|query| self.value_of(query))
    }

    fn lacking_allowance(&self, taker: Address, requirement: &Requirement) -> Option<Shortfall> {
        requirement.lacking_allowance(taker, &|query| self.value_of(query))
    }

    fn value_of(&self, query: &StateQuery) -> U256 {
        if let Some(value) = self.values.get(query) {
            return *value;
        }
        match query.question {
            // If a token lacks the getter for an amount, the taker is assumed to have enough. The
            // trial's calls fail if that is wrong.
            QueryKind::Balance { .. } | QueryKind::Allowance { .. } => U256::MAX,
            _ => U256::ZERO,
        }
    }
}

/// Marks a report as that of a taker whose funds could not be supplied. Its calls tell nothing, so
/// their results go.
pub(super) fn into_unfunded(mut report: TrialReport) -> TrialReport {
    report.is_unfunded = true;
    report.results.clear();
    report
}
