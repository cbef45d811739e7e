//! From a parsed order to one that is kept and visible: screen it, read the chain, append it, and see it folded.

mod candidate;
mod reads;
mod room;
mod screen;
mod terms;

use std::{sync::Arc, time::Duration};

use candidate::Standards;
use reads::Group;
pub(crate) use reads::cost_of_reading;
pub(crate) use screen::Screened;
use sra_events::{Admitted, Event, RemovalReason};
use sra_projector::View;
use sra_protocol::{B256, Order};
use tokio::time::{Instant, timeout_at};

use crate::{ApiError, FieldError, Limits, Network, error::Appended, limits::Account, telemetry};

/// How long an answer waits for the watcher to read a new order at the tip. The order is kept either way.
const SETTLE_WAIT: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Admission {
    pub hash: B256,
    pub is_repeat: bool,
}

pub(crate) type Verdicts = Vec<Result<Admission, ApiError>>;

/// What differs from one request to the next.
#[derive(Clone)]
pub(crate) struct Submitter {
    pub limits: Limits,
    pub chain_reads: Option<Account>,
    /// For an operator who moves a book.
    pub keeps_unfunded: bool,
}

impl Network {
    /// One result for each order. Ordinary ones share one read of the chain and one append.
    pub async fn admit(&self, orders: Vec<Result<Order, ApiError>>, limits: &Limits) -> Verdicts {
        let submitter = Submitter {
            limits: *limits,
            chain_reads: None,
            keeps_unfunded: false,
        };
        self.confirm(self.screen_all(orders, limits), &submitter)
            .await
    }

    pub(crate) async fn confirm(&self, screened: Screened, submitter: &Submitter) -> Verdicts {
        let Screened {
            mut verdicts,
            candidates,
            copies,
        } = screened;
        if candidates.is_empty() {
            return verdicts;
        }
        let deadline = Instant::now() + Duration::from_millis(submitter.limits.submit_timeout_ms);
        self.keep_all(
            reads::groups(candidates),
            submitter,
            deadline,
            &mut verdicts,
        )
        .await;
        for (copy, original) in copies {
            verdicts[copy] = verdicts[original].clone().map(|admission| Admission {
                is_repeat: true,
                ..admission
            });
        }
        let is_settled = |view: &View| {
            verdicts
                .iter()
                .flatten()
                .all(|admission| !view.is_pending(&admission.hash))
        };
        let time_left = deadline.saturating_duration_since(Instant::now());
        self.projection
            .wait_until(SETTLE_WAIT.min(time_left), is_settled)
            .await;
        verdicts
    }

    /// A failure of the node or the log ends it, and is the verdict of all that are not kept or refused by then.
    async fn keep_all(
        &self,
        groups: Vec<Group>,
        submitter: &Submitter,
        deadline: Instant,
        verdicts: &mut Verdicts,
    ) {
        let mut groups = groups.into_iter();
        while let Some(group) = groups.next() {
            let places = group.places();
            let kept = timeout_at(deadline, self.keep(group, submitter, verdicts)).await;
            let Err(failure) = kept.unwrap_or_else(|_| Err(too_late())) else {
                continue;
            };
            for place in places
                .into_iter()
                .chain(groups.by_ref().flat_map(|later| later.places()))
            {
                if verdicts[place].is_ok() {
                    verdicts[place] = Err(failure.clone());
                }
            }
        }
    }

    /// Has the group's good orders logged and folded, and notes the others in `verdicts`.
    async fn keep(
        &self,
        group: Group,
        submitter: &Submitter,
        verdicts: &mut Verdicts,
    ) -> Result<(), ApiError> {
        let (places, admitted): (Vec<_>, Vec<_>) = self
            .judge(group, submitter, verdicts)
            .await?
            .into_iter()
            .unzip();
        if admitted.is_empty() {
            return Ok(());
        }
        let removal = room::make(&self.projection.view(), &submitter.limits, admitted.len());
        let removed_count = removal.as_ref().map_or(0, |removal| removal.orders.len());
        let mut events = Vec::from_iter(
            admitted
                .into_iter()
                .map(|admitted| Event::Order(Box::new(admitted))),
        );
        events.extend(removal.map(Event::Removal));
        let view = self
            .record(&events, &submitter.limits, Appended::Order)
            .await?;
        if removed_count > 0 {
            telemetry::count_removals(self, RemovalReason::Room, removed_count);
        }
        for (place, event) in places.into_iter().zip(&events) {
            if let Event::Order(admitted) = event
                && let Err(error) = self.check_shown(&view, admitted)
            {
                verdicts[place] = Err(error);
            }
        }
        Ok(())
    }

    /// The orders that the chain has nothing against, each with its place. The others get their refusals.
    async fn judge(
        &self,
        group: Group,
        submitter: &Submitter,
        verdicts: &mut Verdicts,
    ) -> Result<Vec<(usize, Admitted)>, ApiError> {
        let lane = group.lane(submitter.chain_reads.as_ref().map_or(0, Account::held));
        let _claim = submitter
            .chain_reads
            .clone()
            .map(|account| account.claim(group.cost))
            .transpose()?;
        let probes = Vec::from_iter(
            group
                .candidates
                .iter()
                .flat_map(|(_, candidate)| candidate.probes()),
        );
        let unknown = |cause: String| {
            ApiError::unavailable(format!("the order cannot be checked on chain: {cause}"))
        };
        let asked = probes.len();
        let (block, values) = self.chain.read_in(lane, probes).await.map_err(unknown)?;
        if values.len() != asked {
            return Err(unknown("answers are missing".into()));
        }

        let mut values = values.into_iter();
        let mut passed = Vec::new();
        let rules = self.projection.view().rules();
        let standards = Standards {
            policy: &self.policy,
            rules,
            keeps_unfunded: submitter.keeps_unfunded,
        };
        for (place, candidate) in group.candidates {
            match candidate.judge(block, &mut values, standards) {
                Ok(admitted) => passed.push((place, admitted)),
                Err(error) => verdicts[place] = Err(error),
            }
        }
        Ok(passed)
    }

    /// Appends the events, and returns a view that has them. `what` names them for an error.
    pub(crate) async fn record(
        &self,
        events: &[Event],
        limits: &Limits,
        what: Appended,
    ) -> Result<Arc<View>, ApiError> {
        let offset = self.journal.append(events).await.map_err(|error| {
            tracing::warn!(network = self.id, %error, "cannot append {what}");
            ApiError::unavailable(format!(
                "the log is unavailable; {what} may be kept, and posting it again is safe"
            ))
        })?;
        let view = self
            .projection
            .wait_for_offset(offset, Duration::from_millis(limits.submit_timeout_ms))
            .await;
        view.ok_or_else(|| {
            ApiError::unavailable(format!(
                "{what} is kept but not visible yet; posting it again is safe"
            ))
        })
    }

    /// A removal may have come between, and the offset of a log that was replaced says nothing.
    fn check_shown(
        &self,
        view: &View,
        Admitted { hash, order, .. }: &Admitted,
    ) -> Result<(), ApiError> {
        if let Some(reason) = view
            .removal(hash)
            .filter(|reason| *reason > RemovalReason::Room)
        {
            return Err(FieldError::removed_order(order.version, reason).into());
        }
        match self.projection.find(view, hash) {
            Ok(Some(_)) => Ok(()),
            _ => Err(ApiError::unavailable(
                "the log took the order but does not show it; posting it again is safe",
            )),
        }
    }
}

fn too_late() -> ApiError {
    ApiError::unavailable(
        "the order could not be confirmed in time; it may be kept, and posting it again is safe",
    )
}
