//! The sweep, which reads the whole book again and again to find the changes that no log announced.
//!
//! An order's *own* queries are `filled` and `cancelled`. All others, such as balances, are
//! *shared*. The sweep reads a few queries in each *turn*. The turns that go once through all
//! shared queries are a *round*. If the chain's pacing allows it, the sweep rests between two
//! rounds.

use std::time::Duration;

use sra_events::Block;
use sra_projector::View;
use sra_protocol::StateQuery;
use tokio::time::{Instant, sleep};

use super::correction::Correction;
use crate::{
    chain::ReadingCost,
    follower::{context::Context, reading::heavy_queries, settings::FollowerSettings},
};

/// An order's own queries are `filled` and `cancelled`.
pub(crate) const QUERIES_PER_ORDER: usize = 2;

/// Orders' own queries get one in this many of a turn's reads, and funds get the rest. Exchanges
/// always emit logs, so reading those queries only guards against a node that drops logs.
const OWN_QUERIES_SHARE: usize = 10;

/// A turn goes up to this many queries past its size to finish an account, so that its balance and
/// its simulated transfer are read at the same block.
const MAX_QUERIES_TO_FINISH_ACCOUNT: usize = 8;

/// The least time between two turns, whatever the settings say.
const MIN_TURN_INTERVAL: Duration = Duration::from_millis(1);

/// If the sweep may rest, it starts a round at most this often for each request that a round takes,
/// up to [`MAX_ROUND_TIME`]. For example, a round of 3 requests is repeated every 3 minutes, and a
/// round of 5 or more every 5 minutes.
const ROUND_TIME_PER_REQUEST: Duration = Duration::from_secs(60);
const MAX_ROUND_TIME: Duration = Duration::from_secs(300);

/// Sweeps forever, unless the settings turn the sweep off.
pub(crate) async fn run(context: &Context) {
    if context.settings.sweep_reads == 0 {
        return;
    }

    let mut sweep = Sweep::new(context);
    for turn in 0.. {
        sleep(turn_interval(context.settings)).await;

        // Far behind the head, the node may lack the tip's state, and the steps need every request.
        let must_yield = !context.sync_status.keeps_up() || context.chain.usage().is_tight;
        if !must_yield {
            sweep.take_turn(turn).await;
        }
    }
}

/// Returns the time between two turns.
pub(crate) fn turn_interval(settings: FollowerSettings) -> Duration {
    settings.sweep_interval.max(MIN_TURN_INTERVAL)
}

/// Returns the least time from the start of a round with this many queries to the start of the next
/// round, for a sweep that may rest.
pub(crate) fn min_round_time(query_count: usize) -> Duration {
    let requests = ReadingCost::requests_for(query_count);
    let requests = u32::try_from(requests).unwrap_or(u32::MAX);
    ROUND_TIME_PER_REQUEST
        .saturating_mul(requests)
        .min(MAX_ROUND_TIME)
}

/// How the reads of one turn are shared out.
pub(crate) struct TurnSize {
    /// The number of orders whose own queries are read. It is at least 1.
    pub orders: usize,
    /// The number of shared queries that are read. It is at least 1.
    pub shared_queries: usize,
}

impl TurnSize {
    /// Shares out this many reads.
    pub fn of(reads: usize) -> Self {
        let orders = (reads / OWN_QUERIES_SHARE / QUERIES_PER_ORDER).max(1);
        let shared_queries = reads.saturating_sub(QUERIES_PER_ORDER * orders).max(1);
        Self {
            orders,
            shared_queries,
        }
    }
}

/// What the sweep remembers from turn to turn.
struct Sweep<'a> {
    context: &'a Context,
    position: SweepPosition,
    round: Round,
    /// The tip at the latest turn.
    last_tip: Option<Block>,
}

/// One pass through all shared queries, and the rest after it.
struct Round {
    started: Instant,
    /// How many queries the round has read.
    query_count: usize,
    /// Whether the round has reached the last shared query.
    is_over: bool,
    /// The queries that the round had to correct, and that have changed at every read since. A
    /// balance that earns interest is an example.
    drifting: Vec<StateQuery>,
}

impl Round {
    fn begin() -> Self {
        Self {
            started: Instant::now(),
            query_count: 0,
            is_over: false,
            drifting: Vec::new(),
        }
    }

    fn has_rested(&self) -> bool {
        self.started.elapsed() >= min_round_time(self.query_count)
    }
}

impl<'a> Sweep<'a> {
    fn new(context: &'a Context) -> Self {
        // An empty round that is over needs no rest, so the first turn begins a new one.
        let round = Round {
            is_over: true,
            ..Round::begin()
        };
        Self {
            context,
            position: SweepPosition::default(),
            round,
            last_tip: None,
        }
    }

