//! The block event that a step builds.
//!
//! A *step* takes the projection from its tip to the node's head, and the event is a *draft* until
//! it is complete. A draft begins with a backlog of queries to read, reads it in batches
//! (*slices*), and ends as a [`ChainUpdate`]. Most drafts are read within one step, at one head.
//!
//! Nodes keep the state of only a few blocks. So a long draft lets its head *expire* after a short
//! time, and moves on to a newer one. At each move, the logs between the two heads put the queries
//! that they touch back into the backlog. So every value that has left the backlog is true at the
//! newest head.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use sra_events::{Admitted, Block, ChainUpdate, Deferral, QueryResult, Reorg};
use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery, U256};
use tokio::time::Instant;

use super::{draft_activity::DraftActivity, path_to_head::PathToHead};
use crate::{
    chain::{Chain, ChainError, Gap, Header, LogKind, StepLogs},
    follower::{
        context::Context,
        error::StepError,
        reading::{
            heavy_queries, query_reader::Comparison, read_budget::ReadBudget, slice_size::SliceSize,
        },
        reorg::{description, detection, known_ancestors::KnownAncestors, revival},
        selection::{
            backlog::{ArchiveScan, Backlog, CheckRole},
            named_by_logs, outside_state, token_checks,
        },
        tip_update::empty_update_at_tip,
    },
};

/// How many earlier heads a draft can go back to. A deeper reorg makes the draft start again.
const KEPT_CHECKPOINTS: usize = 32;

/// New logs may add queries to the backlog faster than the draft reads them, so that it would never
/// end. After this many heads have expired with no scan under way, the draft ends anyway, and marks
/// the rest as unread.
const MAX_EXPIRED_HEADS: usize = 8;

/// A draft takes on at most this many of the queries that earlier events have left unread.
const MAX_UNREAD_PER_DRAFT: usize = 10_000;

/// A block event under construction.
pub(super) struct BlockEventDraft {
    /// The state that the event builds on.
    view: Arc<View>,

    /// The block at which the draft reads now, and to which the event will move the tip.
    head: Block,
    /// Whether the node has yet to confirm that it is still on the head's chain.
    needs_confirmation: bool,
    /// The hashes that are known of the head's chain.
    known_ancestors: KnownAncestors,
    /// The draft's earlier heads, oldest first.
    checkpoints: Vec<Checkpoint>,
    /// Whether logs were missing when the draft last moved to a new head.
    last_move_had_gap: bool,
    /// How many heads have expired while only single queries were left to read.
    expired_heads: usize,

    /// What is still to be read.
    backlog: Backlog,
    /// Which volatile queries are read at every block.
    read_budget: Arc<ReadBudget>,
    /// The queries that are recorded even if their values are unchanged. A reorg reads again only
    /// the values that were recorded after its fork point, so recording a value also updates its
    /// block.
    always_recorded: BTreeSet<StateQuery>,

    /// The values that the event will record. These differ from the view, did so at an earlier
    /// head, or have to be recorded anyway.
    values: BTreeMap<StateQuery, DraftValue>,
    /// The fills and cancels that the event will record.
    activity: DraftActivity,
    /// The makers whose volatile queries have left the read budget, or have come back into it.
    deferrals: Vec<Deferral>,
    /// The reorg between the tip and the draft's first head, if there was one.
    reorg: Option<Reorg>,
    /// The archived orders that the reorg has brought back.
    revived: Vec<Admitted>,

    /// The kinds of unusual logs that have made the draft check their tokens.
    checked_kinds: BTreeSet<LogKind>,
    /// The tokens in which a check has found a change that no log named.
    changed_tokens: BTreeSet<Address>,
}

/// An earlier head of a draft, to which a reorg can take the draft back.
struct Checkpoint {
    head: Block,
    /// The backlog as it was when the draft left that head.
    backlog: Backlog,
}

/// What a draft has found for one query.
struct DraftValue {
    /// The value, or `None` if the query is left unread.
    value: Option<U256>,
    /// The number of the head at which the query was read, or left unread.
    block_number: u64,
}

/// How an attempt to move a draft to a new head has ended.
pub(super) enum MoveOutcome {
    /// The draft is at the new head.
    Moved,
    /// None of the draft's heads is on the new head's chain, so the draft is of no use.
    NoCommonAncestor,
}

