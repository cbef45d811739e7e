//! One step of the follower, from the node's head to one event in the event log.
//!
//! The *head* is the node's newest block, and the *tip* is the newest block in the projection. A
//! step reads what has changed between the two.
//!
//! [`Stepper::advance_to_head`] has the whole sequence.

use std::{sync::Arc, time::Duration};

use sra_events::{Block, ChainUpdate, Event};
use sra_projector::{View, unix_now_ms};
use sra_protocol::Rules;
use tokio::time::Instant;

use super::draft::{BlockEventDraft, MoveOutcome};
use crate::{
    chain::{ChainError, Header, Lag, ReadingCost},
    follower::{
        context::Context,
        error::StepError,
        polling::schedule::PollSchedule,
        reading::{fill_blocks, slice_size::SliceSize},
        reorg::detection::is_earlier_block_of_own_chain,
    },
};

/// The bounds on how many steps must fail in a row before a step goes on without logs.
const MIN_FAILURES_TO_SKIP_LOGS: usize = 3;
const MAX_FAILURES_TO_SKIP_LOGS: usize = 20;

/// A step without contract logs must read the whole book. So fetching the logs is retried once more
/// for every this many requests that such a read would take.
const REQUESTS_WORTH_A_RETRY: usize = 50;

/// A step fetches at most this many headers to learn the times of trades. It needs them only from a
/// node whose logs do not tell the time.
const MAX_HEADERS_PER_STEP: usize = 64;

/// A long read moves on to a new head this often, since nodes keep the state of only a few blocks.
const HEAD_LIFETIME: Duration = Duration::from_secs(1);

/// When the next step should begin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NextStep {
    /// Work is left over, so the next step need not wait for a new block.
    AtOnce,
    /// All is done for this head.
    AtNextPoll,
}

/// Takes the follower's steps, and holds what one step leaves to the next.
pub(super) struct Stepper<'a> {
    context: &'a Context,
    /// The block event that the last step could not finish.
    unfinished_draft: Option<BlockEventDraft>,
    /// How many queries are read at once.
    slice_size: SliceSize,
    failures_in_a_row: u32,
    /// Whether the projection is known to have applied all that this follower has appended.
    has_caught_up_with_event_log: bool,
    head_was_pushed: bool,
}

impl<'a> Stepper<'a> {
    /// Creates a stepper that has taken no step yet.
    pub fn new(context: &'a Context) -> Self {
        Self {
            context,
            unfinished_draft: None,
            slice_size: SliceSize::default(),
            failures_in_a_row: 0,
            has_caught_up_with_event_log: false,
            head_was_pushed: false,
        }
    }

    /// Returns how many steps have failed since the last one that succeeded.
    pub fn failures_in_a_row(&self) -> u32 {
        self.failures_in_a_row
    }

    /// Whether the latest step's head came from a WebSocket, and not from a poll.
    pub fn head_was_pushed(&self) -> bool {
        self.head_was_pushed
    }

    /// Takes one step, and tells `schedule` which head it has seen.
    pub async fn step(&mut self, schedule: &mut PollSchedule) -> Result<NextStep, StepError> {
        self.head_was_pushed = false;
        let result = self.advance_to_head(schedule).await;
        match &result {
            Ok(_) => self.failures_in_a_row = 0,
            Err(error) => self.note_failure(error),
        }
        result
    }

    fn note_failure(&mut self, error: &StepError) {
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);

