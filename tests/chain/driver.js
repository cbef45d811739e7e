#!/usr/bin/env node
'use strict';
// Serves the Rust tests: reads {id, command, args} lines, and writes {id, result} or {id, error} lines as each ends.
const readline = require('readline');
const anvil = require('./anvil');
const { build } = require('./build');
const clients = require('./clients');
const { send, call, create, encode, transact, plain } = require('./lib');
const { standings } = require('./oracle');
const { trader, fund, sign, fill, cancel, match } = require('./traders');

const built = build();

/** @type {Record<string, (...args: any[]) => unknown>} */
const commands = {
  ...clients, send, call, encode, transact, fill, cancel, match,
  setup: async () => ({ anvil: anvil.binary(), ...await built, artifacts: undefined }),
  sign: (index, order) => sign(trader(index), order),
  fund: async (url, account) => fund(url, (await built).deployment, account),
  standings: async (url, orders) => standings(url, (await built).deployment, orders),
  deploy: async (url, name, ...args) => {
    const { deployment, artifacts } = await built;
    return create(url, deployment.owner, artifacts[name], ...args);
  },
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
