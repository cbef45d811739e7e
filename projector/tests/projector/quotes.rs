//! An order can only improve a quote: whatever a stranger adds, a taker gets no less for the same
//! money.

use fastrand::Rng;
use sra_events::Event;
use sra_projector::{Filler, Quote, QuoteOptions, QuoteRequest, Target};
use sra_protocol::{Address, Dependencies, Order, Rules, U256, Version, asset, signature};

use crate::support::*;

/// The size of the honest book, roughly.
const SCALE: f64 = 1e14;

/// A kind of order with which a stranger may try to spoil a quote.
#[derive(Clone, Copy)]
enum Attack {
    /// The orders are worth next to nothing.
    Dust,
    /// The orders are too small to meet the target in one transaction.
    Small,
    /// The orders are small, and settle only for a few amounts.
    SmallAndIndivisible,
    /// The orders ask for an absurd price.
    Overpriced,
    /// Shared funds make many orders look large, and only one of them can be filled.
    SharedFunds,
    /// The orders settle only for a few amounts.
    Indivisible,
    /// The orders ask for a large fee in a third asset.
    ThirdAssetFee,
    /// The orders' signatures are checked by the maker's own contract.
    MakerCode,
}

const ATTACKS: [Attack; 8] = [
    Attack::Dust,
    Attack::Small,
    Attack::SmallAndIndivisible,
    Attack::Overpriced,
    Attack::SharedFunds,
    Attack::Indivisible,
    Attack::ThirdAssetFee,
    Attack::MakerCode,
];

/// Makes random orders, and collects the events that admit them.
struct Market {
    random: Rng,
    events: Vec<Event>,
}

impl Market {
    fn with_seed(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(seed),
            events: Vec::new(),
        }
    }

    /// Returns a number between the two whose logarithm is uniform.
    fn between(&mut self, least: f64, most: f64) -> f64 {
        least * (most / least).powf(self.random.f64())
    }

    /// Returns an order that sells `size` of token 1 at `price`.
    fn ask(&mut self, maker: u8, size: f64, price: f64) -> Order {
        let amount = |number: f64| U256::from((number as u128).max(1));
        Order {
            maker: Address::repeat_byte(maker),
            maker_amount: amount(size),
            taker_amount: amount(size * price),
            ..order(self.random.u64(..), 1)
        }
    }

    /// Admits an order whose maker has `funds`, and whose tokens transfer as they should.
    fn post(&mut self, order: Order, funds: f64) {
        let Event::Order(mut admitted) = admitted(&order, block(0), funds as u64) else {
            unreachable!()
        };
        let dependencies =
            Dependencies::under(Rules::Tried, &order, admitted.hash, &EXCHANGE).unwrap();
        for query in dependencies.queries() {
            if query.is_a_tried_transfer() {
                admitted.readings.push(presumed(&query));
            }
        }
        self.events.push(Event::Order(admitted));
    }

    /// Adds a few large orders, or more small ones than a transaction takes. Some makers cannot
    /// cover all of theirs.
    fn add_honest_orders(&mut self) {
        let maker_count = self.between(1.0, 200.0);
        for maker in 1..=maker_count as u8 {
            let size = SCALE / maker_count * self.between(0.05, 4.0);
            let funds = size * self.between(0.5, 6.0);
            for _ in 0..self.random.usize(1..3) {
                let price = self.between(1.0, 1.3);
                let order = self.ask(maker, size, price);
                self.post(order, funds);
            }
        }
    }

    /// Adds the orders of one attack on a taker who trades the amount `wanted`.
    fn add_hostile_orders(&mut self, maker: u8, wanted: f64) {
        let attack = ATTACKS[usize::from(self.random.u8(..8))];
        let usual_size = match attack {
            Attack::Dust => self.between(1.0, 1e6),
            Attack::Small | Attack::SmallAndIndivisible => wanted * self.between(1e-6, 0.02),
            _ => wanted * self.between(0.01, 3.0),
        };
        let usual_price = match attack {
            Attack::Overpriced => self.between(10.0, 1e12),
            _ => self.between(0.3, 1.3),
        };
        let funds = match attack {
            Attack::SharedFunds => wanted * self.between(1e-5, 0.02),
            _ => 1e18,
        };

        for _ in 0..self.random.usize(1..250) {
            let size = usual_size * self.between(0.8, 1.2);
            let price = usual_price * self.between(0.99, 1.01);
            let mut order = self.ask(maker, size, price);
            match attack {
                // A maker's fee of a few units makes the Exchange refuse all but a few amounts.
                Attack::SmallAndIndivisible | Attack::Indivisible => {
                    order.maker_fee = U256::from(self.random.u8(1..4));
                }
                Attack::ThirdAssetFee => {
                    order.taker_fee = U256::from(10u64.pow(18));
                    order.fee_recipient = order.maker;
                }
                Attack::MakerCode => {
                    order = order.with_signature_bytes(vec![signature::WALLET].into());
                }
                _ => {}
            }
            self.post(order, funds);
        }
    }
}

