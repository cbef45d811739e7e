//! Prices as text.

use sra_projector::Price;
use sra_protocol::U256;

/// Returns the quotient in decimal, rounded down.
pub(crate) fn price(quote: U256, base: U256) -> String {
    Price::of(quote, base).to_string()
}
