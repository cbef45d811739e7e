//! What an order's Exchange does with it, whatever the version: its hash, its fees, the amounts
//! that a fill pays, and the calls and state queries that concern it.
//!
//! These files add methods to [`Order`](crate::Order) and [`StateQuery`](crate::StateQuery), and
//! leave whatever differs between versions to `versions`.

pub(crate) mod amounts;
mod calls;
mod fees;
mod hash;
mod queries;
