'use strict';
// Starts anvil on loopback.
const { spawn } = require('child_process');
const { once } = require('events');
const fs = require('fs');
const net = require('net');
const os = require('os');
const path = require('path');
const { setTimeout: sleep } = require('timers/promises');
const { rpc } = require('./lib');

const START_TIMEOUT_MS = 60_000;

/** The binary itself: the package's launcher would stand between it and our signals. */
function binary() {
  const architecture = process.arch === 'x64' ? 'amd64' : process.arch;
  const manifest = require.resolve(`@foundry-rs/anvil-${process.platform}-${architecture}/package.json`);
  return path.join(path.dirname(manifest), 'bin', 'anvil');
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = /** @type {net.AddressInfo} */ (server.address());
  await once(server.close(), 'close');
  return port;
}

/**
 * The node ends with `stop`, or with this process.
 * @param {string[]} options
 */
async function start(...options) {
  const port = await freePort();
  const cache = fs.mkdtempSync(path.join(os.tmpdir(), 'anvil-'));
  const child = spawn(binary(),
    ['--host', '127.0.0.1', '--port', `${port}`, '--chain-id', '50', '--silent', '--cache-path', cache, ...options],
    { stdio: ['ignore', 'ignore', 'inherit'] });
  const stop = () => {
    child.kill('SIGKILL');
    fs.rmSync(cache, { recursive: true, force: true });
  };
  process.on('exit', stop);
  const url = `http://127.0.0.1:${port}`;
  for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline && child.exitCode === null; await sleep(20)) {
    if (await rpc(url, 'net_version').catch(() => false)) return { url, stop };
  }
  throw new Error('anvil did not start');
}

module.exports = { binary, start };
