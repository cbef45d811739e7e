//! The real sled store, fed by the embedded log.

use std::{fs, path::Path, sync::Arc, time::Duration};

use sra_events::{
    ChainUpdate, Event, Journal, Reorg,
    log::{EmbeddedLog, Log},
};
use sra_projector::{
    Change, Filter, OrderRecord, Projection, Projector, ProjectorError, Query, View,
};
use sra_protocol::{Address, Order, State, U256, Version};
use tempfile::TempDir;

use crate::support::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");
const NETWORK_ID: u64 = 50;
const TIMEOUT: Duration = Duration::from_secs(60);

/// Returns the records of the fixture, which holds every kind of event in format 1.
fn fixture_records() -> impl Iterator<Item = &'static str> {
    include_str!("../fixtures/events-1.jsonl").lines()
}

/// Returns a log with the first `count` records of the fixture, and the folder that holds it.
async fn fixture_log(count: usize) -> (TempDir, Journal) {
    let dir = TempDir::new().unwrap();
    let log = Arc::new(EmbeddedLog::open(dir.path()).unwrap());
    let records = fixture_records().take(count).map(Into::into).collect();
    log.append(records).await.unwrap();

    let journal = Journal::open(log, NETWORK_ID).await.unwrap();
    (dir, journal)
}

/// Returns a copy of the store of format 1 that was folded from all the fixture's records.
fn fixture_store() -> TempDir {
    copy_of(&Path::new(FIXTURES).join("store-1"))
}

/// Copies a store. sled lets go of a folder only some time after its last handle, so a store that
/// has been open before is opened again as a copy.
fn copy_of(store: &Path) -> TempDir {
    let copy = TempDir::new().unwrap();
    let copied_sled = copy.path().join("sled");
    fs::create_dir(&copied_sled).unwrap();
    for entry in fs::read_dir(store.join("sled")).unwrap() {
        let entry = entry.unwrap();
        if entry.path().is_file() {
            fs::copy(entry.path(), copied_sled.join(entry.file_name())).unwrap();
        }
    }
    copy
}

async fn try_open(store: &TempDir, journal: &Journal) -> Result<Projector, ProjectorError> {
    Projector::open(store.path().join("sled"), journal.clone()).await
}

async fn open(store: &TempDir, journal: &Journal) -> Projector {
    try_open(store, journal).await.unwrap()
}

async fn append(journal: &Journal, event: Event) {
    journal.append(&[event]).await.unwrap();
}

async fn append_block(journal: &Journal, update: ChainUpdate) {
    append(journal, Event::Block(Box::new(update))).await;
}

/// Runs the projector until it has folded the whole log.
async fn fold_all(projector: Projector, journal: &Journal) -> Projection {
    let projection = projector.projection();
    let last_offset = journal.log().end_offset().await.unwrap() - 1;
    let has_folded_all = async {
        let view = projection.wait_for_offset(last_offset, TIMEOUT).await;
        assert!(view.is_some());
    };
    projector.run(has_folded_all).await.unwrap();
    projection
}

/// Folds the whole log into a new store.
async fn rebuild(journal: &Journal) -> (TempDir, Projection) {
    let store = TempDir::new().unwrap();
    let projection = fold_all(open(&store, journal).await, journal).await;
    (store, projection)
}

/// Returns the view at the end of the log.
async fn rebuilt_view(journal: &Journal) -> Arc<View> {
    let (_store, projection) = rebuild(journal).await;
    projection.view()
}

/// Returns the record of an order that is in memory or in the archive.
fn find(projection: &Projection, order: &Order) -> Arc<OrderRecord> {
    let found = projection.find(&projection.view(), &order.hash());
    found.unwrap().unwrap()
}

/// What two projections of the same log must agree on.
#[derive(Debug, PartialEq)]
struct Contents {
    in_memory: Vec<Arc<OrderRecord>>,
    archived: Vec<Arc<OrderRecord>>,
    changes: Vec<Change>,
    pending_count: usize,
}

fn contents(projection: &Projection) -> Contents {
    let view = projection.view();
    let changes = view.changes_since(view.oldest_token()).unwrap();
    Contents {
        in_memory: view.orders_from(0).cloned().collect(),
        archived: projection.archived_after(&view, None, 99).unwrap(),
        changes: changes.map(|(_, change)| Change::clone(change)).collect(),
        pending_count: view.pending_count(),
    }
}

