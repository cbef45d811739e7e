// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

// ERC20 tokens with one habit each, after the list d-xo/weird-erc20 and public reports. Anyone may mint and govern them.

/// The books, with no getters and no `transferFrom`.
abstract contract Books {
    event Transfer(address indexed from, address indexed to, uint256 value);
    event Approval(address indexed owner, address indexed spender, uint256 value);

    mapping(address => uint256) internal balances;
    mapping(address => mapping(address => uint256)) internal allowances;

    function mint(address to, uint256 amount) external virtual {
        balances[to] += amount;
        emit Transfer(address(0), to, amount);
    }

    function approve(address spender, uint256 amount) external virtual returns (bool) {
        allowances[msg.sender][spender] = amount;
        emit Approval(msg.sender, spender, amount);
        return true;
    }

    function transfer(address to, uint256 amount) external virtual returns (bool) {
        move(msg.sender, to, amount);
        return true;
    }

    function pull(address from, address to, uint256 amount) internal {
        uint256 allowed = allowances[from][msg.sender];
        require(allowed >= amount, "allowance");
        if (allowed != type(uint256).max) allowances[from][msg.sender] = allowed - amount;
        move(from, to, amount);
    }

    function move(address from, address to, uint256 amount) internal virtual {
        require(balances[from] >= amount, "balance");
        balances[from] -= amount;
        balances[to] += amount;
        emit Transfer(from, to, amount);
    }
}

abstract contract Getters is Books {
    function balanceOf(address owner) external view virtual returns (uint256) {
        return balances[owner];
    }

    function allowance(address owner, address spender) external view returns (uint256) {
        return allowances[owner][spender];
    }
}

abstract contract Pulls is Books {
    function transferFrom(address from, address to, uint256 amount) public virtual returns (bool) {
        pull(from, to, amount);
        return true;
    }
}

contract Plain is Getters, Pulls {}

contract NoGetters is Pulls {}

contract NoAllowanceGetter is Pulls {
    function balanceOf(address owner) external view returns (uint256) {
        return balances[owner];
    }
}

/// As Compound's delegators.
contract LongGetters is Pulls {
    function balanceOf(address owner) external view returns (uint256, uint256, uint256) {
        return (balances[owner], 0, 0);
    }

    function allowance(address owner, address spender) external view returns (uint256, uint256, uint256) {
        return (allowances[owner][spender], 0, 0);
    }
}

contract LongTransferAnswer is Getters {
    function transferFrom(address from, address to, uint256 amount) external returns (bool, uint256) {
        pull(from, to, amount);
        return (true, 0);
    }
}

/// As USDT.
contract MissingReturn is Getters {
    function transferFrom(address from, address to, uint256 amount) external {
        pull(from, to, amount);
    }
}

/// As Tether Gold: false, though it moves the funds.
contract ReturnsFalse is Getters {
    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        pull(from, to, amount);
        return false;
    }
}

/// As ZRX: false in place of a revert.
contract NoRevert is Plain {
    function transferFrom(address from, address to, uint256 amount) public override returns (bool) {
        return balances[from] >= amount && allowances[from][msg.sender] >= amount && super.transferFrom(from, to, amount);
    }
}

/// Says true, and moves nothing.
contract Pretends is Plain {
    function transferFrom(address, address, uint256) public pure override returns (bool) {
        return true;
    }
}

/// As USDC: a pause, and a list of frozen accounts.
contract Guarded is Plain {
    event Paused(bool isPaused);
    event Frozen(address indexed account, bool isFrozen);

    bool public paused;
    mapping(address => bool) internal frozen;

    function setPaused(bool isPaused) external {
        paused = isPaused;
        emit Paused(isPaused);
    }

    function setFrozen(address account, bool isFrozen) external {
        frozen[account] = isFrozen;
        emit Frozen(account, isFrozen);
    }

    function move(address from, address to, uint256 amount) internal virtual override {
        require(!paused, "paused");
        require(!frozen[from] && !frozen[to] && !frozen[msg.sender], "frozen");
        super.move(from, to, amount);
    }
}

/// As LEND, and guarded too: a transfer of nothing tells least about it.
contract RevertsOnZero is Guarded {
    function move(address from, address to, uint256 amount) internal override {
        require(!frozen[to], "frozen");
        require(amount > 0, "zero");
        super.move(from, to, amount);
    }
}

contract RevertsToZeroAddress is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(to != address(0), "to zero");
        super.move(from, to, amount);
    }
}

/// Keeps one in a hundred.
contract PercentFee is Plain {
    function move(address from, address to, uint256 amount) internal override {
        super.move(from, to, amount);
        balances[to] -= amount / 100;
    }
}

/// Keeps 10 of every transfer, so less cannot be sent.
contract FlatFee is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(amount >= 10, "below the fee");
        super.move(from, to, amount);
        balances[to] -= 10;
    }
}

/// The sender pays a tenth on top, so not all of a balance can be sent.
contract FeeOnTop is Plain {
    function move(address from, address to, uint256 amount) internal override {
        super.move(from, to, amount);
        balances[from] -= amount / 10;
    }
}

/// No transfer may be above 500.
contract CappedTransfers is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(amount <= 500, "too much");
        super.move(from, to, amount);
    }
}

/// As UNI and COMP.
contract Uint96 is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(amount <= type(uint96).max, "96 bits");
        super.move(from, to, amount);
    }

    function approve(address spender, uint256 amount) external override returns (bool) {
        allowances[msg.sender][spender] = amount == type(uint256).max ? type(uint96).max : amount;
        emit Approval(msg.sender, spender, amount);
        return true;
    }
}

