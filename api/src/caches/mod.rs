//! What the process remembers between requests, so that it need not ask a node or do work again.

pub(crate) mod failing_orders;
pub(crate) mod gas_prices;
pub(crate) mod token_labels;
pub(crate) mod top_pages;
