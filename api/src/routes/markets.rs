//! `GET /markets`: the pairs by activity, with their tokens' symbols.

use std::{borrow::Cow, sync::Arc};

use serde::Serialize;
use sra_projector::View;
use sra_protocol::{Address, Bytes, Version, asset};
use utoipa::{ToSchema, openapi::path::Parameter};
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::Paging,
};
use crate::{
    app::SharedState,
    caches::token_labels::Label,
    error::ApiError,
    http::{Reply, ViewPosition},
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, Fields, Value, ValueError, parameter,
        scalars::{AssetData, HexAddress},
        schema::{self, Versioned},
    },
};

const PATH: &str = "/markets";
const MAX_SEARCH_BYTES: usize = 200;
const MAX_SEARCH_WORDS: usize = 4;
/// A search reads the symbols of this many of the busiest pairs. Others are found by address.
const MAX_SEARCHED_PAIRS: usize = 10_000;
/// A shorter word, such as the first letters of a symbol, would be found in most addresses.
const MIN_ADDRESS_PART: usize = 5;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("markets")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    let response = ResponseSpec::page_of::<Market>("A page of pairs.");
    Operation::get(dialect, PATH, "getMarkets")
        .beyond_sra()
        .summary("Pairs by activity, with symbols")
        .description(
            "Pairs with more trades come first, and then those with more orders. Anyone can give a \
             token any symbol.",
        )
        .parameters(Params::describe(dialect))
        .response(response.with_block_headers().with_page_headers())
        .narrow::<Market>()
}

struct Params {
    paging: Paging,
    /// The words of the search, in lower case. A pair must match all of them.
    words: Vec<String>,
}

impl Params {
    fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        Self {
            paging: Paging::read(query, dialect),
            words: query.optional("search", read_words).unwrap_or_default(),
        }
    }

    fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let mut parameters = vec![parameter::optional(
            "search",
            schema::string().max_length(Some(MAX_SEARCH_BYTES)),
            "Parts of symbols or addresses, as in `weth/usdc`.",
        )];
        parameters.extend(Paging::describe(dialect));
        parameters
    }
}

/// Splits a search such as `weth/usdc` into its words.
fn read_words(value: &Value) -> Result<Vec<String>, ValueError> {
    let search = value.as_str();
    let words = search
        .split([' ', '/', ','])
        .filter(|word| !word.is_empty());
    if search.len() > MAX_SEARCH_BYTES || words.clone().count() > MAX_SEARCH_WORDS {
        return Err(ValueError::out_of_range(format!(
            "expected {MAX_SEARCH_WORDS} words and {MAX_SEARCH_BYTES} bytes at most"
        )));
    }
    Ok(words.map(str::to_lowercase).collect())
}

/// A pair with its activity, in the form of its version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Market<'a> {
    Sra(SraMarket<'a>),
    V4(V4Market),
}

impl Versioned for Market<'_> {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4Market::name(),
            _ => SraMarket::name(),
        }
    }
}

/// A pair of assets, with its activity.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SraMarket<'a> {
    /// One asset of the pair.
    asset_data_a: LabelledAsset<'a>,
    /// The other asset of the pair.
    asset_data_b: LabelledAsset<'a>,
    /// The number of fillable orders on both sides.
    orders: usize,
    /// The number of trades that are kept.
    trades: usize,
}

/// An asset, with what its token says of itself.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct LabelledAsset<'a> {
    /// The asset.
    asset_data: AssetData<'a>,
    /// The token's number of decimals, or null if it is not known.
    #[schema(required)]
    decimals: Option<u8>,
    /// The token's symbol, or null if it is not known. It is untrusted text.
    #[schema(required)]
    symbol: Option<String>,
}

/// A pair of tokens, with its activity.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V4Market {
    /// The number of fillable orders on both sides.
    orders: usize,
    /// One token of the pair.
    token_a: LabelledToken,
    /// The other token of the pair.
    token_b: LabelledToken,
    /// The number of trades that are kept.
    trades: usize,
}

/// A token, with what it says of itself.
#[derive(Serialize, ToSchema)]
struct LabelledToken {
    /// The token's contract.
    address: HexAddress,
    /// The token's number of decimals, or null if it is not known.
    #[schema(required)]
    decimals: Option<u8>,
    /// The token's symbol, or null if it is not known. It is untrusted text.
    #[schema(required)]
    symbol: Option<String>,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let Request { app, caller, .. } = &*request;
    let version = request.dialect().version;
    let mut query = request.query();
    let Params { paging, words } = Params::read(&mut query, request.dialect());
    let (network, _) = request.network_and_view(query).await?;

