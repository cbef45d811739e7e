//! Sends a random quote a block later, and holds it against what moves and against a naive search.

use sra_protocol::{Address, Order, State, U256, Version, asset, compare_ratios, signature};

use super::{hostile, market::Market};
use crate::harness::{Chain, Quote, Relayer, u};

/// So that the oracle can try every order of their fills.
const SMALL_BOOK: usize = 3;
/// The Exchanges' tolerance is a thousandth, and a fill may round three times.
const ROUNDING: f64 = 0.004;

pub async fn send_one(market: &mut Market, relayer: &Relayer) {
    let mut fillable = Vec::new();
    for order in market.orders.iter().filter(|order| {
        order.version > Version::V1 && asset::proxy_id(&order.maker_asset) == Some(asset::ERC20)
    }) {
        let status = relayer.order_status(order).await;
        fillable
            .extend((status.state == State::Fillable).then(|| (order.clone(), status.fillable)));
    }
    let Some((like, _)) = market.rng.choice(&fillable).cloned() else {
        return;
    };
    let side_of = |order: &Order| (order.version, order.maker_token(), order.taker_token());
    fillable.retain(|(order, _)| side_of(order) == side_of(&like));
    let is_sale = market.rng.bool();
    let whole: u128 = fillable
        .iter()
        .map(|(order, _)| {
            if is_sale {
                order.taker_amount
            } else {
                order.maker_amount
            }
            .to::<u128>()
        })
        .sum();
    let amount = market.rng.u128(1..=whole);
    // With no trial, only the default kinds of order are safe.
    let allows_all = market.rng.bool();
    let options = match (allows_all, market.rng.u8(..3)) {
        (true, _) => "allow=thirdAssetFees,makerCode",
        (false, 0) => "skipValidation=true",
        (false, 1) => "timeInForce=IOC",
        (false, _) => "",
    };
    let side = if is_sale { "sell" } else { "buy" };
    let quote = relayer
        .quote(&like, &format!("{side}Amount={amount}&{options}"))
        .await;
    if quote.fills().is_empty() {
        return market.count("Empty quote".into());
    }
    let case = format!("{quote:?} for {amount} of {fillable:?}");
    assert!(
        if is_sale {
            quote.sell_amount <= u(amount)
        } else {
            quote.is_complete == (quote.buy_amount >= u(amount))
        },
        "{case}"
    );

    let has_unnamed_fee = quote.rest["fees"]
        .as_array()
        .unwrap()
        .iter()
        .any(|fee| fee["isIncluded"] == false);
    assert!(allows_all || !has_unnamed_fee, "{case}");
    market.count(
        if quote.is_tried() {
            "Tried quote"
        } else {
            "Untried quote"
        }
        .into(),
    );
    if quote.notes().contains(&"ORDERS_LEFT_OUT") {
        market.count("Quote that left an order out".into());
    }

    fillable.retain(|(order, _)| !hostile::is_trap(market, order));
    let is_maker_token_exact = market.moves_what_it_is_told(like.maker_token());
    let is_taker_token_exact = market.moves_what_it_is_told(like.taker_token());
    let is_exact = is_maker_token_exact && is_taker_token_exact;
    let fee_token = market.chain.contracts.zrx;
    let is_comparable = |order: &Order| {
        has_a_priced_fee(order, fee_token) && (allows_all || is_plain(order, fee_token))
    };
    if is_exact
        && fillable.len() <= SMALL_BOOK
        && fillable.iter().all(|(order, _)| is_comparable(order))
    {
        assert_eq!(
            better_than(&market.chain, &quote, &fillable).await,
            None,
            "{case}"
        );
        // Outgrows the attempts, which the relayer may have seen. A node with a shorter chain gets 503 for its posts.
        market.chain.mine(SMALL_BOOK as u64).await;
        market.count("Quote against a search".into());
    }
    market.chain.mine(1).await;
    let moved = market
        .chain
        .settle_quote(&like, &quote)
        .await
        .unwrap_or_else(|error| panic!("{error}: {case}"));
    assert!(
        !is_exact || moved == (quote.sell_amount, quote.buy_amount),
        "{moved:?} moved: {case}"
    );
    market.count(format!("Quote of {} orders", quote.fills().len().min(3)));
}

