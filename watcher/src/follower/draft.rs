//! The block event under construction.
//!
//! Most are read in one go. A long one goes in slices, each at the head of its time. The logs between two heads put back
//! into the backlog what they touch, so all that has left the backlog is true at the newest head.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use sra_events::{
    Activity, Admitted, Block, BlockRange, ChainUpdate, Deferral, QueryResult, Reorg,
};
use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery, U256};
use tokio::time::Instant;

use super::{
    Follower, StepError, at_tip,
    backlog::{Backlog, Unnamed},
    outside_state,
    ration::{self, Ration},
    reads::{self, Finding, SliceSize},
    reorg,
    route::{self, Lineage, Route},
    token_checks, touches, unexplained,
};
use crate::chain::{Chain, ChainError, Gap, Header, LogKind};

/// A reorg to before this many heads makes the draft start again.
const KEPT_HEADS: usize = 32;
/// When logs touch probes faster than they are read, the rest is left unread after this many heads.
const MAX_CHASES: usize = 8;
const UNREAD_IN_A_STEP: usize = 10_000;

pub(super) struct Draft {
    /// The state that the event builds on.
    view: Arc<View>,
    head: Block,
    is_confirmed: bool,
    lineage: Lineage,
    reorg: Option<Reorg>,
    ration: Arc<Ration>,
    deferrals: Vec<Deferral>,
    backlog: Backlog,
    /// Earlier heads, oldest first, each with the backlog as it was left.
    earlier: Vec<(Block, Backlog)>,
    /// What differs from the view or did so at an earlier head, and the block number of the reading. `None` is unread.
    answers: BTreeMap<StateQuery, (Option<U256>, u64)>,
    /// Probes that are recorded even if unchanged: their block number decides what a reorg reads again.
    unproven: BTreeSet<StateQuery>,
    activity: Vec<Activity>,
    history_lacks: Option<BlockRange>,
    /// The first block whose logs a node may have left out without a word.
    unproven_from: Option<u64>,
    revived: Vec<Admitted>,
    /// The kinds of unusual logs whose tokens are checked.
    checked_kinds: BTreeSet<LogKind>,
    /// The tokens in which a check has found a change.
    changed_tokens: BTreeSet<Address>,
    has_gap_in_last_move: bool,
    chases: usize,
}

impl Draft {
    pub async fn begin(
        follower: &Follower,
        view: Arc<View>,
        head: &Header,
        may_go_without_logs: bool,
    ) -> Result<Self, ChainError> {
        let chain = &*follower.chain;
        let route = route::find(
            chain,
            head,
            &view,
            view.recent_blocks(),
            may_go_without_logs,
        )
        .await?;
        let ration = Arc::new(Ration::of(&view, chain));
        *follower.ration.lock() = ration.clone();
        let unread = view
            .unread()
            .filter(|probe| !follower.is_read_apart(probe))
            .take(UNREAD_IN_A_STEP);
        let unproven: BTreeSet<_> = view
            .pending()
            .flat_map(|entry| entry.probes())
            .chain(unread.cloned())
            .collect();
        let mut backlog = Backlog::default();
        backlog.touched = unproven.clone();
        let deferrals = ration.deferrals(&view, route.ancestor.map_or(0, |block| block.number));
        if deferrals.iter().any(|deferral| deferral.read_at.is_none()) {
            backlog.touched.extend(ration.probes.iter().cloned());
        }

        let mut reorg = None;
        if route.ancestor != view.tip() {
            reorg = Some(reorg::describe(chain, &view, &route).await?);
            match route.ancestor {
                Some(fork) => backlog
                    .touched
                    .extend(view.probes_recorded_after(fork.number)),
                None => backlog.archived_after = Some(None),
            }
        }
        let mut draft = Self {
            head: head.block,
            is_confirmed: !route.needs_confirming,
            lineage: Lineage::new(),
            reorg,
            ration,
            deferrals,
            backlog,
            earlier: Vec::new(),
            answers: BTreeMap::new(),
            unproven,
            activity: Vec::new(),
            history_lacks: None,
            unproven_from: None,
            revived: Vec::new(),
            checked_kinds: BTreeSet::new(),
            changed_tokens: BTreeSet::new(),
            has_gap_in_last_move: false,
            chases: 0,
            view,
        };
        draft.take_in(follower, route, head.block);
        Ok(draft)
    }

    pub fn builds_on(&self, view: &View) -> bool {
        (self.view.tip(), self.view.tip_moves()) == (view.tip(), view.tip_moves())
    }

