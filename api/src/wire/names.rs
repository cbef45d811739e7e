//! The names that each version of the API gives to the same field.
//!
//! Readers look fields up by these names, and errors name fields by them.

use sra_protocol::Version;

/// One version's names of the fields and parameters that differ between the versions.
pub(crate) struct Names {
    /// The parameter that chooses the network.
    pub network: &'static str,

    /// The order's Exchange.
    pub exchange: &'static str,
    /// The order's maker.
    pub maker: &'static str,
    /// The taker that the order is reserved for.
    pub taker: &'static str,
    /// The sender that the order is reserved for.
    pub sender: &'static str,
    /// The account that gets the order's fees.
    pub fee_recipient: &'static str,
    /// The asset that the maker sells.
    pub maker_asset: &'static str,
    /// The asset that the maker buys.
    pub taker_asset: &'static str,
    /// The amount that the maker sells.
    pub maker_amount: &'static str,
    /// The amount that the maker buys.
    pub taker_amount: &'static str,
    /// The fee that the taker pays.
    pub taker_fee: &'static str,
    /// The time at which the order expires.
    pub expiration: &'static str,
    /// The order's signature.
    pub signature: &'static str,
    /// The fields of the version's order that are not named above, apart from `salt`.
    pub other_order_fields: &'static [&'static str],

    /// In `metaData`, the taker amount that has not been filled.
    pub remaining: &'static str,
    /// In `metaData`, the taker amount that one fill can take now.
    pub fillable: &'static str,
    /// In `metaData`, the taker amount that has been filled.
    pub filled: &'static str,

    /// The filter for an account that is either the maker or the taker.
    pub trader: &'static str,
    /// The filter for an asset that is either sold or bought.
    pub trader_asset: &'static str,
    /// The parameter for the base asset of a pair.
    pub base_asset: &'static str,
    /// The parameter for the asset that a pair's prices are in.
    pub quote_asset: &'static str,
    /// The parameter for the asset that the taker of a quote pays.
    pub sell_asset: &'static str,
    /// The parameter for the asset that the taker of a quote gets.
    pub buy_asset: &'static str,
    /// The parameter for one asset in a search for pairs.
    pub asset_a: &'static str,
    /// The parameter for the other asset in a search for pairs.
    pub asset_b: &'static str,
}

/// The names of SRA v0.
const V0_NAMES: Names = Names {
    exchange: "exchangeContractAddress",
    maker: "maker",
    taker: "taker",
    fee_recipient: "feeRecipient",
    maker_asset: "makerTokenAddress",
    taker_asset: "takerTokenAddress",
    maker_amount: "makerTokenAmount",
    taker_amount: "takerTokenAmount",
    expiration: "expirationUnixTimestampSec",
    signature: "ecSignature",
    trader: "trader",
    trader_asset: "tokenAddress",
    base_asset: "baseTokenAddress",
    quote_asset: "quoteTokenAddress",
    asset_a: "tokenA",
    asset_b: "tokenB",
    ..V2_NAMES
};

/// The names of SRA v2.
const V2_NAMES: Names = Names {
    network: "networkId",
    exchange: "exchangeAddress",
    maker: "makerAddress",
    taker: "takerAddress",
    sender: "senderAddress",
    fee_recipient: "feeRecipientAddress",
    maker_asset: "makerAssetData",
    taker_asset: "takerAssetData",
    maker_amount: "makerAssetAmount",
    taker_amount: "takerAssetAmount",
    taker_fee: "takerFee",
    expiration: "expirationTimeSeconds",
    signature: "signature",
    other_order_fields: &["makerFee"],
    remaining: "remainingTakerAssetAmount",
    fillable: "remainingFillableTakerAssetAmount",
    filled: "takerAssetFilledAmount",
    trader: "traderAddress",
    trader_asset: "traderAssetData",
    base_asset: "baseAssetData",
    quote_asset: "quoteAssetData",
    sell_asset: "sellAssetData",
    buy_asset: "buyAssetData",
    asset_a: "assetDataA",
    asset_b: "assetDataB",
};

/// The names of SRA v3.
const V3_NAMES: Names = Names {
    network: "chainId",
    other_order_fields: &[
        "makerFee",
        "chainId",
        "makerFeeAssetData",
        "takerFeeAssetData",
    ],
    ..V2_NAMES
};

/// The names of 0x-api's order book API.
const V4_NAMES: Names = Names {
    network: "chainId",
    exchange: "verifyingContract",
    maker: "maker",
    taker: "taker",
    sender: "sender",
    fee_recipient: "feeRecipient",
    maker_asset: "makerToken",
    taker_asset: "takerToken",
    maker_amount: "makerAmount",
    taker_amount: "takerAmount",
    taker_fee: "takerTokenFeeAmount",
    expiration: "expiry",
    signature: "signature",
    other_order_fields: &["chainId", "pool"],
    remaining: "remainingTakerAmount",
    fillable: "remainingFillableTakerAmount",
    filled: "takerTokenFilledAmount",
    trader: "trader",
    trader_asset: "token",
    base_asset: "baseToken",
    quote_asset: "quoteToken",
    sell_asset: "sellToken",
    buy_asset: "buyToken",
    asset_a: "tokenA",
    asset_b: "tokenB",
};

impl Names {
    /// Returns the names of the API that carries the protocol's `version`.
    pub const fn of(version: Version) -> &'static Self {
        match version {
            Version::V1 => &V0_NAMES,
            Version::V2 => &V2_NAMES,
            Version::V3 => &V3_NAMES,
            Version::V4 => &V4_NAMES,
        }
    }

    /// Returns the name of every field of a record, and the names of its two halves.
    pub fn of_record(&self) -> Vec<&'static str> {
        let mut names = vec![
            "order",
            self.exchange,
            self.maker,
            self.taker,
            self.fee_recipient,
            self.sender,
            self.maker_asset,
            self.taker_asset,
            self.maker_amount,
            self.taker_amount,
            self.taker_fee,
            self.expiration,
        ];
        names.extend(self.other_order_fields);
        names.extend([
            "salt",
            self.signature,
            "metaData",
            "orderHash",
            self.remaining,
            self.fillable,
            self.filled,
            "state",
            "limitedBy",
            "readAtBlockNumber",
            "isTried",
            "createdAt",
        ]);
        names
    }
}
