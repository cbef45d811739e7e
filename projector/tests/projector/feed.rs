//! Which changes are kept.

use sra_events::Event;
use sra_projector::{Change, FEED_CHANGES, SyncToken, SyncTokenError};
use sra_protocol::{Address, Order, State};

use crate::support::*;

#[test]
fn a_maker_who_changes_its_orders_again_and_again_pushes_no_token_out() {
    const ORDERS: usize = 1_000;
    let mut book = Book::new();
    let other = Order {
        maker: Address::repeat_byte(0xbb),
        ..order(0, 1_000)
    };
    let token = book.view().token();
    book.apply(admitted(&other, block(0), 100));
    (0..ORDERS).for_each(|salt| book.apply(admitted(&order(salt as u64, 1_000), block(0), 100)));
    book.mine(block(1), vec![filled(&other, 10)]);
    let mut sizes = Vec::new();
    let rounds = (FEED_CHANGES / ORDERS) as u64;
    for number in 2..rounds + 20 {
        book.mine(block(number), vec![balance(number % 2 * 100)]);
        sizes.push(book.stored_bytes());
    }
    let changes = |book: &Book| -> Vec<(SyncToken, Change)> {
        book.view()
            .changes_since(token)
            .unwrap()
            .map(|(token, change)| (token, Change::clone(change)))
            .collect()
    };
    let view = book.view();
    let kept = changes(&book);
    assert_eq!(
        (kept.len(), view.is_condensed_since(token)),
        (FEED_CHANGES + 1, true)
    );
    assert_eq!(
        (kept[0].1.placed.hash, kept[0].1.standing.filled.to::<u64>()),
        (other.hash(), 10)
    );
    assert_eq!(kept[FEED_CHANGES].1.standing.state, State::Fillable);
    assert!(!view.is_condensed_since(kept[1].0));
    assert!(
        sizes[sizes.len() - 1] < sizes[sizes.len() - 11] + 10_000,
        "the store levels off"
    );
    assert!(changes(&book.restarted()) == kept);
}

#[test]
fn a_token_from_the_lost_part_of_a_restored_log_is_refused_for_ever() {
    let mut original = Book::new();
    let mut restored = Book::new();
    for book in [&mut original, &mut restored] {
        book.apply(admitted(&order(1, 1_000), block(0), 100));
    }
    let copied = original.view().token();
    original.apply(admitted(&order(2, 1_000), block(0), 100));
    let lost = original.view().token();

    restored.apply(Event::Timeline { id: 99 });
    assert_eq!(restored.view().token(), copied);
    for count in 0..3 {
        restored = restored.restarted();
        let view = restored.view();
        assert_eq!(
            view.changes_since(lost).err(),
            Some(SyncTokenError::OtherLog)
        );
        let later_tokens =
            Vec::from_iter(view.changes_since(copied).unwrap().map(|(token, _)| token));
        assert_eq!(later_tokens.len(), count);
        assert!(
            later_tokens
                .iter()
                .all(|token| token.log_id == 99 && view.changes_since(*token).is_ok())
        );
        restored.apply(admitted(&order(10 + count as u64, 1_000), block(0), 100));
    }
}
