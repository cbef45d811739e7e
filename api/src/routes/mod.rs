//! The endpoints, each in a file of its own, and the router that joins them into one warp filter.
//!
//! An endpoint's file has these parts, in this order:
//!
//! | Part | Job |
//! |---|---|
//! | `endpoint` | Its warp filter: the path, the method, and the call of the handler |
//! | `describe` | Its operation in the OpenAPI document |
//! | `Params` | Its query parameters, with a function that reads them and one that describes them |
//! | The answer's types | Its JSON. Their doc comments appear in the OpenAPI document |
//! | `handle` | The handler |
//!
//! A type's fields are sent in the order in which they are declared. `fee_recipients.rs` is the
//! smallest example. To add an endpoint, write such a file, and list it in `router.rs` and in
//! `openapi.rs`. A test fails if the two lists differ.

mod cancellations;
mod compactions;
mod depth;
mod fee_recipients;
mod health;
mod markets;
mod openapi;
mod order;
mod order_config;
mod order_events;
mod order_history;
mod order_state;
mod orderbook;
mod orders;
mod pairs;
mod post_order;
mod post_orders;
mod quote;
mod removals;
mod router;
mod socket;
mod status;
mod support;
mod trades;
mod web_page;

pub(crate) use router::{collapse_slashes, filter, labels};
