//! Compares every filter, sort and page with a model, which is a plain list of orders.

use std::{cmp::Reverse, collections::BTreeSet, ops::Range};

use fastrand::Rng;
use sra_projector::{Comparison, Condition, Filter, Property, Query, Sort};
use sra_protocol::{Address, Bytes, Order, State, U256, Version, asset};

use crate::support::*;

/// An order of the model, with the state that it should have.
struct ModelOrder {
    order: Order,
    state: State,
}

fn random_address(random: &mut Rng) -> Address {
    Address::repeat_byte(random.u8(1..4))
}

fn random_address_or_zero(random: &mut Rng) -> Address {
    Address::repeat_byte(random.u8(..4))
}

/// Returns an ERC20 token, or one time in five an ERC721 token at such an address.
fn random_asset(random: &mut Rng) -> Bytes {
    let erc20 = token(random.u8(1..4));
    if random.u8(..5) > 0 {
        return erc20;
    }
    let address_word = &erc20[4..];
    let token_id = [0; 32];
    [&asset::ERC721, address_word, &token_id].concat().into()
}

fn random_order(random: &mut Rng, salt: u64) -> Order {
    // The first has expired by the wall clock, though not by the block's.
    const EXPIRIES: [u64; 4] = [5_000, FUTURE, FUTURE + 1, FUTURE + 2];

    let maker_asset = random_asset(random);
    // An ERC721 token has one owner.
    let maker = if maker_asset.starts_with(&asset::ERC721) {
        MAKER
    } else {
        random_address(random)
    };
    Order {
        maker,
        taker: random_address_or_zero(random),
        sender: random_address(random),
        fee_recipient: random_address(random),
        maker_asset,
        taker_asset: random_asset(random),
        maker_amount: U256::from(random.u8(1..3)),
        taker_fee: U256::from(random.u8(..3)),
        expiration: U256::from(EXPIRIES[random.usize(..4)]),
        ..order(salt, random.u64(2..6))
    }
}

fn random_filter(random: &mut Rng) -> Filter {
    let mut filter = Filter::default();
    for _ in 0..random.u8(..4) {
        let address = Some(random_address(random));
        let asset = Some(random_asset(random));
        let proxy_id = Some([asset::ERC20, asset::ERC721][random.usize(..2)]);
        match random.u8(..16) {
            0 => filter.maker_proxy_id = proxy_id,
            1 => filter.taker_proxy_id = proxy_id,
            2 => filter.maker_asset_address = address,
            3 => filter.taker_asset_address = address,
            4 if random.bool() => filter.exchange = address,
            4 => filter.exchange = Some(EXCHANGE.address),
            5 => filter.sender = address,
            6 => filter.maker_asset = asset,
            7 => filter.taker_asset = asset,
            8 => filter.trader_asset = asset,
            9 => filter.maker = address,
            10 => filter.taker = address,
            11 => filter.trader = Some(random_address_or_zero(random)),
            12 => filter.fee_recipient = address,
            _ => {
                filter.maker_asset = asset;
                filter.taker_asset = Some(random_asset(random));
            }
        }
    }
    filter
}

/// Returns a random query. Its only sort is newest first, and its only condition is a lower bound
/// on the remaining amount.
fn random_query(random: &mut Rng) -> Query {
    let filter = random_filter(random);
    let skip = random.usize(..6).pow(3);
    let limit = random.usize(1..60);
    let mut query = Query::new(Version::V2, filter, skip, limit);

    let bound = U256::from(random.u8(2..6));
    match random.u8(..10) {
        0 => query.from_seq = Some(random.u64(..700)),
        1 => query.sort.push(Sort {
            property: Property::CreatedAt,
            descending: true,
        }),
        2 => query.conditions.push(Condition {
            property: Property::Remaining,
            comparison: Comparison::Above(bound),
        }),
        3 => query.states = State::ALL.to_vec(),
        4 => query.states = vec![State::Expired],
        _ => {}
    }
    query
}

