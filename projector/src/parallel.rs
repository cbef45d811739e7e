//! A second thread for work that is large enough to pay for one.

use std::{panic::resume_unwind, sync::mpsc, thread};

const MIN_ORDERS: usize = 400;
const ITEMS_AT_ONCE: usize = 128;
const BATCHES_AHEAD: usize = 32;

/// Runs run_both, at once if they concern many `orders`, and otherwise `first` first.
pub(crate) fn run_both(orders: usize, first: impl FnOnce(), mut second: impl FnMut() + Send) {
    let is_done = thread::scope(|scope| {
        let helper = (orders >= MIN_ORDERS)
            .then(|| thread::Builder::new().spawn_scoped(scope, &mut second).ok());
        first();
        helper
            .flatten()
            .map(|helper| helper.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .is_some()
    });
    if !is_done {
        second();
    }
}

/// Hands all that `produce` gives to `consume`, in order. For many `orders`, it produces ahead on another thread.
pub(crate) fn pipeline<T: Send, R: Send>(
    orders: usize,
    produce: impl FnMut(&mut dyn FnMut(T)) -> R + Send,
    consume: impl FnMut(T),
) -> R {
    pipeline_in_batches(ITEMS_AT_ONCE, orders, produce, consume)
}

/// The same for items that are worth handing over `at_once` at a time.
pub(crate) fn pipeline_in_batches<T: Send, R: Send>(
    at_once: usize,
    orders: usize,
    mut produce: impl FnMut(&mut dyn FnMut(T)) -> R + Send,
    mut consume: impl FnMut(T),
) -> R {
    let outcome = thread::scope(|scope| {
        let (send, batches) = mpsc::sync_channel(BATCHES_AHEAD);
        let produce = &mut produce;
        let producing = move || {
            let mut batch = Vec::new();
            let outcome = produce(&mut |item| {
                batch.push(item);
                if batch.len() == at_once {
                    let _ = send.send(std::mem::take(&mut batch));
                }
            });
            let _ = send.send(batch);
            outcome
        };
        let helper = (orders >= MIN_ORDERS)
            .then(|| thread::Builder::new().spawn_scoped(scope, producing).ok())??;
        batches.into_iter().flatten().for_each(&mut consume);
        Some(helper.join().unwrap_or_else(|panic| resume_unwind(panic)))
    });
    outcome.unwrap_or_else(|| produce(&mut consume))
}

#[test]
fn small_and_large_work_is_all_done_and_in_order() {
    for count in [0, 5, MIN_ORDERS, 100 * ITEMS_AT_ONCE + 1] {
        let mut consumed = Vec::new();
        let mut done = (0, 0);
        assert_eq!(
            pipeline(
                count,
                |give| (0..count).map(give).count(),
                |item| consumed.push(item)
            ),
            count
        );
        run_both(count, || done.0 += 1, || done.1 += 1);
        assert_eq!((consumed, done), (Vec::from_iter(0..count), (1, 1)));
    }
}
