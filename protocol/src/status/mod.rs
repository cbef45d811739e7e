//! An order's status, and how it is derived from the results of state queries.
//!
//! Start with `assess`. Each file builds on those above it in this table.
//!
//! | File | Content |
//! |---|---|
//! | `order_status` | The result: a state, amounts, and what limits them |
//! | `holding` | One token as one proxy moves it, and how much of it an account can send |
//! | `bundle` | An asset as the holdings that it is made of |
//! | `market` | What the orders of all makers in one market depend on |
//! | `dependencies` | All that one order depends on, and the state queries for it |
//! | `draw` | One balance or allowance that a fill draws on |
//! | `max_fill` | How much of an order the maker's funds can settle |
//! | `spending` | What a fill takes off the funds that other orders share |
//! | `assess` | The status of an order at one block |

pub(crate) mod assess;
pub(crate) mod bundle;
pub(crate) mod dependencies;
mod draw;
pub(crate) mod holding;
pub(crate) mod market;
pub(crate) mod max_fill;
pub(crate) mod order_status;
mod spending;
