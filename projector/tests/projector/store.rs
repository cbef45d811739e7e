//! The real sled store, fed by the embedded log.

use std::{path::Path, sync::Arc, time::Duration};

use sra_events::{
    Block, ChainUpdate, Event, Journal, QueryResult, Reorg,
    log::{EmbeddedLog, Log},
};
use sra_projector::{Change, Filter, OrderRecord, Projection, Projector, ProjectorError, Query};
use sra_protocol::{Address, Order, State, StateQuery, U256, Version};
use tempfile::TempDir;

use crate::support::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");
const PATIENCE: Duration = Duration::from_secs(60);

/// A log with the first `count` records of the fixture, which holds every kind of event in format 1.
async fn fixture_log(count: usize) -> (TempDir, Journal) {
    let dir = TempDir::new().unwrap();
    let log = Arc::new(EmbeddedLog::open(dir.path()).unwrap());
    log.append(fixture_records().take(count).map(Into::into).collect())
        .await
        .unwrap();
    (dir, Journal::open(log, 50).await.unwrap())
}

fn fixture_records() -> impl Iterator<Item = &'static str> {
    include_str!("../fixtures/events-1.jsonl").lines()
}

/// sled lets go of a folder some time after its last handle, so every opening gets a copy.
fn copy_of(store: &Path) -> TempDir {
    let copy = TempDir::new().unwrap();
    std::fs::create_dir(copy.path().join("sled")).unwrap();
    for file in std::fs::read_dir(store.join("sled"))
        .unwrap()
        .map(Result::unwrap)
        .filter(|file| file.path().is_file())
    {
        std::fs::copy(file.path(), copy.path().join("sled").join(file.file_name())).unwrap();
    }
    copy
}

async fn open(store: &TempDir, journal: &Journal) -> Result<Projector, ProjectorError> {
    Projector::open(store.path().join("sled"), journal.clone()).await
}

async fn fold_all(projector: Projector, journal: &Journal) -> Projection {
    let projection = projector.projection();
    let end = journal.log().end_offset().await.unwrap();
    projector
        .run(async {
            assert!(
                projection
                    .wait_for_offset(end - 1, PATIENCE)
                    .await
                    .is_some()
            )
        })
        .await
        .unwrap();
    projection
}

type Entries = Vec<Arc<OrderRecord>>;

fn contents(projection: &Projection) -> (Entries, Entries, Vec<Change>, usize) {
    let view = projection.view();
    let changes = view
        .changes_since(view.oldest_token())
        .unwrap()
        .map(|(_, change)| Change::clone(change))
        .collect();
    (
        view.entries_from(0).cloned().collect(),
        projection.archived_after(&view, None, 99).unwrap(),
        changes,
        view.pending_count(),
    )
}

async fn rebuilt(journal: &Journal) -> (TempDir, Projection) {
    let store = TempDir::new().unwrap();
    let projection = fold_all(open(&store, journal).await.unwrap(), journal).await;
    (store, projection)
}

#[tokio::test]
async fn format_1_of_the_log_and_of_the_store_open_whole() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let stored = open(&copy_of(&Path::new(FIXTURES).join("store-1")), &journal)
        .await
        .unwrap()
        .projection();
    assert_eq!(
        stored.view().next_offset(),
        fixture_records().count() as u64
    );
    assert_eq!(contents(&stored), contents(&rebuilt(&journal).await.1));

    let find = |salt| {
        stored
            .find(&stored.view(), &order(salt, 1_000).hash())
            .unwrap()
            .unwrap()
    };
    assert_eq!(
        (find(1).standing.remaining, find(1).standing.fillable),
        (U256::from(700), U256::from(500))
    );
    assert_eq!(
        find(1)
            .history
            .iter()
            .map(|item| item.undone_at.is_some())
            .collect::<Vec<_>>(),
        [false, true]
    );
    assert_eq!(find(2).standing.state, State::FullyFilled);
    assert!(stored.view().get(&find(2).hash).is_none());
}

#[tokio::test]
async fn a_restart_after_any_record_ends_like_a_rebuild() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let expected = contents(&rebuilt(&journal).await.1);
    for count in 1..=fixture_records().count() {
        let (_short_log, short) = fixture_log(count).await;
        let store = copy_of(rebuilt(&short).await.0.path());
        let projector = open(&store, &journal).await.unwrap();
        assert_eq!(projector.projection().view().next_offset(), count as u64);
        assert_eq!(
            contents(&fold_all(projector, &journal).await),
            expected,
            "after {count} records"
        );
    }
}

