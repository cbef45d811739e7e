// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

interface ExchangeV1 {
    function getOrderHash(address[5] calldata, uint256[6] calldata) external view returns (bytes32);
    function filled(bytes32) external view returns (uint256);
    function getUnavailableTakerTokenAmount(bytes32) external view returns (uint256);
    function ZRX_TOKEN_CONTRACT() external view returns (address);
    function TOKEN_TRANSFER_PROXY_CONTRACT() external view returns (address);
}

interface Erc20 {
    function balanceOf(address) external view returns (uint256);
    function allowance(address, address) external view returns (uint256);
}

/// Protocol v1 has no DevUtils. This applies DevUtils' rule, with v2's status numbers, to what the v1 Exchange says.
contract V1Oracle {
    struct Order {
        address[5] addresses; // maker, taker, maker token, taker token, fee recipient
        uint256[6] values; // maker amount, taker amount, maker fee, taker fee, expiry, salt
    }

    struct OrderStatus {
        uint8 status;
        uint256 filled;
        uint256 remaining;
        uint256 fillable;
    }

    function orderStatuses(ExchangeV1 exchange, Order[] memory orders) external view returns (OrderStatus[] memory all) {
        all = new OrderStatus[](orders.length);
        for (uint256 i = 0; i < orders.length; i++) {
            Order memory order = orders[i];
            bytes32 hash = exchange.getOrderHash(order.addresses, order.values);
            uint256 filled = exchange.filled(hash);
            uint256 remaining = order.values[1] - exchange.getUnavailableTakerTokenAmount(hash);
            uint8 status = filled == order.values[1] ? 5 : block.timestamp >= order.values[4] ? 4 : remaining == 0 ? 6 : 3;
            all[i] = OrderStatus(status, filled, remaining, min(remaining, covered(exchange, order)));
        }
    }

    function covered(ExchangeV1 exchange, Order memory order) private view returns (uint256 amount) {
        address zrx = exchange.ZRX_TOKEN_CONTRACT();
        uint256 fee = order.addresses[4] == address(0) ? 0 : order.values[2];
        uint256 cost = order.values[0] + (order.addresses[2] == zrx ? fee : 0);
        amount = transferable(exchange, order.addresses[2], order.addresses[0]) * order.values[1] / cost;
        if (fee > 0) amount = min(amount, transferable(exchange, zrx, order.addresses[0]) * order.values[1] / fee);
    }

    function transferable(ExchangeV1 exchange, address token, address owner) private view returns (uint256) {
        return min(Erc20(token).balanceOf(owner), Erc20(token).allowance(owner, exchange.TOKEN_TRANSFER_PROXY_CONTRACT()));
    }

    function min(uint256 a, uint256 b) private pure returns (uint256) {
        return a < b ? a : b;
    }
}
