#!/usr/bin/env node
'use strict';
// Usage: node build.js
// Compiles contracts/, deploys 0x once, funds the traders, and keeps the result under build/ for every chain to load.
const crypto = require('crypto');
const fs = require('fs');
const path = require('path');
const zlib = require('zlib');
const anvil = require('./anvil');
const { deploy } = require('./deploy');
const { rpc, create } = require('./lib');
const { FUNDED_TRADERS, trader, fund } = require('./traders');

/** @param {string} name */
const read = (name) => fs.readFileSync(path.join(__dirname, name), 'utf8');
const SOURCES = fs.readdirSync(path.join(__dirname, 'contracts')).map((name) => `contracts/${name}`);

/** @returns {Record<string, import('./lib').Artifact>} */
function compile() {
  const sources = Object.fromEntries(SOURCES.map((name) => [name, { content: read(name) }]));
  const settings = { evmVersion: 'cancun', outputSelection: { '*': { '*': ['abi', 'evm.bytecode.object'] } } };
  /** @type {{errors?: {formattedMessage: string}[], contracts: Record<string, Record<string, any>>}} */
  const output = JSON.parse(require('solc').compile(JSON.stringify({ language: 'Solidity', sources, settings })));
  if (output.errors?.length) throw new Error(output.errors.map((error) => error.formattedMessage).join('\n'));
  return Object.fromEntries(Object.values(output.contracts).flatMap(Object.entries)
    .map(([name, { abi, evm }]) => [name, { abi, bytecode: evm.bytecode.object }]));
}

/** @param {string} folder */
async function buildInto(folder) {
  const artifacts = compile();
  const { url, stop } = await anvil.start();
  try {
    const deployment = await deploy(url);
    const v1Oracle = await create(url, deployment.owner, artifacts.V1Oracle);
    for (let index = 0; index < FUNDED_TRADERS; index++) await fund(url, deployment, trader(index).address);
    const dump = Buffer.from((await rpc(url, 'anvil_dumpState')).slice(2), 'hex');
    // Accounts only: a chain that loads them starts at block 0, at the time of day.
    const { accounts } = JSON.parse(zlib.gunzipSync(dump).toString());
    fs.writeFileSync(path.join(folder, 'state.json'), JSON.stringify({ accounts, block: null, best_block_number: null }));
    fs.writeFileSync(path.join(folder, 'built.json'), JSON.stringify({ artifacts, deployment: { ...deployment, v1Oracle } }));
  } finally {
    stop();
  }
}

/**
 * Builds unless this version of the inputs is built already.
 * @returns {Promise<{stateFile: string, artifacts: ReturnType<compile>, deployment: import('./deploy').Deployment & {v1Oracle: string}}>}
 */
async function build() {
  const inputs = [...SOURCES, 'build.js', 'deploy.js', 'deploy-later.js', 'traders.js', 'package-lock.json'];
  const version = crypto.createHash('sha256').update(inputs.map(read).join()).digest('hex').slice(0, 16);
  const folder = path.join(__dirname, 'build', version);
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(path.dirname(folder), { recursive: true });
    const partial = fs.mkdtempSync(`${folder}.`);
    try {
      await buildInto(partial);
      // Another process may have finished first.
      if (!fs.existsSync(folder)) fs.renameSync(partial, folder);
    } finally {
      fs.rmSync(partial, { recursive: true, force: true });
    }
  }
  return { stateFile: path.join(folder, 'state.json'), ...require(path.join(folder, 'built.json')) };
}

module.exports = { build };
if (require.main === module) build().catch((error) => { console.error(error.message); process.exit(1); });