    /// False when the head's chain has none of the draft's heads.
    pub async fn move_to(
        &mut self,
        follower: &Follower,
        head: &Header,
        may_go_without_logs: bool,
    ) -> Result<bool, ChainError> {
        if head.block == self.head {
            return Ok(true);
        }
        let heads = Vec::from_iter(
            self.earlier
                .iter()
                .map(|(block, _)| *block)
                .chain([self.head]),
        );
        let route = route::find(
            &*follower.chain,
            head,
            &self.view,
            &heads,
            may_go_without_logs,
        )
        .await?;
        let Some(ancestor) = route.ancestor else {
            return Ok(false);
        };
        if route.needs_confirming {
            route::confirm(&*follower.chain, head.block).await?;
        }
        self.go_back_to(ancestor);
        self.earlier
            .drain(..self.earlier.len().saturating_sub(KEPT_HEADS));
        self.earlier.push((self.head, self.backlog.clone()));
        self.has_gap_in_last_move = route.logs.logs.gap != Gap::None;
        // A sample is compared with the view, and says nothing of answers that differ from that already.
        let stirred = BTreeSet::from_iter(route.logs.stirred_tokens());
        let of_stirred = self
            .answers
            .keys()
            .filter(|probe| stirred.contains(&probe.contract));
        self.backlog.touched.extend(of_stirred.cloned());
        self.take_in(follower, route, head.block);
        Ok(true)
    }

    fn go_back_to(&mut self, ancestor: Block) {
        let Some(at) = self
            .earlier
            .iter()
            .position(|(block, _)| *block == ancestor)
        else {
            return;
        };
        self.earlier.truncate(at + 1);
        let Some((head, backlog)) = self.earlier.pop() else {
            return;
        };
        (self.head, self.backlog) = (head, backlog);
        let orphaned = self
            .answers
            .iter()
            .filter(|(_, (_, read_at))| *read_at > head.number);
        self.backlog
            .touched
            .extend(orphaned.map(|(probe, _)| probe.clone()));
        self.activity
            .retain(|activity| activity.block_number <= head.number);
        self.lineage.retain(|number, _| *number <= head.number);
        let lacking = self.history_lacks.filter(|range| range.from <= head.number);
        self.history_lacks = lacking.map(|range| BlockRange {
            to: range.to.min(head.number),
            ..range
        });
    }

    fn take_in(&mut self, follower: &Follower, route: Route, head: Block) {
        let Route {
            ancestor,
            lineage,
            logs,
            from,
            ..
        } = route;
        self.head = head;
        self.lineage.extend(lineage);
        self.unproven_from = self
            .unproven_from
            .into_iter()
            .chain(logs.unproven_from)
            .min();
        if ancestor != Some(head) {
            self.backlog.cover(logs.logs.gap);
            self.backlog
                .touched
                .extend(self.ration.probes.iter().cloned());
            touches::add(&self.view, &logs.logs, &mut self.backlog.touched);
            let turn = head.number as usize;
            self.checked_kinds.extend(token_checks::add(
                &self.view,
                &follower.routine,
                &logs,
                turn,
                &mut self.backlog,
            ));
            outside_state::add(&self.view, &*follower.chain, turn, &mut self.backlog);
        }
        let logs = logs.logs;
        if logs.lacks_history && self.view.sizes().0 > 0 {
            let from = self.history_lacks.map_or(from, |range| range.from);
            self.history_lacks = Some(BlockRange {
                from,
                to: head.number,
            });
        }
        self.activity.extend(logs.activity);
    }

