//! The fold, one event at a time.

use sra_events::Event;
use sra_projector::{Cause, HISTORY_BLOCKS, Level, SyncToken, SyncTokenError};
use sra_protocol::{Order, Rules, State, StateQuery, U256, Version, assess, asset};

use crate::support::*;

/// Returns an order's state, its remaining amount and its fillable amount.
fn amounts(book: &Book, order: &Order) -> (State, u64, u64) {
    let status = book.status(order);
    (status.state, status.remaining.to(), status.fillable.to())
}

#[test]
fn a_block_is_one_change_and_its_repeat_is_none() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    book.apply(admitted(&order, block(0), 100));
    let before = book.view();

    let update = advance(&before, block(1), vec![filled(&order, 300), balance(50)]);
    book.follow(update.clone());
    book.mine(block(2), vec![filled(&order, 600)]);

    // Both of these events are repeats.
    book.follow(update);
    book.apply(admitted(&order, block(0), 100));
    assert_eq!(amounts(&book, &order), (State::Fillable, 400, 400));

    let view = book.view();
    let changes: Vec<(Cause, u64)> = view
        .changes_since(before.token())
        .unwrap()
        .map(|(_, change)| (change.cause, change.standing.fillable.to()))
        .collect();
    assert_eq!(changes, [(Cause::Fill, 500), (Cause::Fill, 400)]);

    let record_in_old_view = before.get(&order.hash()).unwrap();
    assert_eq!(record_in_old_view.standing.filled, U256::ZERO);

    let foreign_token = SyncToken {
        log_id: 8,
        position: 0,
    };
    assert_eq!(
        view.changes_since(foreign_token).err(),
        Some(SyncTokenError::OtherLog)
    );
}

#[test]
fn orders_that_a_block_did_not_read_are_pending_and_spoil_no_shared_value() {
    let mut book = Book::new();
    let first = order(1, 1_000);
    let late = order(2, 1_000);
    let behind = order(3, 1_000);

    // One order arrives while the block event is being built, and one after it.
    book.apply(admitted(&first, block(0), 100));
    let update = advance(&book.view(), block(1), vec![balance(20)]);
    book.apply(admitted(&late, block(0), 100));
    book.follow(update);
    book.apply(admitted(&behind, block(0), 100));

    let view = book.view();
    assert!(!view.is_pending(&first.hash()));
    assert!(view.is_pending(&late.hash()));
    assert!(view.is_pending(&behind.hash()));
    assert_eq!(amounts(&book, &first), (State::Fillable, 1_000, 200));

    book.mine(block(2), Vec::new());
    assert_eq!(book.view().pending_count(), 0);
}

#[test]
fn a_late_fill_does_not_revive_an_expired_order_which_then_leaves_memory() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    book.apply(admitted(&order, block(0), 100));

    book.mine(block_at(1, FUTURE), Vec::new());
    book.mine(block_at(HISTORY_BLOCKS, FUTURE), vec![filled(&order, 1)]);
    assert_eq!(amounts(&book, &order), (State::Expired, 0, 0));
    assert_eq!(book.view().live_count_of(MAKER), 0);

    book.mine(block_at(HISTORY_BLOCKS + 1, FUTURE), Vec::new());
    assert!(book.view().get(&order.hash()).is_none());
    assert_eq!(book.view().queries_from(0).count(), 0);
}

/// Returns an amount above zero. The amounts span many orders of magnitude.
fn random_amount(random: &mut fastrand::Rng) -> U256 {
    let bits = random.u32(1..);
    let shift = random.u32(..24);
    U256::from((bits >> shift) | 1)
}

#[test]
fn a_change_of_funds_reaches_every_order_that_it_caps() {
    let mut book = Book::new();
    let mut random = fastrand::Rng::with_seed(4);
    for salt in 0..60 {
        let mut order = order(salt, 1_000_000_000);
        order.maker_amount = random_amount(&mut random);
        if salt % 2 != 0 {
            order.maker_asset = asset::erc20_data(EXCHANGE.fee_token);
        }
        if salt % 3 != 0 {
            order.maker_fee = random_amount(&mut random);
        }
        book.apply(admitted(&order, block(0), u64::MAX));
    }

    for number in 1..200 {
        // The blocks change the balances and the allowances of the two tokens in turn.
        #[allow(deprecated)]
        let funds: Vec<StateQuery> = book
            .view()
            .readings_after(None)
            .map(|(query, _)| query.clone())
            .filter(|query| query.contract != EXCHANGE.address)
            .collect();
        let change = result(&funds[number as usize % 4], random_amount(&mut random));
        book.mine(block(number), vec![change]);

        let view = book.view();
        let answer = |query: &StateQuery| view.cached_value(query).unwrap().value;
        for record in view.orders_from(0) {
            let filled = U256::ZERO;
            let cancelled = U256::ZERO;
            let expected = assess(&record.order, &record.needs, filled, cancelled, 0, answer);
            assert_eq!(record.standing, expected);
        }
    }
}

