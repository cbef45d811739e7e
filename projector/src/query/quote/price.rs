//! Prices as quotes show them and as takers bound them.

use std::fmt;

use sra_protocol::{U256, U512, decimal};

/// The number of decimals in a price.
const DECIMALS: usize = 36;

/// The number of basis points in a whole. A basis point is a hundredth of a percent.
const BASIS_POINTS: u64 = 10_000;

/// Base units that are sold for one that is bought, rounded down to 36 decimals.
///
/// Bounds are compared at the precision at which prices are shown. So a taker can give a quote's
/// own worst price as the bound of the next one.
///
/// ```
/// use sra_projector::Price;
/// use sra_protocol::U256;
///
/// let price = Price::of(U256::from(1), U256::from(40));
/// assert_eq!(price.to_string(), "0.025");
/// assert_eq!(Price::parse(".025"), Some(price));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Price(U512);

/// Returns the factor by which the integer in a [`Price`] exceeds the price itself.
fn scale() -> U512 {
    U512::from(10u128.pow(DECIMALS as u32))
}

impl Price {
    /// Returns the price of a trade, which is zero if it buys nothing.
    pub fn of(sold: U256, bought: U256) -> Self {
        let scaled = U512::from(sold) * scale();
        Self(scaled.checked_div(U512::from(bought)).unwrap_or_default())
    }

    /// Reads a plain decimal number such as `2`, `0.025` or `.5`. Digits past the 36th decimal are
    /// dropped.
    pub fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let has_digits = !whole.is_empty() || !fraction.is_empty();
        let fraction_is_digits = fraction.bytes().all(|byte| byte.is_ascii_digit());
        if !has_digits || !fraction_is_digits {
            return None;
        }

        let whole = if whole.is_empty() {
            U256::ZERO
        } else {
            decimal::parse(whole)?
        };

        // This cuts the fraction to `DECIMALS` digits, or pads it with zeros on the right.
        let padded_fraction = format!("{fraction:0<DECIMALS$.DECIMALS$}");
        let fraction = decimal::parse(&padded_fraction)?;
        Some(Self(U512::from(whole) * scale() + U512::from(fraction)))
    }

    /// Returns the highest price that may be within `bps` hundredths of a percent of this one,
    /// before its rounding.
    pub fn raised_by(self, bps: u64) -> Self {
        // This price was rounded down, so the exact one may be anything below the next.
        let next_price = self.0 + U512::ONE;
        let factor = U512::from(BASIS_POINTS) + U512::from(bps);
        Self((next_price * factor - U512::ONE) / U512::from(BASIS_POINTS))
    }

    /// Returns the least number of basis points by which `base` must be [raised](Price::raised_by)
    /// to reach this price.
    pub fn bps_above(self, base: Self) -> u64 {
        // This solves the formula in `raised_by` for its factor.
        let next_base = base.0 + U512::ONE;
        let factor = (self.0 * U512::from(BASIS_POINTS) + U512::ONE).div_ceil(next_base);
        factor
            .saturating_sub(U512::from(BASIS_POINTS))
            .saturating_to()
    }
}

impl fmt::Display for Price {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (whole, fraction) = self.0.div_rem(scale());
        let text = format!("{whole}.{:0>DECIMALS$}", fraction.to_string());
        formatter.write_str(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn price(sold: u64, bought: u64) -> Price {
        Price::of(U256::from(sold), U256::from(bought))
    }

    #[test]
    fn prices_are_plain_decimals_that_read_back_the_same() {
        let prices = [price(200, 2), price(1, 40), price(0, 1)];
        assert_eq!(prices.map(|price| price.to_string()), ["100", "0.025", "0"]);

        let largest = Price::of(U256::MAX, U256::ONE);
        assert_eq!(largest.to_string(), U256::MAX.to_string());
        for price in [price(1, 3), price(1, 40), largest] {
            assert_eq!(Price::parse(&price.to_string()), Some(price));
        }
        assert_eq!(
            Price::parse(&format!(".{}", "3".repeat(90))),
            Some(price(1, 3))
        );

        for text in ["", ".", "-1", "1e3", "1.2.3", "1,5", "0x10", "1.é"] {
            assert_eq!(Price::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_price_that_is_exactly_at_the_bound_is_within_it() {
        assert!(price(101, 300) <= price(1, 3).raised_by(100));
        assert!(price(101, 300) > price(1, 3).raised_by(99));
        assert_eq!(price(101, 300).bps_above(price(1, 3)), 100);
        assert_eq!(price(1, 3).bps_above(price(1, 3)), 0);
    }
}
