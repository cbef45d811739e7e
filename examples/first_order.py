#!/usr/bin/env python3
"""Approves, signs, posts, quotes, fills and cancels one order. docs/first-order.md explains each step.

It needs web3, and RELAYER_URL, RPC_URL, MAKER_KEY, TAKER_KEY, SELL_TOKEN and BUY_TOKEN. PROTOCOL is v4, v3 or v2.
"""

import os
import time
from typing import Any

import requests
from eth_account import Account
from eth_account.signers.local import LocalAccount
from web3 import HTTPProvider, Web3
from web3.middleware import SignAndSendRawMiddlewareBuilder
from web3.types import TxParams, Wei

PROTOCOL = os.environ.get("PROTOCOL", "v4")
PREFIX = "/orderbook/v1" if PROTOCOL == "v4" else f"/{PROTOCOL}"
SELL_TOKEN, BUY_TOKEN = os.environ["SELL_TOKEN"], os.environ["BUY_TOKEN"]
NOBODY = "0x" + "00" * 20
V2_FIELDS = (
    "address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,"
    "uint256 makerAssetAmount,uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,"
    "uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData"
)
V4_FIELDS = (
    "address makerToken,address takerToken,uint128 makerAmount,uint128 takerAmount,uint128 takerTokenFeeAmount,"
    "address maker,address taker,address sender,address feeRecipient,bytes32 pool,uint64 expiry,uint256 salt"
)
SCHEMES = {
    "v4": ("ZeroEx", "1.0.0", "LimitOrder", V4_FIELDS),
    "v3": ("0x Protocol", "3.0.0", "Order", V2_FIELDS + ",bytes makerFeeAssetData,bytes takerFeeAssetData"),
    "v2": ("0x Protocol", "2", "Order", V2_FIELDS),
}

web3 = Web3(HTTPProvider(os.environ["RPC_URL"]))
maker, taker = (Account.from_key(os.environ[name]) for name in ("MAKER_KEY", "TAKER_KEY"))
web3.middleware_onion.inject(SignAndSendRawMiddlewareBuilder.build([maker, taker]), layer=0)


def ask(path: str, body: dict[str, Any] | None = None) -> Any:  # noqa: ANN401
    response = requests.request("POST" if body else "GET", os.environ["RELAYER_URL"] + path, json=body, timeout=30)
    if not response.ok:
        raise SystemExit(f"{path}: {response.text}")
    return response.json() if response.content else None


def send(sender: LocalAccount, to: str, data: bytes, value: int = 0, gas: int | None = None) -> str:
    address = Web3.to_checksum_address(to)
    transaction: TxParams = {"from": sender.address, "to": address, "data": data, "value": Wei(value)}
    if gas is not None:
        transaction["gas"] = gas
    sent = web3.eth.send_transaction(transaction)
    if not web3.eth.wait_for_transaction_receipt(sent)["status"]:
        raise SystemExit("the transaction reverted")
    return sent.to_0x_hex()


def approve(owner: LocalAccount, token: str, spender: str, amount: int) -> None:
    selector = Web3.keccak(text="approve(address,uint256)")[:4]
    send(owner, token, selector + web3.codec.encode(["address", "uint256"], [spender, amount]))


def asset_data(token: str) -> str:
    return "0xf47261b0" + token[2:].rjust(64, "0")


def type_of(fields: str) -> list[dict[str, str]]:
    return [dict(zip(("type", "name"), field.split(), strict=True)) for field in fields.split(",")]


def sign_order(chain_id: int, exchange: str, sells: int, buys: int) -> tuple[dict[str, Any], str]:
    expiry = str(int(time.time()) + 3600)
    if PROTOCOL == "v4":
        draft = {"verifyingContract": exchange, "maker": maker.address, "taker": NOBODY, "pool": "0x" + "00" * 32}
        draft |= {"makerToken": SELL_TOKEN, "takerToken": BUY_TOKEN}
        draft |= {"makerAmount": str(sells), "takerAmount": str(buys), "expiry": expiry}
    else:
        draft = {"exchangeAddress": exchange, "makerAddress": maker.address, "takerAddress": NOBODY}
        draft |= {"makerAssetData": asset_data(SELL_TOKEN), "takerAssetData": asset_data(BUY_TOKEN)}
        draft |= {"makerAssetAmount": str(sells), "takerAssetAmount": str(buys), "expirationTimeSeconds": expiry}
    # The relayer adds its fees.
    order = draft | ask(f"{PREFIX}/order_config", draft) | {"chainId": chain_id, "salt": str(time.time_ns() // 10**6)}

    name, version, kind, fields = SCHEMES[PROTOCOL]
    domain: dict[str, Any] = {"name": name, "version": version, "verifyingContract": exchange}
    if PROTOCOL != "v2":
        domain["chainId"] = chain_id
    signed = maker.sign_typed_data(domain, {kind: type_of(fields)}, order)
    v, r, s = signed.v, f"{signed.r:064x}", f"{signed.s:064x}"
    as_object = {"signatureType": 2, "v": v, "r": f"0x{r}", "s": f"0x{s}"}
    signature = as_object if PROTOCOL == "v4" else f"0x{v:02x}{r}{s}02"
    return order | {"signature": signature}, signed.message_hash.to_0x_hex()


def main() -> None:
    network = ask("/status")["networks"][0]
    exchange = next(exchange for exchange in network["exchanges"] if exchange["version"] == PROTOCOL)

    approve(maker, SELL_TOKEN, exchange["proxies"]["erc20"], 10 * 10**18)
    order, order_hash = sign_order(network["networkId"], exchange["address"], 10 * 10**18, 2 * 10**18)
    ask(f"{PREFIX}/order", order)
    print("posted", order_hash)

    wanted = f"sellToken={BUY_TOKEN}&buyToken={SELL_TOKEN}&taker="
    if PROTOCOL != "v4":
        wanted = f"sellAssetData={asset_data(BUY_TOKEN)}&buyAssetData={asset_data(SELL_TOKEN)}&takerAddress="
    quote = ask(f"{PREFIX}/quote?{wanted}{taker.address}&buyAmount={4 * 10**18}")
    if not quote["isComplete"]:
        raise SystemExit("the book has too little")
    print("quoted", quote["buyAmount"], "for", quote["sellAmount"])

    for approval in quote["approvals"]:
        approve(taker, approval["token"], approval["spender"], int(approval["amount"]))
    fill = quote["transaction"]
    # The quote names its gas, since a node's own estimate can be too low for these contracts.
    print("filled in", send(taker, fill["to"], bytes.fromhex(fill["data"][2:]), int(fill["value"]), int(fill["gas"])))

    cancellation = {"orderHashes": [order_hash]}
    domain = {"name": "sra-relayer", "version": "1", "chainId": network["networkId"]}
    signed = maker.sign_typed_data(domain, {"Cancellation": type_of("bytes32[] orderHashes")}, cancellation)
    ask(f"{PREFIX}/cancellations", cancellation | {"signature": signed.signature.to_0x_hex()})
    print("the order is", ask(f"{PREFIX}/order/{order_hash}")["metaData"]["state"])


if __name__ == "__main__":
    main()
