//! Hands out the latest view, and waits for later ones.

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

/// The readers' handle on one network's state.
#[derive(Clone)]
pub struct Projection(Arc<Shared>);

struct Shared {
    view: ArcSwap<View>,
    /// Held while the next view is derived from the current one.
    swapping: Mutex<()>,
    changed: watch::Sender<()>,
    /// Unlike `changed`, this wakes in order of arrival, which keeps a simulation repeatable.
    committed: Notify,
    archive: Arc<Archive>,
    last_piece_offset: AtomicU64,
    dropped: Mutex<DroppedEvents>,
}

impl Projection {
    pub(crate) fn new(
        book: BookState,
        log_id: u32,
        position: LogPosition,
        archive: Arc<Archive>,
    ) -> Self {
        let listing = OrderIndexes::of(&book, unix_now());
        let view = ArcSwap::from_pointee(View {
            book,
            indexes: listing,
            log_id,
            position,
        });
        let changed = watch::Sender::new(());
        let committed = Notify::new();
        Self(Arc::new(Shared {
            view,
            swapping: Mutex::new(()),
            changed,
            committed,
            archive,
            last_piece_offset: 0.into(),
            dropped: Mutex::default(),
        }))
    }

    /// `replaced` names the orders in which `book` differs from the one before.
    pub(crate) fn publish(&self, book: BookState, position: LogPosition, replaced: &BTreeSet<u64>) {
        let old_view = self.swap(|view| {
            view.indexes.update(&view.book, &book, replaced, unix_now());
            (view.book, view.position) = (book, position);
        });
        self.wake(old_view);
    }

    /// For a book that has nothing in common with the one before.
    pub(crate) fn replace(&self, book: BookState, position: LogPosition) {
        let listing = OrderIndexes::of(&book, unix_now());
        self.wake(
            self.swap(|view| (view.book, view.indexes, view.position) = (book, listing, position)),
        );
    }

    pub(crate) fn has_shown_a_record(&self) -> bool {
        self.0.view.load().next_offset() > 0
    }

    pub(crate) fn archive(&self) -> &Archive {
        &self.0.archive
    }

    /// The offset of the last piece of a snapshot that was passed. It moves while some process is writing one.
    pub fn last_piece_offset(&self) -> u64 {
        self.0.last_piece_offset.load(Relaxed)
    }

    pub(crate) fn note_piece(&self, offset: u64) {
        self.0.last_piece_offset.store(offset, Relaxed);
    }

    /// What the fold has had to drop since this replica was loaded.
    pub fn dropped_events(&self) -> DroppedEvents {
        *self.0.dropped.lock()
    }

    pub(crate) fn note_dropped(&self, more: DroppedEvents) {
        let mut dropped = self.0.dropped.lock();
        dropped.orders += more.orders;
        dropped.blocks += more.blocks;
    }

    fn wake(&self, old_view: Arc<View>) {
        self.0.committed.notify_waiters();
        self.0.changed.send_replace(());
        // Freeing its nodes comes after the readers have been woken.
        drop(old_view);
    }

    fn swap(&self, edit: impl FnOnce(&mut View)) -> Arc<View> {
        let _swapping = self.0.swapping.lock();
        let mut view = View::clone(&self.0.view.load());
        edit(&mut view);
        self.0.view.swap(Arc::new(view))
    }

    /// The latest view. Its lists hide what has expired by now.
    pub fn view(&self) -> Arc<View> {
        let view = self.0.view.load_full();
        if view.indexes.holds_during.contains(&unix_now()) {
            return view;
        }
        self.swap(|view| {
            view.indexes
                .update(&view.book, &view.book, &BTreeSet::new(), unix_now())
        });
        self.0.view.load_full()
    }

    /// Fires after each commit. Subscribe before taking a view, so that none is missed.
    pub fn changed(&self) -> watch::Receiver<()> {
        self.0.changed.subscribe()
    }

    /// The first view that satisfies `is_ready`, or `None` after `timeout`.
    pub async fn wait_until(
        &self,
        timeout: Duration,
        is_ready: impl Fn(&View) -> bool,
    ) -> Option<Arc<View>> {
        let waiting = async {
            loop {
                let committed = self.0.committed.notified();
                let view = self.view();
                if is_ready(&view) {
                    return view;
                }
                drop(view);
                committed.await;
            }
        };
        tokio::time::timeout(timeout, waiting).await.ok()
    }

    /// Waits until the record at `offset` has been folded.
    pub async fn wait_for_offset(&self, offset: u64, timeout: Duration) -> Option<Arc<View>> {
        self.wait_until(timeout, |view| view.next_offset() > offset)
            .await
    }

    pub async fn wait_for_token(
        &self,
        token: SyncToken,
        timeout: Duration,
    ) -> Result<Arc<View>, SyncTokenError> {
        let is_decided = |view: &View| {
            view.token().position >= token.position || view.check_timeline(token).is_err()
        };
        let view = self
            .wait_until(timeout, is_decided)
            .await
            .ok_or(SyncTokenError::Ahead)?;
        view.check_timeline(token)?;
        Ok(view)
    }

    /// An order in `view`, or a finished one that has left memory. The latter reads the store.
    pub fn find(&self, view: &View, hash: &B256) -> Result<Option<Arc<OrderRecord>>, StoreError> {
        match view.get(hash) {
            Some(entry) => Ok(Some(entry.clone())),
            None => self.0.archive.get(&view.book, hash),
        }
    }

    /// Up to `limit` stored orders that have left memory, in hash order. Some may have come back since.
    pub fn archived_after(
        &self,
        view: &View,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
        self.0.archive.page(&view.book, after, limit)
    }
}
