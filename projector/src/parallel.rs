//! Uses a second thread for work that is large enough to pay for one.
//!
//! Each function takes the number of orders that the work concerns. For few orders, or if no thread
//! can be started, it does all of the work on the calling thread.

use std::{
    panic::resume_unwind,
    sync::mpsc,
    thread::{self, Scope, ScopedJoinHandle},
};

/// Work on fewer orders than this does not pay for a thread.
const MIN_ORDERS: usize = 400;

/// How many items [`pipeline`] hands from one thread to the other at a time.
const DEFAULT_BATCH_SIZE: usize = 128;

/// How many batches a producer may be ahead of its consumer.
const BATCHES_AHEAD: usize = 32;

/// Runs both closures: in parallel for many orders, and otherwise `first` before `second`.
pub(crate) fn run_both(order_count: usize, first: impl FnOnce(), mut second: impl FnMut() + Send) {
    let has_run_second = thread::scope(|scope| {
        let worker = spawn_if_worthwhile(scope, order_count, &mut second);
        first();
        let Some(worker) = worker else {
            return false;
        };
        join(worker);
        true
    });
    if !has_run_second {
        second();
    }
}

/// Passes each item that `produce` emits to `consume`, in order, and returns the result of
/// `produce`. For many orders, `produce` runs ahead on another thread.
pub(crate) fn pipeline<T: Send, R: Send>(
    order_count: usize,
    produce: impl FnMut(&mut dyn FnMut(T)) -> R + Send,
    consume: impl FnMut(T),
) -> R {
    pipeline_in_batches(DEFAULT_BATCH_SIZE, order_count, produce, consume)
}

/// Works like [`pipeline`], and hands `batch_size` items at a time from one thread to the other.
pub(crate) fn pipeline_in_batches<T: Send, R: Send>(
    batch_size: usize,
    order_count: usize,
    mut produce: impl FnMut(&mut dyn FnMut(T)) -> R + Send,
    mut consume: impl FnMut(T),
) -> R {
    let result_of_worker = thread::scope(|scope| {
        let (sender, batches) = mpsc::sync_channel(BATCHES_AHEAD);
        let produce = &mut produce;
        // A send fails only if the consumer has panicked, and then the items do not matter.
        let produce_batches = move || {
            let mut batch = Vec::new();
            let result = produce(&mut |item| {
                batch.push(item);
                if batch.len() == batch_size {
                    let _ = sender.send(std::mem::take(&mut batch));
                }
            });
            let _ = sender.send(batch);
            result
        };

        let worker = spawn_if_worthwhile(scope, order_count, produce_batches)?;
        for item in batches.into_iter().flatten() {
            consume(item);
        }
        Some(join(worker))
    });

    match result_of_worker {
        Some(result) => result,
        None => produce(&mut consume),
    }
}

/// Starts `work` on another thread. Returns `None` if it is too small, or if no thread can be had.
fn spawn_if_worthwhile<'scope, R: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    order_count: usize,
    work: impl FnOnce() -> R + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, R>> {
    if order_count < MIN_ORDERS {
        return None;
    }
    thread::Builder::new().spawn_scoped(scope, work).ok()
}

/// Waits for a thread's result, and passes on its panic.
fn join<R>(worker: ScopedJoinHandle<'_, R>) -> R {
    worker.join().unwrap_or_else(|panic| resume_unwind(panic))
}

#[test]
fn small_and_large_work_is_all_done_and_in_order() {
    for count in [0, 5, MIN_ORDERS, 100 * DEFAULT_BATCH_SIZE + 1] {
        let mut consumed = Vec::new();
        let produced = pipeline(
            count,
            |emit| (0..count).map(emit).count(),
            |item| consumed.push(item),
        );
        assert_eq!(produced, count);
        assert_eq!(consumed, Vec::from_iter(0..count));

        let mut first_runs = 0;
        let mut second_runs = 0;
        run_both(count, || first_runs += 1, || second_runs += 1);
        assert_eq!(first_runs, 1);
        assert_eq!(second_runs, 1);
    }
}