/// Returns a book and its model, whose orders are in admission order.
fn random_book(random: &mut Rng, size: u64) -> (Book, Vec<ModelOrder>) {
    let mut book = Book::new();
    let mut model = Vec::new();
    let mut fills = Vec::new();
    for salt in 0..size {
        let order = random_order(random, salt);
        book.apply(admitted(&order, block(0), 1_000));

        let is_filled = random.u8(..4) == 0;
        if is_filled {
            fills.push(filled(&order, order.taker_amount.to()));
        }
        let state = if is_filled {
            State::FullyFilled
        } else if order.expires_at() < FUTURE {
            State::Expired
        } else {
            State::Fillable
        };
        model.push(ModelOrder { order, state });
    }
    book.mine(block(1), fills);
    (book, model)
}

fn passes_filter(order: &Order, filter: &Filter) -> bool {
    fn among<T: PartialEq>(wanted: &Option<T>, values: &[T]) -> bool {
        wanted.as_ref().is_none_or(|wanted| values.contains(wanted))
    }
    let proxy_id = |asset: &Bytes| asset[..4].try_into().unwrap();
    let address = |asset: &Bytes| Address::from_slice(&asset[16..36]);
    let maker_asset = &order.maker_asset;
    let taker_asset = &order.taker_asset;

    among(&filter.maker_proxy_id, &[proxy_id(maker_asset)])
        && among(&filter.taker_proxy_id, &[proxy_id(taker_asset)])
        && among(&filter.maker_asset_address, &[address(maker_asset)])
        && among(&filter.taker_asset_address, &[address(taker_asset)])
        && among(&filter.maker_asset.as_ref(), &[maker_asset])
        && among(&filter.taker_asset.as_ref(), &[taker_asset])
        && among(&filter.trader_asset.as_ref(), &[maker_asset, taker_asset])
        && among(&filter.exchange, &[order.exchange])
        && among(&filter.sender, &[order.sender])
        && among(&filter.maker, &[order.maker])
        && among(&filter.taker, &[order.taker])
        && among(&filter.trader, &[order.maker, order.taker])
        && among(&filter.fee_recipient, &[order.fee_recipient])
}

/// Only fillable orders are asked for with a condition, and all their taker amount remains.
fn meets_conditions(order: &Order, conditions: &[Condition]) -> bool {
    conditions
        .iter()
        .all(|condition| match condition.comparison {
            Comparison::Above(bound) => order.taker_amount > bound,
            _ => unreachable!("`random_query` makes no other comparison"),
        })
}

/// Returns the key by which one side of a market is sorted.
fn price_order(order: &Order) -> impl Ord + use<> {
    // Every amount divides 60, so these ratios are exact.
    let ratio = |top: U256, bottom: U256| top * U256::from(60) / bottom;
    let price = ratio(order.taker_amount, order.maker_amount);
    let fee_rate = ratio(order.taker_fee, order.taker_amount);
    (price, fee_rate, order.expiration, order.hash())
}

/// Returns all the orders that the query should list, in their order, whatever its page.
fn expected_orders<'a>(model: &'a [ModelOrder], query: &Query) -> Vec<&'a Order> {
    let states = if query.states.is_empty() {
        &[State::Fillable][..]
    } else {
        &query.states
    };
    let mut orders: Vec<&Order> = model
        .iter()
        .skip(query.from_seq.unwrap_or(0) as usize)
        .filter(|modelled| states.contains(&modelled.state))
        .map(|modelled| &modelled.order)
        .filter(|order| passes_filter(order, &query.filter))
        .filter(|order| meets_conditions(order, &query.conditions))
        .collect();

    let names_both_assets =
        query.filter.maker_asset.is_some() && query.filter.taker_asset.is_some();
    if !query.sort.is_empty() {
        orders.sort_by_key(|order| Reverse(created_at_ms(order)));
    } else if names_both_assets && query.from_seq.is_none() {
        orders.sort_by_cached_key(|order| price_order(order));
    }
    orders
}

