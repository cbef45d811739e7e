//! Finds out from a step's readings that a node has left out some of the Exchanges' logs.

use foldhash::{HashMap, HashSet};
use sra_events::{Action, Activity, QueryResult};
use sra_projector::View;
use sra_protocol::{B256, QueryKind, StateQuery, U256};

/// Whether the readings show a fill or a cancel that the activity lacks.
pub(super) fn lacks_activity(view: &View, readings: &[QueryResult], activity: &[Activity]) -> bool {
    let mut filled: HashMap<B256, U256> = HashMap::default();
    let mut cancelled: HashSet<B256> = HashSet::default();
    let mut epochs: HashSet<StateQuery> = HashSet::default();
    for activity in activity {
        if let Action::Fill {
            order_hash,
            taker_amount,
            ..
        } = activity.action
        {
            let sum = filled.entry(order_hash).or_default();
            *sum = sum.saturating_add(taker_amount);
        } else {
            cancelled.extend(activity.action.order_hash());
            epochs.extend(activity.new_epoch().map(|(epoch, _)| epoch));
        }
    }
    readings.iter().any(|QueryResult { probe, value }| {
        let growth = value.saturating_sub(view.known(probe).unwrap_or(*value));
        match &probe.question {
            _ if growth.is_zero() => false,
            QueryKind::Filled { order_hash } => {
                filled.get(order_hash).is_none_or(|logged| *logged < growth)
            }
            QueryKind::Cancelled { order_hash } => !cancelled.contains(order_hash),
            QueryKind::Epoch { .. } | QueryKind::MinSalt { .. } => !epochs.contains(probe),
            _ => false,
        }
    })
}
