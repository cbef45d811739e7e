#!/usr/bin/env node
'use strict';
// Usage: node tour.js RELAYER_URL RPC_URL V3_ORDER_JSON V4_ORDER_JSON
// Uses an empty relayer through the official v3 and v4 libraries. Both orders are trader 0's, of 1,000 for 1,000.
const assert = require('assert/strict');
const path = require('path');
const { setTimeout: sleep } = require('timers/promises');
const { withBig, plain } = require('../lib');
const { trader, fill } = require('../traders');

const TIMEOUT_MS = 60_000;

/** @typedef {import('../forms').Order} Order */

/** @type {(name: string) => any} Their declarations need packages that are not installed. */
const library = (name) => require(name);
/** @type {(name: string, order: Order) => any} */
const typed = (name, order) => withBig(library(require.resolve('@0x/utils', { paths: [path.dirname(require.resolve(name))] })).BigNumber, order);

/** @type {(what: string, holds: () => Promise<boolean> | boolean) => Promise<void>} */
async function eventually(what, holds) {
  for (const deadline = Date.now() + TIMEOUT_MS; !(await holds()); await sleep(20)) assert.ok(Date.now() < deadline, `no ${what}`);
}

/** @type {(url: string, rpcUrl: string, order: Order) => Promise<void>} */
async function v3(url, rpcUrl, order) {
  const { HttpClient, ordersChannelFactory } = library('@0x/connect');
  const [client, signed] = [new HttpClient(`${url}/v3`), typed('@0x/connect', order)];
  const socketUrl = `${url.replace('http', 'ws')}/sra/v3`;
  const hash = library('@0x/order-utils').orderHashUtils.getOrderHash(typed('@0x/order-utils', order));

  const config = await client.getOrderConfigAsync(signed);
  assert.deepEqual([config.makerFeeAssetData, plain(config.takerFee)], ['0x', '0']);
  await client.submitOrderAsync(signed);
  assert.deepEqual(plain((await client.getOrderAsync(hash)).order), order);
  assert.equal((await client.getOrdersAsync({ makerFeeAssetData: '0x', makerAddress: order.makerAddress })).total, 1);
  const { bids, asks } = await client.getOrderbookAsync({ baseAssetData: order.makerAssetData, quoteAssetData: order.takerAssetData });
  assert.deepEqual([bids.total, asks.total], [0, 1]);
  assert.equal((await client.getAssetPairsAsync()).records.length, 1);
  assert.deepEqual((await client.getFeeRecipientsAsync()).records, []);

  /** @type {any[]} */
  const updates = [];
  const channel = await ordersChannelFactory.createWebSocketOrdersChannelAsync(socketUrl, {
    onUpdate: (/** @type {unknown[]} */ ...args) => updates.push(args[2]),
    onError: (/** @type {unknown} */ _, /** @type {Error} */ error) => assert.fail(error),
    onClose: () => {},
  });
  channel.subscribe({});
  const { Orderbook } = library('@0x/orderbook');
  const books = [
    Orderbook.getOrderbookForPollingProvider({ httpEndpoint: `${url}/sra/v3`, pollingIntervalMs: 50 }),
    Orderbook.getOrderbookForWebsocketProvider({ httpEndpoint: `${url}/sra/v3`, websocketEndpoint: socketUrl }),
  ];
  const sizes = () => Promise.all(books.map(async (book) => (await book.getOrdersAsync(order.makerAssetData, order.takerAssetData)).length));
  assert.deepEqual(await sizes(), [1, 1]);

  // Nothing acknowledges a subscription, so small fills go on until one is heard.
  await eventually('update', async () => {
    await fill(rpcUrl, trader(7).address, order, 1n);
    return updates.length > 0;
  });
  assert.equal(updates[0][0].metaData.orderHash, hash);
  await fill(rpcUrl, trader(7).address, order, 1000n);
  await eventually('empty books', async () => (await sizes()).every((size) => size === 0));
}

/** @type {(url: string, draft: Order) => Promise<void>} */
async function v4(url, draft) {
  const { LimitOrder, SignatureType } = library('@0x/protocol-utils');
  for (const type of [SignatureType.EIP712, SignatureType.EthSign]) {
    const order = new LimitOrder(typed('@0x/protocol-utils', { ...draft, salt: `${type}` }));
    const body = JSON.stringify({ ...order, signature: order.getSignatureWithKey(trader(0).privateKey, type) });
    const posted = await fetch(`${url}/orderbook/v1/order`, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
    assert.deepEqual([posted.status, await posted.text()], [200, '']);
    const record = /** @type {any} */ (await (await fetch(`${url}/sra/v4/order/${order.getHash()}`)).json());
    assert.deepEqual([record.order, record.metaData.remainingFillableTakerAmount], [JSON.parse(body), '1000']);
  }
}

const [url, rpcUrl, v3Order, v4Order] = process.argv.slice(2);
v3(url, rpcUrl, JSON.parse(v3Order)).then(() => v4(url, JSON.parse(v4Order)))
  .then(() => process.exit(), (error) => { console.error(error); process.exit(1); });
