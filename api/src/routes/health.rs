//! `GET /healthz` and `GET /readyz`: whether the process is alive, and whether it should get
//! traffic.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use serde::Serialize;
use utoipa::ToSchema;
use warp::Filter;

use super::support::endpoint::{Endpoint, get};
use crate::{
    app::App,
    error::{ApiError, RequestError},
    http::Reply,
    middleware::{Access, Request, Route, respond},
    network::Health,
    openapi::{Failure, Operation, ResponseSpec},
};

const LIVENESS_PATH: &str = "/healthz";
const READINESS_PATH: &str = "/readyz";

/// Returns the filter of both paths.
pub(super) fn endpoint() -> Endpoint {
    let liveness_route = Route::unversioned(LIVENESS_PATH, Access::HealthCheck);
    let liveness = warp::path!("healthz")
        .and(get(liveness_route))
        .then(|request| respond(request, handle_liveness));

    let readiness_route = Route::unversioned(READINESS_PATH, Access::HealthCheck);
    let readiness = warp::path!("readyz")
        .and(get(readiness_route))
        .then(|request| respond(request, handle_readiness));

    Endpoint::first_of(vec![
        Endpoint::new(liveness_route, liveness),
        Endpoint::new(readiness_route, readiness),
    ])
}

/// Describes `/healthz` for the OpenAPI document.
pub(super) fn describe_liveness() -> Operation {
    Operation::health_check(LIVENESS_PATH, "getHealth")
        .summary("The process answers")
        .response(ResponseSpec::of::<Healthy>("The process is alive."))
}

/// Describes `/readyz` for the OpenAPI document.
pub(super) fn describe_readiness() -> Operation {
    Operation::health_check(READINESS_PATH, "getReadiness")
        .summary("Every network is level with its node and its log")
        .response(ResponseSpec::of::<Healthy>("Every network is ready."))
        .failures([Failure::Unavailable])
}

/// The answer to a check that has passed.
#[derive(Serialize, ToSchema)]
#[schema(as = Health)]
struct Healthy {
    /// The result of the check, which is always `ok`.
    status: &'static str,
}

const HEALTHY: Healthy = Healthy { status: "ok" };

async fn handle_liveness(_: Arc<Request>) -> Result<Reply, ApiError> {
    Ok(Reply::json(&HEALTHY))
}

async fn handle_readiness(request: Arc<Request>) -> Result<Reply, ApiError> {
    let mut problems = Vec::new();
    for network in &request.app.networks {
        if let Some(problem) = why_not_ready(&request.app, &network.health.read()) {
            problems.push(format!("network {}: {problem}", network.id));
        }
    }

    if problems.is_empty() {
        Ok(Reply::json(&HEALTHY))
    } else {
        Err(RequestError::NotReady { problems }.into())
    }
}

/// Returns why a network with this `health` should get no traffic, or `None` if it is ready.
pub(super) fn why_not_ready(app: &App, health: &Health) -> Option<String> {
    if app.shared.is_stopping.load(Relaxed) {
        Some("the relayer is stopping".into())
    } else if let Some(problem) = &health.problem {
        Some(problem.clone())
    } else if !health.has_caught_up {
        Some("it is still reading its log".into())
    } else {
        None
    }
}
