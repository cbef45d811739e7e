// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// An ERC20 token that approves everyone, holds the same balance for everyone, and misbehaves on request.
contract OddToken {
    enum Fault { None, Reverts, ReturnsNothing, ReturnsShort, BurnsGas }

    event Transfer(address indexed from, address indexed to, uint256 value);

    Fault private fault;
    uint256 private balance = 1e24;

    function setFault(Fault newFault, address holder) external {
        fault = newFault;
        emit Transfer(holder, holder, 0);
    }

    function flood(address holder, uint256 logs, uint256 newBalance) external {
        balance = newBalance;
        for (uint256 i = 0; i < logs; i++) emit Transfer(holder, address(uint160(i)), i);
    }

    /// Logs that fit no layout: no topics, a bare signature, and data that is not whole words.
    function emitRubbish() external {
        bytes32 signature = Transfer.selector;
        assembly {
            log0(0, 0)
            log1(0, 0, signature)
            log2(0, 7, signature, not(0))
            log4(0, 1000, signature, not(0), not(0), not(0))
        }
    }

    function balanceOf(address) external view returns (uint256) {
        require(fault != Fault.Reverts, "out of order");
        if (fault == Fault.ReturnsNothing) assembly { return(0, 0) }
        if (fault == Fault.ReturnsShort) assembly { mstore(0, not(0)) return(0, 31) }
        if (fault == Fault.BurnsGas) assembly { invalid() }
        return balance;
    }

    function transferFrom(address from, address, uint256 amount) external view returns (bool) {
        return amount <= this.balanceOf(from);
    }

    function allowance(address, address) external pure returns (uint256) {
        return type(uint256).max;
    }
}

/// An ERC721 token whose logs index the first 0 to 3 arguments, as the drafts of the standard variously did.
/// Like the early tokens, it has no `isApprovedForAll`, and clears an approval without a log.
contract OldCollectible {
    uint256 private immutable indexedArguments;
    mapping(uint256 => address) public ownerOf;
    mapping(uint256 => address) public getApproved;

    constructor(uint256 indexedArguments_) {
        indexedArguments = indexedArguments_;
    }

    function mint(address to, uint256 id) external {
        ownerOf[id] = to;
        announce(keccak256("Transfer(address,address,uint256)"), address(0), to, id);
    }

    function approve(address spender, uint256 id) external {
        require(ownerOf[id] == msg.sender, "not the owner");
        getApproved[id] = spender;
        announce(keccak256("Approval(address,address,uint256)"), msg.sender, spender, id);
    }

    function transferFrom(address from, address to, uint256 id) external {
        require(ownerOf[id] == from && (msg.sender == from || msg.sender == getApproved[id]), "not allowed");
        ownerOf[id] = to;
        delete getApproved[id];
        announce(keccak256("Transfer(address,address,uint256)"), from, to, id);
    }

    function announce(bytes32 signature, address first, address second, uint256 id) private {
        bytes memory words = abi.encode(first, second, id);
        uint256 count = indexedArguments;
        assembly {
            switch count
            case 0 { log1(add(words, 32), 96, signature) }
            case 1 { log2(add(words, 64), 64, signature, first) }
            case 2 { log3(add(words, 96), 32, signature, first, second) }
            default { log4(0, 0, signature, first, second, id) }
        }
    }
}

/// An ERC20 token whose every call takes most of the gas that a reading may have.
contract Glutton {
    event Stirred();

    uint256 private balance = 1e24;

    modifier burning() {
        uint256 until = gasleft() - 450_000;
        while (gasleft() > until) {}
        _;
    }

    function set(uint256 newBalance) external {
        balance = newBalance;
        emit Stirred();
    }

    function balanceOf(address) external view burning returns (uint256) {
        return balance;
    }

    function allowance(address, address) external pure returns (uint256) {
        return type(uint256).max;
    }

    function transferFrom(address, address, uint256 amount) external view returns (bool) {
        return amount <= balance;
    }
}
