//! Every filter, sort and page against a plain list.

use std::collections::BTreeSet;

use fastrand::Rng;
use sra_projector::{Comparison, Condition, Filter, Property, Query, Sort};
use sra_protocol::{Address, Bytes, Order, State, U256, Version, asset};

use crate::support::*;

fn address(random: &mut Rng) -> Address {
    Address::repeat_byte(random.u8(1..4))
}

fn asset(random: &mut Rng) -> Bytes {
    let erc20 = token(random.u8(1..4));
    if random.u8(..5) > 0 {
        erc20
    } else {
        [&asset::ERC721, &erc20[4..], &[0; 32]].concat().into()
    }
}

fn random_order(random: &mut Rng, salt: u64) -> Order {
    let maker_asset = asset(random);
    Order {
        // An ERC721 token has one owner.
        maker: if maker_asset.starts_with(&asset::ERC721) {
            MAKER
        } else {
            address(random)
        },
        taker: Address::repeat_byte(random.u8(..4)),
        sender: address(random),
        fee_recipient: address(random),
        maker_asset,
        taker_asset: asset(random),
        maker_amount: U256::from(random.u8(1..3)),
        taker_fee: U256::from(random.u8(..3)),
        // The first has expired by the wall clock, though not by the block's.
        expiration: U256::from([5_000, FUTURE, FUTURE + 1, FUTURE + 2][random.usize(..4)]),
        ..order(salt, random.u64(2..6))
    }
}

fn random_filter(random: &mut Rng) -> Filter {
    let mut filter = Filter::default();
    for _ in 0..random.u8(..4) {
        let address = Some(address(random));
        let asset = Some(asset(random));
        let proxy_id = Some([asset::ERC20, asset::ERC721][random.usize(..2)]);
        match random.u8(..16) {
            0 => filter.maker_proxy_id = proxy_id,
            1 => filter.taker_proxy_id = proxy_id,
            2 => filter.maker_asset_address = address,
            3 => filter.taker_asset_address = address,
            4 => {
                filter.exchange = if random.bool() {
                    address
                } else {
                    Some(EXCHANGE.address)
                }
            }
            5 => filter.sender = address,
            6 => filter.maker_asset = asset,
            7 => filter.taker_asset = asset,
            8 => filter.trader_asset = asset,
            9 => filter.maker = address,
            10 => filter.taker = address,
            11 => filter.trader = Some(Address::repeat_byte(random.u8(..4))),
            12 => filter.fee_recipient = address,
            _ => (filter.maker_asset, filter.taker_asset) = (asset, Some(self::asset(random))),
        }
    }
    filter
}

fn passes(filter: &Filter, order: &Order) -> bool {
    fn among<T: PartialEq>(wanted: &Option<T>, values: &[T]) -> bool {
        wanted.as_ref().is_none_or(|wanted| values.contains(wanted))
    }
    let assets = [order.maker_asset.clone(), order.taker_asset.clone()];
    let ids = assets.each_ref().map(|data| data[..4].try_into().unwrap());
    let tokens = assets
        .each_ref()
        .map(|data| Address::from_slice(&data[16..36]));
    among(&filter.maker_proxy_id, &ids[..1])
        && among(&filter.taker_proxy_id, &ids[1..])
        && among(&filter.maker_asset_address, &tokens[..1])
        && among(&filter.taker_asset_address, &tokens[1..])
        && among(&filter.maker_asset, &assets[..1])
        && among(&filter.taker_asset, &assets[1..])
        && among(&filter.trader_asset, &assets)
        && among(&filter.exchange, &[order.exchange])
        && among(&filter.sender, &[order.sender])
        && among(&filter.maker, &[order.maker])
        && among(&filter.taker, &[order.taker])
        && among(&filter.trader, &[order.maker, order.taker])
        && among(&filter.fee_recipient, &[order.fee_recipient])
}

/// The book, and its orders in admission order with their states.
fn random_book(random: &mut Rng, size: u64) -> (Book, Vec<(Order, State)>) {
    let mut book = Book::new();
    let mut model = Vec::new();
    let mut fills = Vec::new();
    for salt in 0..size {
        let order = random_order(random, salt);
        book.apply(admitted(&order, block(0), 1_000));
        let is_filled = random.u8(..4) == 0;
        fills.extend(is_filled.then(|| filled(&order, order.taker_amount.to())));
        let unfilled = if order.expires_at() < FUTURE {
            State::Expired
        } else {
            State::Fillable
        };
        model.push((
            order,
            if is_filled {
                State::FullyFilled
            } else {
                unfilled
            },
        ));
    }
    book.mine(block(1), fills);
    (book, model)
}

