#!/usr/bin/env node
'use strict';
// Usage: node reader.js [--check]
// Compiles the programs that the watcher runs on nodes, or with --check, fails if that would change them.
const fs = require('fs');
const path = require('path');

const PROGRAMS = [
  { language: 'Yul', source: 'multicall/reader.yul', name: 'Reader', part: 'bytecode', target: 'multicall/reader.hex' },
  { language: 'Solidity', source: 'simulate/trial/Trial.sol', name: 'Trial', part: 'deployedBytecode', target: 'simulate/trial/trial.hex' },
];

/** @param {string} name */
const file = (name) => path.join(__dirname, '../../watcher/src', name);

for (const { language, source, name, part, target } of PROGRAMS) {
  const sources = { program: { content: fs.readFileSync(file(source), 'utf8') } };
  const settings = {
    // No PUSH0, which older chains lack.
    evmVersion: 'london',
    optimizer: { enabled: true },
    // Without the hash of the source, a new comment leaves the code as it is.
    metadata: { appendCBOR: false },
    outputSelection: { '*': { '*': [`evm.${part}.object`] } },
  };
  /** @type {{errors?: {severity: string, formattedMessage: string}[], contracts: any}} */
  const output = JSON.parse(require('solc').compile(JSON.stringify({ language, sources, settings })));
  if (output.errors?.length) throw new Error(output.errors.map((error) => error.formattedMessage).join('\n'));
  const hex = `${output.contracts.program[name].evm[part].object}\n`;

  if (!process.argv.includes('--check')) fs.writeFileSync(file(target), hex);
  else if (fs.readFileSync(file(target), 'utf8') !== hex) throw new Error(`${target} is out of date: run node tests/chain/reader.js`);
}
