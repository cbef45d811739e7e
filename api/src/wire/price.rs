//! Prices as text.

use sra_protocol::{U256, U512};

const PRICE_DECIMALS: usize = 36;

/// The quotient in decimal, rounded down.
pub(crate) fn price(quote: U256, base: U256) -> String {
    let scale = U512::from(10).pow(U512::from(PRICE_DECIMALS));
    let (whole, fraction) =
        (U512::from(quote) * scale).checked_div(U512::from(base)).unwrap_or_default().div_rem(scale);
    format!("{whole}.{:0>PRICE_DECIMALS$}", fraction.to_string()).trim_end_matches('0').trim_end_matches('.').into()
}

#[test]
fn prices_are_plain_decimals() {
    let prices = [(200, 2), (1, 40), (0, 1)].map(|(quote, base)| price(U256::from(quote), U256::from(base)));
    assert_eq!(prices, ["100", "0.025", "0"]);
    assert_eq!(price(U256::MAX, U256::ONE), U256::MAX.to_string());
}
