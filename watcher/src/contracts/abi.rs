//! The parts of the Exchanges' and tokens' interfaces that the watcher uses.

use ethers_contract::abigen;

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

/// These have v2's names and other fields.
pub(crate) mod v3 {
    ethers_contract::abigen!(
        Exchange,
        r#"[
            event Fill(address indexed maker, address indexed feeRecipient, bytes makerAssetData, bytes takerAssetData, bytes makerFeeAssetData, bytes takerFeeAssetData, bytes32 indexed orderHash, address taker, address sender, uint256 makerAmount, uint256 takerAmount, uint256 makerFee, uint256 takerFee, uint256 protocolFee)
            event Cancel(address indexed maker, address indexed feeRecipient, bytes makerAssetData, bytes takerAssetData, address sender, bytes32 indexed orderHash)
        ]"#
    );
}
