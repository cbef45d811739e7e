#!/usr/bin/env node
'use strict';
// Usage: node chain.js HOST:PORT RELAYER_URL
// The chain of Compose's demo profile: anvil with the 0x contracts, and traders who use a relayer that runs elsewhere.
const { spawn } = require('child_process');
const { setTimeout: sleep } = require('timers/promises');
const anvil = require('../../tests/chain/anvil');
const { build } = require('../../tests/chain/build');
const { Market } = require('../../tests/chain/market');

const PAUSE_MS = 1000;

/** @type {(listen: string, relayerUrl: string) => Promise<never>} */
async function run(listen, relayerUrl) {
  const [host, port] = listen.split(':');
  const { stateFile, deployment } = await build();
  // Blocks keep coming while nobody trades, as on a real chain, and old states are dropped instead of filling the disk.
  const node = spawn(anvil.binary(), [
    '--host', host, '--port', port, '--chain-id', `${deployment.networkId}`, '--load-state', stateFile,
    '--auto-impersonate', '--silent', '--block-time', '2', '--mixed-mining', '--prune-history', '512',
  ], { stdio: 'inherit' });
  node.on('exit', () => process.exit(1));
  process.on('exit', () => node.kill('SIGKILL'));
  const market = new Market(`http://127.0.0.1:${port}`, relayerUrl, deployment);
  for (;;) {
    await sleep(PAUSE_MS);
    // The relayer starts after the chain, and a trader may pick an order that has just been used up.
    console.log(await market.act().catch((error) => `a trader failed: ${error.message}`));
  }
}

if (process.argv.length !== 4) { console.error('usage: node chain.js HOST:PORT RELAYER_URL'); process.exit(2); }
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());
run(process.argv[2], process.argv[3]).catch((error) => { console.error(error.message); process.exit(1); });