    async fn take_turn(&mut self, turn: u64) {
        let may_rest = self.context.chain.pacing().sweep_rests;
        let rest_is_over = !may_rest || self.round.has_rested();
        if self.round.is_over && rest_is_over {
            self.round = Round::begin();
        }

        if self.round.is_over {
            self.read_drifting(turn).await;
        } else {
            self.continue_round(turn).await;
        }
    }

    /// Reads the round's next queries. After a failure, the next turn reads the same ones.
    async fn continue_round(&mut self, turn: u64) {
        let reads_per_turn = self.context.settings.sweep_reads;
        let view = self.context.projection.view();
        let tip = view.tip();
        let mut position = self.position.clone();
        let queries = position.advance(&view, TurnSize::of(reads_per_turn));
        drop(view);

        let query_count = queries.len();
        let Some(corrected) = self.correct(queries, turn).await else {
            return;
        };

        self.round.query_count += query_count;
        self.round.is_over = position.last_shared_query.is_none();
        self.round.drifting.extend(corrected);
        self.round.drifting.truncate(reads_per_turn);
        self.position = position;
        self.last_tip = tip;
    }

    /// Reads the drifting queries if there is a new block. This is all that a resting sweep does.
    async fn read_drifting(&mut self, turn: u64) {
        let tip = self.context.projection.view().tip();
        if tip == self.last_tip {
            return;
        }

        if let Some(corrected) = self.correct(self.round.drifting.clone(), turn).await {
            self.round.drifting = corrected;
        }
        self.last_tip = tip;
    }

    /// Reads the queries at the tip, and returns those that had to be corrected. Returns `None`
    /// after a failure.
    async fn correct(&self, mut queries: Vec<StateQuery>, turn: u64) -> Option<Vec<StateQuery>> {
        let context = self.context;

        // Volatile queries are read by the steps, or by the task for deferred makers.
        queries.retain(|query| !query.is_volatile());
        heavy_queries::take_excess(&*context.chain, &mut queries, turn);

        let correction = Correction {
            queries,
            is_from_sweep: true,
            ..Correction::default()
        };
        let corrected = match correction.apply(context).await {
            Ok(corrected) => corrected.unwrap_or_default(),
            Err(error) => {
                context.sync_status.count_error();
                tracing::debug!(%error, "the sweep failed");
                return None;
            }
        };

        for query in &corrected {
            context.routine_logs.note_missed_change(query.contract);
        }
        Some(corrected)
    }
}

/// Where the sweep stands. It goes round the shared queries and the orders independently.
#[derive(Clone, Default)]
struct SweepPosition {
    /// The last shared query that was read, or `None` at the start of a round.
    last_shared_query: Option<StateQuery>,
    /// The sequence number from which the next orders are taken.
    next_order_seq: u64,
}

impl SweepPosition {
    /// Moves past the queries of one turn, and returns them.
    fn advance(&mut self, view: &View, size: TurnSize) -> Vec<StateQuery> {
        let mut queries = self.advance_in_shared_queries(view, size.shared_queries);
        queries.extend(self.advance_in_orders(view, size.orders));
        queries
    }

    /// Moves past about `count` shared queries, and returns them.
    fn advance_in_shared_queries(&mut self, view: &View, count: usize) -> Vec<StateQuery> {
        let first_rank = match &self.last_shared_query {
            Some(last) => view.rank_after(last),
            None => 0,
        };
        let mut remaining = view.queries_from(first_rank);
        let mut queries: Vec<StateQuery> = remaining.by_ref().take(count).collect();

        if let Some(last) = queries.last() {
            let contract = last.contract;
            let subject = last.subject();
            let rest_of_account = remaining
                .take(MAX_QUERIES_TO_FINISH_ACCOUNT)
                .take_while(|query| query.contract == contract && query.subject() == subject);
            queries.extend(rest_of_account);
        }

        self.last_shared_query = match queries.last() {
            Some(last) if view.rank_after(last) < view.query_count() => Some(last.clone()),
            _ => None,
        };
        queries
    }

    /// Moves past `count` orders, and returns the own queries of those that are not finished.
    fn advance_in_orders(&mut self, view: &View, count: usize) -> Vec<StateQuery> {
        let records: Vec<_> = view.orders_from(self.next_order_seq).take(count).collect();
        self.next_order_seq = match records.last() {
            Some(last) if records.len() == count => last.seq + 1,
            _ => 0,
        };

        // Finished orders are left out. The status that v4 reports for one can change from
        // cancelled to expired, which would look like a missed change.
        records
            .into_iter()
            .filter(|record| !record.standing.state.is_finished())
            .flat_map(|record| record.own_queries())
            .collect()
    }
}
