//! A quote's JSON.

use serde::Serialize;
use serde_json::{Value as Json, json, value::RawValue};
use sra_projector::{Fill, Quote, QuoteRequest, View};
use sra_protocol::{Address, B256, Bytes, Exchange, Order, U256, compare_ratios, decimal};

use crate::{
    FieldError,
    error::OUT_OF_RANGE,
    wire::{Dialect, price, render},
};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Answer {
    /// The two assets, under the version's names.
    #[serde(flatten)]
    assets: Json,
    #[serde(with = "decimal")]
    sell_amount: U256,
    #[serde(with = "decimal")]
    buy_amount: U256,
    is_complete: bool,
    /// What is sold for each unit that is bought: in all, and in the dearest fill.
    price: Option<String>,
    worst_price: Option<String>,
    fees: Vec<Json>,
    protocol_fee: Option<ProtocolFee>,
    approvals: Vec<Approval>,
    transaction: Option<Transaction>,
    block_number: Option<u64>,
    block_hash: Option<B256>,
    orders: Vec<Step>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Step {
    order: Box<RawValue>,
    meta_data: Box<RawValue>,
    #[serde(with = "decimal")]
    fill_amount: U256,
    #[serde(with = "decimal")]
    maker_fill_amount: U256,
    #[serde(with = "decimal")]
    taker_fee_amount: U256,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ProtocolFee {
    #[serde(with = "decimal")]
    multiplier: U256,
    #[serde(with = "decimal")]
    max_gas_price: U256,
}

#[derive(Serialize)]
struct Approval {
    token: Address,
    spender: Address,
    amount: Option<String>,
}

#[derive(Serialize)]
struct Transaction {
    to: Address,
    data: Bytes,
    #[serde(with = "decimal")]
    value: U256,
}

impl Answer {
    pub fn of(quote: &Quote, request: &QuoteRequest, view: &View) -> Self {
        let (dialect, fees) = (Dialect::of(request.version), fees_by_asset(&quote.fills));
        let exchange = quote.fills.first().and_then(|fill| view.exchange(fill.entry.order.exchange));
        let multiplier = exchange.and_then(|it| view.terms(it.address)).map(|terms| terms.protocol_fee_multiplier);
        let dearest =
            quote.fills.iter().map(|fill| (fill.sold, fill.bought)).max_by(|one, other| compare_ratios(*one, *other));
        let [sell_name, buy_name] = dialect.names.sell_and_buy;
        let show_fee = |(asset, amount): &(&Bytes, U256)| {
            let is_included = [&request.sell_asset, &request.buy_asset].contains(asset);
            json!({ dialect.names.asset_of_pair: (dialect.show_asset)(asset), "amount": amount.to_string(), "isIncluded": is_included })
        };
        Self {
            assets: json!({ sell_name: (dialect.show_asset)(&request.sell_asset), buy_name: (dialect.show_asset)(&request.buy_asset) }),
            sell_amount: quote.sold,
            buy_amount: quote.bought,
            is_complete: quote.is_complete,
            price: dearest.map(|_| price(quote.sold, quote.bought)),
            worst_price: dearest.map(|(sold, bought)| price(sold, bought)),
            fees: fees.iter().map(show_fee).collect(),
            protocol_fee: multiplier
                .filter(|it| !it.is_zero())
                .map(|multiplier| ProtocolFee { multiplier, max_gas_price: U256::ZERO }),
            approvals: exchange.map(|exchange| approvals(exchange, &quote.fills)).unwrap_or_default(),
            transaction: exchange.and_then(|exchange| transaction(exchange, &quote.fills)),
            block_number: view.tip().map(|tip| tip.number),
            block_hash: view.tip().map(|tip| tip.hash),
            orders: quote.fills.iter().map(|fill| step(fill, view)).collect(),
        }
    }

    pub fn has_protocol_fee(&self) -> bool {
        self.protocol_fee.is_some()
    }

    /// Each fill costs the multiplier times the transaction's gas price.
    pub fn pay_protocol_fee(&mut self, max_gas_price: U256) -> Result<(), FieldError> {
        let Some((fee, transaction)) = self.protocol_fee.as_mut().zip(self.transaction.as_mut()) else { return Ok(()) };
        let value =
            fee.multiplier.checked_mul(max_gas_price).and_then(|each| each.checked_mul(U256::from(self.orders.len())));
        transaction.value =
            value.ok_or(FieldError::new("gasPrice", OUT_OF_RANGE, "the protocol fee would pass 2^256"))?;
        fee.max_gas_price = max_gas_price;
        Ok(())
    }
}

fn step(fill: &Fill, view: &View) -> Step {
    Step {
        order: render::raw(|out| render::order(out, &fill.entry.order)),
        meta_data: render::raw(|out| render::meta_data(out, &render::Known::in_view(view, fill.entry))),
        fill_amount: fill.taker_amount,
        maker_fill_amount: fill.maker_amount,
        taker_fee_amount: fill.fee,
    }
}

fn fees_by_asset<'a>(fills: &'a [Fill]) -> Vec<(&'a Bytes, U256)> {
    let mut fees: Vec<(&Bytes, U256)> = Vec::new();
    for fill in fills.iter().filter(|fill| !fill.fee.is_zero()) {
        match fees.iter_mut().find(|(asset, _)| **asset == fill.fee_asset) {
            Some((_, total)) => *total = total.saturating_add(fill.fee),
            None => fees.push((&fill.fee_asset, fill.fee)),
        }
    }
    fees
}

fn approvals(exchange: &Exchange, fills: &[Fill]) -> Vec<Approval> {
    let sold = fills.iter().fold(U256::ZERO, |total, fill| total.saturating_add(fill.taker_amount));
    let sold = fills.first().map(|fill| (&fill.entry.order.taker_asset, sold));
    let approvals =
        exchange.approvals(sold.into_iter().chain(fees_by_asset(fills)).map(|(asset, amount)| (&asset[..], amount)));
    let show = |sra_protocol::Approval { token, spender, amount }| Approval {
        token,
        spender,
        amount: amount.map(|it| it.to_string()),
    };
    approvals.into_iter().map(show).collect()
}

fn transaction(exchange: &Exchange, fills: &[Fill]) -> Option<Transaction> {
    let amounts = Vec::from_iter(fills.iter().map(|fill| (&fill.entry.order, fill.taker_amount)));
    Some(Transaction { to: exchange.address, data: Order::fill_all_call(&amounts)?.into(), value: U256::ZERO })
}