impl BlockEventDraft {
    /// Begins the event that leads from the view's tip to `head`: fetches the logs, checks for a
    /// reorg, and fills the backlog.
    ///
    /// If `may_skip_logs` is set, logs that cannot be fetched make the draft read everything.
    pub async fn begin(
        context: &Context,
        view: Arc<View>,
        head: &Header,
        may_skip_logs: bool,
    ) -> Result<Self, ChainError> {
        let chain = &*context.chain;
        let followed = view.recent_blocks();
        let path = PathToHead::find(chain, head, &view, followed, may_skip_logs).await?;

        let read_budget = Arc::new(ReadBudget::allocate(&view, chain));
        context.set_read_budget(read_budget.clone());

        let always_recorded = waiting_queries(context, &view);
        let mut backlog = Backlog::default();
        backlog.queries = always_recorded.clone();

        // A maker that comes back into the budget has old values, even if there is no new block.
        let ancestor_number = path
            .ancestry
            .common_ancestor()
            .map_or(0, |block| block.number);
        let deferrals = read_budget.changed_deferrals(&view, ancestor_number);
        let resumes_a_maker = deferrals.iter().any(|deferral| deferral.read_at.is_none());
        if resumes_a_maker {
            backlog.queries.extend(read_budget.queries().cloned());
        }

        let mut reorg = None;
        if path.ancestry.is_reorg() {
            let fork_point = path.ancestry.common_ancestor();
            let ancestors = &path.known_ancestors;
            reorg =
                Some(description::describe(chain, &view, &path.head, fork_point, ancestors).await?);
            backlog.add_reorg(&view, fork_point);
        }

        let mut draft = Self {
            view,
            head: head.block,
            needs_confirmation: path.needs_confirmation,
            known_ancestors: KnownAncestors::default(),
            checkpoints: Vec::new(),
            last_move_had_gap: false,
            expired_heads: 0,
            backlog,
            read_budget,
            always_recorded,
            values: BTreeMap::new(),
            activity: DraftActivity::default(),
            deferrals,
            reorg,
            revived: Vec::new(),
            checked_kinds: BTreeSet::new(),
            changed_tokens: BTreeSet::new(),
        };
        draft.follow_path(context, path);
        Ok(draft)
    }

    /// Whether the view still has the tip that the draft began at. If not, the projection would
    /// ignore the draft's event.
    pub fn builds_on(&self, view: &View) -> bool {
        self.view.tip() == view.tip() && self.view.tip_moves() == view.tip_moves()
    }

    /// Moves the draft to a new head, and puts what may have changed on the way back into the
    /// backlog.
    ///
    /// After an error, the draft is as it was.
    pub async fn move_to(
        &mut self,
        context: &Context,
        head: &Header,
        may_skip_logs: bool,
    ) -> Result<MoveOutcome, ChainError> {
        if head.block == self.head {
            return Ok(MoveOutcome::Moved);
        }

        let chain = &*context.chain;
        let earlier_heads = self.checkpoints.iter().map(|checkpoint| checkpoint.head);
        let followed: Vec<Block> = earlier_heads.chain([self.head]).collect();
        let path = PathToHead::find(chain, head, &self.view, &followed, may_skip_logs).await?;
        let Some(common_ancestor) = path.ancestry.common_ancestor() else {
            return Ok(MoveOutcome::NoCommonAncestor);
        };
        if path.needs_confirmation {
            detection::confirm_on_chain(chain, head.block).await?;
        }

        self.roll_back_to(common_ancestor);
        self.save_checkpoint();
        self.last_move_had_gap = path.logs.logs.gap != Gap::None;
        self.requeue_values_of_unusual_tokens(&path.logs);
        self.follow_path(context, path);
        Ok(MoveOutcome::Moved)
    }

    /// Takes the draft back to one of its earlier heads, after a reorg has orphaned the later ones.
    /// Nothing happens if `ancestor` is the current head.
    fn roll_back_to(&mut self, ancestor: Block) {
        let is_ancestor = |checkpoint: &Checkpoint| checkpoint.head == ancestor;
        let Some(index) = self.checkpoints.iter().position(is_ancestor) else {
            return;
        };
        self.checkpoints.truncate(index + 1);
        let checkpoint = self.checkpoints.remove(index);
        self.head = checkpoint.head;
        self.backlog = checkpoint.backlog;

        for (query, value) in &self.values {
            let was_read_on_orphan = value.block_number > ancestor.number;
            if was_read_on_orphan {
                self.backlog.queries.insert(query.clone());
            }
        }
        self.activity.forget_after(ancestor.number);
        self.known_ancestors.forget_after(ancestor.number);
    }

    fn save_checkpoint(&mut self) {
        let excess = self.checkpoints.len().saturating_sub(KEPT_CHECKPOINTS);
        self.checkpoints.drain(..excess);
        self.checkpoints.push(Checkpoint {
            head: self.head,
            backlog: self.backlog.clone(),
        });
    }

