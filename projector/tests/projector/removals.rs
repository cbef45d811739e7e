//! Which removal wins, and how long it is remembered.

use sra_events::{Event, Removal, RemovalReason, Removed};
use sra_projector::{Filter, HISTORY_BLOCKS, Query};
use sra_protocol::{Address, Order, State, Version};

use crate::support::*;

fn removal(reason: RemovalReason, order: &Order) -> Event {
    Event::Removal(Removal {
        reason,
        orders: vec![Removed {
            hash: order.hash(),
            expires_at: order.expires_at(),
        }],
    })
}

#[test]
fn each_kind_of_removal_ends_only_in_its_own_way() {
    let mut book = Book::new();
    let order = order(1, 1_000);
    let posted = || admitted(&order, block(1), 100);
    let reinstated = || Event::Reinstatement(vec![order.hash()]);

    // A fillable order does not have to give up its room.
    book.apply(admitted(&order, block(0), 100));
    book.apply(removal(RemovalReason::Room, &order));
    assert_eq!(book.view().count(State::Fillable), 1);

    book.mine(block(1), vec![balance(0)]);
    for (event, expected_state) in [
        (removal(RemovalReason::Room, &order), State::Removed),
        (reinstated(), State::Removed),
        (posted(), State::Fillable),
        (removal(RemovalReason::Operator, &order), State::Removed),
        (posted(), State::Removed),
        (reinstated(), State::Fillable),
        (removal(RemovalReason::Maker, &order), State::Removed),
        (removal(RemovalReason::Operator, &order), State::Removed),
        (reinstated(), State::Removed),
    ] {
        book.apply(event.clone());
        book = book.restarted();
        assert_eq!(book.status(&order).state, expected_state, "{event:?}");
    }

    // The removal outlasts the order's time in memory.
    book.mine(block(HISTORY_BLOCKS + 2), Vec::new());
    book.apply(posted());
    assert_eq!(book.view().order_count(), 0);
    assert_eq!(book.view().query_count(), 0);
    assert_eq!(
        book.view().removal(&order.hash()),
        Some(RemovalReason::Maker)
    );

    // It is forgotten a day after the order's expiry.
    book.mine(block_at(HISTORY_BLOCKS + 3, FUTURE + 86_400), Vec::new());
    assert_eq!(book.restarted().view().removal(&order.hash()), None);
}

#[test]
fn a_maker_and_the_states_of_the_chain_have_their_indexes() {
    let mut book = Book::new();
    for salt in 0..50 {
        book.apply(admitted(&order(salt, 1_000), block(0), 100));
    }
    let lone_order = Order {
        maker: Address::repeat_byte(0xbb),
        ..order(0, 1_000)
    };
    book.apply(admitted(&lone_order, block(0), 100));
    book.apply(removal(RemovalReason::Operator, &order(0, 1_000)));

    let view = book.view();
    let scanned_and_total = |maker, states: &[State]| {
        let filter = Filter {
            maker,
            ..Filter::default()
        };
        let mut query = Query::new(Version::V2, filter, 0, 9);
        query.states = states.into();

        let scanned = view.orders_scanned_by(&query);
        let total = view.orders(&query).unwrap().total;
        (scanned, total)
    };
    assert_eq!(
        scanned_and_total(Some(lone_order.maker), &[State::Fillable, State::Unfunded]),
        (1, 1)
    );
    assert_eq!(scanned_and_total(None, &State::ON_CHAIN), (0, 50));
    assert_eq!(scanned_and_total(None, &State::ALL), (0, 51));
}