#[tokio::test]
async fn a_store_from_another_log_is_refused() {
    let fixture = Path::new(FIXTURES).join("store-1");
    let other_dir = TempDir::new().unwrap();
    let other = Journal::open(Arc::new(EmbeddedLog::open(other_dir.path()).unwrap()), 50)
        .await
        .unwrap();
    let (_short_log, short) = fixture_log(3).await;
    let (_diverged_log, diverged) = fixture_log(3).await;
    diverged
        .append(&vec![Event::Exchange(EXCHANGE); 99])
        .await
        .unwrap();
    for journal in [other, short, diverged] {
        let error = open(&copy_of(&fixture), &journal).await.err().unwrap();
        assert!(
            error.to_string().contains("made from another log"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_finished_order_is_deleted_after_its_retention() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = copy_of(&Path::new(FIXTURES).join("store-1"));
    let projector = open(&store, &journal).await.unwrap().with_retention(100);
    let update = advance(&projector.projection().view(), block(450), Vec::new());
    journal
        .append(&[Event::Block(Box::new(update))])
        .await
        .unwrap();
    let projection = fold_all(projector, &journal).await;
    assert_eq!(
        projection.find(&projection.view(), &order(2, 1_000).hash()),
        Ok(None)
    );
    assert_eq!(contents(&projection).1, []);
}

#[tokio::test]
async fn a_token_holds_across_a_restart_under_a_retention_that_is_longer_than_the_default() {
    const DAY: u64 = 86_400;
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = copy_of(&Path::new(FIXTURES).join("store-1"));
    let projector = open(&store, &journal)
        .await
        .unwrap()
        .with_retention(30 * DAY);
    let view = projector.projection().view();
    let eight_days_later = Block {
        timestamp: 8 * DAY,
        ..block(450)
    };
    journal
        .append(&[Event::Block(Box::new(advance(
            &view,
            eight_days_later,
            Vec::new(),
        )))])
        .await
        .unwrap();
    let before = contents(&fold_all(projector, &journal).await);

    let restarted = open(&copy_of(store.path()), &journal)
        .await
        .unwrap()
        .with_retention(30 * DAY)
        .projection();
    assert_eq!(restarted.view().oldest_token(), view.oldest_token());
    assert_eq!(contents(&restarted), before);
}

#[tokio::test]
async fn a_cancelled_order_still_expires_after_it_left_memory() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let order = order(77, 1_000);
    let cancelled = QueryResult {
        probe: StateQuery::cancelled(order.exchange, order.hash()),
        value: U256::ONE,
    };
    journal
        .append(&[admitted(&order, block(0), 100)])
        .await
        .unwrap();
    let mut states = Vec::new();
    for (tip, readings) in [
        (block(500), vec![cancelled]),
        (block(800), vec![]),
        (
            Block {
                timestamp: FUTURE,
                ..block(801)
            },
            vec![],
        ),
    ] {
        let update = advance(&rebuilt(&journal).await.1.view(), tip, readings);
        journal
            .append(&[Event::Block(Box::new(update))])
            .await
            .unwrap();
        let store = TempDir::new().unwrap();
        let projection = fold_all(
            open(&store, &journal)
                .await
                .unwrap()
                .with_retention(u64::MAX),
            &journal,
        )
        .await;
        let view = projection.view();
        let hash = order.hash();
        states.push((
            view.get(&hash).is_some(),
            projection
                .find(&view, &hash)
                .unwrap()
                .unwrap()
                .standing
                .state,
        ));
    }
    assert_eq!(
        states,
        [
            (true, State::Cancelled),
            (false, State::Cancelled),
            (false, State::Expired)
        ]
    );
}

#[tokio::test]
async fn an_unknown_record_stops_the_fold_and_names_its_offset() {
    for (record, cause) in [
        (r#"{"v":4,"event":{}}"#, "format version 4"),
        (r#"{"v":1,"event":{"x":1}}"#, "unknown variant"),
    ] {
        let (_log, journal) = fixture_log(3).await;
        journal.log().append(vec![record.into()]).await.unwrap();
        let store = TempDir::new().unwrap();
        let projector = open(&store, &journal).await.unwrap();
        let projection = projector.projection();
        let error = projector
            .run(tokio::time::sleep(PATIENCE))
            .await
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("offset 3") && error.contains(cause),
            "{error}"
        );
        assert_eq!(projection.view().next_offset(), 3);
    }
}

#[tokio::test]
async fn a_reorg_to_before_its_expiry_makes_a_stored_order_cancelled_again() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let order = order(77, 1_000);
    let cancelled = QueryResult {
        probe: StateQuery::cancelled(order.exchange, order.hash()),
        value: U256::ONE,
    };
    journal
        .append(&[admitted(&order, block(0), 100)])
        .await
        .unwrap();
    let reorg = Some(Reorg {
        fork_number: Some(600),
        depth: None,
        orphaned: Vec::new(),
    });
    for (tip, readings, reorg) in [
        (block(500), vec![cancelled], None),
        (block(600), vec![], None),
        (
            Block {
                timestamp: FUTURE,
                ..block(800)
            },
            vec![],
            None,
        ),
        (block(601), vec![], reorg),
    ] {
        let update = ChainUpdate {
            reorg,
            ..advance(&rebuilt(&journal).await.1.view(), tip, readings)
        };
        journal
            .append(&[Event::Block(Box::new(update))])
            .await
            .unwrap();
    }
    let (_store, projection) = rebuilt(&journal).await;
    assert!(projection.view().get(&order.hash()).is_none());
    assert_eq!(
        projection
            .find(&projection.view(), &order.hash())
            .unwrap()
            .unwrap()
            .standing
            .state,
        State::Cancelled
    );
}

#[tokio::test]
async fn a_store_of_format_1_is_the_same_after_its_migration() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = copy_of(&Path::new(FIXTURES).join("store-1"));
    let before = contents(&fold_all(open(&store, &journal).await.unwrap(), &journal).await);
    assert_eq!(
        contents(
            &open(&copy_of(store.path()), &journal)
                .await
                .unwrap()
                .projection()
        ),
        before
    );
}

#[tokio::test]
async fn a_long_rebuild_that_shows_no_views_on_its_way_lists_every_order() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let filler = Event::Exchange(EXCHANGE);
    for salt in 100..103 {
        journal
            .append(&[admitted(&order(salt, 1_000), block(0), 100)])
            .await
            .unwrap();
        journal.append(&vec![filler.clone(); 20_000]).await.unwrap();
    }
    let view = rebuilt(&journal).await.1.view();
    let listed = view
        .orders(&Query::new(Version::V2, Filter::default(), 0, 100))
        .unwrap();
    let salts = Vec::from_iter(listed.entries.iter().map(|entry| entry.order.salt));
    assert!(
        salts.ends_with(&[100, 101, 102].map(U256::from)),
        "{salts:?}"
    );
}