        // An append that has failed may have been stored all the same. So the next step first waits
        // for the projection to reach the end of the event log.
        let is_failure_of_node = matches!(error, StepError::Chain(_) | StepError::NodeBehind(_));
        if !is_failure_of_node {
            self.has_caught_up_with_event_log = false;
        }
    }

    /// Moves the projection to the node's head, by appending at most one event.
    async fn advance_to_head(
        &mut self,
        schedule: &mut PollSchedule,
    ) -> Result<NextStep, StepError> {
        let context = self.context;

        // An event that is built on an old tip would only be ignored.
        if !self.has_caught_up_with_event_log {
            context.catch_up_with_event_log().await?;
            self.has_caught_up_with_event_log = true;
        }

        // Get the head, and compare it with the tip.
        let asked_at = Instant::now();
        let (head, lag) = self.get_head().await?;
        let observed_at_ms = unix_now_ms();
        schedule.note_head(head.block, self.head_was_pushed);

        let view = context.projection.view();
        let node_is_behind = is_node_behind(&head.block, lag.as_ref(), &view);
        context.sync_status.note_head(&head.block, view.tip(), lag);
        if node_is_behind {
            return Err(StepError::NodeBehind(head.block.number));
        }

        // An event log from an older release is upgraded to the current `Rules`, the version of the
        // rules that decide an order's status. That happens only now that a node is known to work,
        // because the new rules need values from the chain, and the upgrade cannot be undone.
        if view.rules() < Rules::CURRENT {
            context.publish(Event::Rules(Rules::CURRENT)).await?;
            return Ok(NextStep::AtOnce);
        }

        let is_at_head = view.tip() == Some(head.block);
        if is_at_head && !context.has_work_at_tip(&view) {
            self.unfinished_draft = None;
            context.sync_status.note_in_sync(asked_at);
            return Ok(NextStep::AtNextPoll);
        }

        // Fetch the logs, check for a reorg, and choose the queries to read.
        let draft = self.draft_at(&head, view).await?;

        // Read those queries.
        let Some(mut update) = self.read_draft(draft).await? else {
            return Ok(NextStep::AtOnce);
        };

        // Append the block event.
        update.observed_at_ms = observed_at_ms;
        update.fill_blocks = self.blocks_of_fills(&update, &head.block).await;
        let view = context.publish(Event::Block(Box::new(update))).await?;
        if view.tip() == Some(head.block) {
            context.sync_status.note_in_sync(asked_at);
        }
        Ok(NextStep::AtNextPoll)
    }

    /// Returns the head that a WebSocket has pushed, or else asks the nodes for theirs.
    async fn get_head(&mut self) -> Result<(Header, Option<Lag>), ChainError> {
        if let Some(head) = self.context.chain.take_pushed_head()
            && self.can_use_pushed_head(&head.block)
        {
            self.head_was_pushed = true;
            return Ok((head, None));
        }
        self.context.chain.head_and_lag().await
    }

    fn can_use_pushed_head(&self, head: &Block) -> bool {
        // The last step may have failed because the HTTP nodes lack the pushed block.
        if self.failures_in_a_row > 0 {
            return false;
        }
        let Some(tip) = self.context.projection.view().tip() else {
            return false;
        };
        *head == tip || head.number > tip.number
    }

    /// Returns a draft of the event that leads to `head`. That is the last step's unfinished draft
    /// if it can be moved to this head, and otherwise a new one.
    async fn draft_at(
        &mut self,
        head: &Header,
        view: Arc<View>,
    ) -> Result<BlockEventDraft, ChainError> {
        let may_skip_logs = self.failures_in_a_row as usize >= failures_to_skip_logs(&view);

        if let Some(mut draft) = self.unfinished_draft.take()
            && draft.builds_on(&view)
        {
            match draft.move_to(self.context, head, may_skip_logs).await {
                Ok(MoveOutcome::Moved) => return Ok(draft),
                Ok(MoveOutcome::NoCommonAncestor) => {}
                Err(error) => {
                    self.unfinished_draft = Some(draft);
                    return Err(error);
                }
            }
        }
        BlockEventDraft::begin(self.context, view, head, may_skip_logs).await
    }

    /// Reads the draft's queries, slice by slice, and returns the finished update.
    ///
    /// Returns `None` if it is time for a newer head first. The draft is then kept for the next
    /// step, as it is after a failed read.
    async fn read_draft(
        &mut self,
        mut draft: BlockEventDraft,
    ) -> Result<Option<ChainUpdate>, StepError> {
        let context = self.context;
        let started = Instant::now();
        loop {
            // The confirmation runs beside the first slice, and so costs no time.
            let confirmation = draft.take_confirmation(&*context.chain);
            let slice = draft.read_slice(context, &mut self.slice_size);
            let (confirmation_result, read_result) = tokio::join!(confirmation, slice);

            // A draft that may hold another chain's logs is worthless, so it is not kept.
            confirmation_result?;
            if read_result.is_ok() && draft.is_complete() {
                return Ok(Some(draft.into_update(context)));
            }

            let head_has_expired = started.elapsed() >= HEAD_LIFETIME;
            if head_has_expired {
                draft.note_expired_head();
            }
            if let Err(error) = read_result {
                self.unfinished_draft = Some(draft);
                return Err(error);
            }
            if head_has_expired && draft.is_cheap_to_move() {
                self.unfinished_draft = Some(draft);
                return Ok(None);
            }
        }
    }

    /// Finds the blocks before the head in which the update's fills were made.
    async fn blocks_of_fills(&self, update: &ChainUpdate, head: &Block) -> Vec<Block> {
        let view = self.context.projection.view();
        fill_blocks::find(
            &*self.context.chain,
            &view,
            &update.activity,
            Some(head.hash),
            MAX_HEADERS_PER_STEP,
        )
        .await
    }
}

/// Whether the head is older than the tip because the node lags, and not because of a reorg.
fn is_node_behind(head: &Block, lag: Option<&Lag>, view: &View) -> bool {
    if is_earlier_block_of_own_chain(head, view) {
        return true;
    }
    let lags_for_certain = lag.is_some_and(|lag| lag.is_certain);
    let is_below_tip = view.tip().is_some_and(|tip| head.number < tip.number);
    lags_for_certain && is_below_tip
}

/// Returns how many steps must fail in a row before a step goes on without logs.
///
/// Without logs, the whole book is read. So the larger the book is, the more tries the logs get.
fn failures_to_skip_logs(view: &View) -> usize {
    let extra_tries = ReadingCost::of(view).total() / REQUESTS_WORTH_A_RETRY;
    (MIN_FAILURES_TO_SKIP_LOGS + extra_tries).min(MAX_FAILURES_TO_SKIP_LOGS)
}
