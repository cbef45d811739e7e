//! Threads of low priority for heavy work, so that health checks, posts and the watcher never wait
//! for it.

use std::{hash::BuildHasher, io, sync::Arc, thread::available_parallelism};

use foldhash::fast::RandomState;
use tokio::{
    runtime::{Builder, Handle, Runtime},
    sync::{Mutex, OwnedMutexGuard, oneshot},
};

use super::clients::Client;
use crate::error::{ApiError, RequestError};

/// This many connections of a client are served at normal priority, and its further ones by the
/// background pool. WebSockets are counted on their own. A browser opens six connections.
pub(crate) const FOREGROUND_CONNECTIONS: usize = 8;

/// Under load, threads with this niceness get a tenth of the time that others get.
const NICENESS: i32 = 10;
/// Clients are hashed onto this many locks. Two that share a lock only wait a little longer.
const CLIENT_LOCKS: usize = 4_096;

/// A runtime whose threads have a low priority, and on which clients take turns.
pub(crate) struct BackgroundPool {
    /// The pool's own runtime, or `None` if no threads could be started. `handle` is then that of
    /// the main runtime.
    runtime: Option<Runtime>,
    /// Spawns tasks on the pool, without waiting for any client's turn.
    pub handle: Handle,
    /// A client holds its lock while one of its jobs waits in the pool or runs.
    client_locks: Box<[Arc<Mutex<()>>]>,
    /// Chooses each client's lock.
    hasher: RandomState,
}

impl BackgroundPool {
    /// Starts the threads. If that fails, heavy work runs on the caller's runtime.
    pub fn start() -> Self {
        let runtime = match build_runtime() {
            Ok(runtime) => Some(runtime),
            Err(error) => {
                tracing::warn!(%error, "heavy requests get no threads of their own");
                None
            }
        };
        let handle = match &runtime {
            Some(runtime) => runtime.handle().clone(),
            None => Handle::current(),
        };

        Self {
            runtime,
            handle,
            client_locks: (0..CLIENT_LOCKS).map(|_| Arc::default()).collect(),
            hasher: RandomState::default(),
        }
    }

    /// Runs `work` on the pool, and returns its result.
    ///
    /// A `client` runs one job at a time, so a client with many jobs cannot crowd out the others.
    /// `None` is a caller with no rate limit, whose jobs do not wait for each other.
    pub async fn run<T: Send + 'static>(
        &self,
        client: Option<Client>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let turn = match client {
            Some(client) => Some(self.wait_for_turn(client).await),
            None => None,
        };

        let (sender, receiver) = oneshot::channel();
        self.handle.spawn_blocking(move || {
            // The job owns the client's lock. Otherwise a client could hang up to release it, and
            // start another job while this one still runs.
            let _turn = turn;

            let is_still_wanted = !sender.is_closed();
            if is_still_wanted {
                let _ = sender.send(work());
            }
        });
        // The sender is dropped unused only if the work has panicked, or the pool has shut down.
        receiver.await.map_err(|_| RequestError::Internal.into())
    }

    async fn wait_for_turn(&self, client: Client) -> OwnedMutexGuard<()> {
        let index = self.hasher.hash_one(client) as usize % CLIENT_LOCKS;
        self.client_locks[index].clone().lock_owned().await
    }
}

impl Drop for BackgroundPool {
    fn drop(&mut self) {
        // Dropping a runtime would block, which tokio does not allow inside another runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

fn build_runtime() -> io::Result<Runtime> {
    let cores = available_parallelism().map_or(1, usize::from);
    Builder::new_multi_thread()
        .enable_all()
        .thread_name("heavy")
        .on_thread_start(lower_thread_priority)
        .max_blocking_threads(cores)
        .build()
}

/// Lowers the priority of the calling thread. Only Linux has a priority for each thread.
fn lower_thread_priority() {
    if cfg!(target_os = "linux") {
        let _ = rustix::process::setpriority_process(None, NICENESS);
    }
}
