//! The limit orders of protocol v4's Exchange Proxy.

alloy_sol_types::sol! {
    #[derive(Default)]
    struct LimitOrder {
        address makerToken;
        address takerToken;
        uint128 makerAmount;
        uint128 takerAmount;
        uint128 takerTokenFeeAmount;
        address maker;
        address taker;
        address sender;
        address feeRecipient;
        bytes32 pool;
        uint64 expiry;
        uint256 salt;
    }

    #[derive(Default)]
    struct Signature {
        uint8 signatureType;
        uint8 v;
        bytes32 r;
        bytes32 s;
    }

    function getLimitOrderInfo(LimitOrder order);

    function fillLimitOrder(LimitOrder order, Signature signature, uint128 takerTokenFillAmount)
        returns (uint128 takerTokenFilledAmount, uint128 makerTokenFilledAmount);

    function fillOrKillLimitOrder(
        LimitOrder order,
        Signature signature,
        uint128 takerTokenFillAmount
    );

    /// The function also returns the maker amounts in a second list, which is not read.
    function batchFillLimitOrders(
        LimitOrder[] orders,
        Signature[] signatures,
        uint128[] takerTokenFillAmounts,
        bool revertIfIncomplete
    ) returns (uint128[] takerTokenFilledAmounts);
}
