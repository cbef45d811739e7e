//! Decides whether the book has room for an order, and which idle orders are evicted to make some.
//!
//! An order is *idle* while it is not finished and yet nothing of it can be filled.

use foldhash::HashMap;
use sra_events::{Removal, RemovalReason, Removed};
use sra_projector::View;
use sra_protocol::{Address, Order, Rules};

use crate::{
    error::{FieldError, OUT_OF_RANGE, Refusal},
    settings::Limits,
    wire::Names,
};

/// Each new order may evict two idle ones, so a book that is over its limit shrinks gradually. A
/// book gets there when the operator lowers the limit, for example.
const MAX_EVICTIONS_PER_NEW_ORDER: usize = 2;

/// The room in the book, less what the earlier orders of one request have reserved.
pub(super) struct Room<'a> {
    view: &'a View,
    limits: &'a Limits,
    reserved: usize,
    reserved_by_maker: HashMap<Address, usize>,
}

impl<'a> Room<'a> {
    /// Starts with all the room that `view` has under `limits`.
    pub fn new(view: &'a View, limits: &'a Limits) -> Self {
        Self {
            view,
            limits,
            reserved: 0,
            reserved_by_maker: HashMap::default(),
        }
    }

    /// Reserves room for one order, or fails if its maker or the whole book is at its limit.
    pub fn reserve(&mut self, order: &Order) -> Result<(), FieldError> {
        let reserved_by_maker = self.reserved_by_maker.entry(order.maker).or_default();
        let orders_of_maker = self.view.live_count_of(order.maker) + *reserved_by_maker;
        let max_of_maker = self.limits.orders_per_maker;
        if orders_of_maker >= max_of_maker {
            let reason = format!("a maker may have {max_of_maker} live orders at most");
            return Err(no_room(order, reason));
        }

        let orders_that_stay = self.view.live_count() - evictable_count(self.view) + self.reserved;
        let max_orders = self.limits.orders;
        if orders_that_stay >= max_orders {
            let reason = format!("the relayer is full: it holds {max_orders} live orders at most");
            return Err(no_room(order, reason));
        }

        *reserved_by_maker += 1;
        self.reserved += 1;
        Ok(())
    }
}

fn no_room(order: &Order, reason: String) -> FieldError {
    let field = Names::of(order.version).maker;
    FieldError::new(field, OUT_OF_RANGE, reason).because(Refusal::Room)
}

/// Returns the removal of idle orders that makes room for `new_orders`, if they need one.
pub(super) fn eviction_for(view: &View, limits: &Limits, new_orders: usize) -> Option<Removal> {
    let excess = (view.live_count() + new_orders).saturating_sub(limits.orders);
    let evictable_excess = excess.min(evictable_count(view));
    if evictable_excess == 0 {
        return None;
    }
    let count = evictable_excess.min(MAX_EVICTIONS_PER_NEW_ORDER * new_orders);

    // The start is random, so that requests at the same time evict different orders.
    let start = fastrand::usize(..view.idle_count());
    let evicted = view.idle_from(start).take(count).map(|record| Removed {
        hash: record.hash,
        expires_at: record.order.expires_at(),
    });
    Some(Removal {
        reason: RemovalReason::Room,
        orders: evicted.collect(),
    })
}

fn evictable_count(view: &View) -> usize {
    // While the event log is under `Rules::Inferred`, older releases that cannot decode a removal
    // may still read it. So nothing can be evicted yet.
    if view.rules() == Rules::Inferred {
        return 0;
    }
    view.idle_count()
}
