//! Reads one side of the book in the order of its prices, as far as that can change the best quote.

use sra_protocol::{Address, U256, asset};

use super::{
    draft::QuoteDraft,
    exchange_search::ExchangeSearch,
    offer::{Amounts, Offer},
    options::QuoteOptions,
    price::Price,
    proposal::Proposal,
    ranking::Ranking,
    request::{QuoteRequest, Target},
    result::{Fill, Quote},
};
use crate::{
    query::{params::MAX_SCANNED_ORDERS, view::View},
    state::order::OrderRecord,
};

/// [`View::leading_fills`] leaves out orders that meet no more than one part in this many of the
/// target.
const LEAST_LEADING_PART: u64 = 10_000;

impl View {
    /// Finds the best quote with the default [`QuoteOptions`], looking at `max_orders` of the book
    /// at most.
    pub fn quote(&self, request: &QuoteRequest, max_orders: usize) -> Quote<'_> {
        self.quote_with(request, &QuoteOptions::default(), max_orders)
    }

    /// Finds the best quote within the taker's bounds, looking at `max_orders` of the book at most.
    pub fn quote_with(
        &self,
        request: &QuoteRequest,
        options: &QuoteOptions,
        max_orders: usize,
    ) -> Quote<'_> {
        let mut search = Search::new(self, request, options, max_orders);
        let quote = search.best_quote();

        // The price impact is measured from the best quote's first fill, and not from the book's
        // best order, which could be dust at an absurd price. So the first search runs without the
        // bound, and a second one runs only if the result exceeds it.
        let Some(impact_bps) = options.max_price_impact_bps else {
            return quote;
        };
        let Some(first_fill) = quote.fills.first() else {
            return quote;
        };
        let ceiling = first_fill.price().raised_by(impact_bps);
        let is_within_bound = quote.fills.iter().all(|fill| fill.price() <= ceiling);
        if is_within_bound || quote.is_cut_short {
            return quote;
        }

        search.narrow_prices(first_fill, ceiling);
        search.best_quote()
    }

    /// Lists the fills that the best-priced orders on `exchange` would each make alone, leaving out
    /// very small ones.
    ///
    /// A later quote with the same request is most likely to take these orders.
    pub fn leading_fills(
        &self,
        request: &QuoteRequest,
        options: &QuoteOptions,
        exchange: Address,
        count: usize,
    ) -> Vec<Fill<'_>> {
        let request = QuoteRequest {
            exchange: Some(exchange),
            ..request.clone()
        };
        Search::new(self, &request, options, MAX_SCANNED_ORDERS).leading_fills(count)
    }
}

/// The orders that one pass over the book looks at. Most quotes need only the first pass.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// The orders that have no fee in a third asset beyond the relayer's own.
    Ordinary,
    /// The ordinary orders that can be filled for any amount.
    Divisible,
    /// The orders that have a fee in a third asset beyond the relayer's own.
    ThirdAssetFees,
}

impl Pass {
    fn includes(self, offer: &Offer, target: Target) -> bool {
        match self {
            Self::Ordinary => !offer.has_third_asset_fee,
            Self::Divisible => !offer.has_third_asset_fee && offer.is_divisible(target),
            Self::ThirdAssetFees => offer.has_third_asset_fee,
        }
    }
}

/// The search for one request's quote, across all Exchanges.
struct Search<'view, 'request> {
    view: &'view View,
    request: &'request QuoteRequest,
    options: &'request QuoteOptions,
    /// Offers with a better price than that of these amounts are left out.
    min_price: Option<Amounts>,
    /// Offers with a worse price than this are left out.
    max_price: Option<Price>,
    /// An order must expire after this time, in Unix seconds.
    expires_after: u64,
    /// The most orders that one pass looks at.
    max_orders: usize,
    /// A pass has stopped at `max_orders`, although later orders could have mattered.
    is_cut_short: bool,
}

impl<'view, 'request> Search<'view, 'request> {
    fn new(
        view: &'view View,
        request: &'request QuoteRequest,
        options: &'request QuoteOptions,
        max_orders: usize,
    ) -> Self {
        let end_of_margin = view.now().saturating_add(options.expiry_margin_seconds);
        Self {
            view,
            request,
            options,
            min_price: None,
            max_price: options.max_price,
            expires_after: end_of_margin.max(view.next_block_time()),
            max_orders,
            is_cut_short: false,
        }
    }

