//! Whether the book has room for an order, and which idle orders give up theirs.

use foldhash::HashMap;
use sra_events::{Removal, RemovalReason, Removed};
use sra_projector::View;
use sra_protocol::{Address, Order, Rules};

use crate::{FieldError, Limits, Refusal, error::OUT_OF_RANGE, wire::Names};

/// Counts the orders of one request.
pub(super) struct Room<'a> {
    view: &'a View,
    limits: &'a Limits,
    taken: usize,
    taken_by_maker: HashMap<Address, usize>,
}

/// A log under the first rules may still have readers that know no removals.
fn removable_count(view: &View) -> usize {
    if view.rules() > Rules::Inferred {
        view.idle_count()
    } else {
        0
    }
}

impl<'a> Room<'a> {
    pub fn new(view: &'a View, limits: &'a Limits) -> Self {
        Self {
            view,
            limits,
            taken: 0,
            taken_by_maker: HashMap::default(),
        }
    }

    pub fn take(&mut self, order: &Order) -> Result<(), FieldError> {
        let view = self.view;
        let Limits {
            orders,
            orders_per_maker,
            ..
        } = *self.limits;
        let taken_by_maker = self.taken_by_maker.entry(order.maker).or_default();
        let reason = if view.live_count_of(order.maker) + *taken_by_maker >= orders_per_maker {
            format!("a maker may have {orders_per_maker} live orders at most")
        } else if view.live_count() - removable_count(view) + self.taken >= orders {
            format!("the relayer is full: it holds {orders} live orders at most")
        } else {
            (*taken_by_maker, self.taken) = (*taken_by_maker + 1, self.taken + 1);
            return Ok(());
        };
        Err(
            FieldError::new(Names::of(order.version).maker, OUT_OF_RANGE, reason)
                .because(Refusal::Room),
        )
    }
}

/// The removal that makes room for `arriving` orders, if they need one.
pub(super) fn make(view: &View, limits: &Limits, arriving: usize) -> Option<Removal> {
    let lacking = (view.live_count() + arriving)
        .saturating_sub(limits.orders)
        .min(removable_count(view));
    if lacking == 0 {
        return None;
    }
    // From a random place, so that requests at the same time take different ones. An earlier excess goes by degrees.
    let idle = view
        .idle_from(fastrand::usize(..view.idle_count()))
        .take(lacking.min(2 * arriving));
    let orders = idle
        .map(|entry| Removed {
            hash: entry.hash,
            expires_at: entry.order.expires_at(),
        })
        .collect();
    Some(Removal {
        reason: RemovalReason::Room,
        orders,
    })
}
