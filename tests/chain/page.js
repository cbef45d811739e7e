#!/usr/bin/env node
'use strict';
// Usage: node page.js RELAYER_URL RPC_URL ASK_JSON BID_JSON
// Uses the page at / in Chromium while orders are posted, filled and reorged. The relayer must be empty.
// The ask sells 100 tokens for 200, and the bid buys 100 for 150.
const assert = require('assert/strict');
const { execSync } = require('child_process');
const { chromium } = require('playwright-core');
const { rpc } = require('./lib');
const { trader, hash, fill } = require('./traders');

const TIMEOUT_MS = 60_000;
const MARKUP = '<img src=x onerror=alert(1)>';

/** @typedef {import('./traders').Order} Order */

/** @type {(page: import('playwright-core').Page, url: string, rpcUrl: string, ask: Order, bid: Order) => Promise<void>} */
async function tour(page, url, rpcUrl, ask, bid) {
  /** @type {(selector: string, text: string | RegExp) => Promise<void>} */
  const sees = (selector, text) => page.locator(selector, { hasText: text }).first().waitFor().catch(async () => {
    assert.fail(`no ${text} in ${selector}:\n${await page.locator('body').innerText()}`);
  });
  /** @param {Order} order */
  const post = async (order) => {
    const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(order) };
    assert.equal((await fetch(`${url}/v2/order`, request)).status, 201);
  };
  /** @type {(side: string, size: string, price: string) => Promise<void>} */
  const seesOrder = (side, size, price) => sees(`#${side} tr:has(td:nth-child(3):text-is("${size}")) td:nth-child(4)`, new RegExp(`^${price}$`));

  await page.goto(url);
  await sees('#health', 'In sync');
  await sees('#asks', 'No asks');
  await sees('#chart', 'Nothing is fillable');

  await post(ask);
  await post(bid);
  await seesOrder('asks', '100', '2');
  await seesOrder('bids', '100', '1.5');
  await sees('#spread', 'Spread 0.5');
  assert.equal(await page.locator('#chart path').count(), 2);

  const beforeFill = await rpc(rpcUrl, 'evm_snapshot');
  const receipt = await fill(rpcUrl, trader(7).address, ask, BigInt(ask.takerAssetAmount) / 4n);
  await seesOrder('asks', '75', '2');
  await sees('#changes tr', /FILL.*25%/);
  await page.locator('#asks button').click();
  assert.equal(await page.locator('#hash').inputValue(), hash(ask));
  await sees('#order-details tr', receipt.transactionHash.slice(0, 8));

  await rpc(rpcUrl, 'evm_revert', beforeFill);
  await rpc(rpcUrl, 'anvil_mine', 2);
  await seesOrder('asks', '100', '2');
  await sees('#changes tr:has(td:text-is("0%"))', 'REORG');
  await sees('#order-details tr', /undone|reorg/i);
  await sees('#status dd', new RegExp(`^${Number(await rpc(rpcUrl, 'eth_blockNumber'))}$`));

  await page.reload();
  await sees('#changes tr', /FILL.*25%/);
  await page.click('#flip');
  await seesOrder('bids', '200', '0.5');
  await page.fill('#base-decimals', '17');
  await seesOrder('bids', '2,000', '0.05');

  await page.fill('#hash', MARKUP);
  await page.press('#hash', 'Enter');
  await sees('#order-details', MARKUP);
  assert.equal(await page.locator('img').count(), 0);
  await page.fill('#hash', `0x${'0'.repeat(64)}`);
  await page.press('#hash', 'Enter');
  await sees('#order-details', 'no v2 order');

  await page.context().setOffline(true);
  await sees('#notice', 'out of date');
  await page.context().setOffline(false);
  await page.locator('#notice').waitFor({ state: 'hidden' });

  await page.setViewportSize({ width: 390, height: 800 });
  assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 390, 'the page is wider than a phone');

  await page.click('#reference-link');
  const { paths } = /** @type {{paths: object}} */ (await (await fetch(`${url}/openapi.json`)).json());
  for (const path of Object.keys(paths)) await sees('summary code', path);
  await page.click('summary:has(code:text-is("/v2/orderbook"))');
  await sees('details[open] td', 'baseAssetData *');
}

/** @type {(url: string, rpcUrl: string, ask: string, bid: string) => Promise<void>} */
async function run(url, rpcUrl, ask, bid) {
  const browser = await chromium.launch({
    executablePath: execSync('command -v chromium').toString().trim(),
    args: ['--disable-gpu', '--disable-quic'],
  });
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(TIMEOUT_MS);
    /** @type {string[]} */
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('request', (request) => request.url().startsWith(`${url}/`) || faults.push(`requested ${request.url()}`));
    page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()));
    await tour(page, url, rpcUrl, JSON.parse(ask), JSON.parse(bid));
    assert.deepEqual(faults, []);
  } finally {
    await browser.close();
  }
}

const [url, rpcUrl, ask, bid] = process.argv.slice(2);
run(url, rpcUrl, ask, bid).catch((error) => { console.error(error); process.exit(1); });
