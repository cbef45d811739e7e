//! A second thread for work that is large enough to pay for one.

use std::{panic::resume_unwind, thread};

const MIN_ORDERS: usize = 400;

/// Runs both, at once if they concern many `orders`, and otherwise `first` first.
pub(crate) fn both(orders: usize, first: impl FnOnce(), mut second: impl FnMut() + Send) {
    let is_done = thread::scope(|scope| {
        let helper = (orders >= MIN_ORDERS).then(|| thread::Builder::new().spawn_scoped(scope, &mut second).ok());
        first();
        helper.flatten().map(|helper| helper.join().unwrap_or_else(|panic| resume_unwind(panic))).is_some()
    });
    if !is_done {
        second();
    }
}
