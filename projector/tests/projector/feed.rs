//! Which changes the feed keeps, and which sync tokens it accepts.

use sra_events::Event;
use sra_projector::{Change, FEED_CHANGES, SyncToken, SyncTokenError};
use sra_protocol::{Address, Order, State};

use crate::support::*;

fn changes_since(book: &Book, since: SyncToken) -> Vec<(SyncToken, Change)> {
    book.view()
        .changes_since(since)
        .unwrap()
        .map(|(token, change)| (token, Change::clone(change)))
        .collect()
}

#[test]
fn a_maker_who_changes_its_orders_again_and_again_pushes_no_token_out() {
    const BUSY_ORDERS: usize = 1_000;
    let mut book = Book::new();
    let first_token = book.view().token();

    let quiet_order = Order {
        maker: Address::repeat_byte(0xbb),
        ..order(0, 1_000)
    };
    book.apply(admitted(&quiet_order, block(0), 100));
    for salt in 0..BUSY_ORDERS as u64 {
        book.apply(admitted(&order(salt, 1_000), block(0), 100));
    }
    book.mine(block(1), vec![filled(&quiet_order, 10)]);

    // The busy maker's balance comes and goes, so each block changes all of its orders.
    let blocks_to_fill_feed = (FEED_CHANGES / BUSY_ORDERS) as u64;
    let mut store_sizes = Vec::new();
    for number in 2..blocks_to_fill_feed + 20 {
        book.mine(block(number), vec![balance(number % 2 * 100)]);
        store_sizes.push(book.stored_bytes());
    }

    let view = book.view();
    let kept = changes_since(&book, first_token);
    assert_eq!(kept.len(), FEED_CHANGES + 1);
    assert!(view.is_condensed_since(first_token));

    let (_, oldest_change) = &kept[0];
    assert_eq!(oldest_change.placed.hash, quiet_order.hash());
    assert_eq!(oldest_change.standing.filled.to::<u64>(), 10);

    let (_, newest_change) = &kept[FEED_CHANGES];
    assert_eq!(newest_change.standing.state, State::Fillable);

    let (second_token, _) = &kept[1];
    assert!(!view.is_condensed_since(*second_token));

    let last_size = store_sizes[store_sizes.len() - 1];
    let size_ten_blocks_before = store_sizes[store_sizes.len() - 11];
    assert!(
        last_size < size_ten_blocks_before + 10_000,
        "the store levels off"
    );
    assert!(changes_since(&book.restarted(), first_token) == kept);
}

#[test]
fn a_token_from_the_lost_part_of_a_restored_log_is_refused_for_ever() {
    let mut original = Book::new();
    let mut restored = Book::new();
    for book in [&mut original, &mut restored] {
        book.apply(admitted(&order(1, 1_000), block(0), 100));
    }
    let token_at_backup = original.view().token();
    original.apply(admitted(&order(2, 1_000), block(0), 100));
    let lost_token = original.view().token();

    restored.apply(Event::Timeline { id: 99 });
    assert_eq!(restored.view().token(), token_at_backup);

    for count in 0..3 {
        restored = restored.restarted();
        let view = restored.view();
        assert_eq!(
            view.changes_since(lost_token).err(),
            Some(SyncTokenError::OtherLog)
        );

        let later_changes = changes_since(&restored, token_at_backup);
        assert_eq!(later_changes.len(), count);
        for (token, _) in later_changes {
            assert_eq!(token.log_id, 99);
            assert!(view.changes_since(token).is_ok());
        }

        restored.apply(admitted(&order(10 + count as u64, 1_000), block(0), 100));
    }
}
