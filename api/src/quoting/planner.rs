//! Turns a request, and what its trials have found so far, into fills and a transaction.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use sra_events::Block;
use sra_projector::{
    Fill, Filler, MAX_QUOTE_FILLS, OrderRecord, Quote, QuoteOptions, QuoteRequest, View,
};
use sra_protocol::{Address, B256, Exchange, FillMethod, Order, TimeInForce, U256, Version};

use super::{
    gas::GasModel,
    params::{Allowance, Params},
};
use crate::{
    ApiError, Network,
    app::App,
    http::Moment,
    limits::{Caller, Effort},
    wire::{
        quote::{Answer, Note},
        render,
    },
};

/// A quote that must look at more orders is heavy work.
const LIGHT_ORDERS: usize = 500;
/// By default an order must outlive this many blocks, and [`LEAST_EXPIRY_MARGIN_SECONDS`].
const EXPIRY_MARGIN_BLOCKS: f64 = 3.0;
const LEAST_EXPIRY_MARGIN_SECONDS: u64 = 10;

/// An order, and the amount of its taker asset to fill.
#[derive(Clone)]
pub(crate) struct PlannedFill {
    pub entry: Arc<OrderRecord>,
    pub amount: U256,
}

impl PlannedFill {
    fn list_of(fills: &[Fill], view: &View) -> Vec<Self> {
        let owned = |fill: &Fill| {
            Some(Self {
                entry: view.get(&fill.entry.hash)?.clone(),
                amount: fill.taker_amount,
            })
        };
        fills.iter().filter_map(owned).collect()
    }

    /// Returns the fills in the form that the protocol's functions take.
    pub fn as_pairs(fills: &[Self]) -> Vec<(&Order, U256)> {
        fills
            .iter()
            .map(|fill| (&fill.entry.order, fill.amount))
            .collect()
    }
}

/// A quote that has not been tried yet. It does not keep its view in memory.
pub(crate) struct Plan {
    pub answer: Answer,
    pub moment: Moment,
    pub fills: Vec<PlannedFill>,
    /// `None` if there is nothing to fill.
    pub destination: Option<Destination>,
    pub protocol_fee_multiplier: U256,
}

/// Where and when a plan's transaction runs.
#[derive(Clone, Copy)]
pub(crate) struct Destination {
    pub exchange: Exchange,
    pub has_batch_fill: bool,
    pub method: FillMethod,
    /// The block whose state the quote is true at.
    pub block: Option<Block>,
    pub next_block_time: u64,
}

/// What a request's trials have found. It overrides what the view and the process believe.
#[derive(Clone)]
pub(crate) struct Findings {
    pub excluded_orders: HashSet<B256>,
    pub excluded_makers: HashSet<Address>,
    pub excludes_maker_code: bool,
    pub max_fills: usize,
    pub protocol_fee_multipliers: HashMap<Address, U256>,
    pub exchanges_without_batch_fill: Vec<Address>,
    pub gas: GasModel,
    /// Whether a trial will check the plan's gas, so that its estimate need not be cautious.
    pub will_be_tried: bool,
}

pub(crate) struct Planner<'a> {
    pub app: &'a Arc<App>,
    pub caller: &'a Caller,
    pub network: &'a Network,
    pub params: &'a Params,
    pub findings: Findings,
    request: QuoteRequest,
}

impl<'a> Planner<'a> {
    pub fn new(
        app: &'a Arc<App>,
        caller: &'a Caller,
        version: Version,
        network: &'a Network,
        params: &'a Params,
        view: &View,
    ) -> Self {
        let request = QuoteRequest {
            version,
            sell_asset: params.sell_asset.clone(),
            buy_asset: params.buy_asset.clone(),
            target: params.target,
            filler: Filler {
                taker: params.taker,
                sender: params.taker,
            },
            exchange: params.exchange,
            usual_fee: network.policy.usual_taker_fee(view),
        };
        let findings = Findings {
            excluded_orders: HashSet::default(),
            excluded_makers: HashSet::default(),
            excludes_maker_code: false,
            max_fills: MAX_QUOTE_FILLS,
            protocol_fee_multipliers: HashMap::default(),
            exchanges_without_batch_fill: Vec::new(),
            gas: GasModel::new(network.chain.clone()),
            will_be_tried: false,
        };
        Self {
            app,
            caller,
            network,
            params,
            findings,
            request,
        }
    }

