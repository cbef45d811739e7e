//! The second half of admission: it reads the chain, appends the good orders to the event log, and
//! waits until this process's book shows them.

use std::time::Duration;

use sra_events::{Admitted, Block, Event, RemovalReason};
use sra_projector::View;
use sra_protocol::{Order, U256};
use tokio::time::{Instant, timeout_at};

use super::{
    candidate::Candidate,
    groups::{self, Group},
    judge::Judge,
    room,
    screen::Screened,
    verdict::{Admission, Verdicts},
};
use crate::{
    error::{ApiError, Appended, FieldError, RequestError},
    limits::Account,
    network::Network,
    settings::Limits,
    telemetry,
};

/// How long an answer waits for the watcher to read a new order at the tip, which is the last block
/// that the book has processed. The order is kept whether or not that happens in time.
const MAX_WAIT_FOR_WATCHER: Duration = Duration::from_secs(2);

/// The limits and rights of whoever submits orders.
#[derive(Clone)]
pub(crate) struct Submitter {
    /// The limits at the time of the request.
    pub limits: Limits,
    /// The account that the chain reads are charged to. With `None`, they are free.
    pub chain_reads: Option<Account>,
    /// Whether unfunded orders are admitted too, which an operator needs in order to move a book.
    pub keeps_unfunded: bool,
}

/// An order that has passed the checks against chain state, and is ready to be appended.
struct Accepted {
    /// The order's place among the verdicts.
    index: usize,
    event: Admitted,
}

/// The node's answers to the queries of one group.
struct ChainState {
    block: Block,
    /// One value for each query of each candidate, in their order. It is `None` where the node
    /// failed.
    values: Vec<Option<U256>>,
}

impl Network {
    /// Admits `orders`, and returns one result for each, in their order.
    ///
    /// An `Ok` means that the event log has the order durably and that this process shows it. An
    /// item that is an error already, because it could not be parsed, is returned as it is.
    /// Ordinary orders share one read of the chain and one append to the log.
    pub async fn admit(&self, orders: Vec<Result<Order, ApiError>>, limits: &Limits) -> Verdicts {
        let submitter = Submitter {
            limits: *limits,
            chain_reads: None,
            keeps_unfunded: false,
        };
        let screened = self.screen_all(orders, limits);
        self.confirm(screened, &submitter).await
    }

    /// Confirms the candidates among `screened`, and returns the final verdict of every order.
    pub(crate) async fn confirm(&self, screened: Screened, submitter: &Submitter) -> Verdicts {
        let Screened {
            mut verdicts,
            candidates,
            duplicates,
        } = screened;
        if candidates.is_empty() {
            return verdicts;
        }

        let deadline = Instant::now() + Duration::from_millis(submitter.limits.submit_timeout_ms);
        let groups = groups::split(candidates);
        self.confirm_groups(groups, submitter, deadline, &mut verdicts)
            .await;

        for duplicate in duplicates {
            verdicts[duplicate.index] = match &verdicts[duplicate.original_index] {
                Ok(original) => Ok(Admission::repeat(original.hash)),
                Err(error) => Err(error.clone()),
            };
        }

        self.wait_for_watcher(&verdicts, deadline).await;
        verdicts
    }

    /// Confirms one group after the other.
    ///
    /// A failure of the node or the event log ends the work. It becomes the verdict of every order
    /// that has been neither kept nor refused by then.
    async fn confirm_groups(
        &self,
        groups: Vec<Group>,
        submitter: &Submitter,
        deadline: Instant,
        verdicts: &mut Verdicts,
    ) {
        let mut failure: Option<ApiError> = None;
        for group in groups {
            let indexes = group.indexes();
            if failure.is_none() {
                let confirming = self.confirm_group(group, submitter, verdicts);
                failure = match timeout_at(deadline, confirming).await {
                    Ok(result) => result.err(),
                    Err(_elapsed) => Some(RequestError::AdmissionTimedOut.into()),
                };
            }

            if let Some(failure) = &failure {
                for index in indexes {
                    // `Ok` is still the provisional verdict from screening. A refusal is final.
                    if verdicts[index].is_ok() {
                        verdicts[index] = Err(failure.clone());
                    }
                }
            }
        }
    }

    /// Appends the group's good orders, waits until they are visible, and writes the refusals into
    /// `verdicts`.
    async fn confirm_group(
        &self,
        group: Group,
        submitter: &Submitter,
        verdicts: &mut Verdicts,
    ) -> Result<(), ApiError> {
        let accepted = self.judge_group(group, submitter, verdicts).await?;
        if accepted.is_empty() {
            return Ok(());
        }
        self.append_orders(accepted, &submitter.limits, verdicts)
            .await
    }

