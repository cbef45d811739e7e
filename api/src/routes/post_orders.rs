//! `POST /orders`: a batch of signed orders, each of which is admitted or refused by itself.

use std::sync::Arc;

use serde::Serialize;
use sra_protocol::Version;
use utoipa::ToSchema;
use warp::{Filter, http::StatusCode};

use super::support::{
    endpoint::{Endpoint, Mount, body, post},
    submission::{Submission, describe_params, submit},
};
use crate::{
    admission::Verdicts,
    error::{ApiError, FieldError, OUT_OF_RANGE},
    http::{Body, Received, Reply},
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, array,
        order::WireOrder,
        parameter, parse_order, read,
        render::{RECORD_BYTES, size_of_records},
        scalars::HexHash,
        schema,
    },
};

const PATH: &str = "/orders";
const MAX_BATCH_ORDERS: usize = 1_000;
/// A larger batch is heavy work. This is about five orders.
const LIGHT_BATCH_BYTES: usize = 4 << 10;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Submit);
    let filter = warp::path!("orders")
        .and(post(route))
        .and(body())
        .then(|request, body| respond(request, |request| handle(request, body)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    let each_verdict = ResponseSpec::of::<BatchVerdicts>("A verdict for each order.")
        .with_status(StatusCode::MULTI_STATUS);
    let operation = Operation::post(dialect, PATH, "postOrders")
        .beyond_sra()
        .summary("Submit up to 1,000 orders")
        .parameters(describe_params(dialect))
        .array_body::<WireOrder>(MAX_BATCH_ORDERS)
        .response(each_verdict.with_block_headers());
    if dialect.version != Version::V4 {
        return operation;
    }

    operation
        .description("A 400 names each refused order by its place. The others are admitted.")
        .parameters([parameter::optional(
            "verdicts",
            schema::boolean(),
            "Answer 207, with a verdict for each order.",
        )])
        .response(ResponseSpec::empty("All orders are admitted.").with_block_headers())
}

/// The verdicts on a batch.
#[derive(Serialize, ToSchema)]
#[schema(as = Verdicts)]
struct BatchVerdicts<'a> {
    /// One verdict for each order, in the order of the request.
    results: Vec<Verdict<'a>>,
}

/// What SRA's `POST /order` would have answered for one order.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Verdict<'a> {
    /// The HTTP status, which is 201 if the order is admitted.
    status: u16,
    /// The order's hash, if it is admitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    order_hash: Option<HexHash>,
    /// The error, if it is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<ApiError>, nullable = false)]
    error: Option<&'a ApiError>,
}

async fn handle(request: Arc<Request>, body: Body) -> Result<Reply, ApiError> {
    let Request { app, caller, .. } = &*request;
    let version = request.dialect().version;

    let received = request
        .receive(body, app.settings.limits.batch_body_bytes)
        .await?;
    let submission = if received.max_decompressed_bytes() <= LIGHT_BATCH_BYTES {
        parse_batch(received, version)?
    } else {
        app.run_heavy(caller, move || parse_batch(received, version))
            .await??
    };

    let mut query = request.query();
    let wants_each_verdict = version != Version::V4 || read::is_set(&mut query, "verdicts");
    let (network, verdicts) = submit(&request, query, submission).await?;

    let reply = if wants_each_verdict {
        Reply::json(&BatchVerdicts::new(&verdicts)).with_status(StatusCode::MULTI_STATUS)
    } else {
        check_all_admitted(verdicts)?;
        Reply::empty(StatusCode::OK)
    };
    Ok(reply.with_block_headers(network, &network.projection.view()))
}

fn parse_batch(received: Received, version: Version) -> Result<Submission, ApiError> {
    let (text, mut claim) = received.into_text()?;
    let Some(items) = array::items(&text, MAX_BATCH_ORDERS).map_err(ApiError::malformed)? else {
        let reason = format!("a batch may have {MAX_BATCH_ORDERS} orders at most");
        return Err(FieldError::new("orders", OUT_OF_RANGE, reason).into());
    };
    let orders: Vec<_> = items
        .into_iter()
        .map(|json| parse_order(json, version))
        .collect();

    // The claim is resized from the text to what is made of it: the orders or their verdicts,
    // whichever is larger. Verdicts can be far larger than the text, because even `{}` gets one
    // that names every missing field. Growing and then shrinking sets the claim to exactly that
    // size.
    let order_bytes = size_of_records(orders.iter().flatten());
    let verdict_bytes = orders.len() * RECORD_BYTES / 2;
    let claimed_bytes = order_bytes.max(verdict_bytes);
    claim.grow_to(claimed_bytes)?;
    claim.shrink_to(claimed_bytes);

    Ok(Submission {
        orders,
        claim,
        is_heavy: text.len() > LIGHT_BATCH_BYTES,
    })
}

impl<'a> BatchVerdicts<'a> {
    fn new(verdicts: &'a Verdicts) -> Self {
        let results = verdicts.iter().map(|verdict| match verdict {
            Ok(admission) => Verdict {
                status: StatusCode::CREATED.as_u16(),
                order_hash: Some(HexHash(admission.hash)),
                error: None,
            },
            Err(error) => Verdict {
                status: error.status,
                order_hash: None,
                error: Some(error),
            },
        });
        Self {
            results: results.collect(),
        }
    }
}

/// Fails as 0x-api does, with one error that names the bad fields of all orders, as in `[2].salt`.
/// The orders that it does not name have been admitted.
fn check_all_admitted(verdicts: Verdicts) -> Result<(), ApiError> {
    let mut field_errors = Vec::new();
    for (index, verdict) in verdicts.into_iter().enumerate() {
        let Err(error) = verdict else {
            continue;
        };
        // An error that is about no field, such as a 503, becomes the response for the whole batch.
        if error.validation_errors.is_empty() {
            return Err(error);
        }
        for mut field_error in error.validation_errors {
            field_error.field = format!("[{index}].{}", field_error.field).into();
            field_errors.push(field_error);
        }
    }
    ApiError::check(field_errors)
}
