//! An order can only improve a quote: whatever a stranger adds, a taker gets no less for the same money.

use fastrand::Rng;
use sra_events::{Event, QueryResult};
use sra_projector::{Filler, Quote, QuoteOptions, QuoteRequest, Target};
use sra_protocol::{
    Address, Dependencies, Order, Rules, StateQuery, U256, Version, asset, signature,
};

use crate::support::*;

/// The size of the honest book, roughly.
const SCALE: f64 = 1e14;

struct Market {
    random: Rng,
    events: Vec<Event>,
}

impl Market {
    /// Returns a number between the two whose logarithm is uniform.
    fn between(&mut self, least: f64, most: f64) -> f64 {
        least * (most / least).powf(self.random.f64())
    }

    fn ask(&mut self, maker: u8, sells: f64, price: f64) -> Order {
        let amount = |number: f64| U256::from((number as u128).max(1));
        let order = order(self.random.u64(..), 1);
        Order {
            maker: Address::repeat_byte(maker),
            maker_amount: amount(sells),
            taker_amount: amount(sells * price),
            ..order
        }
    }

    fn post(&mut self, order: Order, funds: f64) {
        let Event::Order(mut admitted) = admitted(&order, block(0), funds as u64) else {
            unreachable!()
        };
        let needs = Dependencies::under(Rules::Tried, &order, admitted.hash, &EXCHANGE).unwrap();
        let tried = needs.each_probe().filter(StateQuery::is_a_tried_transfer);
        admitted.readings.extend(tried.map(|probe| QueryResult {
            value: probe.presumed(),
            probe,
        }));
        self.events.push(Event::Order(admitted));
    }

    /// Adds a few large orders, or more small ones than a transaction takes. Some makers cannot cover all of theirs.
    fn add_honest_orders(&mut self) {
        let count = self.between(1.0, 200.0);
        for maker in 1..=count as u8 {
            let sells = SCALE / count * self.between(0.05, 4.0);
            let funds = sells * self.between(0.5, 6.0);
            for _ in 0..self.random.usize(1..3) {
                let price = self.between(1.0, 1.3);
                let order = self.ask(maker, sells, price);
                self.post(order, funds);
            }
        }
    }

    fn add_hostile_orders(&mut self, maker: u8, wanted: f64) {
        let kind = self.random.u8(..8);
        let size = match kind {
            0 => self.between(1.0, 1e6),
            1 | 2 => wanted * self.between(1e-6, 0.02),
            _ => wanted * self.between(0.01, 3.0),
        };
        let price = if kind == 3 {
            self.between(10.0, 1e12)
        } else {
            self.between(0.3, 1.3)
        };
        // Shared funds make many orders look large, and only one of them can be filled.
        let funds = if kind == 4 {
            wanted * self.between(1e-5, 0.02)
        } else {
            1e18
        };
        for _ in 0..self.random.usize(1..250) {
            let sells = size * self.between(0.8, 1.2);
            let price = price * self.between(0.99, 1.01);
            let order = self.ask(maker, sells, price);
            let order = match kind {
                // A maker's fee of a few units makes the Exchange refuse all but a few amounts.
                2 | 5 => Order {
                    maker_fee: U256::from(self.random.u8(1..4)),
                    ..order
                },
                6 => Order {
                    taker_fee: U256::from(10u64.pow(18)),
                    fee_recipient: order.maker,
                    ..order
                },
                7 => Order {
                    signature: vec![signature::WALLET].into(),
                    ..order
                },
                _ => order,
            };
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
    match target {
        Target::Buy(_) if before.is_complete => {
            assert!(after.is_complete, "{case}");
            assert!(
                f64::from(after.sold) <= f64::from(before.sold) * 1.001,
                "{case}"
            );
        }
        Target::Buy(_) => assert!(
            f64::from(after.bought) >= f64::from(before.bought) * 0.999,
            "{case}"
        ),
        Target::Sell(most) => {
            assert!(after.sold <= most, "{case}");
            assert!(
                f64::from(after.bought) >= f64::from(before.bought) * 0.999,
                "{case}"
            );
        }
    }
    for fill in &after.fills {
        assert!(
            fill.fee.is_zero() && !signature::is_checked_on_chain(&fill.entry.order),
            "{case}"
        );
        assert_eq!(
            fill.entry.order.largest_accepted(fill.taker_amount),
            fill.taker_amount,
            "{case}"
        );
    }
}

#[test]
fn hostile_orders_make_no_quote_worse() {
    let seeds = std::env::var("QUOTE_SEEDS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut market = Market {
            random: Rng::with_seed(seed),
            events: Vec::new(),
        };
        let mut book = empty_book();
        market.add_honest_orders();
        book.apply_all(market.events.drain(..));
        let honest = book.view();

        let wanted = SCALE * market.between(0.02, 3.0);
        for maker in 0..market.random.u8(1..5) {
            market.add_hostile_orders(250 - maker, wanted);
        }
        book.apply_all(market.events.drain(..));
        let open = book.view();

        for target in [Target::Sell, Target::Buy].map(|target| target(U256::from(wanted as u128))) {
            for max_fills in [1, 7, 100] {
                let mut options = QuoteOptions::default();
                options.max_fills = max_fills;
                let [before, after] = [&honest, &open]
                    .map(|view| view.quote_with(&request(target), &options, usize::MAX));
                assert!(!before.fills.is_empty() && after.fills.len() <= max_fills);
                assert_no_worse(
                    target,
                    &before,
                    &after,
                    &format!("seed {seed}, {target:?}, {max_fills} slots"),
                );
            }
        }
    }
}

#[test]
fn a_search_reads_only_as_far_as_it_needs_and_says_when_it_was_cut_short() {
    let mut market = Market {
        random: Rng::with_seed(1),
        events: Vec::new(),
    };
    for index in 0..600 {
        let order = market.ask(1, 1e9, 1.0 + f64::from(index / 300));
        market.post(order, 1e18);
    }
    let mut book = empty_book();
    book.apply_all(market.events);
    let view = book.view();
    let is_cut_short = |target, max_orders| view.quote(&request(target), max_orders).is_cut_short;

    assert!(!is_cut_short(Target::Buy(U256::from(10u64.pow(9))), 3));
    assert!(!is_cut_short(
        Target::Buy(U256::from(20 * 10u64.pow(9))),
        250
    ));
    assert!(!is_cut_short(Target::Sell(U256::ONE), 3));
    assert!(is_cut_short(Target::Buy(U256::MAX), 500));
}
