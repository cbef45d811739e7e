#!/usr/bin/env node
'use strict';
// Reads {rpcUrl, addresses, orders}, gives the orders to @0x/order-watcher, prints "ready", and then prints the hash of
// every order that the watcher reports as partly filled.
const { json } = require('stream/consumers');
const { rpc, withBig } = require('../../tests/chain/lib');

/** @type {(name: string) => any} These packages are installed for the benchmark only, so they are not type-checked. */
const load = (name) => require(name);

async function run() {
  const { rpcUrl, addresses, orders } = /** @type {{rpcUrl: string, addresses: object, orders: object[]}} */ (await json(process.stdin));
  const provider = {
    /** @type {(request: {id: number, method: string, params: unknown[]}, reply: (error: Error | null, response?: object) => void) => void} */
    sendAsync({ id, method, params }, reply) {
      rpc(rpcUrl, method, ...params).then((result) => reply(null, { jsonrpc: '2.0', id, result }), reply);
    },
  };
  const watcher = new (load('@0x/order-watcher').OrderWatcher)(provider, 50, addresses, { eventPollingIntervalMs: 200 });
  for (const order of orders) await watcher.addOrderAsync(withBig(load('@0x/utils').BigNumber, order));
  watcher.subscribe((/** @type {Error | null} */ error, /** @type {Record<string, any>} */ state) => {
    if (error) throw error;
    if (state.isValid && !state.orderRelevantState.filledTakerAssetAmount.isZero()) console.log(state.orderHash);
  });
  // It follows blocks from the head that its first poll finds.
  setTimeout(() => console.log('ready'), 2000);
}

run().catch((error) => { console.error(error); process.exit(1); });