#[test]
fn every_page_of_orders_equals_the_models() {
    let mut random = Rng::with_seed(5);
    let (book, model) = random_book(&mut random, 600);
    let view = book.view();

    let mut records_compared = 0;
    for _ in 0..2_000 {
        let query = random_query(&mut random);
        let expected = expected_orders(&model, &query);

        let page = view.orders(&query).unwrap();
        assert_eq!(page.total, expected.len(), "{query:?}");

        let orders = page.entries.iter().map(|record| &record.order);
        let expected_page = expected.into_iter().skip(query.skip).take(query.limit);
        assert!(orders.eq(expected_page), "{query:?}");
        records_compared += page.entries.len();
    }
    assert!(records_compared > 10_000);
}

/// Adds orders to one market. They take two fee recipients and three senders in turn.
fn add_market(book: &mut Book, salts: Range<u64>, maker_token: u8, taker_token: u8) {
    for salt in salts {
        let order = Order {
            maker_asset: token(maker_token),
            taker_asset: token(taker_token),
            fee_recipient: Address::repeat_byte(8 + salt as u8 % 2),
            sender: Address::repeat_byte(salt as u8 % 3),
            ..order(salt, 5)
        };
        book.apply(admitted(&order, block(0), 1_000));
    }
}

#[test]
fn two_filters_look_at_no_more_when_other_pairs_are_added() {
    let mut book = Book::new();
    add_market(&mut book, 0..300, 1, 2);
    for maker_token in 3..60 {
        add_market(&mut book, 0..6, maker_token, maker_token + 1);
    }

    let filters = [
        Filter {
            maker_asset: Some(token(1)),
            ..Filter::default()
        },
        Filter {
            taker_asset: Some(token(2)),
            ..Filter::default()
        },
        Filter {
            trader_asset: Some(token(2)),
            ..Filter::default()
        },
        Filter {
            taker_asset_address: Some(Address::repeat_byte(2)),
            ..Filter::default()
        },
        Filter {
            sender: Some(Address::ZERO),
            ..Filter::default()
        },
    ];
    for mut filter in filters {
        filter.fee_recipient = Some(Address::repeat_byte(9));
        let query = Query::new(Version::V2, filter, 0, 10);
        assert_eq!(book.view().orders_scanned_by(&query), 6, "{query:?}");
    }
}

#[test]
fn every_page_of_pairs_equals_the_models() {
    let mut random = Rng::with_seed(6);
    let (book, model) = random_book(&mut random, 30);
    let view = book.view();

    let mut pairs = BTreeSet::new();
    for ModelOrder { order, state } in &model {
        if *state == State::Fillable {
            let lesser = (&order.maker_asset).min(&order.taker_asset);
            let greater = (&order.maker_asset).max(&order.taker_asset);
            pairs.insert((lesser, greater));
        }
    }

    for _ in 0..300 {
        let one = random.bool().then(|| random_asset(&mut random));
        let other = random.bool().then(|| random_asset(&mut random));
        let fits = |first: &Bytes, second: &Bytes| {
            let first_fits = one.as_ref().is_none_or(|one| one == first);
            let second_fits = other.as_ref().is_none_or(|other| other == second);
            first_fits && second_fits
        };
        let expected: Vec<_> = pairs
            .iter()
            .copied()
            .filter(|(lesser, greater)| fits(lesser, greater) || fits(greater, lesser))
            .collect();

        let skip = random.usize(..3);
        let page = view.pairs(Version::V2, one.as_ref(), other.as_ref(), skip, 4);
        assert_eq!(page.total, expected.len());

        let expected_page: Vec<_> = expected.into_iter().skip(skip).take(4).collect();
        assert_eq!(page.entries, expected_page);
    }
}
