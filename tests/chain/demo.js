#!/usr/bin/env node
'use strict';
// Usage: node demo.js RELAYER_BINARY
// Runs anvil, the relayer on its embedded log, and traders, until it is interrupted.
const { spawn } = require('child_process');
const { once } = require('events');
const fs = require('fs');
const os = require('os');
const path = require('path');
const readline = require('readline');
const { setTimeout: sleep } = require('timers/promises');
const anvil = require('./anvil');
const { build } = require('./build');
const { rpc, erc20Data, fetchOnce } = require('./lib');
const { Market } = require('./market');
const { FUNDED_TRADERS, fund, hash, trader } = require('./traders');

/** @typedef {import('./deploy').Deployment} Deployment */

const OPENING_ORDERS = 60;
const PAUSE_MS = 1000;
const READY_TIMEOUT_MS = 60_000;

/** @type {(binary: string, rpcUrl: string, deployment: Deployment) => Promise<{api: string, metrics: string}>} */
async function startRelayer(binary, rpcUrl, { networkId, v1, v2, v3, v4 }) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'sra-demo-'));
  const config = path.join(folder, 'relayer.toml');
  fs.writeFileSync(config, `data_dir = ${JSON.stringify(folder)}
[[networks]]
id = ${networkId}
rpc_urls = ["${rpcUrl}"]
poll_interval_ms = 200
v1_exchanges = ["${v1.exchange}"]
v2_exchanges = ["${v2.exchange21}"]
v3_exchanges = ["${v3.exchange}"]
v4_exchanges = ["${v4.exchangeProxy}"]
`);
  const relayer = spawn(binary, ['serve', '--config', config],
    { env: { SRA_LOG_LEVEL: 'warn', ...process.env }, stdio: ['ignore', 'pipe', 'inherit'] });
  process.on('exit', () => {
    relayer.kill('SIGKILL');
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  });
  relayer.on('exit', (code) => {
    if (code !== 0) console.error('The relayer ended. If a port is taken, set SRA_LISTEN or SRA_METRICS_LISTEN.');
    process.exit(code ?? 1);
  });
  const [line] = await once(readline.createInterface({ input: relayer.stdout }), 'line');
  const [api, metrics] = [...line.matchAll(/=(\S+)/g)].map(([, address]) => `http://${address}`);
  for (const deadline = Date.now() + READY_TIMEOUT_MS; Date.now() < deadline; await sleep(100)) {
    if ((await fetchOnce(`${api}/readyz`)).ok) return { api, metrics };
  }
  throw new Error('the relayer did not become ready');
}

/** @param {string} binary */
async function run(binary) {
  const { stateFile, deployment } = await build();
  const { url } = await anvil.start('--load-state', stateFile, '--auto-impersonate');
  await rpc(url, 'anvil_mine', 1);
  const { api, metrics } = await startRelayer(binary, url, deployment);
  const market = new Market(url, api, deployment);
  for (let count = 0; count < OPENING_ORDERS; count++) await market.post();

  const [maker, taker] = [FUNDED_TRADERS, FUNDED_TRADERS + 1].map(trader);
  for (const { address } of [maker, taker]) await fund(url, deployment, address);
  const { zrx, weth, erc20B } = deployment.tokens;
  const example = market.orders.find((order) => 'makerAddress' in order) ?? market.orders[0];
  console.log(`
The live book   ${api}/
Metrics         ${metrics}/metrics
The chain       ${url} (network ${deployment.networkId}, Exchange Proxy ${deployment.v4.exchangeProxy})

Try:
  curl '${api}/orderbook/v1/markets'
  curl '${api}/orderbook/v1/quote?sellToken=${weth}&buyToken=${zrx}&buyAmount=${10n ** 20n}'
  curl '${api}/orderbook/v1?perPage=3&baseToken=${zrx}&quoteToken=${weth}'
  curl '${api}/v2/orderbook?perPage=3&baseAssetData=${erc20Data(zrx)}&quoteAssetData=${erc20Data(weth)}'
  curl '${api}/v2/order/${hash(example)}'
  curl '${api}/v0/orders'
  curl '${api}/status'

Your first order (docs/first-order.md). These two keys have funds, on this chain only:
  export RELAYER_URL=${api} RPC_URL=${url}
  export MAKER_KEY=${maker.privateKey}
  export TAKER_KEY=${taker.privateKey}
  export SELL_TOKEN=${erc20B} BUY_TOKEN=${weth}
  NODE_PATH=tests/chain/node_modules node examples/first-order.js

Traders are at work. Ctrl-C stops everything.
`);
  for (;;) {
    await sleep(PAUSE_MS);
    // A trader may pick an order that has just been used up or has expired.
    const done = await market.act().catch((error) => `a trader failed: ${error.message}`);
    // On a terminal one line is written over, so that the lines above stay in view.
    process.stdout.write(process.stdout.isTTY ? `\r\x1b[K${done.slice(0, process.stdout.columns - 1)}` : `${done}\n`);
  }
}

if (!process.argv[2]) { console.error('usage: node demo.js RELAYER_BINARY'); process.exit(2); }
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
run(process.argv[2]).catch((error) => { console.error(error.message); process.exit(1); });
