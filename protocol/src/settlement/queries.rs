//! The state queries that are put to an order's Exchange.

use alloy_primitives::B256;

use crate::{order::model::Order, query::state_query::StateQuery, versions::lookup::spec_of};

impl StateQuery {
    /// Returns how to ask for the two facts that no other order shares: `filled`, then `cancelled`.
    ///
    /// In v4 these differ from [`StateQuery::filled`] and [`StateQuery::cancelled`], under which
    /// the results are recorded.
    pub fn own(order: &Order, order_hash: B256) -> [Self; 2] {
        let kinds = spec_of(order.version).own_queries(order, order_hash);
        [
            Self::new(order.exchange, kinds.filled),
            Self::new(order.exchange, kinds.cancelled),
        ]
    }

    /// Returns the query for the least salt that the maker has not cancelled. v1 has none.
    ///
    /// The order is cancelled while the result is above its salt.
    pub fn epoch(order: &Order) -> Option<Self> {
        let kind = spec_of(order.version).epoch_query(order)?;
        Some(Self::new(order.exchange, kind))
    }

    /// Returns the query for the Exchange's verdict on the order's signature.
    ///
    /// Returns `None` for a signature that can be checked off chain.
    pub fn signature(order: &Order, order_hash: B256) -> Option<Self> {
        let kind = spec_of(order.version).signature_query(order, order_hash)?;
        Some(Self::new(order.exchange, kind))
    }
}
