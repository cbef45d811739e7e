#!/usr/bin/env node
'use strict';
// Serves the Rust tests: reads {id, command, args} lines, and writes {id, result} or {id, error} lines as each ends.
const readline = require('readline');
const anvil = require('./anvil');
const { build } = require('./build');
const clients = require('./clients');
const { deploy } = require('./deploy');
const { deployV4, setV4ProtocolFee } = require('./deploy-later');
const { signers, send, call, create, encode, transact, plain } = require('./lib');
const { orderStatuses } = require('./oracle');
const realTokens = require('./real-tokens');
const { trader, fund, sign, fill, settles, cancel, match } = require('./traders');

const built = build();
/** @type {Map<string, import('./deploy').Deployment>} By URL, of nodes other than anvil. */
const adopted = new Map();
/** @param {string} url */
const deploymentAt = async (url) => ({ ...(await built).deployment, ...adopted.get(url) });

/** @type {Record<string, (...args: any[]) => unknown>} */
const commands = {
  ...clients, send, call, encode, transact, fill, cancel, match,
  setup: async () => ({ anvil: anvil.binary(), ...await built, artifacts: undefined }),
  sign: (index, order) => sign(trader(index), order),
  adopt: async (url, traders) => {
    signers.set(url, traders.map(trader));
    const deployment = await deploy(url);
    adopted.set(url, deployment);
    for (const { address } of traders.map(trader)) await fund(url, deployment, address);
    return deployment;
  },
  deployV4: async (url, protocolFeeMultiplier) => {
    const { owner, tokens } = await deploymentAt(url);
    return deployV4(url, owner, tokens.weth, protocolFeeMultiplier);
  },
  setV4ProtocolFee: async (url, multiplier) => {
    const { owner, tokens, v4 } = await deploymentAt(url);
    await setV4ProtocolFee(url, owner, v4.exchangeProxy, tokens.weth, multiplier);
  },
  deployRealToken: async (url, /** @type {keyof realTokens} */ deployer) => realTokens[deployer](url, (await deploymentAt(url)).owner),
  fund: async (url, account) => fund(url, await deploymentAt(url), account),
  orderStatuses: async (url, orders) => orderStatuses(url, await deploymentAt(url), orders),
  settle: async (url, taker, fills) => {
    const verdicts = [];
    for (const [order, amount] of fills) verdicts.push(await settles(url, taker, order, amount));
    return verdicts;
  },
  deploy: async (url, name, ...args) => create(url, (await deploymentAt(url)).owner, (await built).artifacts[name], ...args),
};

readline.createInterface({ input: process.stdin })
  .on('close', () => process.exit())
  .on('line', async (line) => {
    const { id, command, args } = JSON.parse(line);
    let reply;
    try {
      reply = { id, result: plain(await commands[command](...args)) };
    } catch (error) {
      reply = { id, error: error instanceof Error ? error.message : String(error) };
    }
    process.stdout.write(`${JSON.stringify(reply)}\n`);
  });
