//! `/healthz`, `/readyz` and `/status`.

use std::{collections::BTreeMap, sync::atomic::Ordering::Relaxed};

use serde::Serialize;
use serde_json::json;
use sra_events::Block;
use sra_protocol::{Exchange, Rules, State};

use crate::{ApiError, Health, Network, app::App, http::Reply};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct NetworkStatus {
    network_id: u64,
    ready: bool,
    reason: Option<String>,
    block: Option<Block>,
    sync_token: String,
    log_offset: u64,
    pending_orders: usize,
    unread_readings: usize,
    rules: Rules,
    stale_seconds: u64,
    orders: BTreeMap<State, usize>,
    exchanges: Vec<Exchange>,
}

fn problem(app: &App, health: &Health) -> Option<String> {
    if app.shared.is_stopping.load(Relaxed) {
        return Some("the relayer is stopping".into());
    }
    health
        .problem
        .clone()
        .or_else(|| (!health.has_caught_up).then(|| "it is still reading its log".into()))
}

pub(super) fn health() -> Reply {
    Reply::of(&json!({ "status": "ok" }))
}

pub(super) fn ready(app: &App) -> Result<Reply, ApiError> {
    let of = |network: &Network| {
        problem(app, &network.health.read())
            .map(|problem| format!("network {}: {problem}", network.id))
    };
    let problems: Vec<_> = app.networks.iter().filter_map(of).collect();
    if problems.is_empty() {
        Ok(health())
    } else {
        Err(ApiError::unavailable(problems.join("; ")))
    }
}

pub(super) fn status(app: &App) -> Reply {
    let of = |network: &Network| {
        let view = network.projection.view();
        let health = network.health.read().clone();
        NetworkStatus {
            network_id: network.id,
            ready: problem(app, &health).is_none(),
            reason: problem(app, &health),
            block: view.tip(),
            sync_token: view.token().to_string(),
            log_offset: view.next_offset(),
            pending_orders: view.pending_count(),
            unread_readings: view.unread_count(),
            rules: view.rules(),
            stale_seconds: health.stale_seconds,
            orders: State::ALL.map(|state| (state, view.count(state))).into(),
            exchanges: view.exchanges().to_vec(),
        }
    };
    Reply::of(&json!({ "networks": Vec::from_iter(app.networks.iter().map(of)) }))
}
