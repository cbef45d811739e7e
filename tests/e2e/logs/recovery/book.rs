//! A relayer's log and store without its server, and what its book holds.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use sra_events::{Event, Journal, log::EmbeddedLog};
use sra_projector::{Projection, Projector, SyncToken, View};
use sra_protocol::{B256, State};
use tokio::{sync::oneshot, task::JoinHandle};

use crate::harness::DEADLINE;

/// Every order that can be looked up, and the sync token that goes with them.
#[derive(Debug, Clone, PartialEq)]
pub struct Book {
    pub orders: BTreeMap<B256, State>,
    pub token: SyncToken,
}

impl Book {
    pub fn live(&self) -> BTreeMap<B256, State> {
        let mut orders = self.orders.clone();
        orders.retain(|_, state| !state.is_finished());
        orders
    }

    /// Returns the live orders of a client that had this book and follows the feed, or `None` if it gets 410.
    pub fn followed_in(&self, view: &View) -> Option<BTreeMap<B256, State>> {
        let mut mirror = self.clone();
        for (_, change) in view.changes_since(self.token).ok()? {
            mirror
                .orders
                .insert(change.placed.hash, change.standing.state);
        }
        Some(mirror.live())
    }
}

/// The log and the projector, started as `serve` starts them.
pub struct Running {
    pub journal: Journal,
    pub projection: Projection,
    stop: oneshot::Sender<()>,
    folding: JoinHandle<()>,
}

impl Running {
    pub async fn start(data_dir: &Path) -> Self {
        let log = Arc::new(EmbeddedLog::open_compressing(&data_dir.join("50/log")).unwrap());
        let journal = Journal::open(log, 50).await.unwrap();
        let projector = Projector::open(data_dir.join("50/sled"), journal.clone())
            .await
            .unwrap();
        journal.start_timeline_if_restored().await.unwrap();
        let projection = projector.projection();
        let (stop, stopped) = oneshot::channel();
        let folding =
            tokio::spawn(async { projector.run(async { _ = stopped.await }).await.unwrap() });
        Self {
            journal,
            projection,
            stop,
            folding,
        }
    }

    /// Returns the view at the log's end.
    pub async fn view(&self) -> Arc<View> {
        let end = self.journal.log().end_offset().await.unwrap();
        let is_level = |view: &View| view.next_offset() >= end && !view.is_loading_archive();
        tokio::select! {
            view = self.projection.wait_until(DEADLINE, is_level) => view.expect("the relayer reaches the log's end"),
            () = crate::harness::eventually("the fold", async || self.folding.is_finished()) => panic!("the relayer ended"),
        }
    }

    pub async fn append(&self, event: Event) {
        self.journal.append(&[event]).await.unwrap();
    }

    pub async fn book(&self) -> Book {
        let view = self.view().await;
        let finished = self
            .projection
            .archived_after(&view, None, usize::MAX)
            .unwrap();
        let orders = finished
            .iter()
            .chain(view.orders_from(0))
            .map(|entry| (entry.hash, entry.standing.state));
        Book {
            orders: orders.collect(),
            token: view.token(),
        }
    }

    pub async fn stop(self) {
        drop(self.stop);
        self.folding.await.unwrap();
    }
}

/// Copies a folder with all that is in it.
pub fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}