fn empty_book() -> Book {
    let mut book = Book::new();
    book.apply(Event::Rules(Rules::Tried));
    book
}

fn request(target: Target) -> QuoteRequest {
    QuoteRequest {
        version: Version::V2,
        sell_asset: token(2),
        buy_asset: token(1),
        target,
        filler: Filler::default(),
        exchange: None,
        usual_fee: (U256::ZERO, asset::erc20_data(EXCHANGE.fee_token)),
    }
}

fn assert_no_worse(target: Target, before: &Quote, after: &Quote, case: &str) {
    let case = format!(
        "{case}: {} fills bought {} for {}, and now {} buy {} for {}",
        before.fills.len(),
        before.bought,
        before.sold,
        after.fills.len(),
        after.bought,
        after.sold
    );

    let costs_no_more = f64::from(after.sold) <= f64::from(before.sold) * 1.001;
    let buys_no_less = f64::from(after.bought) >= f64::from(before.bought) * 0.999;
    match target {
        Target::Buy(_) if before.is_complete => {
            assert!(after.is_complete, "{case}");
            assert!(costs_no_more, "{case}");
        }
        Target::Buy(_) => assert!(buys_no_less, "{case}"),
        Target::Sell(most) => {
            assert!(after.sold <= most, "{case}");
            assert!(buys_no_less, "{case}");
        }
    }

    for fill in &after.fills {
        let order = &fill.entry.order;
        assert!(fill.fee.is_zero(), "{case}");
        assert!(!signature::is_checked_on_chain(order), "{case}");
        assert_eq!(
            order.largest_accepted(fill.taker_amount),
            fill.taker_amount,
            "{case}"
        );
    }
}

#[test]
fn hostile_orders_make_no_quote_worse() {
    let seeds = std::env::var("QUOTE_SEEDS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut market = Market::with_seed(seed);
        let mut book = empty_book();
        market.add_honest_orders();
        book.apply_all(market.events.drain(..));
        let honest_view = book.view();

        let wanted = SCALE * market.between(0.02, 3.0);
        for attacker in 0..market.random.u8(1..5) {
            market.add_hostile_orders(250 - attacker, wanted);
        }
        book.apply_all(market.events.drain(..));
        let attacked_view = book.view();

        let amount = U256::from(wanted as u128);
        for target in [Target::Sell(amount), Target::Buy(amount)] {
            for max_fills in [1, 7, 100] {
                let mut options = QuoteOptions::default();
                options.max_fills = max_fills;
                let before = honest_view.quote_with(&request(target), &options, usize::MAX);
                let after = attacked_view.quote_with(&request(target), &options, usize::MAX);

                assert!(!before.fills.is_empty());
                assert!(after.fills.len() <= max_fills);
                let case = format!("seed {seed}, {target:?}, {max_fills} slots");
                assert_no_worse(target, &before, &after, &case);
            }
        }
    }
}

#[test]
fn a_search_reads_only_as_far_as_it_needs_and_says_when_it_was_cut_short() {
    let mut market = Market::with_seed(1);
    for index in 0..600 {
        let price = if index < 300 { 1.0 } else { 2.0 };
        let order = market.ask(1, 1e9, price);
        market.post(order, 1e18);
    }
    let mut book = empty_book();
    book.apply_all(market.events);

    let view = book.view();
    let is_cut_short = |target, max_orders| view.quote(&request(target), max_orders).is_cut_short;
    let one_order = U256::from(10u64.pow(9));
    let twenty_orders = U256::from(20 * 10u64.pow(9));

    assert!(!is_cut_short(Target::Buy(one_order), 3));
    assert!(!is_cut_short(Target::Buy(twenty_orders), 250));
    assert!(!is_cut_short(Target::Sell(U256::ONE), 3));
    assert!(is_cut_short(Target::Buy(U256::MAX), 500));
}
