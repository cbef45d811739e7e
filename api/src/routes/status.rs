//! `/healthz`, `/readyz` and `/status`.

use serde_json::{Map, json};
use sra_protocol::State;

use crate::{ApiError, Health, Network, app::App, http::Reply};

fn problem(health: &Health) -> Option<String> {
    health.problem.clone().or_else(|| (!health.has_caught_up).then(|| "it is still reading its log".into()))
}

pub(super) fn health() -> Reply {
    Reply::json(r#"{"status":"ok"}"#)
}

pub(super) fn ready(app: &App) -> Result<Reply, ApiError> {
    let of =
        |network: &Network| problem(&network.health.read()).map(|problem| format!("network {}: {problem}", network.id));
    let problems: Vec<_> = app.networks.iter().filter_map(of).collect();
    if problems.is_empty() { Ok(health()) } else { Err(ApiError::unavailable(problems.join("; "))) }
}

pub(super) fn status(app: &App) -> Reply {
    let of = |network: &Network| {
        let (view, health) = (network.projection.view(), network.health.read().clone());
        json!({
            "networkId": network.id,
            "ready": problem(&health).is_none(),
            "reason": problem(&health),
            "block": view.tip(),
            "syncToken": view.token().to_string(),
            "logOffset": view.next_offset(),
            "pendingOrders": view.pending_count(),
            "unreadReadings": view.unread_count(),
            "rules": view.rules(),
            "staleSeconds": health.stale_seconds,
            "orders": Map::from_iter(State::ALL.map(|state| (state.name().into(), view.count(state).into()))),
            "exchanges": view.exchanges(),
        })
    };
    Reply::of(&json!({ "networks": Vec::from_iter(app.networks.iter().map(of)) }))
}