#[test]
fn a_signature_only_gives_way_to_a_better_one() {
    let mut book = Book::new();
    let ecdsa = order(1, 1_000);
    let with_signature_type = |signature_type: u8| {
        let signature = vec![signature_type].into();
        ecdsa.clone().with_signature_bytes(signature)
    };
    let wallet = with_signature_type(4);
    let presigned = with_signature_type(6);

    for (posted, kept) in [
        (&wallet, &wallet),
        (&presigned, &wallet),
        (&ecdsa, &ecdsa),
        (&wallet, &ecdsa),
    ] {
        book.apply(admitted(posted, block(0), 100));

        let view = book.view();
        assert_eq!(view.get(&ecdsa.hash()).unwrap().order, *kept);
        let side = view.book_side(Version::V2, &token(1), &token(2), 0, 9);
        assert_eq!(side.total, 1);
    }
}

#[test]
fn depth_gives_a_makers_funds_to_its_best_orders() {
    let mut book = Book::new();
    for (salt, taker_amount) in [(1, 300), (2, 100), (3, 200), (4, 100)] {
        book.apply(admitted(&order(salt, taker_amount), block(0), 250));
    }

    let view = book.view();
    let depth = view.depth(Version::V2, &token(1), &token(2), 10);
    let amounts_and_orders = |level: &Level| {
        let maker_amount: u64 = level.maker_amount.to();
        let taker_amount: u64 = level.taker_amount.to();
        (maker_amount, taker_amount, level.orders)
    };
    let levels: Vec<_> = depth.levels.iter().map(amounts_and_orders).collect();
    assert_eq!(levels, [(200, 200, 2), (50, 100, 1)]);
    assert!(!depth.truncated);

    assert!(view.depth(Version::V2, &token(1), &token(2), 1).truncated);
}

#[test]
fn a_maker_in_many_markets_has_all_its_orders_follow_its_funds_and_its_values_leave_with_them() {
    let order_for_token = |number| Order {
        taker_asset: token(number),
        ..order(1, 1_000)
    };
    let orders: Vec<Order> = (2..32).map(order_for_token).collect();
    let mut book = Book::new();
    book.apply(Event::Rules(Rules::Tried));
    book.apply_all(orders.iter().map(|order| admitted(order, block(0), 100)));

    // The next block reads the queries that admission has left out, and halves the maker's funds.
    let mut results: Vec<_> = book
        .view()
        .queries_from(0)
        .filter(|query| query.first_rules() == Rules::Tried)
        .map(|query| presumed(&query))
        .collect();
    results.push(balance(50));
    book.mine(block(1), results);
    for order in &orders {
        assert_eq!(amounts(&book, order), (State::Fillable, 1_000, 500));
    }

    // The different ways to list the cached queries agree, including the deprecated ones.
    let view = book.view();
    let maker_word = MAKER.into_word();
    #[allow(deprecated)]
    for contract in view.watched_contracts() {
        let by_rank = view
            .readings_at(view.ranks_of(contract))
            .map(|(query, _)| query.clone());
        assert!(by_rank.eq(view.queries_of(contract)));

        let about_maker = view.probes_about(contract, maker_word).cloned();
        assert!(about_maker.eq(view.queries_about(contract, maker_word)));
    }
    let cached_value_count = view.query_count();
    assert_eq!(view.tokens_of(MAKER).count(), 31);
    assert_eq!(cached_value_count, 4 + 30);

    // All orders but the first are filled, and leave memory.
    let fills = orders[1..].iter().map(|order| filled(order, 1_000));
    book.mine(block(2), fills.collect());
    book.mine(block(5_000), vec![balance(20)]);
    assert_eq!(book.view().order_count(), 1);
    assert_eq!(book.view().query_count(), 4 + 1);
    assert_eq!(amounts(&book, &orders[0]), (State::Fillable, 1_000, 200));
}
