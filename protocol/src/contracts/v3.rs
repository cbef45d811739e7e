//! The Exchange of protocol v3.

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
        bytes makerFeeAssetData;
        bytes takerFeeAssetData;
    }

    struct FillResults {
        uint256 makerAssetFilledAmount;
        uint256 takerAssetFilledAmount;
        uint256 makerFeePaid;
        uint256 takerFeePaid;
        uint256 protocolFeePaid;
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
    ) returns (FillResults[] fillResults);

    function getOrderInfo(Order order);

    function isValidHashSignature(bytes32 hash, address signerAddress, bytes signature);

    function isValidOrderSignature(Order order, bytes signature);
}
