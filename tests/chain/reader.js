#!/usr/bin/env node
'use strict';
// Usage: node reader.js [--check]
// Compiles the watcher's reader.yul into reader.hex, or with --check, fails if that would change it.
const fs = require('fs');
const path = require('path');

/** @param {string} extension */
const file = (extension) => path.join(__dirname, `../../watcher/src/node/reader.${extension}`);

const sources = { reader: { content: fs.readFileSync(file('yul'), 'utf8') } };
// No PUSH0, which older chains lack.
const settings = { evmVersion: 'london', optimizer: { enabled: true }, outputSelection: { '*': { '*': ['evm.bytecode.object'] } } };
/** @type {{errors?: {formattedMessage: string}[], contracts: any}} */
const output = JSON.parse(require('solc').compile(JSON.stringify({ language: 'Yul', sources, settings })));
if (output.errors?.length) throw new Error(output.errors.map((error) => error.formattedMessage).join('\n'));
const hex = `${output.contracts.reader.Reader.evm.bytecode.object}\n`;

if (!process.argv.includes('--check')) fs.writeFileSync(file('hex'), hex);
else if (fs.readFileSync(file('hex'), 'utf8') !== hex) throw new Error('reader.hex is out of date: run node tests/chain/reader.js');
