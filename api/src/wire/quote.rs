//! The response to `GET /quote`, which the quote engine fills in step by step.

use std::borrow::Cow;

use serde::{Serialize, Serializer};
use serde_json::value::{RawValue, to_raw_value};
use sra_projector::{Fill, Price, Quote, QuoteRequest, View};
use sra_protocol::{
    Address, Bytes, Exchange, FillMethod, Order, Requirement, TrialReport, U256, Version,
};
use utoipa::ToSchema;

use super::{
    order::WireOrder,
    read::MAX_SAFE_INTEGER,
    record::{MetaData, OrderFacts},
    scalars::{Amount, AssetData, DecimalPrice, HexAddress, HexBytes, HexHash},
    schema::Versioned,
};
use crate::error::{FieldError, OUT_OF_RANGE};

/// Fills of orders of one Exchange, with the best price after fees first.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Quote)]
pub(crate) struct QuoteResponse {
    /// The two assets of the request.
    #[serde(flatten)]
    assets: QuoteAssets,
    /// What leaves the taker, with the fees in that asset.
    sell_amount: Amount,
    /// What the taker keeps, after the fees in that asset.
    buy_amount: Amount,
    /// False when the book, or one transaction, has less than was asked for.
    is_complete: bool,
    /// Whether the transaction has been run on a node for this taker, and has passed.
    pub is_tried: bool,
    /// What is sold for each unit that is bought, over all fills. It is null if there are none.
    #[schema(required)]
    price: Option<DecimalPrice>,
    /// The price of the dearest fill.
    #[schema(required)]
    worst_price: Option<DecimalPrice>,
    /// By how many hundredths of a percent the dearest fill is dearer than the first, rounded up.
    #[schema(required)]
    price_impact_bps: Option<u64>,
    /// The taker's fees, by asset.
    fees: Vec<Fee>,
    /// The Exchange's own fee, or null if there is none to pay.
    #[schema(required)]
    protocol_fee: Option<ProtocolFee>,
    /// What the taker must have approved.
    approvals: Vec<Approval>,
    /// What the taker has to mend before it sends the transaction.
    issues: Issues,
    /// Why the quote was not tried, or has fewer orders than the book suggests.
    pub notes: Vec<Note>,
    /// The transaction that makes the fills, or null if there is nothing to fill.
    #[schema(required)]
    pub transaction: Option<Transaction>,
    /// The number of the block at which the quote is true.
    #[schema(required)]
    block_number: Option<u64>,
    /// The hash of the block at which the quote is true.
    #[schema(required)]
    block_hash: Option<HexHash>,
    /// The orders that the transaction fills.
    #[schema(max_items = 100)]
    orders: Vec<QuotedOrder>,
}

/// The two assets of a quote, in the form of its version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum QuoteAssets {
    /// The form of SRA v2 and v3.
    Sra(SraQuoteAssets),
    /// The form of v4.
    V4(V4QuoteAssets),
}

/// The two assets of a quote.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SraQuoteAssets {
    /// The asset that the taker gets.
    #[schema(value_type = AssetData)]
    buy_asset_data: Bytes,
    /// The asset that the taker pays.
    #[schema(value_type = AssetData)]
    sell_asset_data: Bytes,
}

/// The two tokens of a quote.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V4QuoteAssets {
    /// The token that the taker gets.
    buy_token: HexAddress,
    /// The token that the taker pays.
    sell_token: HexAddress,
}

impl QuoteAssets {
    fn new(request: &QuoteRequest) -> Self {
        match request.version {
            Version::V4 => Self::V4(V4QuoteAssets {
                buy_token: HexAddress::of_token(&request.buy_asset),
                sell_token: HexAddress::of_token(&request.sell_asset),
            }),
            _ => Self::Sra(SraQuoteAssets {
                buy_asset_data: request.buy_asset.clone(),
                sell_asset_data: request.sell_asset.clone(),
            }),
        }
    }
}

impl Versioned for QuoteAssets {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4QuoteAssets::name(),
            _ => SraQuoteAssets::name(),
        }
    }
}

/// The taker's fees in one asset, in the form of the quote's version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Fee {
    /// The form of SRA v2 and v3.
    Sra(SraFee),
    /// The form of v4.
    V4(V4Fee),
}

/// The taker's fees in one asset.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SraFee {
    /// The sum of the fees, in base units.
    amount: Amount,
    /// The asset of the fees.
    #[schema(value_type = AssetData)]
    asset_data: Bytes,
    /// Whether the fees are part of `sellAmount` or `buyAmount`.
    is_included: bool,
}

