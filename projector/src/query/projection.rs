//! The *projection*: the handle from which readers take the latest view (an immutable copy of the
//! state), or wait for a later one.

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use sra_protocol::B256;
use tokio::sync::{Notify, watch};

use crate::{
    clock::unix_now,
    fold::DroppedEvents,
    index::OrderIndexes,
    query::view::View,
    state::{
        book::BookState,
        feed::{SyncToken, SyncTokenError},
        order::OrderRecord,
        position::LogPosition,
    },
    store::{Archive, StoreError},
};

/// The readers' handle on one network's state. Its clones all see the same views.
#[derive(Clone)]
pub struct Projection(Arc<Shared>);

struct Shared {
    latest_view: ArcSwap<View>,
    /// Held while the next view is derived from the latest one.
    swap_lock: Mutex<()>,
    /// Tells the subscribers of [`Projection::changed`] of each commit.
    changed: watch::Sender<()>,
    /// Tells [`Projection::wait_until`] of each commit. Unlike `changed`, it wakes its waiters in
    /// their order of arrival, which keeps a simulation repeatable.
    committed: Notify,
    archive: Arc<Archive>,
    last_chunk_offset: AtomicU64,
    dropped: Mutex<DroppedEvents>,
}

// The readers' side.
impl Projection {
    /// Returns the latest view. Its lists hide the orders that have expired by now.
    pub fn view(&self) -> Arc<View> {
        let view = self.0.latest_view.load_full();
        if view.indexes.valid_during.contains(&unix_now()) {
            return view;
        }
        // An order has expired since the view was made.
        self.swap_view(|view| view.indexes.set_time(&view.book, unix_now()));
        self.0.latest_view.load_full()
    }

    /// Returns a receiver that fires after each commit. Subscribe before taking a view, so that no
    /// commit is missed.
    pub fn changed(&self) -> watch::Receiver<()> {
        self.0.changed.subscribe()
    }

    /// Returns the first view that satisfies `is_ready`, or `None` after `timeout`.
    pub async fn wait_until(
        &self,
        timeout: Duration,
        is_ready: impl Fn(&View) -> bool,
    ) -> Option<Arc<View>> {
        let waiting = async {
            loop {
                // Subscribing before taking the view means that no commit in between is missed.
                let next_commit = self.0.committed.notified();
                let view = self.view();
                if is_ready(&view) {
                    return view;
                }
                // A view that is held would keep its memory for the whole wait.
                drop(view);
                next_commit.await;
            }
        };
        tokio::time::timeout(timeout, waiting).await.ok()
    }

    /// Waits until the record at `offset` has been folded. Returns `None` after `timeout`.
    pub async fn wait_for_offset(&self, offset: u64, timeout: Duration) -> Option<Arc<View>> {
        self.wait_until(timeout, |view| view.next_offset() > offset)
            .await
    }

    /// Waits for a view that is at least as new as the state that `token` names.
    ///
    /// It fails with [`SyncTokenError::Ahead`] after `timeout`, and with
    /// [`SyncTokenError::OtherLog`] as soon as it is clear that no such view will come.
    pub async fn wait_for_token(
        &self,
        token: SyncToken,
        timeout: Duration,
    ) -> Result<Arc<View>, SyncTokenError> {
        let is_decided = |view: &View| {
            let is_reached = view.token().position >= token.position;
            is_reached || view.check_timeline(token).is_err()
        };
        let Some(view) = self.wait_until(timeout, is_decided).await else {
            return Err(SyncTokenError::Ahead);
        };
        view.check_timeline(token)?;
        Ok(view)
    }

    /// Finds an order in `view`, or else among the finished orders that have left memory. Only the
    /// second step reads the store.
    pub fn find(&self, view: &View, hash: &B256) -> Result<Option<Arc<OrderRecord>>, StoreError> {
        match view.get(hash) {
            Some(record) => Ok(Some(record.clone())),
            None => self.0.archive.get(&view.book, hash),
        }
    }

    /// Returns up to `limit` of the orders that have left memory, in hash order, starting after the
    /// hash `after`. Some of them may have come back into memory since.
    pub fn archived_after(
        &self,
        view: &View,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
        self.0.archive.page(&view.book, after, limit)
    }

    /// Returns the offset of the last snapshot chunk that the replica has passed in the log. It
    /// grows while some process is writing a snapshot.
    pub fn last_chunk_offset(&self) -> u64 {
        self.0.last_chunk_offset.load(Relaxed)
    }

    /// Returns what the fold has had to drop since this replica was loaded.
    pub fn dropped_events(&self) -> DroppedEvents {
        *self.0.dropped.lock()
    }

    pub(crate) fn archive(&self) -> &Archive {
        &self.0.archive
    }
}

// The replica's side.
impl Projection {
    pub(crate) fn new(
        book: BookState,
        log_id: u32,
        position: LogPosition,
        archive: Arc<Archive>,
    ) -> Self {
        let indexes = OrderIndexes::build(&book, unix_now());
        let view = View {
            book,
            indexes,
            log_id,
            position,
        };
        Self(Arc::new(Shared {
            latest_view: ArcSwap::from_pointee(view),
            swap_lock: Mutex::new(()),
            changed: watch::Sender::new(()),
            committed: Notify::new(),
            archive,
            last_chunk_offset: AtomicU64::new(0),
            dropped: Mutex::default(),
        }))
    }

    /// Shows readers a later state. `replaced` has the `seq` of each order in which it differs from
    /// the one before, and only those are indexed again.
    pub(crate) fn publish(&self, book: BookState, position: LogPosition, replaced: &BTreeSet<u64>) {
        let old_view = self.swap_view(|view| {
            view.indexes.update(&view.book, &book, replaced, unix_now());
            view.book = book;
            view.position = position;
        });
        self.wake_readers(old_view);
    }

    /// Shows readers a state that has nothing in common with the one before, and indexes all of it.
    pub(crate) fn replace(&self, book: BookState, position: LogPosition) {
        let indexes = OrderIndexes::build(&book, unix_now());
        let old_view = self.swap_view(|view| {
            view.book = book;
            view.indexes = indexes;
            view.position = position;
        });
        self.wake_readers(old_view);
    }

    /// Returns whether readers still see the state of an empty log.
    pub(crate) fn is_at_start(&self) -> bool {
        self.0.latest_view.load().next_offset() == 0
    }

    pub(crate) fn set_last_chunk_offset(&self, offset: u64) {
        self.0.last_chunk_offset.store(offset, Relaxed);
    }

    pub(crate) fn add_dropped(&self, more: DroppedEvents) {
        let mut dropped = self.0.dropped.lock();
        dropped.orders += more.orders;
        dropped.blocks += more.blocks;
    }

    /// Replaces the latest view with an edited copy, and returns the old view.
    fn swap_view(&self, edit: impl FnOnce(&mut View)) -> Arc<View> {
        let _guard = self.0.swap_lock.lock();
        let mut view = View::clone(&self.0.latest_view.load());
        edit(&mut view);
        self.0.latest_view.swap(Arc::new(view))
    }

    fn wake_readers(&self, old_view: Arc<View>) {
        self.0.committed.notify_waiters();
        self.0.changed.send_replace(());
        // Freeing the old view's tree nodes takes time, so the readers are woken first.
        drop(old_view);
    }
}
