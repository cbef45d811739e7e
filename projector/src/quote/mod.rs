//! The best way to sell or to buy an amount in one transaction.

mod draft;
mod offer;
mod ranking;

use draft::Draft;
use offer::Offer;
use ranking::Ranking;
use sra_protocol::{Address, Bytes, U256, Version};

use crate::{Entry, Filler, View};

/// A transaction with this many fills stays under Ethereum's cap of 16.7 million gas, with ordinary tokens.
pub const MAX_QUOTE_FILLS: usize = 100;
/// An order must outlive the block's time and the clock by this much, for the transaction to be mined.
pub const QUOTE_EXPIRY_MARGIN_SECONDS: u64 = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// Spend this at most, with the fees that are due in the same asset.
    Sell(U256),
    /// Get this at least, after the fees that are due in the same asset.
    Buy(U256),
}

#[derive(Debug, Clone)]
pub struct QuoteRequest {
    pub version: Version,
    pub sell_asset: Bytes,
    pub buy_asset: Bytes,
    pub target: Target,
    pub filler: Filler,
    /// `None` takes the one with the best quote.
    pub exchange: Option<Address>,
    /// The relayer's own fee, and its asset. An order that asks for more in a third asset comes after all others.
    pub usual_fee: (U256, Bytes),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fill<'a> {
    pub entry: &'a Entry,
    pub taker_amount: U256,
    pub maker_amount: U256,
    /// The taker's.
    pub fee: U256,
    pub fee_asset: Bytes,
    /// What leaves the taker of the asset that it sells, and what it keeps of the one that it buys.
    pub sold: U256,
    pub bought: U256,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Quote<'a> {
    /// Of one Exchange, in the order of the transaction.
    pub fills: Vec<Fill<'a>>,
    pub sold: U256,
    pub bought: U256,
    /// The target is met, rounding aside.
    pub is_complete: bool,
    /// It would have looked at more orders.
    pub is_cut_short: bool,
}

impl<'a> Quote<'a> {
    /// Leaves out a fill that brings nothing or overflows the totals, and returns false.
    fn add(&mut self, fill: Fill<'a>) -> bool {
        let totals = self.sold.checked_add(fill.sold).zip(self.bought.checked_add(fill.bought));
        let Some(totals) = totals.filter(|_| !fill.bought.is_zero()) else { return false };
        (self.sold, self.bought) = totals;
        self.fills.push(fill);
        true
    }
}

impl View {
    /// It looks at `max_orders` of the book at most.
    pub fn quote(&self, request: &QuoteRequest, max_orders: usize) -> Quote<'_> {
        let Some(book) = self.listing.markets.book(request.version, &request.buy_asset, &request.sell_asset) else {
            return Quote::default();
        };
        let entries = book.iter().map(|(key, ())| &*key.entry);
        let mut ranking = Ranking::new(entries, max_orders, |entry| self.offer(entry, request));
        let mut drafts: Vec<Draft> = Vec::new();
        for offer in ranking.by_ref() {
            let exchange = offer.entry.order.exchange;
            if drafts.iter().all(|draft| draft.exchange != exchange) {
                drafts.push(Draft::new(self, exchange, request.target));
            }
            drafts.iter_mut().filter(|draft| draft.exchange == exchange).for_each(|draft| draft.take(&offer));
            if is_decided(&drafts, &offer) {
                break;
            }
        }
        let best =
            drafts.into_iter().map(Draft::finish).reduce(|best, next| if next.beats(&best) { next } else { best });
        Quote { is_cut_short: ranking.is_cut_short, ..best.map(|draft| draft.quote).unwrap_or_default() }
    }

    /// `None` for an order that this taker may not fill, or that is not known to settle when the transaction comes.
    fn offer<'a>(&self, entry: &'a Entry, request: &QuoteRequest) -> Option<Offer<'a>> {
        let (order, Filler { taker, sender }) = (&entry.order, request.filler);
        let now = self.ledger.timestamp().max(self.listing.holds_during.start);
        let is_open = order.allows(taker, sender) && order.maker != taker;
        let is_wanted = request.exchange.is_none_or(|exchange| exchange == order.exchange);
        let lasts = order.expires_at() > now.saturating_add(QUOTE_EXPIRY_MARGIN_SECONDS);
        let is_read = || self.read_at(entry).is_none() && self.ledger.pending.get(&entry.seq).is_none();
        if is_open && is_wanted && lasts && is_read() {
            Offer::of(entry, self.exchange(order.exchange)?, request)
        } else {
            None
        }
    }
}

/// Whether orders no better than `last` can change which draft is the best.
fn is_decided(drafts: &[Draft], last: &Offer) -> bool {
    let mut complete = drafts.iter().filter(|draft| draft.quote.is_complete);
    drafts.iter().all(Draft::is_done)
        || complete.any(|best| drafts.iter().all(|draft| draft.is_done() || !draft.may_beat(best, last)))
}