/// The taker's fees in one token.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V4Fee {
    /// The token of the fees.
    address: HexAddress,
    /// The sum of the fees, in base units.
    amount: Amount,
    /// Whether the fees are part of `sellAmount` or `buyAmount`.
    is_included: bool,
}

impl Fee {
    fn new(asset: &Bytes, amount: U256, request: &QuoteRequest) -> Self {
        let amount = Amount(amount);
        let is_included = *asset == request.sell_asset || *asset == request.buy_asset;
        match request.version {
            Version::V4 => Self::V4(V4Fee {
                address: HexAddress::of_token(asset),
                amount,
                is_included,
            }),
            _ => Self::Sra(SraFee {
                amount,
                asset_data: asset.clone(),
                is_included,
            }),
        }
    }

    /// Adds up the fees of `fills` by asset, in the order in which the assets first appear.
    fn totals_of(fills: &[Fill], request: &QuoteRequest) -> Vec<Self> {
        let mut totals: Vec<(&Bytes, U256)> = Vec::new();
        for fill in fills.iter().filter(|fill| !fill.fee.is_zero()) {
            let same_asset = totals
                .iter_mut()
                .find(|(asset, _)| **asset == fill.fee_asset);
            match same_asset {
                Some((_, total)) => *total = total.saturating_add(fill.fee),
                None => totals.push((&fill.fee_asset, fill.fee)),
            }
        }
        totals
            .into_iter()
            .map(|(asset, total)| Self::new(asset, total, request))
            .collect()
    }
}

impl Versioned for Fee {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4Fee::name(),
            _ => SraFee::name(),
        }
    }
}

/// An order, and how much of it to fill.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct QuotedOrder {
    /// The signed order.
    // It is JSON already, because the answer outlives the view that the order is borrowed from.
    #[schema(value_type = WireOrder)]
    order: Box<RawValue>,
    /// The order's state at the quote's block.
    meta_data: MetaData,
    /// How much of the order's taker asset to fill.
    fill_amount: Amount,
    /// What the maker pays for that.
    maker_fill_amount: Amount,
    /// The fee that the taker pays for that.
    taker_fee_amount: Amount,
}

impl QuotedOrder {
    fn new(fill: &Fill, view: &View) -> Self {
        Self {
            order: to_raw_value(&WireOrder::new(&fill.entry.order)).unwrap_or_default(),
            meta_data: MetaData::new(&OrderFacts::in_view(view, fill.entry)),
            fill_amount: Amount(fill.taker_amount),
            maker_fill_amount: Amount(fill.maker_amount),
            taker_fee_amount: Amount(fill.fee),
        }
    }
}

/// The fee in ETH that the Exchange takes for each fill.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ProtocolFee {
    /// Each fill costs this number times the transaction's gas price.
    multiplier: Amount,
    /// The highest gas price that the transaction's `value` covers. What is left is paid back.
    max_gas_price: Amount,
}

/// An approval that the transaction needs from the taker.
#[derive(Serialize, ToSchema)]
struct Approval {
    /// The token contract to call.
    token: HexAddress,
    /// The account to approve.
    spender: HexAddress,
    /// The least allowance. It is null for a collectible, which takes `setApprovalForAll`.
    #[schema(required)]
    amount: Option<Amount>,
}

/// What the taker lacks. Only a trial looks at the taker's funds.
#[derive(Default, Serialize, ToSchema)]
struct Issues {
    /// A token of which the taker holds too little.
    #[schema(required)]
    balance: Option<Shortfall>,
    /// A token of which the taker has approved too little.
    #[schema(required)]
    allowance: Option<Shortfall>,
}

/// What a taker has of a token, or has approved, against what the transaction needs.
#[derive(Serialize, ToSchema)]
struct Shortfall {
    /// The token contract.
    token: HexAddress,
    /// The account that must be approved. Only an allowance has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    spender: Option<HexAddress>,
    /// What the taker has, or has approved.
    actual: Amount,
    /// What the transaction needs.
    expected: Amount,
}

/// Explains why a quote is not what its taker may have expected.
#[derive(Serialize, ToSchema)]
pub(crate) struct Note {
    /// The kind of note, for a program.
    code: NoteCode,
    /// The note in words, for a person.
    reason: String,
}

/// The kinds of notes on a quote.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum NoteCode {
    NotTried,
    NoBatchFill,
    OrdersLeftOut,
}

impl Note {
    /// Says that the transaction was not run on a node, and why.
    pub fn not_tried(cause: &str) -> Self {
        Self {
            code: NoteCode::NotTried,
            reason: format!("The transaction was not tried: {cause}."),
        }
    }

    /// Says that the Exchange can fill only one order in a transaction.
    pub fn no_batch_fill() -> Self {
        let reason =
            "This Exchange lacks the batch feature, so the quote takes the best single order.";
        Self {
            code: NoteCode::NoBatchFill,
            reason: reason.into(),
        }
    }

