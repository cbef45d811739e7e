//! `/admin/compactions`: a POST starts a compaction of the event log, and a GET tells how it went.
//!
//! These are two requests because a compaction may take longer than one request should.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;
use warp::{
    Filter,
    http::{Method, StatusCode},
};

use super::support::endpoint::{Endpoint, get, post};
use crate::{
    admin::compactions::{CompactionJob, CompactionProgress},
    error::{ApiError, RequestError},
    http::Reply,
    middleware::{Access, Request, Route, respond},
    openapi::{Header, Operation, ResponseSpec},
    wire::{parameter, read, schema},
};

const PATH: &str = "/admin/compactions";

/// Returns the filter of both methods.
pub(super) fn endpoint() -> Endpoint {
    let route = Route::unversioned(PATH, Access::Admin);
    let start = post(route).then(|request| respond(request, handle_start));
    let progress = get(route).then(|request| respond(request, handle_progress));

    let filter = warp::path!("admin" / "compactions").and(start.or(progress).unify());
    Endpoint::new(route, filter)
}

/// Describes the POST for the OpenAPI document.
pub(super) fn describe_start() -> Operation {
    let response = ResponseSpec::of::<Compaction>("The compaction has begun.")
        .with_status(StatusCode::ACCEPTED)
        .with_header(Header::Location);
    Operation::admin(Method::POST, PATH, "postCompaction")
        .summary("Write a snapshot, and drop the records before it")
        .network_parameter("networkId")
        .response(response)
}

/// Describes the GET for the OpenAPI document.
pub(super) fn describe_progress() -> Operation {
    let id = parameter::optional(
        "id",
        schema::count(),
        "The compaction's id. By default it is the latest one.",
    );
    Operation::admin(Method::GET, PATH, "getCompaction")
        .summary("How a compaction of this process went")
        .parameters([id])
        .response(ResponseSpec::of::<Compaction>("How far the compaction is."))
}

/// How far a compaction is.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Compaction {
    /// The id by which to ask how the compaction went.
    #[schema(format = Int64)]
    id: u32,
    /// Whether it runs, is done, or has failed.
    state: CompactionState,
    /// Once it is done, the offset of the first record that the snapshot does not stand for.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    snapshot_offset: Option<u64>,
    /// Once it is done, the offset at which the log starts.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    start_offset: Option<u64>,
    /// Once it is done, how many records the log has dropped.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    dropped_records: Option<u64>,
    /// If it has failed, why.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reason: Option<String>,
}

/// The states of a compaction. One that waits for an earlier one is `RUNNING`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum CompactionState {
    Running,
    Done,
    Failed,
}

async fn handle_start(request: Arc<Request>) -> Result<Reply, ApiError> {
    let (network, _) = request.network_and_view(request.query()).await?;
    let job = request.app.shared.compactions.add()?;
    let id = job.id;

    let network = network.clone();
    let shared = request.app.shared.clone();
    request.app.shared.background.handle.spawn(async move {
        let compacting = shared.compactions.run(id, &network);
        shared.shutdown.run_until_cancelled(compacting).await;
    });

    Ok(Reply::json(&Compaction::from(job))
        .with_status(StatusCode::ACCEPTED)
        .with_header("location", format!("{PATH}?id={id}")))
}

async fn handle_progress(request: Arc<Request>) -> Result<Reply, ApiError> {
    let mut query = request.query();
    let id = query.optional("id", read::within(0..=u32::MAX as usize));
    query.check()?;

    match request.app.shared.compactions.find(id.map(|id| id as u32)) {
        Some(job) => Ok(Reply::json(&Compaction::from(job))),
        None => Err(RequestError::CompactionNotFound.into()),
    }
}

impl From<CompactionJob> for Compaction {
    fn from(job: CompactionJob) -> Self {
        let running = Self {
            id: job.id,
            state: CompactionState::Running,
            snapshot_offset: None,
            start_offset: None,
            dropped_records: None,
            reason: None,
        };
        match job.progress {
            CompactionProgress::Running => running,
            CompactionProgress::Done {
                snapshot_offset,
                start_offset,
                dropped_records,
            } => Self {
                state: CompactionState::Done,
                snapshot_offset: Some(snapshot_offset),
                start_offset: Some(start_offset),
                dropped_records: Some(dropped_records),
                ..running
            },
            CompactionProgress::Failed { reason } => Self {
                state: CompactionState::Failed,
                reason: Some(reason),
                ..running
            },
        }
    }
}