#[test]
fn a_very_large_commit_goes_in_small_writes_and_no_crash_leaves_half_of_it() {
    let mut book = Book::new();
    let first_write = book.write_sizes().len();
    let before = book.view().next_offset();
    // Each is pending, and so has two rows.
    book.apply_all((0..13_000).map(|salt| admitted(&order(salt, 1_000), block(9), 100)));
    let sizes = book.write_sizes();
    assert!(sizes.iter().all(|rows| *rows <= 1_000), "{sizes:?}");

    let crashes = [
        first_write,
        first_write + 1,
        first_write + 9,
        sizes.len() - 1,
        sizes.len(),
    ];
    let states = crashes
        .map(|count| book.after_crash(count).view())
        .map(|view| (view.next_offset(), view.sizes().0));
    assert_eq!(
        states,
        [
            (before, 0),
            (0, 0),
            (0, 0),
            (0, 0),
            (before + 13_000, 13_000)
        ]
    );
}

#[test]
fn no_run_of_changes_or_readings_is_so_long_that_sled_keeps_its_page_as_a_file() {
    const ROWS_OF_A_PAGE: usize = 17;
    let mut book = Book::new();
    let of_own_maker = |salt: u64| Order {
        maker: Address::left_padding_from(&salt.to_be_bytes()),
        ..order(salt, u64::MAX)
    };
    book.apply_all((1..1_000).map(|salt| admitted(&of_own_maker(salt), block(0), u64::MAX)));
    assert!(
        book.longest_stored_value() * ROWS_OF_A_PAGE < 128 << 10,
        "{}",
        book.longest_stored_value()
    );
}
