//! `POST /cancellations`: a maker's signature takes orders off the book, with no gas.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use serde::Serialize;
use sra_events::RemovalReason;
use sra_projector::{OrderRecord, View};
use sra_protocol::{B256, Bytes, Cancellation, State, StateQuery};

use super::Call;
use crate::{
    ApiError, FieldError, Network, ReadPriority,
    admission::cost_of_reading,
    error::{INVALID_SIGNATURE, OUT_OF_RANGE},
    http::{Body, Reply},
    limits::{Effort, Resource},
    wire::{
        Fields, Value,
        read::{self, Problem},
    },
};

const MAX_ORDERS: usize = 1_000;
/// Room for that many hashes, indented and in UTF-16.
const MAX_BODY_BYTES: usize = 256 << 10;
/// Enough for ten makers that are not the signer.
const MAX_VOUCHERS: usize = 50;
/// Against that of looking at an order in a list: it may be in the store.
const COST_OF_A_LOOKUP: usize = 50;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Outcome {
    /// Those that cannot be posted here again.
    order_hashes: Vec<B256>,
    /// Nothing tells whose these are, so they are not cancelled.
    unknown_order_hashes: Vec<B256>,
}

pub(super) async fn post(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let (text, _claim) = call.receive(body, MAX_BODY_BYTES).await?.into_text()?;
    let mut fields = Fields::of_json(&text)?;
    let hashes = fields.required("orderHashes", read_hashes);
    let signature = fields.required("signature", |value| {
        read_signature(value, call.app.settings.limits.asset_data_bytes)
    });
    fields.check()?;
    let (network, view) = call.open().await?;

    let projection = network.projection.clone();
    let distinct = BTreeSet::from_iter(hashes.iter().copied());
    let find = move |view: &View, effort: Effort| {
        effort.may_look_at(distinct.len() * COST_OF_A_LOOKUP)?;
        Some(
            distinct
                .iter()
                .filter_map(|hash| projection.find(view, hash).transpose())
                .collect::<Result<Vec<_>, _>>(),
        )
    };
    let (found, view) = call.app.compute(&call.caller, network, view, find).await?;
    let mut entries = found?;
    check_signature(&call, network, &view, &hashes, &signature, &entries).await?;

    let known = BTreeSet::from_iter(entries.iter().map(|entry| entry.hash));
    let (order_hashes, unknown_order_hashes) =
        hashes.iter().partition(|hash| known.contains(*hash));
    entries.retain(|entry| {
        entry.standing.state != State::Expired
            && view.removal(&entry.hash) != Some(RemovalReason::Maker)
    });
    if !entries.is_empty() {
        network
            .remove(&entries, RemovalReason::Maker, &call.app.settings.limits)
            .await?;
    }
    Ok(Reply::of(&Outcome {
        order_hashes,
        unknown_order_hashes,
    })
    .at(network, &network.projection.view()))
}

fn read_hashes(value: &Value) -> Result<Vec<B256>, Problem> {
    let hashes = read::array(value, MAX_ORDERS, read::word)?;
    if hashes.is_empty() {
        Err((OUT_OF_RANGE, "expected at least one hash".into()))
    } else {
        Ok(hashes)
    }
}

/// As bytes, or as an object with `r`, `s` and `v`.
fn read_signature(value: &Value, max_bytes: usize) -> Result<Bytes, Problem> {
    if value.as_str().starts_with('{') {
        let mut signature = read::object(value, "r, s and v", read::vrs)?;
        signature.rotate_left(1);
        return Ok(signature.into());
    }
    let too_long = || {
        (
            OUT_OF_RANGE,
            format!("expected {max_bytes} bytes at most").into(),
        )
    };
    Some(read::bytes(value)?)
        .filter(|bytes| bytes.len() <= max_bytes)
        .ok_or_else(too_long)
}

/// The signature must speak for the maker of every order.
async fn check_signature(
    call: &Call<'_>,
    network: &Network,
    view: &View,
    hashes: &[B256],
    signature: &[u8],
    entries: &[Arc<OrderRecord>],
) -> Result<(), ApiError> {
    // A chain may have another id in its contracts than its network has.
    let of_exchanges = view
        .exchanges()
        .iter()
        .filter_map(|exchange| view.terms(exchange.address))
        .map(|terms| terms.chain_id);
    let chain_ids = BTreeSet::from_iter(of_exchanges.chain([network.id]));
    let meanings = Vec::from_iter(
        chain_ids
            .into_iter()
            .map(|id| Cancellation::new(id, hashes, signature))
            .map(|it| (it.signer(), it)),
    );

    // Each in doubt has the probes of which one must hold. A maker's orders on one Exchange ask alike.
    let mut in_doubt = Vec::new();
    let mut seen = BTreeSet::new();
    for entry in entries.iter().filter(|entry| {
        meanings
            .iter()
            .all(|(signer, _)| *signer != Some(entry.order.maker))
    }) {
        if seen.insert((
            entry.order.maker,
            entry.order.exchange,
            entry.order.signature_bytes().last(),
        )) && in_doubt.len() <= MAX_VOUCHERS
        {
            let vouchers = meanings
                .iter()
                .flat_map(|(signer, cancellation)| cancellation.vouchers(&entry.order, *signer));
            in_doubt.push((entry, Vec::from_iter(vouchers)));
        }
    }
    let asked = BTreeSet::from_iter(
        in_doubt
            .iter()
            .flat_map(|(_, vouchers)| vouchers.iter().cloned()),
    );
    if asked.len() > MAX_VOUCHERS * meanings.len() || in_doubt.len() > MAX_VOUCHERS {
        let reason =
            "the orders are of too many other makers than the signer; cancel each maker's apart";
        return Err(FieldError::new("signature", INVALID_SIGNATURE, reason).into());
    }
    let holding = those_that_hold(call, network, Vec::from_iter(asked)).await?;
    let Some((entry, _)) = in_doubt
        .iter()
        .find(|(_, vouchers)| !vouchers.iter().any(|probe| holding.contains(probe)))
    else {
        return Ok(());
    };
    let reason = format!(
        "it does not speak for {:#x}, the maker of order {}; nothing is cancelled",
        entry.order.maker, entry.hash
    );
    Err(FieldError::new("signature", INVALID_SIGNATURE, reason).into())
}

async fn those_that_hold(
    call: &Call<'_>,
    network: &Network,
    probes: Vec<StateQuery>,
) -> Result<Vec<StateQuery>, ApiError> {
    if probes.is_empty() {
        return Ok(probes);
    }
    let _claim = call
        .app
        .account(Resource::ChainReads, call.caller.share())
        .claim(probes.iter().map(cost_of_reading).sum())?;
    let patience = Duration::from_millis(call.app.settings.limits.submit_timeout_ms);
    let reading = tokio::time::timeout(
        patience,
        network.chain.read_in(ReadPriority::Costly, probes.clone()),
    );
    let unknown =
        |cause| ApiError::unavailable(format!("the signature cannot be checked on chain: {cause}"));
    let (_, answers) = reading
        .await
        .unwrap_or(Err("no answer in time".into()))
        .map_err(unknown)?;
    let answers: Vec<_> = answers
        .into_iter()
        .collect::<Option<_>>()
        .ok_or_else(|| unknown("the node fails on a call".into()))?;
    Ok(probes
        .into_iter()
        .zip(answers)
        .filter(|(_, answer)| !answer.is_zero())
        .map(|(probe, _)| probe)
        .collect())
}