/// As cUSDCv3: the largest amount means the whole balance.
contract MaxMeansAll is Plain {
    function transferFrom(address from, address to, uint256 amount) public override returns (bool) {
        return super.transferFrom(from, to, amount == type(uint256).max ? balances[from] : amount);
    }
}

/// As ERC777: it calls a recipient that has code.
contract CallsBack is Plain {
    function move(address from, address to, uint256 amount) internal override {
        super.move(from, to, amount);
        (bool accepted,) = to.call(abi.encodeWithSignature("tokensReceived(address,uint256)", from, amount));
        require(accepted, "not accepted");
    }
}

/// Only those who were minted some may receive it.
contract MembersOnly is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(balances[to] > 0, "not a member");
        super.move(from, to, amount);
    }
}

/// As AMPL: one log changes every balance, and names nobody.
contract Rebasing is Plain {
    event Rebase(uint256 sharesPerUnit);

    uint256 private sharesPerUnit = 1;

    function rebase(uint256 newSharesPerUnit) external {
        sharesPerUnit = newSharesPerUnit;
        emit Rebase(newSharesPerUnit);
    }

    function balanceOf(address owner) external view override returns (uint256) {
        return balances[owner] / sharesPerUnit;
    }

    function move(address from, address to, uint256 amount) internal override {
        super.move(from, to, amount * sharesPerUnit);
    }
}

/// A proxy for any of these tokens.
contract Upgradeable {
    event Upgraded(address indexed implementation);

    bytes32 private constant SLOT = keccak256("implementation");

    function upgradeTo(address implementation) external {
        bytes32 slot = SLOT;
        assembly { sstore(slot, implementation) }
        emit Upgraded(implementation);
    }

    fallback(bytes calldata input) external returns (bytes memory) {
        bytes32 slot = SLOT;
        address implementation;
        assembly { implementation := sload(slot) }
        (bool succeeded, bytes memory output) = implementation.delegatecall(input);
        require(succeeded, "the implementation reverted");
        return output;
    }
}

/// The one set of books behind a `Facade`. It is a token itself, and makes all the logs.
contract Ledger is Plain {
    function relayApproval(address owner, address spender, uint256 amount) external {
        allowances[owner][spender] = amount;
        emit Approval(owner, spender, amount);
    }

    function relayPull(address spender, address from, address to, uint256 amount) external {
        allowances[from][spender] -= amount;
        move(from, to, amount);
    }
}

/// As TUSD's old address: a second way to the same funds, which logs nothing itself.
contract Facade {
    Ledger private immutable ledger;

    constructor(Ledger ledger_) {
        ledger = ledger_;
    }

    function mint(address to, uint256 amount) external {
        ledger.mint(to, amount);
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        ledger.relayApproval(msg.sender, spender, amount);
        return true;
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        ledger.relayApproval(msg.sender, address(this), amount);
        ledger.relayPull(address(this), msg.sender, to, amount);
        return true;
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        ledger.relayPull(msg.sender, from, to, amount);
        return true;
    }

    function balanceOf(address owner) external view returns (uint256) {
        return ledger.balanceOf(owner);
    }

    function allowance(address owner, address spender) external view returns (uint256) {
        return ledger.allowance(owner, spender);
    }
}

/// As CryptoKitties: no `getApproved`, no operators, no indexed arguments, and a pause.
contract Kitties {
    event Transfer(address from, address to, uint256 id);
    event Approval(address owner, address approved, uint256 id);
    event Paused(bool isPaused);

    bool public paused;
    mapping(uint256 => address) public ownerOf;
    mapping(uint256 => address) private approved;

    function mint(address to, uint256 id) external {
        ownerOf[id] = to;
        emit Transfer(address(0), to, id);
    }

    function setPaused(bool isPaused) external {
        paused = isPaused;
        emit Paused(isPaused);
    }

    function approve(address spender, uint256 id) external {
        require(ownerOf[id] == msg.sender, "not the owner");
        approved[id] = spender;
        emit Approval(msg.sender, spender, id);
    }

    function transferFrom(address from, address to, uint256 id) external {
        require(!paused && approved[id] == msg.sender && ownerOf[id] == from, "not allowed");
        ownerOf[id] = to;
        delete approved[id];
        emit Transfer(from, to, id);
    }
}

/// Funds many makers in one transaction.
contract Crowd is Guarded {
    function fund(address[] calldata accounts, address spender, uint256 amount) external {
        for (uint256 i = 0; i < accounts.length; i++) {
            balances[accounts[i]] = amount;
            allowances[accounts[i]][spender] = type(uint256).max;
            emit Transfer(address(0), accounts[i], amount);
        }
    }

    /// Transfers among accounts that no order names.
    function bustle(uint256 count) external {
        for (uint256 i = 1; i <= count; i++) emit Transfer(address(uint160(i << 32)), address(uint160(i << 64)), i);
    }

    /// A log of no known kind, which changes nothing.
    function announce() external {
        emit Paused(paused);
    }
}

/// It says of itself whatever it was made with.
contract Named is Plain {
    string public symbol;
    uint256 public decimals;

    constructor(string memory ownSymbol, uint256 ownDecimals) {
        (symbol, decimals) = (ownSymbol, ownDecimals);
    }
}

/// Every account starts with 10^24 and has approved everyone, so that a benchmark need not fund its makers.
contract Plenty {
    event Transfer(address indexed from, address indexed to, uint256 value);

    mapping(address => int256) private gained;

    function balanceOf(address owner) public view returns (uint256) {
        return uint256(1e24 + gained[owner]);
    }

    function allowance(address, address) external pure returns (uint256) {
        return type(uint256).max;
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        require(balanceOf(from) >= amount, "balance");
        gained[from] -= int256(amount);
        gained[to] += int256(amount);
        emit Transfer(from, to, amount);
        return true;
    }
}