    /// Limits later passes to the prices from that of `first_fill` up to `ceiling`.
    fn narrow_prices(&mut self, first_fill: &Fill<'view>, ceiling: Price) {
        let first_offer = self.offer(first_fill.entry);
        self.min_price = first_offer.map(|offer| offer.complete_fill);
        self.max_price = match self.max_price {
            Some(max_price) => Some(max_price.min(ceiling)),
            None => Some(ceiling),
        };
    }

    /// Makes up to three passes over the book, and returns the best quote that any of them finds.
    fn best_quote(&mut self) -> Quote<'view> {
        let target = self.request.target;
        let mut proposals = Vec::new();

        let ordinary_searches = self.scan_book(Pass::Ordinary, Vec::new());
        let mut ordinary_drafts = Vec::new();
        for search in &ordinary_searches {
            let draft = search.best_draft(target);
            proposals.push(draft.finish());
            ordinary_drafts.push((search.exchange, draft));
        }

        // An order that only settles in large steps may have taken the place of others, and then
        // not delivered. A pass without such orders shows what the others would have given.
        let may_be_misled = ordinary_searches
            .iter()
            .any(ExchangeSearch::relies_on_indivisible_offers);
        if may_be_misled {
            for search in self.scan_book(Pass::Divisible, Vec::new()) {
                proposals.push(search.best_draft(target).finish());
            }
        }

        // Orders with a fee in a third asset only supply what the ordinary ones cannot.
        let is_target_met = proposals.iter().any(|proposal| proposal.quote.is_complete);
        if self.options.allows_third_asset_fees && !is_target_met {
            let continued_searches = ordinary_drafts
                .into_iter()
                .map(|(exchange, draft)| ExchangeSearch::new(exchange, draft))
                .collect();
            for search in self.scan_book(Pass::ThirdAssetFees, continued_searches) {
                proposals.push(search.best_draft(target).finish());
            }
        }