    /// Puts the draft's values of each token with an unusual log back into the backlog.
    ///
    /// The check of such a token compares a sample with the view, so it can miss a second change.
    /// For example, a pause that the draft has already read may be lifted at the new head. The
    /// sample then equals the view again, and the draft would keep its outdated values.
    fn requeue_values_of_unusual_tokens(&mut self, logs: &StepLogs) {
        let tokens: BTreeSet<Address> = logs.tokens_with_unusual_logs().collect();
        for query in self.values.keys() {
            if tokens.contains(&query.contract) {
                self.backlog.queries.insert(query.clone());
            }
        }
    }

    /// Makes the end of the path the draft's head, and takes in the path's logs.
    fn follow_path(&mut self, context: &Context, path: PathToHead) {
        self.head = path.head;
        self.known_ancestors.merge(&path.known_ancestors);
        if path.has_new_blocks() {
            self.select_queries(context, &path.logs);
        }
        self.activity.add_path(path, &self.view);
    }

    /// Adds the queries that new blocks with these logs may have changed to the backlog.
    fn select_queries(&mut self, context: &Context, logs: &StepLogs) {
        let view = &self.view;
        let backlog = &mut self.backlog;
        // The head's number varies the samples from block to block.
        let turn = self.head.number as usize;

        backlog.add_gap(logs.logs.gap);
        backlog.queries.extend(self.read_budget.queries().cloned());
        named_by_logs::add_queries(view, &logs.logs, &mut backlog.queries);

        let routine_logs = &context.routine_logs;
        let checked_kinds = token_checks::add_checks(view, routine_logs, logs, turn, backlog);
        self.checked_kinds.extend(checked_kinds);

        outside_state::add_checks(view, &*context.chain, turn, backlog);
    }