#[test]
fn every_page_of_orders_equals_the_models() {
    let mut random = Rng::with_seed(5);
    let (book, model) = random_book(&mut random, 600);
    let view = book.view();
    let mut records_compared = 0;
    for _ in 0..2_000 {
        let mut query = Query::new(
            Version::V2,
            random_filter(&mut random),
            random.usize(..6).pow(3),
            random.usize(1..60),
        );
        let bound = U256::from(random.u8(2..6));
        match random.u8(..10) {
            0 => query.from_seq = Some(random.u64(..700)),
            1 => {
                query.sort = vec![Sort {
                    property: Property::CreatedAt,
                    descending: true,
                }]
            }
            2 => {
                query.conditions = vec![Condition {
                    property: Property::Remaining,
                    comparison: Comparison::Above(bound),
                }]
            }
            3 => query.states = State::ALL.to_vec(),
            4 => query.states = vec![State::Expired],
            _ => {}
        }
        let states = if query.states.is_empty() {
            &[State::Fillable][..]
        } else {
            &query.states
        };
        let mut expected: Vec<_> = (model.iter().skip(query.from_seq.unwrap_or(0) as usize))
            .filter(|(order, state)| states.contains(state) && passes(&query.filter, order))
            .filter(|(order, _)| query.conditions.is_empty() || order.taker_amount > bound)
            .map(|(order, _)| order)
            .collect();
        if !query.sort.is_empty() {
            expected.sort_by_key(|order| std::cmp::Reverse(order.salt.to::<u64>() % 7));
        } else if query.filter.maker_asset.is_some()
            && query.filter.taker_asset.is_some()
            && query.from_seq.is_none()
        {
            let ratio = |top: U256, bottom: U256| top * U256::from(60) / bottom;
            expected.sort_by_cached_key(|order| {
                let Order {
                    maker_amount,
                    taker_amount,
                    taker_fee,
                    expiration,
                    ..
                } = **order;
                (
                    ratio(taker_amount, maker_amount),
                    ratio(taker_fee, taker_amount),
                    expiration,
                    order.hash(),
                )
            });
        }
        let page = view.orders(&query).unwrap();
        assert_eq!(page.total, expected.len(), "{query:?}");
        assert!(
            page.entries
                .iter()
                .map(|entry| &entry.order)
                .eq(expected.into_iter().skip(query.skip).take(query.limit)),
            "{query:?}"
        );
        records_compared += page.entries.len();
    }
    assert!(records_compared > 10_000);
}

#[test]
fn two_filters_look_at_no_more_when_other_pairs_are_added() {
    let mut book = Book::new();
    let recipient = Some(Address::repeat_byte(9));
    let add = |book: &mut Book, salts: std::ops::Range<u64>, [sold, bought]: [u8; 2]| {
        for salt in salts {
            let fee_recipient = Address::repeat_byte(8 + salt as u8 % 2);
            let sender = Address::repeat_byte(salt as u8 % 3);
            let order = Order {
                maker_asset: token(sold),
                taker_asset: token(bought),
                fee_recipient,
                sender,
                ..order(salt, 5)
            };
            book.apply(admitted(&order, block(0), 1_000));
        }
    };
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
    add(&mut book, 0..300, [1, 2]);
    (3..60).for_each(|sold| add(&mut book, 0..6, [sold, sold + 1]));
    for filter in filters {
        let query = Query::new(
            Version::V2,
            Filter {
                fee_recipient: recipient,
                ..filter
            },
            0,
            10,
        );
        assert_eq!(book.view().orders_scanned_by(&query), 6, "{query:?}");
    }
}

#[test]
fn every_page_of_pairs_equals_the_models() {
    let mut random = Rng::with_seed(6);
    let (book, model) = random_book(&mut random, 30);
    let listed = model.iter().filter(|(_, state)| *state == State::Fillable);
    let pairs = listed.map(
        |(
            Order {
                maker_asset,
                taker_asset,
                ..
            },
            _,
        )| { (maker_asset.min(taker_asset), maker_asset.max(taker_asset)) },
    );
    let pairs = BTreeSet::from_iter(pairs);
    let view = book.view();
    for _ in 0..300 {
        let [one, other] = [(); 2].map(|()| random.bool().then(|| asset(&mut random)));
        let fits = |a, b| {
            one.as_ref().is_none_or(|one| one == a) && other.as_ref().is_none_or(|other| other == b)
        };
        let expected: Vec<_> = pairs
            .iter()
            .copied()
            .filter(|(a, b)| fits(*a, *b) || fits(*b, *a))
            .collect();
        let skip = random.usize(..3);
        let page = view.pairs(Version::V2, one.as_ref(), other.as_ref(), skip, 4);
        assert_eq!(
            (page.total, page.entries),
            (
                expected.len(),
                expected.into_iter().skip(skip).take(4).collect()
            )
        );
    }
}