    let rank = move |view: &View| rank_pairs(view, version);
    let (mut pairs, view) = app.run_heavy_on_view(caller, network, rank).await?;
    // The view must not stay in memory while a node is asked for symbols.
    let position = ViewPosition::of(&view);
    drop(view);

    let token_labels = &app.shared.token_labels;
    let labels = Labels {
        shared: app.shared.clone(),
        network_id: network.id,
    };
    if !words.is_empty() {
        let busiest = &pairs[..pairs.len().min(MAX_SEARCHED_PAIRS)];
        token_labels.load_missing(network, tokens_of(busiest)).await;

        let labels = labels.clone();
        let search = move || {
            pairs.retain(|pair| labels.match_all(pair, &words));
            pairs
        };
        pairs = app.run_heavy(caller, search).await?;
    }

    let total = pairs.len();
    let pairs_on_page: Vec<ActivePair> = paging.slice(pairs).collect();
    token_labels
        .load_missing(network, tokens_of(&pairs_on_page))
        .await;

    let render = move || {
        let show = |pair| Market::new(pair, &labels, version);
        paging.render(total, pairs_on_page.iter().map(show).collect())
    };
    let page = app.run_heavy(caller, render).await?;
    Ok(paging
        .reply(&request, page)
        .with_block_headers_at(network, position))
}

/// A pair that has orders or trades. It borrows nothing from the view that it was found in.
struct ActivePair {
    assets: [Bytes; 2],
    trades: usize,
    orders: usize,
}

/// Returns all pairs of `version`, with the busiest first.
fn rank_pairs(view: &View, version: Version) -> Vec<ActivePair> {
    view.pairs_by_activity(version)
        .into_iter()
        .map(|activity| ActivePair {
            assets: activity.assets.map(Bytes::clone),
            trades: activity.trades,
            orders: activity.orders.iter().sum(),
        })
        .collect()
}

fn tokens_of(pairs: &[ActivePair]) -> Vec<Address> {
    pairs
        .iter()
        .flat_map(|pair| &pair.assets)
        .filter_map(|asset_data| asset::token_address(asset_data))
        .collect()
}

/// The labels that are known of one network's tokens, for work on another thread.
#[derive(Clone)]
struct Labels {
    shared: Arc<SharedState>,
    network_id: u64,
}

impl Labels {
    fn of(&self, asset_data: &Bytes) -> Label {
        match asset::token_address(asset_data) {
            Some(token) => self.shared.token_labels.get(self.network_id, token),
            None => Label::default(),
        }
    }

    /// Returns whether each of `words` matches one of the pair's assets.
    fn match_all(&self, pair: &ActivePair, words: &[String]) -> bool {
        let [asset_a, asset_b] = &pair.assets;
        words
            .iter()
            .all(|word| self.matches(asset_a, word) || self.matches(asset_b, word))
    }

    /// Returns whether `word` is a part of the symbol or of the address of an asset's token.
    fn matches(&self, asset_data: &Bytes, word: &str) -> bool {
        let Some(token) = asset::token_address(asset_data) else {
            return false;
        };
        let symbol = self.of(asset_data).symbol.unwrap_or_default();
        if symbol.to_lowercase().contains(word) {
            return true;
        }
        word.len() >= MIN_ADDRESS_PART && format!("{token:#x}").contains(word)
    }
}

impl<'a> Market<'a> {
    fn new(pair: &'a ActivePair, labels: &Labels, version: Version) -> Self {
        let [asset_a, asset_b] = &pair.assets;
        match version {
            Version::V4 => Self::V4(V4Market {
                orders: pair.orders,
                token_a: LabelledToken::new(asset_a, labels.of(asset_a)),
                token_b: LabelledToken::new(asset_b, labels.of(asset_b)),
                trades: pair.trades,
            }),
            _ => Self::Sra(SraMarket {
                asset_data_a: LabelledAsset::new(asset_a, labels.of(asset_a)),
                asset_data_b: LabelledAsset::new(asset_b, labels.of(asset_b)),
                orders: pair.orders,
                trades: pair.trades,
            }),
        }
    }
}

impl<'a> LabelledAsset<'a> {
    fn new(asset_data: &'a Bytes, label: Label) -> Self {
        Self {
            asset_data: AssetData(asset_data),
            decimals: label.decimals,
            symbol: label.symbol,
        }
    }
}

impl LabelledToken {
    fn new(asset_data: &Bytes, label: Label) -> Self {
        Self {
            address: HexAddress::of_token(asset_data),
            decimals: label.decimals,
            symbol: label.symbol,
        }
    }
}
