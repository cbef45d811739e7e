//! The Exchange of protocol v1.

alloy_sol_types::sol! {
    function fillOrder(
        address[5] orderAddresses,
        uint256[6] orderValues,
        uint256 fillTakerTokenAmount,
        bool shouldThrowOnInsufficientBalanceOrAllowance,
        uint8 v,
        bytes32 r,
        bytes32 s
    ) returns (uint256 filledTakerTokenAmount);
}
