//! What a fill takes off a maker's funds, so that funds which orders share can be counted once.

use alloy_primitives::U256;

use crate::{
    order::model::Order,
    query::{kind::QueryKind, state_query::StateQuery},
    status::{dependencies::Dependencies, holding::Holding},
};

impl Dependencies {
    /// Returns pairs of a state query and what a fill of `taker_amount` takes off its result.
    ///
    /// [`StateQuery::after_spending`] applies such an amount to a result.
    pub fn spent_by(&self, order: &Order, taker_amount: U256) -> Vec<(StateQuery, U256)> {
        let payment = order.payment(taker_amount);
        let mut spending = Vec::new();

        for part in &self.market.sold.parts {
            let flow = Flow {
                sent: payment.maker_amount.saturating_mul(part.units),
                received: U256::ZERO,
            };
            self.add_spending(&mut spending, part.holding, flow);
        }
        for part in &self.market.maker_fee {
            let flow = Flow {
                sent: payment.maker_fee.saturating_mul(part.units),
                received: taker_amount.saturating_mul(part.units_bought),
            };
            self.add_spending(&mut spending, part.holding, flow);
        }
        spending
    }

    /// Returns [`Dependencies::spent_by`] with references to [`Dependencies::cached_queries`].
    pub fn spending(&self, order: &Order, taker_amount: U256) -> Vec<(&StateQuery, U256)> {
        let mut spending = Vec::new();
        for (query, spent) in self.spent_by(order, taker_amount) {
            if let Some(cached) = self.find_cached(&query) {
                spending.push((cached, spent));
            }
        }
        spending
    }

    fn add_spending(&self, spending: &mut Vec<(StateQuery, U256)>, holding: Holding, flow: Flow) {
        for query in holding.queries(self.maker) {
            let spent = match query.question {
                QueryKind::Balance { .. } => flow.sent.saturating_sub(flow.received),
                QueryKind::Allowance { .. }
                | QueryKind::BalanceOfId { .. }
                | QueryKind::Transfer { .. }
                | QueryKind::TransferTo { .. } => flow.sent,
                // This result is the owner's address as a number. Subtracting `U256::MAX` saturates
                // to the zero address, which says that the maker no longer owns the token.
                QueryKind::OwnerOf { .. } => U256::MAX,
                _ => continue,
            };
            spending.push((query, spent));
        }
    }
}

/// The units of one holding that the maker sends and receives in a fill.
struct Flow {
    sent: U256,
    received: U256,
}
