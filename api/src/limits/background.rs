//! Threads of low priority for heavy work, so that probes, posts and the watcher never wait for it.

use std::{hash::BuildHasher, sync::Arc, thread::available_parallelism};

use foldhash::fast::RandomState;
use tokio::{
    runtime::{Builder, Handle, Runtime},
    sync::Mutex,
};

use super::Client;
use crate::ApiError;

/// Under load these threads get a tenth of the others' time.
const NICENESS: i32 = 10;
/// Clients that share one only wait for each other a little.
const TURNS: usize = 4_096;
/// Each of the two is about a fifth of a millisecond.
const LIGHT_ITEMS: usize = 1_000;
const LIGHT_BYTES: usize = 400_000;

/// How much work may be done where it is being tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    Light,
    Any,
}

impl Effort {
    pub fn may_look_at(self, items: usize) -> Option<()> {
        (self == Self::Any || items <= LIGHT_ITEMS).then_some(())
    }

    pub fn may_write(self, bytes: usize) -> Option<()> {
        (self == Self::Any || bytes <= LIGHT_BYTES).then_some(())
    }
}

pub(crate) struct BackgroundPool {
    /// `None` when no threads could be had, and the handle is the caller's own.
    runtime: Option<Runtime>,
    pub handle: Handle,
    turns: Box<[Arc<Mutex<()>>]>,
    hasher: RandomState,
}

impl BackgroundPool {
    pub fn start() -> Self {
        let mut builder = Builder::new_multi_thread();
        builder
            .enable_all()
            .thread_name("heavy")
            .on_thread_start(lower_own_priority);
        let runtime = builder
            .max_blocking_threads(available_parallelism().map_or(1, usize::from))
            .build();
        let runtime = runtime.inspect_err(
            |error| tracing::warn!(%error, "heavy requests get no threads of their own"),
        );
        let handle = runtime
            .as_ref()
            .map_or_else(|_| Handle::current(), |runtime| runtime.handle().clone());
        let turns = (0..TURNS).map(|_| Arc::default()).collect();
        Self {
            runtime: runtime.ok(),
            handle,
            turns,
            hasher: RandomState::default(),
        }
    }

    /// A client with a share runs one piece of work at a time, so that others' work comes between.
    pub async fn run<T: Send + 'static>(
        &self,
        share: Option<Client>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let turn = match share {
            Some(client) => Some(
                self.turns[self.hasher.hash_one(client) as usize % TURNS]
                    .clone()
                    .lock_owned()
                    .await,
            ),
            None => None,
        };
        let (done, outcome) = tokio::sync::oneshot::channel();
        self.handle.spawn_blocking(move || {
            // A client that hangs up keeps its turn until its work has ended, and work that nobody waits for is skipped.
            let _turn = turn;
            if !done.is_closed() {
                let _ = done.send(work());
            }
        });
        outcome.await.map_err(|_| ApiError::internal())
    }
}

impl Drop for BackgroundPool {
    fn drop(&mut self) {
        self.runtime
            .take()
            .into_iter()
            .for_each(Runtime::shutdown_background);
    }
}

/// Only Linux has a priority for each thread.
fn lower_own_priority() {
    if cfg!(target_os = "linux") {
        let _ = rustix::process::setpriority_process(None, NICENESS);
    }
}

/// A client's further connections are served by the threads of low priority. A browser opens six.
pub(crate) const PROMPT_CONNECTIONS: usize = 8;
