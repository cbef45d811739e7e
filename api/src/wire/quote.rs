//! A quote's JSON.

use serde::Serialize;
use serde_json::{Value as Json, json, value::RawValue};
use sra_projector::{Fill, Price, Quote, QuoteRequest, View};
use sra_protocol::{
    Address, B256, Bytes, Exchange, FillMethod, Order, Requirement, Shortfall, TrialReport, U256,
    decimal,
};

use crate::{
    FieldError,
    error::OUT_OF_RANGE,
    wire::{Dialect, read::MAX_SAFE_INTEGER, render},
};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Answer {
    /// The two assets, under the version's names.
    #[serde(flatten)]
    assets: Json,
    #[serde(with = "decimal")]
    sell_amount: U256,
    #[serde(with = "decimal")]
    buy_amount: U256,
    is_complete: bool,
    pub is_tried: bool,
    /// What is sold for each unit that is bought, over all fills.
    price: Option<String>,
    /// The price of the dearest fill.
    worst_price: Option<String>,
    /// By how much the dearest fill is dearer than the first.
    price_impact_bps: Option<u64>,
    fees: Vec<Json>,
    protocol_fee: Option<ProtocolFee>,
    approvals: Vec<Approval>,
    issues: Issues,
    pub notes: Vec<Note>,
    pub transaction: Option<Transaction>,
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

/// What the taker has to mend before it sends the transaction. Only a trial looks at the taker's funds.
#[derive(Default, Serialize)]
struct Issues {
    balance: Option<Issue>,
    allowance: Option<Issue>,
}

#[derive(Serialize)]
struct Issue {
    token: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    spender: Option<Address>,
    #[serde(with = "decimal")]
    actual: U256,
    #[serde(with = "decimal")]
    expected: U256,
}

/// Explains why a quote is not what its taker may have expected.
#[derive(Serialize)]
pub(crate) struct Note {
    code: &'static str,
    reason: String,
}

impl Note {
    pub fn not_tried(cause: &str) -> Self {
        Self {
            code: "NOT_TRIED",
            reason: format!("The transaction was not tried: {cause}."),
        }
    }

    pub fn no_batch_fill() -> Self {
        let reason =
            "This Exchange lacks the batch feature, so the quote takes the best single order.";
        Self {
            code: "NO_BATCH_FILL",
            reason: reason.into(),
        }
    }

    pub fn orders_left_out(count: usize) -> Self {
        let reason = format!(
            "Orders that failed when they were tried for this taker were left out: {count}."
        );
        Self {
            code: "ORDERS_LEFT_OUT",
            reason,
        }
    }
}

#[derive(Serialize)]
pub(crate) struct Transaction {
    to: Address,
    pub data: Bytes,
    #[serde(with = "decimal")]
    value: U256,
    #[serde(serialize_with = "as_text")]
    pub gas: u64,
}

fn as_text<S: serde::Serializer>(number: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

impl Answer {
    /// Makes an answer that has no transaction yet.
    pub fn of(quote: &Quote, request: &QuoteRequest, view: &View) -> Self {
        let dialect = Dialect::of(request.version);
        let [sell_name, buy_name] = dialect.names.sell_and_buy;
        let assets = json!({
            sell_name: (dialect.show_asset)(&request.sell_asset),
            buy_name: (dialect.show_asset)(&request.buy_asset),
        });
        let show_fee = |(asset, amount): (&Bytes, U256)| {
            json!({
                dialect.names.asset_of_pair: (dialect.show_asset)(asset),
                "amount": amount.to_string(),
                "isIncluded": *asset == request.sell_asset || *asset == request.buy_asset,
            })
        };
        let first_price = quote.fills.first().map(Fill::price);
        let worst_price = quote.fills.iter().map(Fill::price).max();
        let price_impact_bps = worst_price
            .zip(first_price)
            .map(|(worst, first)| worst.bps_above(first));
        Self {
            assets,
            sell_amount: quote.sold,
            buy_amount: quote.bought,
            is_complete: quote.is_complete,
            is_tried: false,
            price: worst_price.map(|_| Price::of(quote.sold, quote.bought).to_string()),
            worst_price: worst_price.map(|price| price.to_string()),
            price_impact_bps: price_impact_bps.map(|bps| bps.min(MAX_SAFE_INTEGER)),
            fees: fees_by_asset(&quote.fills)
                .into_iter()
                .map(show_fee)
                .collect(),
            protocol_fee: None,
            approvals: Vec::new(),
            issues: Issues::default(),
            notes: Vec::new(),
            transaction: None,
            block_number: view.tip().map(|tip| tip.number),
            block_hash: view.tip().map(|tip| tip.hash),
            orders: quote.fills.iter().map(|fill| step(fill, view)).collect(),
        }
    }

    /// Adds the transaction that makes these fills, and the approvals that it needs.
    pub fn set_transaction(
        &mut self,
        exchange: &Exchange,
        taker: Address,
        fills: &[(&Order, U256)],
        method: FillMethod,
        gas: u64,
    ) {
        for required in Requirement::of_fills(exchange, taker, fills) {
            let sra_protocol::Approval {
                token,
                spender,
                amount,
            } = required.approval();
            // One approval covers all collectibles of a contract.
            if self
                .approvals
                .iter()
                .all(|known| (known.token, known.spender) != (token, spender))
            {
                self.approvals.push(Approval {
                    token,
                    spender,
                    amount: amount.map(|amount| amount.to_string()),
                });
            }
        }
        let data = method.call_data(fills);
        self.transaction = data.map(|data| Transaction {
            to: exchange.address,
            data: data.into(),
            value: U256::ZERO,
            gas,
        });
    }

    pub fn set_issues(&mut self, report: &TrialReport) {
        let issue = |Shortfall {
                         token,
                         actual,
                         expected,
                         ..
                     },
                     spender| Issue {
            token,
            spender,
            actual,
            expected,
        };
        self.issues = Issues {
            balance: report
                .lacking_balance
                .map(|shortfall| issue(shortfall, None)),
            allowance: report
                .lacking_allowance
                .map(|shortfall| issue(shortfall, Some(shortfall.spender))),
        };
    }

    /// Each fill costs the multiplier times the transaction's gas price.
    pub fn pay_protocol_fee(
        &mut self,
        multiplier: U256,
        max_gas_price: U256,
    ) -> Result<(), FieldError> {
        let Some(transaction) = &mut self.transaction else {
            return Ok(());
        };
        let value = multiplier
            .checked_mul(max_gas_price)
            .and_then(|each| each.checked_mul(U256::from(self.orders.len())));
        transaction.value = value.ok_or(FieldError::new(
            "gasPrice",
            OUT_OF_RANGE,
            "the protocol fee would pass 2^256",
        ))?;
        self.protocol_fee = Some(ProtocolFee {
            multiplier,
            max_gas_price,
        });
        Ok(())
    }
}

fn step(fill: &Fill, view: &View) -> Step {
    Step {
        order: render::raw(|out| render::order(out, &fill.entry.order)),
        meta_data: render::raw(|out| {
            render::meta_data(out, &render::OrderFacts::in_view(view, fill.entry))
        }),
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
