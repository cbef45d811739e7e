//! Decides when to ask the nodes for their head, so that the requests follow blocks and not time.
//!
//! [`block_pace`] learns when the next block is due. [`schedule`] plans the next poll from that,
//! from the settings, and from the daily budget of requests.

pub(super) mod block_pace;
pub(super) mod schedule;
