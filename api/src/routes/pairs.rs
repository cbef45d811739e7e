//! `GET /asset_pairs`, which v0 calls `/token_pairs`: the pairs that are traded, with their limits.

use std::{borrow::Cow, sync::Arc};

use serde::Serialize;
use sra_projector::{Page, View};
use sra_protocol::{Bytes, Version, asset};
use utoipa::{ToSchema, openapi::path::Parameter};
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::{Paging, RenderedPage},
};
use crate::{
    error::ApiError,
    http::Reply,
    limits::Effort,
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    policy::Policy,
    wire::{
        Dialect, Fields, parameter,
        scalars::{Amount, AssetData, HexAddress},
        schema::Versioned,
    },
};

const PATH: &str = "/asset_pairs";
const V0_PATH: &str = "/token_pairs";
/// The cost of writing one pair without its assets, in the bytes that [`Effort::may_write`] counts.
/// It is more than the size of the JSON, because a pair is slower to write than an order.
const PAIR_BYTES: usize = 3_000;

/// Returns the endpoint's filter in v2, v3 and v4.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("asset_pairs")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Returns the endpoint's filter in v0.
pub(super) fn v0_endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(V0_PATH, Access::Public);
    let filter = warp::path!("token_pairs")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    const RESPONSE: &str = "A page of pairs.";
    let operation = if dialect.version == Version::V1 {
        Operation::get(dialect, V0_PATH, "getTokenPairs").response(
            ResponseSpec::array_of::<Pair>(RESPONSE)
                .with_block_headers()
                .with_page_headers(),
        )
    } else {
        Operation::get(dialect, PATH, "getAssetPairs").response(
            ResponseSpec::page_of::<Pair>(RESPONSE)
                .with_block_headers()
                .with_page_headers(),
        )
    };
    operation
        .summary("The pairs that are traded")
        .description("With no token policy, these are the pairs that have fillable orders.")
        .parameters(Params::describe(dialect))
        .narrow::<Pair>()
}

struct Params {
    paging: Paging,
    asset_a: Option<Bytes>,
    asset_b: Option<Bytes>,
}

impl Params {
    fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        Self {
            paging: Paging::read(query, dialect),
            asset_a: query.optional(dialect.names.asset_a, |value| dialect.read_asset(value)),
            asset_b: query.optional(dialect.names.asset_b, |value| dialect.read_asset(value)),
        }
    }

    fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let mut parameters = vec![
            parameter::optional(
                dialect.names.asset_a,
                dialect.asset_schema(),
                "Only pairs that hold this asset.",
            ),
            parameter::optional(
                dialect.names.asset_b,
                dialect.asset_schema(),
                "Only pairs that also hold this asset.",
            ),
        ];
        parameters.extend(Paging::describe(dialect));
        parameters
    }

    /// Returns whether the pair has the assets that the request names, in either order.
    fn matches(&self, first: &Bytes, second: &Bytes) -> bool {
        let matches_in_order = |a: &Bytes, b: &Bytes| {
            self.asset_a.as_ref().is_none_or(|wanted| wanted == a)
                && self.asset_b.as_ref().is_none_or(|wanted| wanted == b)
        };
        matches_in_order(first, second) || matches_in_order(second, first)
    }
}

/// A pair, in the form of its version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Pair<'a> {
    Assets(AssetPair<'a>),
    Tokens(TokenPair),
}

impl Versioned for Pair<'_> {
    fn variant_name(version: Version) -> Cow<'static, str> {
        if Dialect::of(version).has_asset_data {
            AssetPair::name()
        } else {
            TokenPair::name()
        }
    }
}

/// Two assets that trade against each other.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AssetPair<'a> {
    /// One asset of the pair.
    asset_data_a: AssetTerms<'a>,
    /// The other asset of the pair.
    asset_data_b: AssetTerms<'a>,
}

/// The limits on one asset.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AssetTerms<'a> {
    /// The asset.
    asset_data: AssetData<'a>,
    /// The largest amount of it that an order may have, in base units.
    max_amount: Amount,
    /// The smallest amount of it that an order may have, in base units.
    min_amount: Amount,
    /// The number of decimals that the operator suggests for prices.
    precision: u8,
}

/// Two tokens that trade against each other.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TokenPair {
    /// One token of the pair.
    token_a: TokenTerms,
    /// The other token of the pair.
    token_b: TokenTerms,
}

