//! The background tasks of a relayer.

use anyhow::{Result, anyhow};
use tokio::{runtime::Handle, task::JoinSet};
use tokio_util::sync::CancellationToken;

/// The tasks that are meant to run until the relayer shuts down.
///
/// A task that ends sooner leaves the relayer without one of its parts, so the process ends too.
#[derive(Default)]
pub struct Tasks {
    running: JoinSet<Result<()>>,
    stop: CancellationToken,
}

impl Tasks {
    /// Spawns a task that may be dropped at any moment. [`Tasks::stop`] drops it.
    pub fn spawn(&mut self, task: impl Future<Output = Result<()>> + Send + 'static) {
        self.running.spawn(until_cancelled(self.stop.clone(), task));
    }

    /// Spawns a task that must finish its work. It has to end by itself on [`Tasks::stop_signal`].
    pub fn spawn_graceful(&mut self, task: impl Future<Output = Result<()>> + Send + 'static) {
        self.running.spawn(task);
    }

    /// Spawns a task on another runtime. It is dropped when `cancellation` is cancelled.
    pub fn spawn_on(
        &mut self,
        runtime: &Handle,
        cancellation: CancellationToken,
        task: impl Future<Output = Result<()>> + Send + 'static,
    ) {
        let task = until_cancelled(cancellation, task);
        self.running.spawn_on(task, runtime);
    }

    /// Returns a future that completes when [`Tasks::stop`] is called.
    pub fn stop_signal(&self) -> impl Future<Output = ()> + Send + use<> {
        self.stop.clone().cancelled_owned()
    }

    /// Waits until any task ends, and returns that as an error.
    pub async fn first_exit(&mut self) -> anyhow::Error {
        match self.running.join_next().await {
            Some(Ok(Err(error))) => error,
            Some(Err(panic)) => anyhow!("a task died: {panic}"),
            Some(Ok(Ok(()))) | None => anyhow!("a task ended"),
        }
    }

    /// Stops all tasks, waits for them, and returns the first error among them.
    pub async fn stop(self) -> Result<()> {
        self.stop.cancel();
        for result in self.running.join_all().await {
            result?;
        }
        Ok(())
    }
}

/// Runs `task`, and counts it as a success if it is cancelled first.
async fn until_cancelled(
    cancellation: CancellationToken,
    task: impl Future<Output = Result<()>>,
) -> Result<()> {
    let result = cancellation.run_until_cancelled_owned(task).await;
    result.unwrap_or(Ok(()))
}
