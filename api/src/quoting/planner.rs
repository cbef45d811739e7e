//! Turns a request, and what its trials (simulations on a node) have found so far, into a plan:
//! fills and a transaction.

use std::sync::Arc;

use sra_projector::{Filler, OrderRecord, Quote, QuoteOptions, QuoteRequest, View};
use sra_protocol::{Address, FillMethod, TimeInForce, U256, Version};

use super::{
    findings::Findings,
    gas::GasModel,
    params::{OptIn, Params},
    plan::{ExecutionContext, PlannedFill, QuotePlan},
};
use crate::{
    app::App,
    error::ApiError,
    http::ViewPosition,
    limits::{Caller, Effort},
    network::Network,
    wire::{
        quote::{Note, QuoteResponse},
        render,
    },
};

/// A search that must look at more orders than this is heavy work.
const MAX_LIGHT_ORDERS: usize = 500;
/// A quote takes about this many times as long to write as a list of its orders. Each order is in
/// the answer twice, and one of the two encodings is slow.
const WRITING_COST_FACTOR: usize = 4;
/// By default, an order must outlive this many blocks.
const EXPIRY_MARGIN_BLOCKS: f64 = 3.0;
/// By default, an order must also outlive this many seconds, however fast the blocks come.
const MIN_EXPIRY_MARGIN_SECONDS: u64 = 10;

/// Makes the plans of one request.
pub(crate) struct Planner<'a> {
    /// The configuration that the request began with.
    pub(super) app: &'a Arc<App>,
    /// Who pays for heavy searches and for trials.
    pub(super) caller: &'a Caller,
    /// The network whose book is quoted.
    pub(super) network: &'a Network,
    /// What the taker asks for.
    pub(super) params: &'a Params,
    /// What the trials so far have found.
    pub(super) findings: Findings,
    request: QuoteRequest,
}

impl<'a> Planner<'a> {
    /// Prepares to quote the orders of `version`. `view` only supplies the policy's fee token.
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
        Self {
            app,
            caller,
            network,
            params,
            findings: Findings::new(network.chain.clone()),
            request,
        }
    }

    /// Finds the best quote on `view`, or on a later view if that turns out to be heavy work.
    pub async fn plan(&self, view: Arc<View>) -> Result<QuotePlan, ApiError> {
        let search = Search {
            request: self.request.clone(),
            options: self.options(&view),
            time_in_force: self.params.time_in_force,
            gas: self.findings.gas.clone(),
        };
        let run_search = move |view: &View, effort| search.run(view, effort);
        let (found, view) = self
            .app
            .compute(self.caller, self.network, view, run_search)
            .await?;

        let protocol_fee_multiplier = match found.context {
            Some(context) => self.protocol_fee_multiplier(context.exchange.address, &view),
            None => U256::ZERO,
        };
        Ok(QuotePlan {
            response: found.response,
            position: ViewPosition::of(&view),
            protocol_fee_multiplier,
            fills: found.fills,
            context: found.context,
        })
    }

    /// Returns a quote with no fills.
    pub(super) fn empty_plan(&self, view: Arc<View>) -> QuotePlan {
        let response = QuoteResponse::of(&Quote::default(), &self.request, &view);
        QuotePlan {
            response,
            position: ViewPosition::of(&view),
            protocol_fee_multiplier: U256::ZERO,
            fills: Vec::new(),
            context: None,
        }
    }

    /// Returns up to `count` fills that the next plans on this Exchange are likely to have, each
    /// as if it were the only one.
    pub(super) async fn leading_fills(
        &self,
        exchange: Address,
        count: usize,
    ) -> Result<Vec<PlannedFill>, ApiError> {
        let options = self.options(&self.network.projection.view());
        let request = self.request.clone();
        let list_fills = move |view: &View| {
            let fills = view.leading_fills(&request, &options, exchange, count);
            PlannedFill::from_fills(&fills, view)
        };

        let (fills, _view) = self
            .app
            .run_heavy_on_view(self.caller, self.network, list_fills)
            .await?;
        Ok(fills)
    }

    /// Returns the multiplier that a trial has shown, or else the one that the watcher has read.
    fn protocol_fee_multiplier(&self, exchange: Address, view: &View) -> U256 {
        if let Some(multiplier) = self.findings.protocol_fee_multiplier(exchange) {
            return multiplier;
        }
        view.terms(exchange)
            .map_or(U256::ZERO, |terms| terms.protocol_fee_multiplier)
    }

    /// Combines the taker's wishes and the findings into options for the projector's search.
    fn options(&self, view: &View) -> QuoteOptions {
        let params = self.params;
        let wants_maker_code = params.allowed.contains(&OptIn::MakerCode);

        let mut options = QuoteOptions::default();
        options.max_price = params.max_price;
        options.max_price_impact_bps = params.max_price_impact_bps;
        options.allows_third_asset_fees = params.allowed.contains(&OptIn::ThirdAssetFees);
        options.allows_maker_code = wants_maker_code && !self.findings.excludes_maker_code;
        options.expiry_margin_seconds = params
            .expiry_margin_seconds
            .unwrap_or_else(|| default_expiry_margin(view));
        options.max_fills = self.findings.max_fills;
        options.exchanges_without_batch_fill = self.exchanges_without_batch_fill(view);
        options.is_excluded = Some(Arc::new(self.exclusion_test()));
        options.fill_gas = Some(Arc::new(self.gas_estimator()));
        options
    }

    fn exchanges_without_batch_fill(&self, view: &View) -> Vec<Address> {
        let mut addresses = Vec::new();
        for exchange in view.exchanges() {
            if self.network.chain.has_batch_fill(exchange.address) == Some(false) {
                addresses.push(exchange.address);
            }
        }
        addresses.extend(&self.findings.exchanges_without_batch_fill);
        addresses
    }

    /// Returns a test for the orders that have failed for this taker, or lately for everyone.
    fn exclusion_test(&self) -> impl Fn(&OrderRecord) -> bool + use<> {
        let excluded_orders = self.findings.excluded_orders.clone();
        let excluded_makers = self.findings.excluded_makers.clone();
        let shared = self.app.shared.clone();
        let network_id = self.network.id;

        move |record| {
            excluded_orders.contains(&record.hash)
                || excluded_makers.contains(&record.order.maker)
                || shared.failing_orders.contains(network_id, record)
        }
    }

    /// Returns the function by which the search estimates the gas of filling an order.
    fn gas_estimator(&self) -> impl Fn(&OrderRecord) -> u64 + use<> {
        let gas = self.findings.gas.clone();
        let will_be_tried = self.findings.will_be_tried;

        move |record| {
            if will_be_tried {
                gas.likely(record)
            } else {
                gas.cautious(record)
            }
        }
    }
}

