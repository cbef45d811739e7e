//! `GET /markets`: the pairs by activity, with their tokens' symbols.

use serde_json::{Value as Json, json};
use sra_projector::{PairActivity, View};
use sra_protocol::{Address, Bytes, asset};

use super::{Call, paging::Paging};
use crate::{
    ApiError,
    caches::token_labels::Label,
    error::OUT_OF_RANGE,
    http::{Moment, Reply},
    wire::{Value, read::Problem},
};

const MAX_SEARCH_BYTES: usize = 200;
const MAX_WORDS: usize = 4;
/// A search reads the symbols of this many of the busiest pairs. Others are found by address.
const MAX_SEARCHED_LABELS: usize = 10_000;
/// A shorter word, such as a symbol's first letters, is in most addresses.
const LEAST_ADDRESS_PART: usize = 5;

struct Market {
    assets: [Bytes; 2],
    trades: usize,
    orders: usize,
}

impl From<PairActivity<'_>> for Market {
    fn from(
        PairActivity {
            assets,
            trades,
            orders,
        }: PairActivity,
    ) -> Self {
        Self {
            assets: assets.map(Bytes::clone),
            trades,
            orders: orders.iter().sum(),
        }
    }
}

fn tokens_of(markets: &[Market]) -> Vec<Address> {
    markets
        .iter()
        .flat_map(|market| &market.assets)
        .filter_map(|data| asset::token_address(data))
        .collect()
}

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let dialect = call.dialect;
    let paging = Paging::read(&mut call);
    let words = call
        .params
        .optional("search", read_words)
        .unwrap_or_default();
    let (network, _) = call.open().await?;
    let network_id = network.id;
    let shared = call.app.shared.clone();
    let rank = move |view: &View| {
        Vec::from_iter(
            view.pairs_by_activity(dialect.version)
                .into_iter()
                .map(Market::from),
        )
    };
    let (mut markets, view) = call
        .app
        .run_heavy_on_view(&call.caller, network, rank)
        .await?;
    let moment = Moment::of(view);

    let labels = &call.app.shared.token_labels;
    if !words.is_empty() {
        labels
            .learn(
                network,
                tokens_of(&markets[..markets.len().min(MAX_SEARCHED_LABELS)]),
            )
            .await;
        let is_named = move |data: &Bytes, word: &String| {
            let Some(token) = asset::token_address(data) else {
                return false;
            };
            let symbol = shared
                .token_labels
                .get(network_id, token)
                .symbol
                .unwrap_or_default();
            symbol.to_lowercase().contains(word)
                || (word.len() >= LEAST_ADDRESS_PART && format!("{token:#x}").contains(word))
        };
        let fits = move |market: &Market| {
            words
                .iter()
                .all(|word| market.assets.iter().any(|data| is_named(data, word)))
        };
        markets = call
            .app
            .run_heavy(&call.caller, move || {
                markets.into_iter().filter(fits).collect()
            })
            .await?;
    }
    let total = markets.len();
    let page = Vec::from_iter(paging.slice(markets));
    labels.learn(network, tokens_of(&page)).await;

    let shared = call.app.shared.clone();
    let side = move |data: &Bytes| {
        let Label { symbol, decimals } = asset::token_address(data)
            .map(|it| shared.token_labels.get(network_id, it))
            .unwrap_or_default();
        json!({ dialect.names.asset_of_pair: (dialect.show_asset)(data), "symbol": symbol, "decimals": decimals })
    };
    let [first, second] = dialect.names.pair;
    let show = move |Market {
                         assets: [a, b],
                         trades,
                         orders,
                     }|
          -> Json {
        json!({ first: side(&a), second: side(&b), "trades": trades, "orders": orders })
    };
    let body = call
        .app
        .run_heavy(&call.caller, move || {
            paging.body_of(total, page.into_iter().map(show))
        })
        .await?;
    Ok(paging.reply(&call, total, body).at_moment(network, moment))
}

/// As in `weth/usdc`.
fn read_words(value: &Value) -> Result<Vec<String>, Problem> {
    let words = value
        .as_str()
        .split([' ', '/', ','])
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase);
    let words = Vec::from_iter(words.take(MAX_WORDS + 1));
    if value.as_str().len() > MAX_SEARCH_BYTES || words.len() > MAX_WORDS {
        return Err((
            OUT_OF_RANGE,
            format!("expected {MAX_WORDS} words and {MAX_SEARCH_BYTES} bytes at most").into(),
        ));
    }
    Ok(words)
}