#[tokio::test]
async fn format_1_of_the_log_and_of_the_store_open_whole() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = fixture_store();
    let loaded = open(&store, &journal).await.projection();
    assert_eq!(
        loaded.view().next_offset(),
        fixture_records().count() as u64
    );

    let (_rebuilt_store, rebuilt) = rebuild(&journal).await;
    assert_eq!(contents(&loaded), contents(&rebuilt));

    let live = find(&loaded, &order(1, 1_000));
    assert_eq!(live.standing.remaining, U256::from(700));
    assert_eq!(live.standing.fillable, U256::from(500));
    let is_undone: Vec<bool> = live
        .history
        .iter()
        .map(|item| item.undone_at.is_some())
        .collect();
    assert_eq!(is_undone, [false, true]);

    let archived = find(&loaded, &order(2, 1_000));
    assert_eq!(archived.standing.state, State::FullyFilled);
    assert!(loaded.view().get(&archived.hash).is_none());
}

#[tokio::test]
async fn a_restart_after_any_record_ends_like_a_rebuild() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let (_rebuilt_store, rebuilt) = rebuild(&journal).await;
    let expected = contents(&rebuilt);

    for count in 1..=fixture_records().count() {
        let (_short_log, short_journal) = fixture_log(count).await;
        let (store_before_restart, _projection) = rebuild(&short_journal).await;

        let store = copy_of(store_before_restart.path());
        let projector = open(&store, &journal).await;
        assert_eq!(projector.projection().view().next_offset(), count as u64);

        let projection = fold_all(projector, &journal).await;
        assert_eq!(contents(&projection), expected, "after {count} records");
    }
}

#[tokio::test]
async fn a_store_from_another_log_is_refused() {
    let other_dir = TempDir::new().unwrap();
    let other_log = Arc::new(EmbeddedLog::open(other_dir.path()).unwrap());
    let other = Journal::open(other_log, NETWORK_ID).await.unwrap();

    let (_short_log, short) = fixture_log(3).await;

    let (_diverged_log, diverged) = fixture_log(3).await;
    let other_events = vec![Event::Exchange(EXCHANGE); 99];
    diverged.append(&other_events).await.unwrap();

    for journal in [other, short, diverged] {
        let error = try_open(&fixture_store(), &journal).await.err().unwrap();
        assert!(
            error.to_string().contains("made from another log"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_finished_order_is_deleted_after_its_retention() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = fixture_store();
    let projector = open(&store, &journal).await.with_retention(100);

    let update = advance(&projector.projection().view(), block(450), Vec::new());
    append_block(&journal, update).await;
    let projection = fold_all(projector, &journal).await;

    assert_eq!(
        projection.find(&projection.view(), &order(2, 1_000).hash()),
        Ok(None)
    );
    assert_eq!(contents(&projection).archived, []);
}

#[tokio::test]
async fn a_token_holds_across_a_restart_under_a_retention_that_is_longer_than_the_default() {
    const DAY: u64 = 86_400;
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = fixture_store();
    let projector = open(&store, &journal).await.with_retention(30 * DAY);
    let first_view = projector.projection().view();

    let eight_days_later = block_at(450, 8 * DAY);
    append_block(&journal, advance(&first_view, eight_days_later, Vec::new())).await;
    let before_restart = contents(&fold_all(projector, &journal).await);

    let store = copy_of(store.path());
    let projector = open(&store, &journal).await.with_retention(30 * DAY);
    let restarted = projector.projection();
    assert_eq!(restarted.view().oldest_token(), first_view.oldest_token());
    assert_eq!(contents(&restarted), before_restart);
}

#[tokio::test]
async fn a_cancelled_order_still_expires_after_it_left_memory() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let order = order(77, 1_000);
    append(&journal, admitted(&order, block(0), 100)).await;

    let mut observed = Vec::new();
    for (tip, results) in [
        (block(500), vec![cancelled(&order)]),
        (block(800), vec![]),
        (block_at(801, FUTURE), vec![]),
    ] {
        let view = rebuilt_view(&journal).await;
        append_block(&journal, advance(&view, tip, results)).await;

        let store = TempDir::new().unwrap();
        let projector = open(&store, &journal).await.with_retention(u64::MAX);
        let projection = fold_all(projector, &journal).await;

        let is_in_memory = projection.view().get(&order.hash()).is_some();
        let state = find(&projection, &order).standing.state;
        observed.push((is_in_memory, state));
    }
    assert_eq!(
        observed,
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
        let projector = open(&store, &journal).await;
        let projection = projector.projection();
        let result = projector.run(tokio::time::sleep(TIMEOUT)).await;

        let error = result.unwrap_err().to_string();
        assert!(error.contains("offset 3"), "{error}");
        assert!(error.contains(cause), "{error}");
        assert_eq!(projection.view().next_offset(), 3);
    }
}

#[tokio::test]
async fn a_reorg_to_before_its_expiry_makes_a_stored_order_cancelled_again() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let order = order(77, 1_000);
    append(&journal, admitted(&order, block(0), 100)).await;

    for (tip, results) in [
        (block(500), vec![cancelled(&order)]),
        (block(600), vec![]),
        (block_at(800, FUTURE), vec![]),
    ] {
        let view = rebuilt_view(&journal).await;
        append_block(&journal, advance(&view, tip, results)).await;
    }

    let view = rebuilt_view(&journal).await;
    let mut update = advance(&view, block(601), Vec::new());
    update.reorg = Some(Reorg {
        fork_number: Some(600),
        depth: None,
        orphaned: Vec::new(),
    });
    append_block(&journal, update).await;

    let (_store, projection) = rebuild(&journal).await;
    assert!(projection.view().get(&order.hash()).is_none());
    assert_eq!(find(&projection, &order).standing.state, State::Cancelled);
}

#[tokio::test]
async fn a_store_of_format_1_is_the_same_after_its_migration() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let store = fixture_store();
    let projector = open(&store, &journal).await;
    let before = contents(&fold_all(projector, &journal).await);

    let migrated_store = copy_of(store.path());
    let migrated = open(&migrated_store, &journal).await.projection();
    assert_eq!(contents(&migrated), before);
}