fn default_expiry_margin(view: &View) -> u64 {
    let seconds = (view.block_seconds() * EXPIRY_MARGIN_BLOCKS).ceil() as u64;
    seconds.max(MIN_EXPIRY_MARGIN_SECONDS)
}

/// One search of the book. It owns all that it needs, so that it can move to the background pool.
struct Search {
    request: QuoteRequest,
    options: QuoteOptions,
    time_in_force: TimeInForce,
    gas: GasModel,
}

/// The parts of a [`QuotePlan`] that a search makes.
struct SearchResult {
    response: QuoteResponse,
    fills: Vec<PlannedFill>,
    context: Option<ExecutionContext>,
}

impl Search {
    /// Returns `None` if the search, or writing its answer, is too much for `effort`.
    fn run(&self, view: &View, effort: Effort) -> Option<SearchResult> {
        let max_orders = match effort {
            Effort::Light => MAX_LIGHT_ORDERS,
            // This search has no cap on the orders that it looks at. With one, enough tiny (dust)
            // orders at the best prices would hide the rest of the book.
            Effort::Any => usize::MAX,
        };
        let quote = view.quote_with(&self.request, &self.options, max_orders);
        if quote.is_cut_short {
            return None;
        }

        let orders = quote.fills.iter().map(|fill| &fill.entry.order);
        effort.may_write(WRITING_COST_FACTOR * render::size_of_records(orders))?;

        let mut response = QuoteResponse::of(&quote, &self.request, view);
        let context = self.context_of(&quote, view);
        if let Some(context) = &context {
            self.add_transaction(&mut response, &quote, context);
        }
        Some(SearchResult {
            response,
            fills: PlannedFill::from_fills(&quote.fills, view),
            context,
        })
    }

    /// Returns `None` for a quote with no fills.
    fn context_of(&self, quote: &Quote, view: &View) -> Option<ExecutionContext> {
        let first_order = &quote.fills.first()?.entry.order;
        let exchange = *view.exchange(first_order.exchange)?;
        let has_batch_fill = !self
            .options
            .exchanges_without_batch_fill
            .contains(&exchange.address);

        Some(ExecutionContext {
            exchange,
            has_batch_fill,
            method: FillMethod::new(self.time_in_force, has_batch_fill),
            block: view.tip(),
            next_block_time: view.next_block_time(),
        })
    }

    fn add_transaction(
        &self,
        response: &mut QuoteResponse,
        quote: &Quote,
        context: &ExecutionContext,
    ) {
        let fills: Vec<_> = quote
            .fills
            .iter()
            .map(|fill| (&fill.entry.order, fill.taker_amount))
            .collect();
        let gas = self
            .gas
            .transaction_gas(quote.fills.iter().map(|fill| fill.entry));
        let taker = self.request.filler.taker;
        response.set_transaction(&context.exchange, taker, &fills, context.method, gas);

        if !context.has_batch_fill {
            response.notes.push(Note::no_batch_fill());
        }
    }
}
