//! Keeps what one client costs from falling on the others: requests, memory and time on the CPU.
//!
//! | File | Question | Answer to a client that asks too much |
//! |---|---|---|
//! | `clients.rs` | Who is asking: a key, or an address? | 401 for an unknown key |
//! | `rate_limit.rs` | Has the client any requests left this hour? | 429 |
//! | `budget.rs` | Does the client hold its whole share of connections, bytes or jobs? | 429 |
//! | `budget.rs` | Do all clients together hold the whole budget? | 503 |
//! | `effort.rs` | Is this work light enough to be done on the request's own thread? | |
//! | `background.rs` | When does heavy work get its turn? | It waits for its earlier work |

mod background;
mod budget;
mod clients;
mod effort;
mod rate_limit;
mod resource;

pub(crate) use background::{BackgroundPool, FOREGROUND_CONNECTIONS};
pub(crate) use budget::{Account, Budgets, Claim};
pub(crate) use clients::{Caller, Client, Clients};
pub(crate) use effort::Effort;
pub(crate) use rate_limit::{Quota, RateLimiter};
pub(crate) use resource::Resource;
