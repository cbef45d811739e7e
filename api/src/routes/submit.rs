//! `POST /order` and `POST /orders`.

use std::sync::Arc;

use serde::Serialize;
use sra_protocol::{Address, B256, Order, Version};

use super::Call;
use crate::{
    Admission, ApiError, FieldError, Network, Refusal,
    admission::{Screened, Submitter, Verdicts},
    app::App,
    error::OUT_OF_RANGE,
    http::{Body, Received, Reply},
    limits::{Claim, Resource},
    telemetry,
    wire::{Value, array, parse_order, read, render},
};

const MAX_BATCH_ORDERS: usize = 1_000;
/// A larger batch is heavy work. This is about five orders.
const LIGHT_BATCH_BYTES: usize = 4 << 10;
/// An order counts as one more request for each full this many bytes of asset data and signature.
const BYTES_OF_A_REQUEST: usize = 1 << 10;

/// Orders as they were read, and the claim on the memory that they take.
struct Parsed {
    orders: Vec<Result<Order, ApiError>>,
    claim: Claim,
    is_heavy: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Created {
    order_hash: B256,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Outcome<'a> {
    status: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    order_hash: Option<B256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a ApiError>,
}

#[derive(Serialize)]
struct Outcomes<'a> {
    results: Vec<Outcome<'a>>,
}

pub(super) async fn one(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let (text, claim) = call.text(body).await?;
    let parsed = Parsed {
        orders: vec![parse_order(&text, call.dialect.version)],
        claim,
        is_heavy: false,
    };
    let (network, verdicts) = admit(&mut call, parsed).await?;
    let order_hash = verdicts
        .into_iter()
        .next()
        .unwrap_or(Err(ApiError::internal()))?
        .hash;
    let location = format!(
        "{}/order/{order_hash}?{}={}",
        call.route.prefix, call.dialect.names.network, network.id
    );
    let reply = if call.dialect.version == Version::V4 {
        Reply::empty(200)
    } else {
        Reply::of(&Created { order_hash })
    };
    Ok(reply
        .with_status(call.dialect.post_statuses[0])
        .with("location", location)
        .at(network, &network.projection.view()))
}

pub(super) async fn batch(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let received = call
        .receive(body, call.app.settings.limits.batch_body_bytes)
        .await?;
    let version = call.dialect.version;
    let parsed = if received.most_unpacked_bytes() <= LIGHT_BATCH_BYTES {
        parse_batch(received, version)?
    } else {
        call.app
            .run_heavy(&call.caller, move || parse_batch(received, version))
            .await??
    };
    let wants_each =
        version != Version::V4 || call.params.optional("verdicts", read::flag) == Some(true);
    let (network, verdicts) = admit(&mut call, parsed).await?;
    let reply = if wants_each {
        each_verdict(&verdicts)
    } else {
        one_verdict(verdicts)?
    };
    Ok(reply.at(network, &network.projection.view()))
}

fn parse_batch(received: Received, version: Version) -> Result<Parsed, ApiError> {
    let (text, mut claim) = received.into_text()?;
    let too_many = || {
        FieldError::new(
            "orders",
            OUT_OF_RANGE,
            format!("a batch may have {MAX_BATCH_ORDERS} orders at most"),
        )
    };
    let items = array::items(&text, MAX_BATCH_ORDERS)
        .map_err(ApiError::malformed)?
        .ok_or_else(too_many)?;
    let orders = Vec::from_iter(items.into_iter().map(|json| parse_order(json, version)));
    // Even an item of two bytes gets a verdict that names every missing field.
    let size = render::size_of_records(orders.iter().flatten())
        .max(orders.len() * render::RECORD_BYTES / 2);
    claim.grow_to(size)?;
    claim.shrink_to(size);
    Ok(Parsed {
        orders,
        claim,
        is_heavy: text.len() > LIGHT_BATCH_BYTES,
    })
}

fn each_verdict(verdicts: &Verdicts) -> Reply {
    let outcomes = verdicts.iter().map(|verdict| match verdict {
        Ok(Admission { hash, .. }) => Outcome {
            status: 201,
            order_hash: Some(*hash),
            error: None,
        },
        Err(error) => Outcome {
            status: error.status,
            order_hash: None,
            error: Some(error),
        },
    });
    Reply::of(&Outcomes {
        results: outcomes.collect(),
    })
    .with_status(207)
}

/// As 0x-api answers. The orders that are not named have been admitted.
fn one_verdict(verdicts: Verdicts) -> Result<Reply, ApiError> {
    let mut errors = Vec::new();
    for (index, error) in verdicts
        .into_iter()
        .enumerate()
        .filter_map(|(index, verdict)| Some((index, verdict.err()?)))
    {
        if error.validation_errors.is_empty() {
            return Err(error);
        }
        let placed = |error: FieldError| FieldError {
            field: format!("[{index}].{}", error.field).into(),
            ..error
        };
        errors.extend(error.validation_errors.into_iter().map(placed));
    }
    ApiError::check(errors).map(|()| Reply::empty(200))
}

