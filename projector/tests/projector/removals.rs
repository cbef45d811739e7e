//! Which removal wins, and how long it is remembered.

use sra_events::{Block, Event, Removal, RemovalReason, Removed};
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
    let lifted = || Event::Reinstatement(vec![order.hash()]);
    book.apply(admitted(&order, block(0), 100));
    book.apply(removal(RemovalReason::Room, &order));
    assert_eq!(book.view().count(State::Fillable), 1);
    book.mine(block(1), vec![balance(0)]);
    for (event, state) in [
        (removal(RemovalReason::Room, &order), State::Removed),
        (lifted(), State::Removed),
        (posted(), State::Fillable),
        (removal(RemovalReason::Operator, &order), State::Removed),
        (posted(), State::Removed),
        (lifted(), State::Fillable),
        (removal(RemovalReason::Maker, &order), State::Removed),
        (removal(RemovalReason::Operator, &order), State::Removed),
        (lifted(), State::Removed),
    ] {
        book.apply(event.clone());
        book = book.restarted();
        assert_eq!(
            book.view().get(&order.hash()).unwrap().standing.state,
            state,
            "{event:?}"
        );
    }

    book.mine(block(HISTORY_BLOCKS + 2), Vec::new());
    book.apply(posted());
    assert_eq!(
        (book.view().sizes(), book.view().removal(&order.hash())),
        ((0, 0), Some(RemovalReason::Maker))
    );
    book.mine(
        Block {
            timestamp: FUTURE + 86_400,
            ..block(HISTORY_BLOCKS + 3)
        },
        Vec::new(),
    );
    assert_eq!(book.restarted().view().removal(&order.hash()), None);
}

#[test]
fn a_maker_and_the_states_of_the_chain_have_their_indexes() {
    let mut book = Book::new();
    let mine = Order {
        maker: Address::repeat_byte(0xbb),
        ..order(0, 1_000)
    };
    let others = Vec::from_iter((0..50).map(|salt| order(salt, 1_000)));
    others
        .iter()
        .chain([&mine])
        .for_each(|order| book.apply(admitted(order, block(0), 100)));
    book.apply(removal(RemovalReason::Operator, &others[0]));
    let cost_and_total = |maker, states: &[State]| {
        let query = Query {
            states: states.into(),
            ..Query::new(
                Version::V2,
                Filter {
                    maker,
                    ..Filter::default()
                },
                0,
                9,
            )
        };
        (
            book.view().orders_scanned_by(&query),
            book.view().orders(&query).unwrap().total,
        )
    };
    assert_eq!(
        cost_and_total(Some(mine.maker), &[State::Fillable, State::Unfunded]),
        (1, 1)
    );
    assert_eq!(
        [
            cost_and_total(None, &State::ON_CHAIN),
            cost_and_total(None, &State::ALL)
        ],
        [(0, 50), (0, 51)]
    );
}
