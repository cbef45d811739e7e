//! The later rules: the switch to them, queries that wait to be read, the kept history, and
//! activity that arrives late.

use sra_events::{Action, Activity, Backfill, BlockRange, Event, Reorg};
use sra_projector::{HISTORY_BLOCKS, HISTORY_SECONDS};
use sra_protocol::{
    Address, B256, LimitingFactor, Movable, Order, QueryKind, Rules, State, StateQuery, U256,
};

use crate::support::*;

#[test]
fn the_switch_changes_only_what_would_not_settle_and_asks_for_what_it_has_not_read() {
    let mut book = Book::new();
    let whole = order(1, 1_000);
    let dust = order(2, 1_001);
    book.apply(admitted(&whole, block(0), 100));
    book.apply(admitted(&dust, block(0), 100));
    book.mine(block(1), vec![filled(&dust, 1_000)]);
    let before = book.view();
    assert_eq!(before.count(State::Fillable), 2);

    book.apply(Event::Rules(Rules::Tried));
    let view = book.view();
    let changes: Vec<_> = view
        .changes_since(before.token())
        .unwrap()
        .map(|(_, change)| (change.placed.hash, change.standing.limit))
        .collect();
    assert_eq!(changes, [(dust.hash(), Some(LimitingFactor::Rounding))]);
    assert_eq!(view.read_at(view.get(&whole.hash()).unwrap()), Some(1));

    // The next block reads the new queries, and finds that the maker's token does not move.
    let read = |query: &StateQuery| match query.question {
        QueryKind::Transfer { .. } => result(query, Movable::NOTHING.into()),
        _ => result(query, U256::ONE),
    };
    book.mine(block(2), view.unread().map(read).collect());

    let view = book.view();
    let record = view.get(&whole.hash()).unwrap();
    assert_eq!(record.standing.limit, Some(LimitingFactor::Transfer));
    assert_eq!(view.read_at(record), None);
    assert_eq!(view.unread_count(), 0);
}

#[test]
fn finished_orders_and_fork_points_are_kept_by_blocks_and_by_time() {
    for blocks_a_second in [4, 1] {
        let mut book = Book::new();
        let order = order(1, 1_000);
        book.apply(admitted(&order, block(0), 100));
        book.apply(Event::Rules(Rules::Tried));

        let paced_block = |number: u64| block_at(number, 1_000 + number / blocks_a_second);
        let mut number = 1;
        book.mine(paced_block(number), vec![filled(&order, 1_000)]);
        while book.view().get(&order.hash()).is_some() {
            number += 1;
            book.mine(paced_block(number), Vec::new());
        }

        let seconds_kept = number / blocks_a_second;
        assert!(
            (HISTORY_SECONDS..=HISTORY_SECONDS + 10).contains(&seconds_kept),
            "gone at block {number}"
        );
        assert!(book.view().recent_blocks().len() as u64 <= HISTORY_BLOCKS + HISTORY_SECONDS / 10);
    }
}

fn fill_in_block(order: &Order, number: u64) -> Activity {
    Activity {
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
    }
}

/// Returns the event that supplies the history of `blocks`, as it was at the block `fetched_at`.
fn backfill(fetched_at: B256, blocks: BlockRange, activity: Activity) -> Event {
    Event::History(Box::new(Backfill {
        fetched_at,
        blocks,
        activity: vec![activity],
        fill_blocks: Vec::new(),
    }))
}

#[test]
fn late_activity_takes_its_place_in_a_history_unless_its_chain_is_gone() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    book.apply(admitted(&order, block(0), 100));
    book.apply(Event::Rules(Rules::Tried));

    let skipped_blocks = BlockRange { from: 1, to: 50 };
    let mut update = advance(&book.view(), block(50), Vec::new());
    update.history_lacks = Some(skipped_blocks);
    book.follow(update);

    let mut update = advance(&book.view(), block(51), Vec::new());
    update.activity = vec![fill_in_block(&order, 51)];
    book.follow(update);

    let hash_of_another_chain = B256::repeat_byte(9);
    let fill = fill_in_block(&order, 3);
    book.apply(backfill(hash_of_another_chain, skipped_blocks, fill));

    let first_blocks = BlockRange { from: 1, to: 20 };
    let fill = fill_in_block(&order, 7);
    book.apply(backfill(block(50).hash, first_blocks, fill));

    let view = book.view();
    let history = &view.get(&order.hash()).unwrap().history;
    let block_numbers: Vec<u64> = history
        .iter()
        .map(|item| item.activity.block_number)
        .collect();
    assert_eq!(block_numbers, [7, 51]);
    assert_eq!(view.history_lacks(), [BlockRange { from: 21, to: 50 }]);

    let mut update = advance(&view, block(2), Vec::new());
    update.reorg = Some(Reorg {
        fork_number: Some(0),
        depth: None,
        orphaned: Vec::new(),
    });
    book.follow(update);
    assert_eq!(book.view().history_lacks(), []);
}

#[test]
fn a_reorg_that_was_built_before_a_backfill_arrived_is_ignored() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    book.apply(admitted(&order, block(0), 100));
    book.apply(Event::Rules(Rules::Addressed));

    let skipped_blocks = BlockRange { from: 1, to: 50 };
    let mut update = advance(&book.view(), block(50), Vec::new());
    update.history_lacks = Some(skipped_blocks);
    book.follow(update);

    let reorg_with = |book: &Book, orphaned: Vec<B256>| {
        let mut update = advance(&book.view(), block(2), Vec::new());
        update.reorg = Some(Reorg {
            fork_number: Some(0),
            depth: None,
            orphaned,
        });
        update
    };
    let early_reorg = reorg_with(&book, Vec::new());
    let fill = fill_in_block(&order, 7);
    book.apply(backfill(block(50).hash, skipped_blocks, fill));
    book.follow(early_reorg);
    assert_eq!(book.view().tip(), Some(block(50)));

    book.follow(reorg_with(&book, vec![block(7).hash]));
    let view = book.view();
    let history = &view.get(&order.hash()).unwrap().history;
    assert_eq!(history[0].undone_at, Some(block(2)));
}

#[test]
fn the_switch_to_addressed_transfers_asks_only_about_orders_that_name_a_recipient() {
    let open = order(1, 1_000);
    let reserved = Order {
        taker: Address::repeat_byte(0xbb),
        ..order(2, 1_000)
    };
    let mut book = Book::new();
    book.apply_all([
        admitted(&open, block(0), 100),
        admitted(&reserved, block(0), 100),
    ]);
    book.apply(Event::Rules(Rules::Tried));
    book.mine(block(1), book.view().unread().map(presumed).collect());

    book.apply(Event::Rules(Rules::Addressed));
    let unread: Vec<StateQuery> = book.view().unread().cloned().collect();
    assert_eq!(unread.len(), 1);
    assert!(matches!(unread[0].question, QueryKind::TransferTo { .. }));

    book.mine(block(2), vec![result(&unread[0], Movable::NOTHING.into())]);
    let assert_only_open_order_is_fillable = |book: &Book| {
        assert_eq!(book.status(&open).state, State::Fillable);
        assert_eq!(book.status(&reserved).state, State::Unfunded);
    };
    assert_only_open_order_is_fillable(&book);
    assert_only_open_order_is_fillable(&book.restarted());
}