async fn admit<'a>(
    call: &mut Call<'a>,
    parsed: Parsed,
) -> Result<(&'a Network, Verdicts), ApiError> {
    let Parsed {
        orders,
        claim,
        is_heavy,
    } = parsed;
    let app = call.app;
    choose_network_by_order(call, orders.iter().flatten().next());
    let mut is_set = |name| call.params.optional(name, read::flag) == Some(true);
    let skips_confirmation = call.dialect.version == Version::V4 && is_set("skipConfirmation");
    let keeps_unfunded = call.caller.is_admin && is_set("keepUnfunded");
    let (network, _) = call.open().await?;
    if !network.policy.accept_orders {
        return Err(ApiError::submission_disabled());
    }
    let chain_reads = Some(app.account(Resource::ChainReads, call.caller.share()));
    let submitter = Submitter {
        limits: app.settings.limits,
        chain_reads,
        keeps_unfunded,
    };
    let job = Job {
        app: app.clone(),
        network_id: network.id,
    };

    let screening = job.clone();
    let (names, screened) = if is_heavy {
        app.run_heavy(&call.caller, move || screening.screen(orders))
            .await?
    } else {
        job.screen(orders)
    }?;
    let extra_requests = screened
        .candidates()
        .map(|order| order.variable_bytes() / BYTES_OF_A_REQUEST)
        .sum();
    if extra_requests > 0 {
        app.charge(&call.caller, extra_requests);
    }
    let early_verdicts = skips_confirmation.then(|| screened.verdicts.clone());
    let confirmation = job.confirm(screened, submitter, names, claim);
    if !is_heavy && !skips_confirmation {
        return Ok((network, confirmation.await?));
    }
    let confirmation = app
        .shared
        .tasks
        .spawn_on(confirmation, &app.shared.background.handle);
    match early_verdicts {
        Some(verdicts) => Ok((network, verdicts)),
        None => Ok((
            network,
            confirmation.await.map_err(|_| ApiError::internal())??,
        )),
    }
}

/// The hash and the maker of each order that could be read. Empty unless refusals are logged.
type Names = Vec<Option<(B256, Address)>>;

/// Admission as work that can move to another thread.
#[derive(Clone)]
struct Job {
    app: Arc<App>,
    network_id: u64,
}

impl Job {
    fn network(&self) -> Result<&Network, ApiError> {
        self.app
            .networks
            .iter()
            .find(|network| network.id == self.network_id)
            .ok_or_else(ApiError::internal)
    }

    fn screen(&self, orders: Vec<Result<Order, ApiError>>) -> Result<(Names, Screened), ApiError> {
        let name =
            |order: &Result<Order, _>| order.as_ref().ok().map(|order| (order.hash(), order.maker));
        let names = Vec::from_iter(
            orders
                .iter()
                .filter(|_| self.app.settings.log_refusals)
                .map(name),
        );
        Ok((
            names,
            self.network()?
                .screen_all(orders, &self.app.settings.limits),
        ))
    }

    async fn confirm(
        self,
        screened: Screened,
        submitter: Submitter,
        names: Names,
        _claim: Claim,
    ) -> Result<Verdicts, ApiError> {
        let network = self.network()?;
        let verdicts = network.confirm(screened, &submitter).await;
        telemetry::count_admissions(network, &verdicts);
        log_refusals(network, names, &verdicts);
        Ok(verdicts)
    }
}

/// A client of one chain's API names the chain only in its orders.
fn choose_network_by_order(call: &mut Call, order: Option<&Order>) {
    let is_served = |id: &u64| call.app.networks.iter().any(|network| network.id == *id);
    let chain_id = order
        .filter(|order| order.version.has_chain_id())
        .map(|order| order.chain_id())
        .filter(is_served);
    if let Some(id) = chain_id.filter(|_| !call.params.has("chainId")) {
        call.params
            .items
            .push(("chainId".into(), Value::Text(id.to_string().into())));
    }
}

fn log_refusals(network: &Network, names: Names, verdicts: &Verdicts) {
    for (name, verdict) in names.into_iter().zip(verdicts) {
        let Some(error) = verdict.as_ref().err().filter(|error| error.status == 400) else {
            continue;
        };
        let (order, maker) = name
            .map(|(hash, maker)| (hash.to_string(), format!("{maker:#x}")))
            .unzip();
        let cause = Refusal::of(error).label();
        let reason = error.to_string();
        tracing::info!(
            network = network.id,
            order,
            maker,
            cause,
            reason,
            "order refused"
        );
    }
}
