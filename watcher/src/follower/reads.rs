//! Reading probes at one block, and how many to read at once.

use std::{ops::RangeInclusive, sync::Arc, time::Duration};

use futures::{StreamExt, TryStreamExt, stream};
use sra_events::Block;
use sra_projector::{OrderRecord, View};
use sra_protocol::{B256, QueryKind, StateQuery, U256};

use super::Follower;
use crate::chain::ChainError;

/// The upper end bounds the memory that reading a whole book takes.
const SLICE_PROBES: RangeInclusive<usize> = 64..=16_384;
const FIRST_SLICE_PROBES: usize = 4_096;
/// A slice has to end while the node still has its block's state.
const SLICE_TIME: RangeInclusive<Duration> = Duration::from_millis(500)..=Duration::from_secs(2);

/// A slice is asked in parts, so that the answers to one are worked through while the node is busy with the next.
const PROBES_OF_A_PART: usize = 2_048;
const PARTS_AT_ONCE: usize = 2;

pub(super) struct SliceSize(usize);

impl Default for SliceSize {
    fn default() -> Self {
        Self(FIRST_SLICE_PROBES)
    }
}

impl SliceSize {
    pub fn probes(&self) -> usize {
        self.0
    }

    pub fn adapt(&mut self, has_passed: bool, took: Duration) {
        if !has_passed || took > *SLICE_TIME.end() {
            self.0 /= 2;
        } else if took < *SLICE_TIME.start() {
            self.0 += self.0 / 2;
        }
        self.0 = self.0.clamp(*SLICE_PROBES.start(), *SLICE_PROBES.end());
    }
}

/// The form in which a recorded probe is asked for. `order` gives the order of one that is its own.
pub(super) fn askable<'a>(
    probe: &StateQuery,
    order: impl FnOnce(&B256) -> Option<&'a Arc<OrderRecord>>,
) -> StateQuery {
    let Some(entry) = probe.own_order().and_then(order) else {
        return probe.clone();
    };
    let [filled, cancelled] = StateQuery::own(&entry.order, entry.hash);
    if matches!(probe.question, QueryKind::Filled { .. }) {
        filled
    } else {
        cancelled
    }
}

/// One answer for each probe. A culprit gets `None`, and is not asked again by a step.
pub(super) async fn read<'a>(
    follower: &Follower,
    block: &Block,
    probes: &[StateQuery],
    order: impl Fn(&B256) -> Option<&'a Arc<OrderRecord>>,
) -> Result<Vec<Option<U256>>, ChainError> {
    let is_asked = Vec::from_iter(
        probes
            .iter()
            .map(|probe| !follower.culprits.contains(probe)),
    );
    let recorded = || {
        probes
            .iter()
            .zip(&is_asked)
            .filter(|(_, is_asked)| **is_asked)
            .map(|(probe, _)| probe)
    };
    let asked = Vec::from_iter(recorded().map(|probe| askable(probe, &order)));
    let values = if asked.is_empty() {
        Vec::new()
    } else {
        follower.chain.read_each(block, &asked).await?
    };
    if values.len() != asked.len() {
        return Err(ChainError(format!(
            "{} answers came for {} questions",
            values.len(),
            asked.len()
        )));
    }
    follower.culprits.extend(
        recorded()
            .zip(&values)
            .filter(|(_, value)| value.is_none())
            .map(|(probe, _)| probe.clone()),
    );
    let mut values = values.into_iter();
    Ok(is_asked
        .into_iter()
        .map(|is_asked| {
            if is_asked {
                values.next().flatten()
            } else {
                None
            }
        })
        .collect())
}

#[derive(Clone, Copy)]
pub(super) struct Finding {
    /// `None` for a probe that was not read.
    pub value: Option<U256>,
    /// From what the view has.
    pub differs: bool,
}

impl Finding {
    pub fn of(view: &View, probe: &StateQuery, value: Option<U256>) -> Self {
        Self {
            value,
            differs: value != view.known(probe),
        }
    }
}

/// One finding for each of the view's probes.
pub(super) async fn compare(
    follower: &Follower,
    block: &Block,
    view: &View,
    probes: &[StateQuery],
) -> Result<Vec<Finding>, ChainError> {
    let parts = Vec::from_iter(probes.chunks(PROBES_OF_A_PART).map(|part| async move {
        let values = read(follower, block, part, |hash| view.get(hash)).await?;
        Ok(Vec::from_iter(
            part.iter()
                .zip(values)
                .map(|(probe, value)| Finding::of(view, probe, value)),
        ))
    }));
    stream::iter(parts)
        .buffered(PARTS_AT_ONCE)
        .try_concat()
        .await
}