        Quote {
            is_cut_short: self.is_cut_short,
            ..best_of(proposals, target).quote
        }
    }

    fn leading_fills(&self, count: usize) -> Vec<Fill<'view>> {
        let target = self.request.target;
        let least_size = target.amount() / U256::from(LEAST_LEADING_PART);

        let mut fills = Vec::new();
        for record in self.orders_by_price().take(self.max_orders) {
            if fills.len() == count {
                break;
            }
            let Some(offer) = self.offer(record) else {
                continue;
            };

            let size = offer.amounts(offer.fillable_alone()).towards(target);
            if size > least_size {
                // Each fill has a draft of its own, so its room does not matter.
                let mut draft = self.new_draft();
                draft.take(&offer, 1);
                fills.extend(draft.finish().quote.fills);
            }
        }
        fills
    }

    /// Makes one pass over the book, and gives each offer to the search of its Exchange.
    ///
    /// It continues `searches`, starts a search for each other Exchange that it meets, and returns
    /// them all.
    fn scan_book(
        &mut self,
        pass: Pass,
        mut searches: Vec<ExchangeSearch<'view>>,
    ) -> Vec<ExchangeSearch<'view>> {
        let target = self.request.target;
        let mut ranking = Ranking::default();

        for (seen, record) in self.orders_by_price().enumerate() {
            let is_too_dear = self.is_above_max_price(Amounts::before_fees(&record.order));
            if is_too_dear || seen >= self.max_orders {
                self.hand_over(&mut ranking, None, &mut searches);
                if !is_too_dear && !is_decided(&mut searches, record, target) {
                    self.is_cut_short = true;
                }
                return searches;
            }

            self.hand_over(&mut ranking, Some(record), &mut searches);
            if is_decided(&mut searches, record, target) {
                return searches;
            }

            if let Some(offer) = self.offer(record)
                && pass.includes(&offer, target)
            {
                ranking.add(offer);
            }
        }

        self.hand_over(&mut ranking, None, &mut searches);
        searches
    }

    /// Gives the ranked offers that `next` cannot overtake to the searches of their Exchanges. With
    /// no `next`, those are all the offers.
    fn hand_over(
        &self,
        ranking: &mut Ranking<'view>,
        next: Option<&OrderRecord>,
        searches: &mut Vec<ExchangeSearch<'view>>,
    ) {
        while let Some(offer) = ranking.take_best_before(next) {
            let exchange = offer.record.order.exchange;
            let existing = searches
                .iter_mut()
                .find(|search| search.exchange == exchange);
            match existing {
                Some(search) => search.consider(&offer, self.options),
                None => {
                    let mut search = ExchangeSearch::new(exchange, self.new_draft());
                    search.consider(&offer, self.options);
                    searches.push(search);
                }
            }
        }
    }

    /// Iterates over the orders that sell what the taker buys, from the best price before fees on.
    fn orders_by_price(&self) -> impl Iterator<Item = &'view OrderRecord> + use<'view> {
        let request = self.request;
        let markets = &self.view.indexes.markets;
        let side = markets.book(request.version, &request.buy_asset, &request.sell_asset);
        side.into_iter()
            .flat_map(|side| side.iter().map(|(key, ())| &*key.record))
    }

    fn new_draft(&self) -> QuoteDraft<'view> {
        QuoteDraft::new(self.view, self.request.target, self.max_price)
    }

    /// Returns the order as an offer, unless this taker may not or will not fill it, or it is not
    /// known to settle.
    fn offer(&self, record: &'view OrderRecord) -> Option<Offer<'view>> {
        if !self.is_open_to_taker(record) || self.options.excludes(record) {
            return None;
        }
        if self.has_outdated_state(record) {
            return None;
        }
        if !self.options.allows_maker_code && self.runs_maker_code(record) {
            return None;
        }

        let exchange = self.view.exchange(record.order.exchange)?;
        let offer = Offer::new(record, exchange, self.request)?;
        if offer.has_third_asset_fee && !self.options.allows_third_asset_fees {
            return None;
        }

        let is_too_cheap = self.is_below_min_price(offer.complete_fill);
        let is_too_dear = self.is_above_max_price(offer.complete_fill);
        if is_too_cheap || is_too_dear {
            return None;
        }
        Some(offer)
    }

    /// Returns whether the order's own terms suit the request.
    fn is_open_to_taker(&self, record: &OrderRecord) -> bool {
        let order = &record.order;
        let filler = &self.request.filler;

        let allows_taker = order.allows(filler.taker, filler.sender);
        let is_takers_own = order.maker == filler.taker;
        let lasts_long_enough = order.expires_at() > self.expires_after;
        let is_on_wanted_exchange = self
            .request
            .exchange
            .is_none_or(|exchange| exchange == order.exchange);
        allows_taker && !is_takers_own && lasts_long_enough && is_on_wanted_exchange
    }

    /// Returns whether some of the order's state has not been read at the view's block.
    fn has_outdated_state(&self, record: &OrderRecord) -> bool {
        self.view.read_at(record).is_some() || self.view.book.pending.get(&record.seq).is_some()
    }

    /// Returns whether a fill runs code that the order's maker chose.
    fn runs_maker_code(&self, record: &OrderRecord) -> bool {
        let is_fee_token = |token| self.is_fee_token(token);
        record
            .needs
            .runs_maker_code(&record.order, record.standing.filled, is_fee_token)
    }

    /// Returns whether the operator or an Exchange, and not a maker, has chosen this token for
    /// fees.
    fn is_fee_token(&self, token: Address) -> bool {
        let (_, usual_asset) = &self.request.usual_fee;
        if asset::token_address(usual_asset) == Some(token) {
            return true;
        }
        let exchanges = self.view.exchanges();
        exchanges.iter().any(|exchange| exchange.fee_token == token)
    }

    fn is_below_min_price(&self, amounts: Amounts) -> bool {
        self.min_price
            .is_some_and(|min_price| amounts.compare_price(min_price).is_lt())
    }

    fn is_above_max_price(&self, amounts: Amounts) -> bool {
        self.max_price
            .is_some_and(|max_price| Price::of(amounts.sold, amounts.bought) > max_price)
    }
}

/// Returns whether `next` and the orders behind it can no longer change the best quote.
fn is_decided(searches: &mut [ExchangeSearch], next: &OrderRecord, target: Target) -> bool {
    let sufficient_prices = searches.iter().filter_map(ExchangeSearch::sufficient_price);
    let Some(price_to_beat) = sufficient_prices.reduce(f64::min) else {
        // No Exchange can meet the target yet.
        return false;
    };

    let next_price = Amounts::before_fees(&next.order).rough_price();
    for search in searches {
        if search.wants_more(next_price, price_to_beat, target) {
            return false;
        }
    }
    true
}

/// Returns the best proposal, and of equal ones the first. With no proposals, it has no fills.
fn best_of(proposals: Vec<Proposal>, target: Target) -> Proposal {
    let mut proposals = proposals.into_iter();
    let mut best = proposals.next().unwrap_or_default();
    for proposal in proposals {
        if proposal.beats(&best, target) {
            best = proposal;
        }
    }
    best
}
