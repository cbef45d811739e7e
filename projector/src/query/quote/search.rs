//! Reads one side of the book in the order of its prices, as far as that can change the best quote.

use sra_protocol::{Address, U256, asset, compare_ratios};

use super::{
    Fill, Price, Quote, QuoteOptions, QuoteRequest, Target,
    draft::{Draft, Proposal},
    offer::Offer,
    ranking::Ranking,
    route::Route,
};
use crate::{
    query::{depth::Filler, view::View},
    state::order::OrderRecord,
};

/// [`Search::leading_fills`] leaves out orders that meet less than one part in this many of the target.
const LEAST_LEADING_PART: u64 = 10_000;

/// The orders that one pass over the book looks at.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// All that have no fee in a third asset beyond the relayer's own.
    Ordinary,
    /// The ordinary orders that can be filled for any amount.
    Divisible,
    /// The orders that are not ordinary.
    ThirdAssetFees,
}

pub(super) struct Search<'a, 'r> {
    view: &'a View,
    request: &'r QuoteRequest,
    options: &'r QuoteOptions,
    /// Orders with a better price than this are left out.
    min_price: Option<(U256, U256)>,
    max_price: Option<Price>,
    /// An order must expire after this time.
    expires_after: u64,
    max_orders: usize,
    is_cut_short: bool,
}

impl<'a, 'r> Search<'a, 'r> {
    pub fn new(
        view: &'a View,
        request: &'r QuoteRequest,
        options: &'r QuoteOptions,
        max_orders: usize,
    ) -> Self {
        let expires_after = view
            .now()
            .saturating_add(options.expiry_margin_seconds)
            .max(view.next_block_time());
        let max_price = options.max_price;
        Self {
            view,
            request,
            options,
            min_price: None,
            max_price,
            expires_after,
            max_orders,
            is_cut_short: false,
        }
    }

    /// Limits later searches to the prices from that of `first` up to `ceiling`.
    pub fn narrow_prices(&mut self, first: &Fill<'a>, ceiling: Price) {
        self.min_price = self.offer(first.entry).map(|offer| offer.price);
        self.max_price = Some(
            self.max_price
                .map_or(ceiling, |max_price| max_price.min(ceiling)),
        );
    }

    pub fn best_quote(&mut self) -> Quote<'a> {
        let target = self.request.target;
        let mut routes = self.run(Pass::Ordinary, Vec::new());
        let mut drafts = Vec::from_iter(
            routes
                .iter()
                .map(|route| (route.exchange, route.best_draft(target))),
        );
        let mut proposals = Vec::from_iter(drafts.iter().map(|(_, draft)| draft.finish()));