    /// Finds the best quote on `view`, or on a later view if that turns out to be heavy work.
    pub async fn plan(&self, view: Arc<View>) -> Result<Plan, ApiError> {
        let options = self.options(&view);
        let request = self.request.clone();
        let findings = self.findings.clone();
        let time_in_force = self.params.time_in_force;
        let make = move |view: &View, effort: Effort| {
            // The heavy search has no bound but the size of the book, since any other could be filled with dust.
            let max_orders = if effort == Effort::Light {
                LIGHT_ORDERS
            } else {
                usize::MAX
            };
            let quote = view.quote_with(&request, &options, max_orders);
            if quote.is_cut_short {
                return None;
            }
            // Each order stands in the answer twice, and is encoded slowly once.
            effort.may_write(
                4 * render::size_of_records(quote.fills.iter().map(|fill| &fill.entry.order)),
            )?;
            let destination = destination_of(&quote, view, &options, time_in_force);
            let answer = answer_for(&quote, &request, view, destination, &findings.gas);
            Some((
                answer,
                PlannedFill::list_of(&quote.fills, view),
                destination,
            ))
        };
        let ((answer, fills, destination), view) = self
            .app
            .compute(self.caller, self.network, view, make)
            .await?;

        let multiplier_of = |exchange: Address| {
            let found = self
                .findings
                .protocol_fee_multipliers
                .get(&exchange)
                .copied();
            found.or_else(|| Some(view.terms(exchange)?.protocol_fee_multiplier))
        };
        let protocol_fee_multiplier = destination
            .and_then(|to| multiplier_of(to.exchange.address))
            .unwrap_or_default();
        Ok(Plan {
            answer,
            moment: Moment::of(view),
            fills,
            destination,
            protocol_fee_multiplier,
        })
    }

    /// Returns a quote with no fills.
    pub fn plan_nothing(&self, view: Arc<View>) -> Plan {
        let answer = Answer::of(&Quote::default(), &self.request, &view);
        Plan {
            answer,
            moment: Moment::of(view),
            fills: Vec::new(),
            destination: None,
            protocol_fee_multiplier: U256::ZERO,
        }
    }

    /// Returns the fills that the next plans on this Exchange are likely to have, each as if it were the only one.
    pub async fn leading_fills(
        &self,
        exchange: Address,
        count: usize,
    ) -> Result<Vec<PlannedFill>, ApiError> {
        let options = self.options(&self.network.projection.view());
        let request = self.request.clone();
        let list = move |view: &View| {
            PlannedFill::list_of(
                &view.leading_fills(&request, &options, exchange, count),
                view,
            )
        };
        Ok(self
            .app
            .run_heavy_on_view(self.caller, self.network, list)
            .await?
            .0)
    }

    fn options(&self, view: &View) -> QuoteOptions {
        let Self {
            params,
            findings,
            network,
            ..
        } = self;
        let usual_margin = ((view.block_seconds() * EXPIRY_MARGIN_BLOCKS).ceil() as u64)
            .max(LEAST_EXPIRY_MARGIN_SECONDS);
        let exchanges = view.exchanges().iter().map(|exchange| exchange.address);

        let mut options = QuoteOptions::default();
        options.max_price = params.max_price;
        options.max_price_impact_bps = params.max_price_impact_bps;
        options.allows_third_asset_fees = params.allowed.contains(&Allowance::ThirdAssetFees);
        options.allows_maker_code =
            params.allowed.contains(&Allowance::MakerCode) && !findings.excludes_maker_code;
        options.expiry_margin_seconds = params.expiry_margin_seconds.unwrap_or(usual_margin);
        options.max_fills = findings.max_fills;
        options.exchanges_without_batch_fill = exchanges
            .filter(|exchange| network.chain.has_batch_fill(*exchange) == Some(false))
            .collect();
        options
            .exchanges_without_batch_fill
            .extend(&findings.exchanges_without_batch_fill);

        let Findings {
            excluded_orders,
            excluded_makers,
            gas,
            will_be_tried,
            ..
        } = findings.clone();
        let shared = self.app.shared.clone();
        let network_id = network.id;
        options.is_excluded = Some(Arc::new(move |entry| {
            excluded_orders.contains(&entry.hash)
                || excluded_makers.contains(&entry.order.maker)
                || shared.failing_orders.contains(network_id, entry)
        }));
        options.fill_gas = Some(Arc::new(move |entry| {
            if will_be_tried {
                gas.likely(entry)
            } else {
                gas.cautious(entry)
            }
        }));
        options
    }
}

fn destination_of(
    quote: &Quote,
    view: &View,
    options: &QuoteOptions,
    time_in_force: TimeInForce,
) -> Option<Destination> {
    let exchange = *view.exchange(quote.fills.first()?.entry.order.exchange)?;
    let has_batch_fill = !options
        .exchanges_without_batch_fill
        .contains(&exchange.address);
    let method = FillMethod::new(time_in_force, has_batch_fill);
    Some(Destination {
        exchange,
        has_batch_fill,
        method,
        block: view.tip(),
        next_block_time: view.next_block_time(),
    })
}

fn answer_for(
    quote: &Quote,
    request: &QuoteRequest,
    view: &View,
    destination: Option<Destination>,
    gas: &GasModel,
) -> Answer {
    let mut answer = Answer::of(quote, request, view);
    if let Some(Destination {
        exchange,
        has_batch_fill,
        method,
        ..
    }) = destination
    {
        let fills = Vec::from_iter(
            quote
                .fills
                .iter()
                .map(|fill| (&fill.entry.order, fill.taker_amount)),
        );
        let gas = gas.transaction_gas(quote.fills.iter().map(|fill| fill.entry));
        answer.set_transaction(&exchange, request.filler.taker, &fills, method, gas);
        if !has_batch_fill {
            answer.notes.push(Note::no_batch_fill());
        }
    }
    answer
}
