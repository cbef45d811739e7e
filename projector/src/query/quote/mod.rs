//! Quotes: the best way to sell or to buy an amount in one transaction.
//!
//! # Why the best prices are not enough
//!
//! Taking orders from the best price on is optimal only while the transaction has *room* for all
//! of them. A transaction holds a limited number of fills, of gas and of bytes, and a stranger can
//! use up that room with tiny orders at good prices.
//!
//! Suppose that there is room for two fills, and that a taker sells 100:
//!
//! | Order | Takes at most | Gives for each unit |
//! |---|---|---|
//! | A | 1 | 1.2 |
//! | B | 1 | 1.1 |
//! | C | 100 | 1.0 |
//!
//! Going by price fills A and B, and sells only 2. The best quote fills A and C, and leaves out B
//! although it is cheaper than C. Choosing the most valuable items that fit into a limited space
//! is a knapsack problem.
//!
//! # The steps
//!
//! 1. [`search`] reads one side of the book. It turns each order that the taker may fill into an
//!    [`offer`], whose price includes the taker's fee, and [`ranking`] sorts the offers by that
//!    price. It stops as soon as the orders further on cannot change the result.
//! 2. A transaction goes to one Exchange, so each Exchange has its own [`exchange_search`]. That
//!    builds a greedy quote, which simply goes by price. It also keeps a [`shortlist`] of the
//!    offers that could be part of a better one.
//! 3. [`knapsack`] chooses the offers of the shortlist that together give the most, after a cost
//!    for each one's gas. It works with rounded numbers.
//! 4. A [`draft`] works out the exact amounts for a series of offers, with the Exchange's rounding
//!    and with the funds that a maker's orders share. It ends in a [`proposal`].
//! 5. The best proposal, greedy or chosen, of all the Exchanges becomes the [`Quote`].
//!
//! [`room`] defines the unit in which a transaction's limits are counted, and what using it costs.

mod draft;
mod exchange_search;
mod knapsack;
mod offer;
mod options;
mod price;
mod proposal;
mod ranking;
mod request;
mod result;
mod room;
mod search;
mod shortlist;

pub use options::{FillGas, OrderFilter, QUOTE_EXPIRY_MARGIN_SECONDS, QuoteOptions};
pub use price::Price;
pub use request::{QuoteRequest, Target};
pub use result::{Fill, Quote};
pub use room::MAX_QUOTE_FILLS;