    /// Returns a future which confirms that all that was asked for by block number came from the
    /// head's chain. If it fails, the draft must be dropped.
    ///
    /// The future does not borrow the draft, so it can run beside a read. It makes a request only
    /// if the draft needs one, and only the first time.
    pub fn take_confirmation<'a>(
        &mut self,
        chain: &'a dyn Chain,
    ) -> impl Future<Output = Result<(), ChainError>> + use<'a> {
        let head = self.head;
        let is_needed = self.needs_confirmation;
        self.needs_confirmation = false;

        async move {
            if is_needed {
                detection::confirm_on_chain(chain, head).await?;
            }
            Ok(())
        }
    }

    /// Reads the next slice of the backlog, and adapts `size` to how that went.
    pub async fn read_slice(
        &mut self,
        context: &Context,
        size: &mut SliceSize,
    ) -> Result<(), StepError> {
        let started = Instant::now();
        let result = match self.backlog.archive_scan {
            Some(scan) => self.read_archive(context, scan.after, size.queries()).await,
            None => self.read_queries(context, size.queries()).await,
        };
        size.adapt(result.is_ok(), started.elapsed());
        result
    }

    /// Reads the next archived orders after the hash `after`, to find those that a deep reorg
    /// revived.
    async fn read_archive(
        &mut self,
        context: &Context,
        after: Option<B256>,
        max_queries: usize,
    ) -> Result<(), StepError> {
        let page = revival::read_page(context, &self.view, self.head, after, max_queries).await?;
        self.revived.extend(page.revived);
        self.backlog.archive_scan = page.last_hash.map(ArchiveScan::after);
        Ok(())
    }

    /// Reads the next queries of the orders in memory, and notes their values.
    async fn read_queries(
        &mut self,
        context: &Context,
        max_queries: usize,
    ) -> Result<(), StepError> {
        let slice = self.backlog.next_slice(&self.view, max_queries);
        let mut queries: Vec<StateQuery> = slice
            .queries
            .iter()
            .filter(|query| !self.read_budget.leaves_out(query))
            .cloned()
            .collect();
        let too_heavy = heavy_queries::take_excess(&*context.chain, &mut queries, self.head.number);

        let reader = context.reader();
        let comparisons = reader.compare(&self.head, &self.view, &queries).await?;
        self.backlog.remove_slice(&slice);

        let mut follow_ups = FollowUps::default();
        for (query, comparison) in queries.into_iter().zip(comparisons) {
            self.note_value(query, comparison, &mut follow_ups);
        }
        for query in too_heavy {
            let unread = Comparison::of(&self.view, &query, None);
            self.note_value(query, unread, &mut follow_ups);
        }
        self.add_follow_ups(follow_ups);
        Ok(())
    }

    /// Notes what was found for one query, and what else that makes worth reading.
    fn note_value(&mut self, query: StateQuery, found: Comparison, follow_ups: &mut FollowUps) {
        let check_role = self.backlog.check_roles.remove(&query);
        if found.has_new_value() {
            if check_role.is_some() {
                self.changed_tokens.insert(query.contract);
            }
            if check_role == Some(CheckRole::Sample) {
                follow_ups.tokens_with_changed_sample.insert(query.contract);
            }
            if matches!(query.question, QueryKind::Receipt { .. }) {
                follow_ups.changed_receipts.push(query.clone());
            }
        }

        if found.differs_from_view || self.records_unchanged(&query) {
            self.set_value(query, found.value);
        }
    }

    /// Whether the query's value is recorded even if it is the one that the view has.
    fn records_unchanged(&self, query: &StateQuery) -> bool {
        self.always_recorded.contains(query)
            || self.view.is_unread(query)
            // A value from an earlier head has to be replaced.
            || self.values.contains_key(query)
    }

    fn set_value(&mut self, query: StateQuery, value: Option<U256>) {
        let block_number = self.head.number;
        self.values.insert(
            query,
            DraftValue {
                value,
                block_number,
            },
        );
    }

    fn add_follow_ups(&mut self, follow_ups: FollowUps) {
        let receipts = &follow_ups.changed_receipts;
        token_checks::add_transfers_to_recipients(&self.view, receipts, &mut self.backlog);

        for token in follow_ups.tokens_with_changed_sample {
            let left_unread = token_checks::add_whole_token(&self.view, token, &mut self.backlog);
            for query in left_unread {
                self.set_value(query, None);
            }
        }
    }

    /// Notes that the draft has read at its head for as long as one head should be used.
    pub fn note_expired_head(&mut self) {
        if !self.backlog.has_scan() {
            self.expired_heads += 1;
        }
    }

    /// Whether the draft can be expected to keep its progress when it moves to a new head.
    ///
    /// If the last move had no logs, the next probably has none either, and each such move restarts
    /// the scan of the whole book. So the draft then stays at its head until a read fails.
    pub fn is_cheap_to_move(&self) -> bool {
        !self.last_move_had_gap
    }

    /// Whether the draft has read all that it is going to read.
    pub fn is_complete(&self) -> bool {
        if self.backlog.has_scan() {
            return false;
        }
        self.backlog.queries.is_empty() || self.expired_heads >= MAX_EXPIRED_HEADS
    }

    /// Ends the draft, and returns its event. What its checks of tokens have found goes to the
    /// context's record of routine logs.
    pub fn into_update(mut self, context: &Context) -> ChainUpdate {
        context
            .routine_logs
            .note_checks(&self.checked_kinds, &self.changed_tokens);

        // A query that is back in the backlog may have changed since its value was read.
        let mut unread = self.backlog.queries;
        let mut results = Vec::new();
        for (query, DraftValue { value, .. }) in self.values {
            if let Some(value) = value
                && !unread.contains(&query)
            {
                results.push(QueryResult {
                    probe: query,
                    value,
                });
            } else {
                unread.insert(query);
            }
        }
        // The deferrals already say that the queries outside the budget have not been read.
        unread.retain(|query| !self.read_budget.leaves_out(query));

        let mut update = ChainUpdate {
            admissions_seen: self.view.admissions(),
            readings: results,
            unread: unread.into_iter().collect(),
            deferrals: self.deferrals,
            ..empty_update_at_tip(&self.view)
        };
        if self.view.tip() == Some(self.head) {
            return update;
        }

        let last_shared_number = match &self.reorg {
            Some(reorg) => reorg.fork_number,
            None => self.view.tip().map(|tip| tip.number),
        };
        update.blocks = vec![self.head];
        update.passed = self
            .known_ancestors
            .hashes_between(last_shared_number, self.head.number);
        update.reorg = self.reorg;
        update.revived = self.revived;

        self.activity
            .check_against(&update.readings, &self.view, self.head.number);
        update.activity = self.activity.logged;
        update.history_lacks = self.activity.missing_blocks;
        update
    }
}

/// The changes in one slice that call for further reads.
#[derive(Default)]
struct FollowUps {
    /// The tokens in which a sampled query has changed, so that all of the token has to be read.
    tokens_with_changed_sample: BTreeSet<Address>,
    /// The receipts that have changed, so that the transfers to their accounts have to be tried
    /// again.
    changed_receipts: Vec<StateQuery>,
}

/// Returns the queries that wait for a step whatever the logs say: those of pending orders, and
/// those that earlier events have left unread.
fn waiting_queries(context: &Context, view: &View) -> BTreeSet<StateQuery> {
    let of_pending_orders = view.pending().flat_map(|record| record.queries());
    let unread = context.unread_for_steps(view).take(MAX_UNREAD_PER_DRAFT);
    of_pending_orders.chain(unread.cloned()).collect()
}