    /// Says that `count` orders have failed their trial.
    pub fn orders_left_out(count: usize) -> Self {
        let reason = format!(
            "Orders that failed when they were tried for this taker were left out: {count}."
        );
        Self {
            code: NoteCode::OrdersLeftOut,
            reason,
        }
    }
}

/// A transaction for the taker to sign and send.
#[derive(Serialize, ToSchema)]
pub(crate) struct Transaction {
    /// The Exchange to call.
    to: HexAddress,
    /// The call data.
    #[schema(value_type = HexBytes)]
    pub data: Bytes,
    /// The wei to send along, for the protocol fee.
    value: Amount,
    /// The gas limit to send it with. It is 16,777,216 at most.
    #[serde(serialize_with = "serialize_as_string")]
    #[schema(value_type = Amount)]
    pub gas: u64,
}

fn serialize_as_string<S: Serializer>(number: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

impl QuoteResponse {
    /// Makes a response that has no transaction yet.
    pub fn of(quote: &Quote, request: &QuoteRequest, view: &View) -> Self {
        let mut response = Self {
            assets: QuoteAssets::new(request),
            sell_amount: Amount(quote.sold),
            buy_amount: Amount(quote.bought),
            is_complete: quote.is_complete,
            is_tried: false,
            price: None,
            worst_price: None,
            price_impact_bps: None,
            fees: Fee::totals_of(&quote.fills, request),
            protocol_fee: None,
            approvals: Vec::new(),
            issues: Issues::default(),
            notes: Vec::new(),
            transaction: None,
            block_number: view.tip().map(|tip| tip.number),
            block_hash: view.tip().map(|tip| HexHash(tip.hash)),
            orders: quote
                .fills
                .iter()
                .map(|fill| QuotedOrder::new(fill, view))
                .collect(),
        };

        if let Some(first_price) = quote.fills.first().map(Fill::price)
            && let Some(worst_price) = quote.fills.iter().map(Fill::price).max()
        {
            let impact_bps = worst_price.bps_above(first_price);
            response.price = Some(DecimalPrice(Price::of(quote.sold, quote.bought)));
            response.worst_price = Some(DecimalPrice(worst_price));
            response.price_impact_bps = Some(impact_bps.min(MAX_SAFE_INTEGER));
        }
        response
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
        for requirement in Requirement::of_fills(exchange, taker, fills) {
            let needed = requirement.approval();
            // One approval covers all collectibles of a contract.
            let is_listed = self
                .approvals
                .iter()
                .any(|listed| listed.token.0 == needed.token && listed.spender.0 == needed.spender);
            if !is_listed {
                self.approvals.push(Approval {
                    token: HexAddress(needed.token),
                    spender: HexAddress(needed.spender),
                    amount: needed.amount.map(Amount),
                });
            }
        }

        self.transaction = method.call_data(fills).map(|data| Transaction {
            to: HexAddress(exchange.address),
            data: data.into(),
            value: Amount(U256::ZERO),
            gas,
        });
    }

    /// Tells the taker what a trial has found missing from its funds.
    pub fn set_issues(&mut self, report: &TrialReport) {
        self.issues.balance = report.lacking_balance.map(|lack| Shortfall {
            token: HexAddress(lack.token),
            spender: None,
            actual: Amount(lack.actual),
            expected: Amount(lack.expected),
        });
        self.issues.allowance = report.lacking_allowance.map(|lack| Shortfall {
            token: HexAddress(lack.token),
            spender: Some(HexAddress(lack.spender)),
            actual: Amount(lack.actual),
            expected: Amount(lack.expected),
        });
    }

    /// Gives the transaction the value that pays the protocol fee. Each fill costs `multiplier`
    /// times the transaction's gas price.
    pub fn pay_protocol_fee(
        &mut self,
        multiplier: U256,
        max_gas_price: U256,
    ) -> Result<(), FieldError> {
        let Some(transaction) = &mut self.transaction else {
            return Ok(());
        };

        let fill_count = U256::from(self.orders.len());
        let fee_per_fill = multiplier.checked_mul(max_gas_price);
        let Some(total_fee) = fee_per_fill.and_then(|fee| fee.checked_mul(fill_count)) else {
            let reason = "the protocol fee would pass 2^256";
            return Err(FieldError::new("gasPrice", OUT_OF_RANGE, reason));
        };

        transaction.value = Amount(total_fee);
        self.protocol_fee = Some(ProtocolFee {
            multiplier: Amount(multiplier),
            max_gas_price: Amount(max_gas_price),
        });
        Ok(())
    }
}
