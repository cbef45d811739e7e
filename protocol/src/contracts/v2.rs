//! The Exchange of protocol v2.

alloy_sol_types::sol! {
    struct Order {
        address makerAddress;
        address takerAddress;
        address feeRecipientAddress;
        address senderAddress;
        uint256 makerAssetAmount;
        uint256 takerAssetAmount;
        uint256 makerFee;
        uint256 takerFee;
        uint256 expirationTimeSeconds;
        uint256 salt;
        bytes makerAssetData;
        bytes takerAssetData;
    }

    struct FillResults {
        uint256 makerAssetFilledAmount;
        uint256 takerAssetFilledAmount;
        uint256 makerFeePaid;
        uint256 takerFeePaid;
    }

    function fillOrder(Order order, uint256 takerAssetFillAmount, bytes signature)
        returns (FillResults fillResults);

    function batchFillOrKillOrders(
        Order[] orders,
        uint256[] takerAssetFillAmounts,
        bytes[] signatures
    );

    function batchFillOrdersNoThrow(
        Order[] orders,
        uint256[] takerAssetFillAmounts,
        bytes[] signatures
    ) returns (FillResults totalFillResults);
}
