//! What `POST /order` and `POST /orders` share: they hand parsed orders to admission.

use std::sync::Arc;

use sra_protocol::{Address, B256, Order, Version};
use utoipa::openapi::path::Parameter;
use warp::http::StatusCode;

use crate::{
    admission::{Screened, Submitter, Verdicts, count_verdicts},
    app::App,
    error::{ApiError, RequestError},
    limits::{Claim, Resource},
    middleware::Request,
    network::Network,
    wire::{Dialect, Fields, parameter, read, schema},
};

/// An order is charged one extra request for every full KiB of its asset data and signature.
const BYTES_OF_A_REQUEST: usize = 1 << 10;

/// The orders of one request.
pub(crate) struct Submission {
    /// Each order, or what is wrong with its JSON.
    pub orders: Vec<Result<Order, ApiError>>,
    /// The caller's claim on the memory that the orders take. It is held until they are confirmed.
    pub claim: Claim,
    /// Whether there are so many orders that their admission runs on the background pool.
    pub is_heavy: bool,
}

struct Params {
    /// Whether to answer after the checks that need no node, as 0x-api can.
    skips_confirmation: bool,
    /// Whether to admit an order that cannot be filled for now.
    keeps_unfunded: bool,
}

impl Params {
    fn read(query: &mut Fields, request: &Request) -> Self {
        let is_v4 = request.dialect().version == Version::V4;
        Self {
            skips_confirmation: is_v4 && read::is_set(query, "skipConfirmation"),
            keeps_unfunded: request.caller.is_admin && read::is_set(query, "keepUnfunded"),
        }
    }
}

/// Describes the parameters that [`submit`] reads.
pub(crate) fn describe_params(dialect: &Dialect) -> Vec<Parameter> {
    let mut parameters = vec![parameter::optional(
        "keepUnfunded",
        schema::boolean(),
        "Admit an order that is unfunded for now. It needs an admin key.",
    )];
    if dialect.version == Version::V4 {
        parameters.push(parameter::optional(
            "skipConfirmation",
            schema::boolean(),
            "Answer before the order is checked on chain.",
        ));
    }
    parameters
}

/// Admits the orders, and returns their network with a verdict for each order.
pub(crate) async fn submit<'a>(
    request: &'a Request,
    mut query: Fields<'_>,
    submission: Submission,
) -> Result<(&'a Network, Verdicts), ApiError> {
    let Request { app, caller, .. } = request;
    let Submission {
        orders,
        claim,
        is_heavy,
    } = submission;

    if let Some(first_order) = orders.iter().flatten().next() {
        choose_network_by_order(&mut query, first_order, app);
    }
    let params = Params::read(&mut query, request);
    let (network, _) = request.network_and_view(query).await?;
    if !network.policy.accept_orders {
        return Err(RequestError::SubmissionDisabled.into());
    }

    let task = AdmissionTask {
        app: app.clone(),
        network_id: network.id,
    };
    let screening = if is_heavy {
        let task = task.clone();
        app.run_heavy(caller, move || task.screen(orders)).await??
    } else {
        task.screen(orders)?
    };
    charge_for_large_orders(request, &screening.screened);

    let submitter = Submitter {
        limits: app.settings.limits,
        chain_reads: Some(app.account(Resource::ChainReads, caller.share())),
        keeps_unfunded: params.keeps_unfunded,
    };
    let tasks = &app.shared.tasks;
    let background = &app.shared.background.handle;
    let verdicts = if params.skips_confirmation {
        // The client gets the provisional verdicts of screening, and is not told if confirmation
        // refuses an order later. A shutdown waits for the task.
        let early_verdicts = screening.screened.verdicts.clone();
        tasks.spawn_on(task.confirm(screening, submitter, claim), background);
        early_verdicts
    } else if is_heavy {
        let confirming = tasks.spawn_on(task.confirm(screening, submitter, claim), background);
        confirming.await.map_err(|_| RequestError::Internal)??
    } else {
        task.confirm(screening, submitter, claim).await?
    };
    Ok((network, verdicts))
}

/// Takes the network from the order's chain id, if the query names none. A client of one chain's
/// API names the chain only in its orders.
fn choose_network_by_order(query: &mut Fields, order: &Order, app: &App) {
    if !order.version.has_chain_id() || query.has("chainId") {
        return;
    }
    let chain_id = order.chain_id();
    if app.networks.iter().any(|network| network.id == chain_id) {
        query.add("chainId", chain_id.to_string());
    }
}

/// Counts large orders against the caller's rate limit as further requests. This never refuses the
/// present request, only later ones.
fn charge_for_large_orders(request: &Request, screened: &Screened) {
    let extra_requests = screened
        .candidates()
        .map(|order| order.variable_bytes() / BYTES_OF_A_REQUEST)
        .sum();
    if extra_requests > 0 {
        request.app.charge(&request.caller, extra_requests);
    }
}

/// The two halves of admission, as work that borrows nothing and so can move to another thread.
#[derive(Clone)]
struct AdmissionTask {
    app: Arc<App>,
    network_id: u64,
}

/// The orders of a request after the checks that need no node.
struct ScreenedRequest {
    screened: Screened,
    /// For each order that could be parsed, what the diagnostic line about its refusal says of it.
    /// The list is empty unless refusals are logged.
    identities: Vec<Option<OrderIdentity>>,
}

struct OrderIdentity {
    hash: B256,
    maker: Address,
}

impl AdmissionTask {
    fn network(&self) -> Result<&Network, RequestError> {
        let mut networks = self.app.networks.iter();
        let network = networks.find(|network| network.id == self.network_id);
        network.ok_or(RequestError::Internal)
    }

    fn screen(&self, orders: Vec<Result<Order, ApiError>>) -> Result<ScreenedRequest, ApiError> {
        let settings = &self.app.settings;
        let mut identities = Vec::new();
        if settings.log_refusals {
            for order in &orders {
                identities.push(order.as_ref().ok().map(|order| OrderIdentity {
                    hash: order.hash(),
                    maker: order.maker,
                }));
            }
        }

        let screened = self.network()?.screen_all(orders, &settings.limits);
        Ok(ScreenedRequest {
            screened,
            identities,
        })
    }

    async fn confirm(
        self,
        screening: ScreenedRequest,
        submitter: Submitter,
        _claim: Claim,
    ) -> Result<Verdicts, ApiError> {
        let network = self.network()?;
        let verdicts = network.confirm(screening.screened, &submitter).await;

        count_verdicts(network, &verdicts);
        for (identity, verdict) in screening.identities.iter().zip(&verdicts) {
            if let Err(error) = verdict
                && error.status == StatusCode::BAD_REQUEST
            {
                log_refusal(network, identity.as_ref(), error);
            }
        }
        Ok(verdicts)
    }
}

fn log_refusal(network: &Network, identity: Option<&OrderIdentity>, error: &ApiError) {
    let order = identity.map(|identity| identity.hash.to_string());
    let maker = identity.map(|identity| format!("{:#x}", identity.maker));
    let cause = error.refusal().label();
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
