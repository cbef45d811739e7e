//! What admission says of each order.

use sra_protocol::B256;

use crate::{
    error::ApiError,
    network::Network,
    telemetry::{self, AdmissionOutcome},
};

/// An order that is in the book.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Admission {
    /// The order's hash.
    pub hash: B256,
    /// Whether the book had the order already, or the same request had it at an earlier place.
    pub is_repeat: bool,
}

impl Admission {
    /// Makes the verdict of an order that is new to the book.
    pub(super) fn first(hash: B256) -> Self {
        Self {
            hash,
            is_repeat: false,
        }
    }

    /// Makes the verdict of an order that has been posted before.
    pub(super) fn repeat(hash: B256) -> Self {
        Self {
            hash,
            is_repeat: true,
        }
    }
}

/// Says that an order is in the book, or why it is not.
pub(crate) type Verdict = Result<Admission, ApiError>;

/// One verdict for each order of a request, in the request's order.
pub(crate) type Verdicts = Vec<Verdict>;

/// Adds the verdicts of one request to the metrics.
pub(crate) fn count_verdicts(network: &Network, verdicts: &[Verdict]) {
    // Most verdicts of a batch are alike, and a run of them needs only one lookup of its counter.
    for run in verdicts.chunk_by(|one, next| outcome_of(one) == outcome_of(next)) {
        telemetry::count_admission_outcomes(network, outcome_of(&run[0]), run.len());
    }

    for verdict in verdicts {
        if let Err(error) = verdict
            && !error.is_transient()
        {
            telemetry::count_refusals(network, error.refusal(), 1);
        }
    }
}

fn outcome_of(verdict: &Verdict) -> AdmissionOutcome {
    match verdict {
        Ok(admission) if admission.is_repeat => AdmissionOutcome::Repeated,
        Ok(_) => AdmissionOutcome::Admitted,
        Err(error) if error.is_transient() => AdmissionOutcome::Unavailable,
        Err(_) => AdmissionOutcome::Refused,
    }
}