fn has_a_priced_fee(order: &Order, fee_token: Address) -> bool {
    let fee_asset = order.resolve_fee_assets(fee_token).taker;
    let is_traded_asset = fee_asset == order.maker_asset || fee_asset == order.taker_asset;
    order.taker_fee.is_zero() || is_traded_asset
}

/// Whether a fill of the order runs no code that its maker chose.
fn is_plain(order: &Order, fee_token: Address) -> bool {
    let maker_fee_asset = order.resolve_fee_assets(fee_token).maker;
    let known_assets = [
        &order.maker_asset,
        &order.taker_asset,
        &asset::erc20_data(fee_token),
    ];
    let has_known_fee = order.maker_fee.is_zero() || known_assets.contains(&&maker_fee_asset);
    has_known_fee && (order.version == Version::V4 || !signature::is_checked_on_chain(order))
}

/// Fills the orders for real in every sequence, with the same budget, and takes each attempt back.
async fn better_than(
    chain: &Chain,
    quote: &Quote,
    orders: &[(Order, U256)],
) -> Option<(U256, U256)> {
    let exchange = quote.rest["transaction"]["to"]
        .as_str()
        .unwrap()
        .parse::<Address>()
        .unwrap();
    let orders = Vec::from_iter(
        orders
            .iter()
            .filter(|(order, _)| order.exchange == exchange),
    );
    for sequence in sequences(orders.len()) {
        let start = chain.snapshot().await;
        let (sold, bought) = fill_in_turn(
            chain,
            sequence.iter().map(|index| orders[*index]),
            quote.sell_amount,
        )
        .await;
        chain.revert(start).await;
        // A unit of either token may be worth much, so each fill may round by one of each.
        let slack = u(orders.len() as u128);
        let is_cheaper = compare_ratios(
            (sold + slack, bought.saturating_sub(slack)),
            (quote.sell_amount, quote.buy_amount),
        )
        .is_lt();
        if is_cheaper
            && f64::from(bought.saturating_sub(slack))
                > f64::from(quote.buy_amount) * (1.0 + ROUNDING)
        {
            return Some((sold, bought));
        }
    }
    None
}

async fn fill_in_turn(
    chain: &Chain,
    orders: impl Iterator<Item = &(Order, U256)>,
    budget: U256,
) -> (U256, U256) {
    let mut sold = U256::ZERO;
    let mut bought = U256::ZERO;
    for (order, stated) in orders {
        let taker_fee_asset = order.resolve_fee_assets(chain.contracts.zrx).taker;
        let fee_on_top = if taker_fee_asset == order.taker_asset {
            order.taker_fee
        } else {
            U256::ZERO
        };
        let affordable =
            budget.saturating_sub(sold) * order.taker_amount / (order.taker_amount + fee_on_top);
        let before = chain.taker_balances(order).await;
        let amount = affordable
            .min(*stated)
            .min(chain.order_status(order).await.fillable);
        if !amount.is_zero() && chain.try_fill(order, amount.to()).await.is_ok() {
            let after = chain.taker_balances(order).await;
            sold = sold + before.taker_token - after.taker_token;
            bought += after.maker_token.saturating_sub(before.maker_token);
        }
    }
    (sold, bought)
}

/// Every permutation of `0..count`.
fn sequences(count: usize) -> Vec<Vec<usize>> {
    let Some(last) = count.checked_sub(1) else {
        return vec![Vec::new()];
    };
    let with_last = |shorter: Vec<usize>| {
        (0..count).map(move |place| [&shorter[..place], &[last], &shorter[place..]].concat())
    };
    sequences(last).into_iter().flat_map(with_last).collect()
}
