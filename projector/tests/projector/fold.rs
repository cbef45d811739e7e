//! The fold, one event at a time.

use sra_events::{Block, Event, QueryResult};
use sra_projector::{Cause, HISTORY_BLOCKS, SyncToken, SyncTokenError};
use sra_protocol::{Order, Rules, State, U256, Version};

use crate::support::*;

fn amounts(book: &Book, order: &Order) -> (State, u64, u64) {
    let standing = book.view().get(&order.hash()).unwrap().standing;
    (
        standing.state,
        standing.remaining.to(),
        standing.fillable.to(),
    )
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
    book.follow(update);
    book.apply(admitted(&order, block(0), 100));

    assert_eq!(amounts(&book, &order), (State::Fillable, 400, 400));
    let view = book.view();
    let changes = view.changes_since(before.token()).unwrap();
    let changes: Vec<_> = changes
        .map(|(_, change)| (change.cause, change.standing.fillable.to::<u64>()))
        .collect();
    assert_eq!(changes, [(Cause::Fill, 500), (Cause::Fill, 400)]);
    assert_eq!(
        before.get(&order.hash()).unwrap().standing.filled,
        U256::ZERO
    );
    assert_eq!(
        view.changes_since(SyncToken {
            log_id: 8,
            position: 0
        })
        .err(),
        Some(SyncTokenError::OtherLog)
    );
}

#[test]
fn orders_that_a_block_did_not_read_are_pending_and_spoil_no_shared_reading() {
    let mut book = Book::new();
    let [first, late, behind] = [1, 2, 3].map(|salt| order(salt, 1_000));
    book.apply(admitted(&first, block(0), 100));
    let update = advance(&book.view(), block(1), vec![balance(20)]);
    book.apply(admitted(&late, block(0), 100));
    book.follow(update);
    book.apply(admitted(&behind, block(0), 100));

    assert_eq!(
        [&first, &late, &behind].map(|order| book.view().is_pending(&order.hash())),
        [false, true, true]
    );
    assert_eq!(amounts(&book, &first), (State::Fillable, 1_000, 200));
    book.mine(block(2), Vec::new());
    assert_eq!(book.view().pending_count(), 0);
}

#[test]
fn a_late_fill_does_not_revive_an_expired_order_which_then_leaves_memory() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    book.apply(admitted(&order, block(0), 100));
    book.mine(
        Block {
            timestamp: FUTURE,
            ..block(1)
        },
        Vec::new(),
    );
    book.mine(
        Block {
            timestamp: FUTURE,
            ..block(HISTORY_BLOCKS)
        },
        vec![filled(&order, 1)],
    );
    assert_eq!(amounts(&book, &order), (State::Expired, 0, 0));
    assert_eq!(book.view().live_count_of(MAKER), 0);

    book.mine(
        Block {
            timestamp: FUTURE,
            ..block(HISTORY_BLOCKS + 1)
        },
        Vec::new(),
    );
    assert!(book.view().get(&order.hash()).is_none());
    assert_eq!(book.view().readings_after(None).count(), 0);
}

#[test]
fn a_change_of_funds_reaches_every_order_that_it_caps() {
    let mut book = Book::new();
    let mut random = fastrand::Rng::with_seed(4);
    let mut amount = || U256::from(random.u32(1..) >> random.u32(..24) | 1);
    let fee_token = sra_protocol::asset::erc20_data(EXCHANGE.fee_token);
    let orders = Vec::from_iter((0..60).map(|salt| Order {
        maker_asset: if salt % 2 == 0 {
            token(1)
        } else {
            fee_token.clone()
        },
        maker_amount: amount(),
        maker_fee: if salt % 3 == 0 { U256::ZERO } else { amount() },
        ..order(salt, 1_000_000_000)
    }));
    orders
        .iter()
        .for_each(|order| book.apply(admitted(order, block(0), u64::MAX)));
    for number in 1..200 {
        let view = book.view();
        let funds = view
            .readings_after(None)
            .filter(|(probe, _)| probe.contract != EXCHANGE.address);
        let (probe, _) = funds.collect::<Vec<_>>()[number as usize % 4].clone();
        book.mine(
            block(number),
            vec![QueryResult {
                probe,
                value: amount(),
            }],
        );
        let view = book.view();
        for entry in view.entries_from(0) {
            let answer = |probe: &_| view.reading(probe).unwrap().value;
            assert_eq!(
                entry.standing,
                sra_protocol::assess(
                    &entry.order,
                    &entry.needs,
                    U256::ZERO,
                    U256::ZERO,
                    0,
                    answer
                )
            );
        }
    }
}

#[test]
fn a_signature_only_gives_way_to_a_better_one() {
    let mut book = Book::new();
    let ecdsa = order(1, 1_000);
    let [wallet, presigned] = [4, 6].map(|kind| Order {
        signature: vec![kind].into(),
        ..ecdsa.clone()
    });
    for (posted, kept) in [
        (&wallet, &wallet),
        (&presigned, &wallet),
        (&ecdsa, &ecdsa),
        (&wallet, &ecdsa),
    ] {
        book.apply(admitted(posted, block(0), 100));
        assert_eq!(book.view().get(&ecdsa.hash()).unwrap().order, *kept);
        assert_eq!(
            book.view()
                .book_side(Version::V2, &token(1), &token(2), 0, 9)
                .total,
            1
        );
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
    let levels: Vec<(u64, u64, _)> = depth
        .levels
        .iter()
        .map(|level| {
            (
                level.maker_amount.to(),
                level.taker_amount.to(),
                level.orders,
            )
        })
        .collect();
    assert_eq!(
        (levels, depth.truncated),
        (vec![(200, 200, 2), (50, 100, 1)], false)
    );
    assert!(view.depth(Version::V2, &token(1), &token(2), 1).truncated);
}

#[test]
fn a_maker_in_many_markets_has_all_its_orders_follow_its_funds_and_its_readings_leave_with_them() {
    let orders = Vec::from_iter((2..32).map(|bought| Order {
        taker_asset: token(bought),
        ..order(1, 1_000)
    }));
    let mut book = Book::new();
    book.apply(Event::Rules(Rules::Tried));
    book.apply_all(orders.iter().map(|order| admitted(order, block(0), 100)));
    let unread = Vec::from_iter(
        book.view()
            .probes_from(0)
            .filter(|probe| probe.first_rules() == Rules::Tried),
    );
    let presumed = unread.into_iter().map(|probe| QueryResult {
        value: probe.presumed(),
        probe,
    });
    book.mine(block(1), presumed.chain([balance(50)]).collect());
    assert!(
        orders
            .iter()
            .all(|order| amounts(&book, order) == (State::Fillable, 1_000, 500))
    );

    let view = book.view();
    for contract in view.watched_contracts() {
        let by_rank = view
            .readings_at(view.ranks_of(contract))
            .map(|(probe, _)| probe.clone());
        assert!(by_rank.eq(view.probes_of(contract)));
        let word = MAKER.into_word();
        assert!(
            view.probes_about(contract, word)
                .cloned()
                .eq(view.probes_naming(contract, word))
        );
    }
    assert_eq!(
        (view.tokens_of(MAKER).count(), view.sizes().1),
        (31, 4 + 30)
    );

    book.mine(
        block(2),
        orders[1..]
            .iter()
            .map(|order| filled(order, 1_000))
            .collect(),
    );
    book.mine(block(5_000), vec![balance(20)]);
    assert_eq!(book.view().sizes(), (1, 4 + 1));
    assert_eq!(amounts(&book, &orders[0]), (State::Fillable, 1_000, 200));
}
