//! Answers state queries, and simulates transfers and fills in `eth_call`s.

pub(crate) mod amount_search;
pub(crate) mod calls;
pub(crate) mod fills;
pub(crate) mod heavy_queries;
pub(crate) mod holders;
pub(crate) mod inquiry;
pub(crate) mod known_limit;
pub(crate) mod outside_state;
pub(crate) mod query_gas;
pub(crate) mod receipts;
pub(crate) mod simulator;
pub(crate) mod storage_slots;
pub(crate) mod token_memory;
pub(crate) mod transfers;
pub(crate) mod trial;
