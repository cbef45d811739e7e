use sra_protocol::{Bytes, Order, U256, Version};

/// The fields that SRA v2 and v0 name differently.
pub(crate) struct Names {
    pub prefix: &'static str,
    pub exchange: &'static str,
    pub maker: &'static str,
    pub taker: &'static str,
    pub trader: &'static str,
    pub fee_recipient: &'static str,
    pub maker_asset: &'static str,
    pub taker_asset: &'static str,
    pub trader_asset: &'static str,
    pub maker_amount: &'static str,
    pub taker_amount: &'static str,
    pub expiration: &'static str,
    pub signature: &'static str,
    pub base_and_quote: [&'static str; 2],
    pub pair: [&'static str; 2],
}

impl Names {
    #[inline(always)]
    pub fn of(version: Version) -> &'static Self {
        match version {
            Version::V1 => &Self {
                prefix: "/v0",
                exchange: "exchangeContractAddress",
                maker: "maker",
                taker: "taker",
                trader: "trader",
                fee_recipient: "feeRecipient",
                maker_asset: "makerTokenAddress",
                taker_asset: "takerTokenAddress",
                trader_asset: "tokenAddress",
                maker_amount: "makerTokenAmount",
                taker_amount: "takerTokenAmount",
                expiration: "expirationUnixTimestampSec",
                signature: "ecSignature",
                base_and_quote: ["baseTokenAddress", "quoteTokenAddress"],
                pair: ["tokenA", "tokenB"],
            },
            Version::V2 => &Self {
                prefix: "/v2",
                exchange: "exchangeAddress",
                maker: "makerAddress",
                taker: "takerAddress",
                trader: "traderAddress",
                fee_recipient: "feeRecipientAddress",
                maker_asset: "makerAssetData",
                taker_asset: "takerAssetData",
                trader_asset: "traderAssetData",
                maker_amount: "makerAssetAmount",
                taker_amount: "takerAssetAmount",
                expiration: "expirationTimeSeconds",
                signature: "signature",
                base_and_quote: ["baseAssetData", "quoteAssetData"],
                pair: ["assetDataA", "assetDataB"],
            },
        }
    }

    /// For the maker and the taker: the asset's field and data, and the amount's field and value.
    pub fn sides<'a>(&self, order: &'a Order) -> [(&'static str, &'a Bytes, &'static str, U256); 2] {
        [
            (self.maker_asset, &order.maker_asset, self.maker_amount, order.maker_amount),
            (self.taker_asset, &order.taker_asset, self.taker_amount, order.taker_amount),
        ]
    }
}
