"""Uses every SRA endpoint through the official Python client: its version 3 for SRA v2, or 4 for v3.

Usage: sra_client_tour.py RELAYER_URL ORDER_HASH ORDER_JSON
The relayer must be empty, and the order valid on network 50.
"""

import json
import sys
from typing import Any

from zero_ex.sra_client import ApiClient, Configuration, DefaultApi
from zero_ex.sra_client.rest import ApiException

NETWORK_ID = 50
CONFIG_FIELDS = ("senderAddress", "feeRecipientAddress", "makerFee", "takerFee")
FEE_ASSET_FIELDS = ("makerFeeAssetData", "takerFeeAssetData")


def network_of(order: dict[str, Any]) -> dict[str, int]:
    return {} if "chainId" in order else {"network_id": NETWORK_ID}


def post(relayer: DefaultApi, order: dict[str, Any]) -> int:
    try:
        _, status, _ = relayer.post_order_with_http_info(signed_order_schema=order, **network_of(order))
    except ApiException as refusal:
        status = refusal.status
    return int(status)


def tour(url: str, order_hash: str, order: dict[str, Any]) -> None:
    configuration = Configuration()
    configuration.host = url
    relayer = DefaultApi(ApiClient(configuration))

    chosen = [name for name in CONFIG_FIELDS + FEE_ASSET_FIELDS if name in order]
    draft = {name: value for name, value in order.items() if name not in (*chosen, "salt", "signature")}
    # The client's own model of this response cannot be loaded, so take the bytes.
    config = relayer.get_order_config(relayer_api_order_config_payload_schema=draft, _preload_content=False)
    assert json.loads(config.data) == {name: order[name] for name in chosen}

    assert post(relayer, order | {"salt": "1"}) == 400
    assert post(relayer, order) == 201

    record = relayer.get_order(order_hash, **network_of(order))
    assert record.order == order
    assert record.meta_data["remainingTakerAssetAmount"] == order["takerAssetAmount"]
    assert relayer.get_orders(maker_address=order["makerAddress"], per_page=1).records == [record]
    assert relayer.get_orders(page=2, per_page=1).records == []

    base, quote = order["makerAssetData"], order["takerAssetData"]
    book = relayer.get_orderbook(base, quote)
    assert (book.asks.records, book.bids.records) == ([record], [])
    [pair] = relayer.get_asset_pairs(asset_data_a=base).records
    assert {side["assetData"] for side in pair.values()} == {base, quote}
    assert isinstance(relayer.get_fee_recipients().records, list)


if __name__ == "__main__":
    tour(sys.argv[1], sys.argv[2], json.loads(sys.argv[3]))