    /// Checks that what was asked by number came from the head's chain. A draft that fails it is worthless.
    pub fn take_confirmation<'a>(
        &mut self,
        chain: &'a dyn Chain,
    ) -> impl Future<Output = Result<(), ChainError>> + use<'a> {
        let head = self.head;
        let is_confirmed = std::mem::replace(&mut self.is_confirmed, true);
        async move {
            if is_confirmed {
                Ok(())
            } else {
                route::confirm(chain, head).await
            }
        }
    }

    pub async fn read_slice(
        &mut self,
        follower: &Follower,
        size: &mut SliceSize,
    ) -> Result<(), StepError> {
        let started = Instant::now();
        let outcome = match self.backlog.archived_after {
            Some(after) => self.read_archived(follower, after, size.probes()).await,
            None => self.read_held(follower, size.probes()).await,
        };
        size.adapt(outcome.is_ok(), started.elapsed());
        outcome
    }

    async fn read_archived(
        &mut self,
        follower: &Follower,
        after: Option<B256>,
        size: usize,
    ) -> Result<(), StepError> {
        let (revived, last) = reorg::revived(follower, &self.view, self.head, after, size).await?;
        self.revived.extend(revived);
        self.backlog.archived_after = last.map(Some);
        Ok(())
    }

    async fn read_held(&mut self, follower: &Follower, size: usize) -> Result<(), StepError> {
        let slice = self.backlog.next(&self.view, size);
        let mut probes = Vec::from_iter(
            slice
                .probes
                .iter()
                .filter(|probe| !self.ration.leaves_out(probe))
                .cloned(),
        );
        let too_heavy = ration::take_heavy_excess(&*follower.chain, &mut probes, self.head.number);
        let findings = reads::compare(follower, &self.head, &self.view, &probes).await?;
        self.backlog.note_read(&slice);
        let unread = too_heavy
            .into_iter()
            .map(|probe| (Finding::of(&self.view, &probe, None), probe));
        let mut changed_samples = BTreeSet::new();
        let mut changed_receipts = Vec::new();
        for (Finding { value, differs }, probe) in findings.into_iter().zip(probes).chain(unread) {
            if let Some(role) = self
                .backlog
                .unnamed
                .remove(&probe)
                .filter(|_| differs && value.is_some())
            {
                self.changed_tokens.insert(probe.contract);
                if role == Unnamed::Sample {
                    changed_samples.insert(probe.contract);
                }
            }
            if differs && value.is_some() && matches!(probe.question, QueryKind::Receipt { .. }) {
                changed_receipts.push(probe.clone());
            }
            if differs || self.must_record(&probe) || self.answers.contains_key(&probe) {
                self.answers.insert(probe, (value, self.head.number));
            }
        }
        token_checks::add_transfers_to(&self.view, &changed_receipts, &mut self.backlog);
        for token in changed_samples {
            for probe in token_checks::add_all_of(&self.view, token, &mut self.backlog) {
                self.answers.insert(probe, (None, self.head.number));
            }
        }
        Ok(())
    }

    fn must_record(&self, probe: &StateQuery) -> bool {
        self.unproven.contains(probe) || self.view.is_unread(probe)
    }

    /// Without logs, a move makes a full reading start again. Then only a failed reading is a reason for one.
    pub fn moves_cheaply(&mut self) -> bool {
        self.chases += usize::from(!self.backlog.has_full_reading());
        !self.has_gap_in_last_move
    }

    pub fn is_complete(&self) -> bool {
        !self.backlog.has_full_reading()
            && (self.backlog.touched.is_empty() || self.chases >= MAX_CHASES)
    }

    /// Ends the draft, and tells the follower what its checks of tokens have found.
    pub fn into_update(mut self, follower: &Follower) -> ChainUpdate {
        follower
            .routine
            .note_checks(&self.checked_kinds, &self.changed_tokens);
        let mut unread = std::mem::take(&mut self.backlog.touched);
        let mut readings = Vec::new();
        for (probe, (value, _)) in std::mem::take(&mut self.answers) {
            match value.filter(|_| !unread.contains(&probe)) {
                Some(value) => readings.push(QueryResult { probe, value }),
                None => drop(unread.insert(probe)),
            }
        }
        let mut update = ChainUpdate {
            admissions_seen: self.view.admissions(),
            readings,
            ..at_tip(&self.view)
        };
        update.unread = Vec::from_iter(
            unread
                .into_iter()
                .filter(|probe| !self.ration.leaves_out(probe)),
        );
        update.deferrals = std::mem::take(&mut self.deferrals);
        if self.view.tip() == Some(self.head) {
            return update;
        }
        if let Some(from) = self.unproven_from.filter(|from| *from <= self.head.number)
            && unexplained::lacks_activity(&self.view, &update.readings, &self.activity)
        {
            let from = self
                .history_lacks
                .map_or(from, |range| range.from.min(from));
            self.history_lacks = Some(BlockRange {
                from,
                to: self.head.number,
            });
        }
        let known_until = self
            .reorg
            .as_ref()
            .map_or(self.view.tip().map(|tip| tip.number), |reorg| {
                reorg.fork_number
            });
        update.passed = route::passed(&self.lineage, known_until, self.head.number);
        let Self {
            head,
            reorg,
            activity,
            history_lacks,
            revived,
            ..
        } = self;
        ChainUpdate {
            blocks: vec![head],
            reorg,
            activity,
            history_lacks,
            revived,
            ..update
        }
    }
}
