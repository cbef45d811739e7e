//! The later rules: the switch to them, readings that wait, the kept history, and histories that follow.

use sra_events::{
    Action, Activity, Backfill, Block, BlockRange, ChainUpdate, Event, QueryResult, Reorg,
};
use sra_projector::{HISTORY_BLOCKS, HISTORY_SECONDS};
use sra_protocol::{B256, LimitingFactor, Movable, Order, QueryKind, Rules, State, U256};

use crate::support::*;

#[test]
fn the_switch_changes_only_what_would_not_settle_and_asks_for_what_it_has_not_read() {
    let mut book = Book::new();
    let whole = order(1, 1_000);
    let dust = order(2, 1_001);
    [&whole, &dust]
        .into_iter()
        .for_each(|order| book.apply(admitted(order, block(0), 100)));
    book.mine(block(1), vec![filled(&dust, 1_000)]);
    let before = book.view();
    assert_eq!(before.count(State::Fillable), 2);
    book.apply(Event::Rules(Rules::Tried));

    let view = book.view();
    let changes = Vec::from_iter(
        view.changes_since(before.token())
            .unwrap()
            .map(|(_, change)| (change.placed.hash, change.standing.limit)),
    );
    assert_eq!(changes, [(dust.hash(), Some(LimitingFactor::Rounding))]);
    assert_eq!(view.read_at(view.get(&whole.hash()).unwrap()), Some(1));

    let reading = |probe: &sra_protocol::StateQuery| {
        let is_transfer = matches!(probe.question, QueryKind::Transfer { .. });
        QueryResult {
            probe: probe.clone(),
            value: if is_transfer {
                Movable::NOTHING.into()
            } else {
                U256::ONE
            },
        }
    };
    book.mine(block(2), view.unread().map(reading).collect());
    let view = book.view();
    let entry = view.get(&whole.hash()).unwrap();
    assert_eq!(
        (
            entry.standing.limit,
            view.read_at(entry),
            view.unread_count()
        ),
        (Some(LimitingFactor::Transfer), None, 0)
    );
}

#[test]
fn finished_orders_and_fork_points_are_kept_by_blocks_and_by_time() {
    for blocks_a_second in [4, 1] {
        let mut book = Book::new();
        let order = order(1, 1_000);
        book.apply(admitted(&order, block(0), 100));
        book.apply(Event::Rules(Rules::Tried));
        let at = |number: u64| Block {
            timestamp: 1_000 + number / blocks_a_second,
            ..block(number)
        };
        book.mine(at(1), vec![filled(&order, 1_000)]);
        let gone_at = (2..).find(|number| {
            book.mine(at(*number), Vec::new());
            book.view().get(&order.hash()).is_none()
        });
        assert!(
            (HISTORY_SECONDS..=HISTORY_SECONDS + 10)
                .contains(&(gone_at.unwrap() / blocks_a_second)),
            "{gone_at:?}"
        );
        assert!(book.view().recent_blocks().len() as u64 <= HISTORY_BLOCKS + HISTORY_SECONDS / 10);
    }
}

#[test]
fn late_activity_takes_its_place_in_a_history_unless_its_chain_is_gone() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    book.apply(admitted(&order, block(0), 100));
    book.apply(Event::Rules(Rules::Tried));
    let fill = |order: &Order, number| Activity {
        exchange: order.exchange,
        block_number: number,
        block_hash: block(number).hash,
        transaction_hash: B256::ZERO,
        log_index: 0,
        action: Action::Fill {
            order_hash: order.hash(),
            taker: MAKER,
            maker_amount: U256::ONE,
            taker_amount: U256::ONE,
        },
    };
    let blocks = BlockRange { from: 1, to: 50 };
    book.follow(ChainUpdate {
        history_lacks: Some(blocks),
        ..advance(&book.view(), block(50), Vec::new())
    });
    book.follow(ChainUpdate {
        activity: vec![fill(&order, 51)],
        ..advance(&book.view(), block(51), Vec::new())
    });
    let backfill = |fetched_at, blocks, number| {
        Event::History(Box::new(Backfill {
            fetched_at,
            blocks,
            activity: vec![fill(&order, number)],
            fill_blocks: Vec::new(),
        }))
    };
    book.apply(backfill(B256::repeat_byte(9), blocks, 3));
    book.apply(backfill(block(50).hash, BlockRange { from: 1, to: 20 }, 7));

    let view = book.view();
    let history = &view.get(&order.hash()).unwrap().history;
    assert_eq!(
        Vec::from_iter(history.iter().map(|item| item.activity.block_number)),
        [7, 51]
    );
    assert_eq!(view.history_lacks(), [BlockRange { from: 21, to: 50 }]);
    let reorg = Some(Reorg {
        fork_number: Some(0),
        depth: None,
        orphaned: Vec::new(),
    });
    book.follow(ChainUpdate {
        reorg,
        ..advance(&view, block(2), Vec::new())
    });
    assert_eq!(book.view().history_lacks(), []);
}

#[test]
fn the_switch_to_addressed_transfers_asks_only_about_orders_that_name_a_recipient() {
    let open = order(1, 1_000);
    let reserved = Order {
        taker: sra_protocol::Address::repeat_byte(0xbb),
        ..order(2, 1_000)
    };
    let mut book = Book::new();
    book.apply_all([&open, &reserved].map(|order| admitted(order, block(0), 100)));
    book.apply(Event::Rules(Rules::Tried));
    let presumed = |probe: &sra_protocol::StateQuery| QueryResult {
        probe: probe.clone(),
        value: probe.presumed(),
    };
    book.mine(block(1), book.view().unread().map(presumed).collect());
    book.apply(Event::Rules(Rules::Addressed));

    let unread = Vec::from_iter(book.view().unread().cloned());
    assert!(matches!(
        unread[..],
        [sra_protocol::StateQuery {
            question: QueryKind::TransferTo { .. },
            ..
        }]
    ));
    book.mine(
        block(2),
        vec![QueryResult {
            probe: unread[0].clone(),
            value: Movable::NOTHING.into(),
        }],
    );
    let states = |book: &Book| {
        [&open, &reserved].map(|order| book.view().get(&order.hash()).unwrap().standing.state)
    };
    assert_eq!(states(&book), [State::Fillable, State::Unfunded]);
    assert_eq!(
        states(&book.restarted()),
        [State::Fillable, State::Unfunded]
    );
}