#[tokio::test]
async fn a_long_rebuild_that_shows_no_views_on_its_way_lists_every_order() {
    let (_log, journal) = fixture_log(usize::MAX).await;
    let filler = vec![Event::Exchange(EXCHANGE); 20_000];
    for salt in 100..103 {
        append(&journal, admitted(&order(salt, 1_000), block(0), 100)).await;
        journal.append(&filler).await.unwrap();
    }

    let view = rebuilt_view(&journal).await;
    let query = Query::new(Version::V2, Filter::default(), 0, 100);
    let listed = view.orders(&query).unwrap().entries;
    let salts: Vec<U256> = listed.iter().map(|record| record.order.salt).collect();
    assert!(
        salts.ends_with(&[100, 101, 102].map(U256::from)),
        "{salts:?}"
    );
}

#[test]
fn a_very_large_commit_goes_in_small_writes_and_no_crash_leaves_half_of_it() {
    let mut book = Book::new();
    let writes_before = book.write_sizes().len();
    let offset_before = book.view().next_offset();

    // Each order is pending, and so has two rows.
    book.apply_all((0..13_000).map(|salt| admitted(&order(salt, 1_000), block(9), 100)));
    let write_sizes = book.write_sizes();
    assert!(
        write_sizes.iter().all(|rows| *rows <= 1_000),
        "{write_sizes:?}"
    );

    let offset_and_orders_after = |write_count| {
        let view = book.after_crash(write_count).view();
        let order_count = view.order_count();
        (view.next_offset(), order_count)
    };
    let all_writes = write_sizes.len();
    assert_eq!(offset_and_orders_after(writes_before), (offset_before, 0));
    assert_eq!(offset_and_orders_after(writes_before + 1), (0, 0));
    assert_eq!(offset_and_orders_after(writes_before + 9), (0, 0));
    assert_eq!(offset_and_orders_after(all_writes - 1), (0, 0));
    assert_eq!(
        offset_and_orders_after(all_writes),
        (offset_before + 13_000, 13_000)
    );
}

#[test]
fn no_run_of_changes_or_cached_values_is_so_long_that_sled_keeps_its_page_as_a_file() {
    const ROWS_OF_A_PAGE: usize = 17;
    let mut book = Book::new();
    let order_of_own_maker = |salt: u64| Order {
        maker: Address::left_padding_from(&salt.to_be_bytes()),
        ..order(salt, u64::MAX)
    };
    book.apply_all((1..1_000).map(|salt| admitted(&order_of_own_maker(salt), block(0), u64::MAX)));

    let longest_value = book.longest_stored_value();
    assert!(
        longest_value * ROWS_OF_A_PAGE < 128 << 10,
        "{longest_value}"
    );
}