/// The limits on one token.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TokenTerms {
    /// The token's contract.
    address: HexAddress,
    /// The largest amount of it that an order may have, in base units.
    max_amount: Amount,
    /// The smallest amount of it that an order may have, in base units.
    min_amount: Amount,
    /// The number of decimals that the operator suggests for prices.
    precision: u8,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let dialect = request.dialect();
    let mut query = request.query();
    let params = Params::read(&mut query, dialect);
    let (network, view) = request.network_and_view(query).await?;

    // The work may move to another thread, and needs only this part of the policy there.
    let policy = Policy {
        tokens: network.policy.tokens.clone(),
        ..Policy::default()
    };
    let paging = params.paging;
    let work = move |view: &View, effort| render(&params, dialect, &policy, view, effort);
    let (page, view) = request
        .app
        .compute(&request.caller, network, view, work)
        .await?;
    Ok(paging
        .reply(&request, page)
        .with_block_headers(network, &view))
}

/// Finds and serializes the page, unless that takes more than `effort`.
fn render(
    params: &Params,
    dialect: &Dialect,
    policy: &Policy,
    view: &View,
    effort: Effort,
) -> Option<RenderedPage> {
    let paging = params.paging;
    let listed_assets = listed_assets(policy, dialect);
    let listed_pair_count = listed_assets.len().pow(2) / 2;
    effort.may_look_at(listed_pair_count)?;

    let page = if policy.tokens.is_empty() {
        view.pairs(
            dialect.version,
            params.asset_a.as_ref(),
            params.asset_b.as_ref(),
            paging.skip(),
            paging.per_page,
        )
    } else {
        pairs_among(&listed_assets, params)
    };

    let mut bytes = 0;
    for (first, second) in &page.entries {
        bytes += PAIR_BYTES + 2 * (first.len() + second.len());
    }
    effort.may_write(bytes)?;

    let mut records = Vec::new();
    for (first, second) in page.entries {
        let first = AssetTerms::new(first, policy);
        let second = AssetTerms::new(second, policy);
        records.push(Pair::new(first, second, dialect));
    }
    Some(paging.render(page.total, records))
}

/// Returns the assets that the policy lists and that the version can trade.
fn listed_assets(policy: &Policy, dialect: &Dialect) -> Vec<Bytes> {
    let is_erc20 = |asset_data: &Bytes| asset::proxy_id(asset_data) == Some(asset::ERC20);
    policy
        .tokens
        .iter()
        .map(|rule| rule.listed_asset())
        .filter(|asset_data| dialect.has_asset_data || is_erc20(asset_data))
        .collect()
}

/// Pairs each of `assets` with each other one, and returns the page of those that match `params`.
fn pairs_among<'a>(assets: &'a [Bytes], params: &Params) -> Page<(&'a Bytes, &'a Bytes)> {
    let all_pairs = assets.iter().enumerate().flat_map(|(index, first)| {
        let later_assets = &assets[index + 1..];
        later_assets.iter().map(move |second| (first, second))
    });
    let matching = all_pairs.filter(|(first, second)| params.matches(first, second));
    Page {
        total: matching.clone().count(),
        entries: params.paging.slice(matching).collect(),
    }
}

impl<'a> Pair<'a> {
    fn new(first: AssetTerms<'a>, second: AssetTerms<'a>, dialect: &Dialect) -> Self {
        if dialect.has_asset_data {
            Self::Assets(AssetPair {
                asset_data_a: first,
                asset_data_b: second,
            })
        } else {
            Self::Tokens(TokenPair {
                token_a: first.into(),
                token_b: second.into(),
            })
        }
    }
}

impl<'a> AssetTerms<'a> {
    fn new(asset_data: &'a Bytes, policy: &Policy) -> Self {
        let limits = policy.trade_limits(asset_data);
        Self {
            asset_data: AssetData(asset_data),
            max_amount: Amount(limits.max_amount),
            min_amount: Amount(limits.min_amount),
            precision: limits.precision,
        }
    }
}

impl From<AssetTerms<'_>> for TokenTerms {
    fn from(terms: AssetTerms) -> Self {
        Self {
            address: HexAddress::of_token(terms.asset_data.0),
            max_amount: terms.max_amount,
            min_amount: terms.min_amount,
            precision: terms.precision,
        }
    }
}
