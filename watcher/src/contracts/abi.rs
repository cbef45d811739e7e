//! The parts of the Exchanges' and tokens' interfaces that the watcher uses.
//!
//! `abigen!` makes a type for each line: `BalanceOfCall` for the function `balanceOf`, and
//! `FillFilter` for the event `Fill`.

use ethers_contract::abigen;

// The functions of the Exchanges of all versions, and of ERC-20, ERC-721 and ERC-1155 tokens.
abigen!(
    Contracts,
    r#"[
        function filled(bytes32 orderHash)
        function cancelled(bytes32 orderHash)
        function orderEpoch(address maker, address sender)
        function isValidSignature(bytes32 hash, address signer, bytes signature)
        function getAssetProxy(bytes4 id)
        function isValidOrderSigner(address maker, address signer)
        function protocolFeeMultiplier()
        function protocolFeeCollector()
        function getProtocolFeeMultiplier()
        function getFunctionImplementation(bytes4 selector)
        function ZRX_TOKEN_CONTRACT()
        function TOKEN_TRANSFER_PROXY_CONTRACT()
        function ZRX_ASSET_DATA()
        function balanceOf(address owner)
        function allowance(address owner, address spender)
        function ownerOf(uint256 id)
        function getApproved(uint256 id)
        function isApprovedForAll(address owner, address operator)
        function balanceOf(address owner, uint256 id)
        function approve(address spender, uint256 amount)
        function setApprovalForAll(address operator, bool isApproved)
        function transfer(address to, uint256 amount)
        function transferFrom(address from, address to, uint256 amountOrId)
        function safeBatchTransferFrom(address from, address to, uint256[] ids, uint256[] amounts, bytes data)
    ]"#
);

// The fill and cancel events of v1 (`Log…`), v2 (`Fill`, `Cancel…`) and v4 (the others).
// v3 shares `CancelUpTo` with v2.
abigen!(
    Exchanges,
    r#"[
        event Fill(address indexed maker, address indexed feeRecipient, address taker, address sender, uint256 makerAmount, uint256 takerAmount, uint256 makerFee, uint256 takerFee, bytes32 indexed orderHash, bytes makerAssetData, bytes takerAssetData)
        event Cancel(address indexed maker, address indexed feeRecipient, address sender, bytes32 indexed orderHash, bytes makerAssetData, bytes takerAssetData)
        event CancelUpTo(address indexed maker, address indexed sender, uint256 epoch)
        event LogFill(address indexed maker, address taker, address indexed feeRecipient, address makerToken, address takerToken, uint256 makerAmount, uint256 takerAmount, uint256 makerFee, uint256 takerFee, bytes32 indexed tokens, bytes32 orderHash)
        event LimitOrderFilled(bytes32 orderHash, address maker, address taker, address feeRecipient, address makerToken, address takerToken, uint128 takerAmount, uint128 makerAmount, uint128 takerFee, uint256 protocolFee, bytes32 pool)
        event OrderCancelled(bytes32 orderHash, address maker)
        event PairCancelledLimitOrders(address maker, address makerToken, address takerToken, uint256 minSalt)
        event LogCancel(address indexed maker, address indexed feeRecipient, address makerToken, address takerToken, uint256 makerAmount, uint256 takerAmount, bytes32 indexed tokens, bytes32 orderHash)
    ]"#
);

/// The events of v3 that have the same names as those of v2, but other fields.
pub(crate) mod v3 {
    ethers_contract::abigen!(
        Exchange,
        r#"[
            event Fill(address indexed maker, address indexed feeRecipient, bytes makerAssetData, bytes takerAssetData, bytes makerFeeAssetData, bytes takerFeeAssetData, bytes32 indexed orderHash, address taker, address sender, uint256 makerAmount, uint256 takerAmount, uint256 makerFee, uint256 takerFee, uint256 protocolFee)
            event Cancel(address indexed maker, address indexed feeRecipient, bytes makerAssetData, bytes takerAssetData, address sender, bytes32 indexed orderHash)
        ]"#
    );
}