        // An order that only settles in large steps may have taken the place of others, and then not delivered.
        if routes.iter().any(Route::may_be_misled) {
            routes = self.run(Pass::Divisible, Vec::new());
            proposals.extend(routes.iter().map(|route| route.best_draft(target).finish()));
        }
        if self.options.allows_third_asset_fees
            && proposals.iter().all(|proposal| !proposal.quote.is_complete)
        {
            let started = drafts
                .drain(..)
                .map(|(exchange, draft)| Route::continuing(exchange, draft));
            routes = self.run(Pass::ThirdAssetFees, started.collect());
            proposals.extend(routes.iter().map(|route| route.best_draft(target).finish()));
        }
        let better = |best: Proposal<'a>, next: Proposal<'a>| {
            if next.beats(&best, target) {
                next
            } else {
                best
            }
        };
        let best = proposals.into_iter().reduce(better).unwrap_or_default();
        Quote {
            is_cut_short: self.is_cut_short,
            ..best.quote
        }
    }

    pub fn leading_fills(&mut self, count: usize) -> Vec<Fill<'a>> {
        let target = self.request.target;
        let least_progress = target.amount() / U256::from(LEAST_LEADING_PART);
        let mut fills = Vec::new();
        for record in self.book().take(self.max_orders) {
            if fills.len() == count {
                break;
            }
            let Some(offer) = self.offer(record) else {
                continue;
            };
            if offer.progress(target, record.standing.fillable) > least_progress {
                let mut draft = self.new_draft();
                draft.take(&offer, 1);
                fills.extend(draft.finish().quote.fills);
            }
        }
        fills
    }

    fn book(&self) -> impl Iterator<Item = &'a OrderRecord> + use<'a> {
        let QuoteRequest {
            version,
            buy_asset,
            sell_asset,
            ..
        } = self.request;
        let book = self
            .view
            .indexes
            .markets
            .book(*version, buy_asset, sell_asset);
        book.into_iter()
            .flat_map(|book| book.iter().map(|(key, ())| &*key.record))
    }

    fn new_draft(&self) -> Draft<'a> {
        Draft::new(self.view, self.request.target, self.max_price)
    }

    /// Gives the offers of one pass to their Exchanges' routes, and starts a route for an Exchange that has none.
    fn run(&mut self, pass: Pass, mut routes: Vec<Route<'a>>) -> Vec<Route<'a>> {
        let mut book = self.book().peekable();
        let mut ranking = Ranking::default();
        for seen in 0.. {
            let next =
                book.next_if(|record| seen < self.max_orders && self.is_within_max_price(record));
            while let Some(offer) = ranking.take_best_before(next) {
                let exchange = offer.record.order.exchange;
                if routes.iter().all(|route| route.exchange != exchange) {
                    routes.push(Route::continuing(exchange, self.new_draft()));
                }
                for route in routes.iter_mut().filter(|route| route.exchange == exchange) {
                    route.consider(&offer, self.options);
                }
            }
            let Some(record) = next.or(book.peek().copied()) else {
                break;
            };
            if is_decided(&mut routes, record, self.request.target) {
                break;
            }
            if next.is_none() {
                self.is_cut_short |= self.is_within_max_price(record);
                break;
            }
            if let Some(offer) = self
                .offer(record)
                .filter(|offer| self.belongs_to(pass, offer))
            {
                ranking.add(offer);
            }
        }
        routes
    }

    fn is_within_max_price(&self, record: &OrderRecord) -> bool {
        let order = &record.order;
        self.max_price
            .is_none_or(|max_price| Price::of(order.taker_amount, order.maker_amount) <= max_price)
    }

    fn belongs_to(&self, pass: Pass, offer: &Offer) -> bool {
        match pass {
            Pass::Ordinary => !offer.has_third_asset_fee,
            Pass::Divisible => {
                !offer.has_third_asset_fee && offer.is_divisible(self.request.target)
            }
            Pass::ThirdAssetFees => offer.has_third_asset_fee,
        }
    }

    /// Returns `None` for an order that this taker may not or will not fill, or that is not known to settle.
    fn offer(&self, record: &'a OrderRecord) -> Option<Offer<'a>> {
        let Self {
            view,
            request,
            options,
            ..
        } = self;
        let order = &record.order;
        let Filler { taker, sender } = request.filler;
        if !order.allows(taker, sender)
            || order.maker == taker
            || order.expires_at() <= self.expires_after
        {
            return None;
        }
        if request
            .exchange
            .is_some_and(|exchange| exchange != order.exchange)
        {
            return None;
        }
        if options
            .is_excluded
            .as_ref()
            .is_some_and(|is_excluded| is_excluded(record))
        {
            return None;
        }
        if view.read_at(record).is_some() || view.book.pending.get(&record.seq).is_some() {
            return None;
        }
        let is_fee_token = |token| self.is_fee_token(token);
        if !options.allows_maker_code
            && record
                .needs
                .runs_maker_code(order, record.standing.filled, is_fee_token)
        {
            return None;
        }
        let offer = Offer::of(record, view.exchange(order.exchange)?, request)?;
        let is_too_cheap = self
            .min_price
            .is_some_and(|min_price| compare_ratios(offer.price, min_price).is_lt());
        let is_too_dear = self
            .max_price
            .is_some_and(|max_price| Price::of(offer.price.0, offer.price.1) > max_price);
        let has_refused_fee = offer.has_third_asset_fee && !options.allows_third_asset_fees;
        (!is_too_cheap && !is_too_dear && !has_refused_fee).then_some(offer)
    }

    /// Whether the operator or an Exchange, and not a maker, has chosen this token for fees.
    fn is_fee_token(&self, token: Address) -> bool {
        let (_, usual_asset) = &self.request.usual_fee;
        asset::token_address(usual_asset) == Some(token)
            || self
                .view
                .exchanges()
                .iter()
                .any(|exchange| exchange.fee_token == token)
    }
}

/// Whether `next` and the orders behind it can no longer change the best quote.
fn is_decided(routes: &mut [Route], next: &OrderRecord, target: Target) -> bool {
    let Some(price_to_beat) = routes
        .iter()
        .filter_map(Route::sufficient_price)
        .reduce(f64::min)
    else {
        return false;
    };
    let next_price = f64::from(next.order.taker_amount) / f64::from(next.order.maker_amount);
    routes
        .iter_mut()
        .all(|route| !route.wants_more(next_price, price_to_beat, target))
}