    /// Returns the orders that pass the checks against chain state, and writes the refusals of the
    /// others into `verdicts`.
    async fn judge_group(
        &self,
        group: Group,
        submitter: &Submitter,
        verdicts: &mut Verdicts,
    ) -> Result<Vec<Accepted>, ApiError> {
        let state = self.read_group(&group, submitter).await?;
        let judge = Judge {
            block: state.block,
            policy: &self.policy,
            log_rules: self.projection.view().rules(),
            keeps_unfunded: submitter.keeps_unfunded,
        };

        let mut accepted = Vec::new();
        let mut unused_values = state.values.as_slice();
        for candidate in group.candidates {
            let (values, rest) = unused_values.split_at(candidate.query_count());
            unused_values = rest;

            let index = candidate.index;
            match judge.judge(candidate, values) {
                Ok(event) => accepted.push(Accepted { index, event }),
                Err(error) => verdicts[index] = Err(error),
            }
        }
        Ok(accepted)
    }

    /// Runs all state queries of a group at the node's head. Their cost counts against the
    /// submitter's budget until the node has answered.
    async fn read_group(
        &self,
        group: &Group,
        submitter: &Submitter,
    ) -> Result<ChainState, ApiError> {
        let account = submitter.chain_reads.as_ref();
        let priority = group.priority(account.map_or(0, Account::held));
        let _claim = match account {
            Some(account) => Some(account.clone().claim(group.cost)?),
            None => None,
        };

        let queries: Vec<_> = group
            .candidates
            .iter()
            .flat_map(Candidate::queries)
            .collect();
        let query_count = queries.len();
        let (block, values) = self
            .chain
            .read_in(priority, queries)
            .await
            .map_err(|cause| RequestError::OrderNotCheckable { cause })?;

        if values.len() != query_count {
            let cause = "answers are missing".into();
            return Err(RequestError::OrderNotCheckable { cause }.into());
        }
        Ok(ChainState { block, values })
    }

    /// Appends the orders, with the removal that makes room for them if the book is full.
    async fn append_orders(
        &self,
        accepted: Vec<Accepted>,
        limits: &Limits,
        verdicts: &mut Verdicts,
    ) -> Result<(), ApiError> {
        let eviction = room::eviction_for(&self.projection.view(), limits, accepted.len());

        let mut indexes = Vec::with_capacity(accepted.len());
        let mut events = Vec::with_capacity(accepted.len() + 1);
        for order in accepted {
            indexes.push(order.index);
            events.push(Event::Order(Box::new(order.event)));
        }
        let mut evicted_count = 0;
        if let Some(eviction) = eviction {
            evicted_count = eviction.orders.len();
            events.push(Event::Removal(eviction));
        }

        let view = self
            .append_and_wait(&events, limits, Appended::Order)
            .await?;
        if evicted_count > 0 {
            telemetry::count_removals(self, RemovalReason::Room, evicted_count);
        }

        for (index, event) in indexes.into_iter().zip(&events) {
            if let Event::Order(admitted) = event
                && let Err(error) = self.check_visible(&view, admitted)
            {
                verdicts[index] = Err(error);
            }
        }
        Ok(())
    }

    /// Checks that a view which has passed an order's offset also shows the order.
    ///
    /// The order may be missing for two reasons. A removal of it may have been appended first. Or
    /// the event log may have been replaced, so that the offset now belongs to another record.
    fn check_visible(&self, view: &View, admitted: &Admitted) -> Result<(), ApiError> {
        if let Some(reason) = view.removal(&admitted.hash)
            && reason != RemovalReason::Room
        {
            return Err(FieldError::removed_order(admitted.order.version, reason).into());
        }

        match self.projection.find(view, &admitted.hash) {
            Ok(Some(_)) => Ok(()),
            Ok(None) | Err(_) => Err(RequestError::OrderNotShown.into()),
        }
    }

    /// Waits a short while until no admitted order is pending.
    ///
    /// An order is *pending* if admission read its state at another block than the tip, until the
    /// watcher has read it again at the tip. A timeout here is no error, because the order is
    /// already stored.
    async fn wait_for_watcher(&self, verdicts: &Verdicts, deadline: Instant) {
        let none_is_pending = |view: &View| {
            let mut admissions = verdicts.iter().flatten();
            admissions.all(|admission| !view.is_pending(&admission.hash))
        };
        let time_left = deadline.saturating_duration_since(Instant::now());
        let max_wait = MAX_WAIT_FOR_WATCHER.min(time_left);
        self.projection.wait_until(max_wait, none_is_pending).await;
    }
}
