#!/usr/bin/env node
'use strict';
// Usage: node page.js RELAYER_URL RPC_URL ORDERS_JSON
// Uses the page at / in Chromium while v2 orders are posted, filled and reorged. The relayer must be empty.
// `ask` sells 100 TKA for 200 USDC, `bid` buys 100 for 150, and `junk` has an order in each of many other pairs.
const assert = require('assert/strict');
const { execSync } = require('child_process');
const { chromium } = require('playwright-core');
const { rpc, send } = require('./lib');
const { trader, hash, fill } = require('./traders');

const TIMEOUT_MS = 40_000;
const MARKUP = '<img src=x onerror=alert(1)>';

/** @typedef {import('./traders').Order} Order */

/** @type {(page: import('playwright-core').Page, url: string, rpcUrl: string, orders: {ask: Order, bid: Order, junk: Order[], askV4: object}) => Promise<void>} */
async function tour(page, url, rpcUrl, { ask, bid, junk, askV4 }) {
  /** @type {(selector: string, text: string | RegExp) => Promise<void>} */
  const sees = (selector, text) => page.locator(selector, { hasText: text }).first().waitFor().catch(async () => {
    assert.fail(`no ${text} in ${selector}:\n${await page.locator('body').innerText()}`);
  });
  /** @type {(order: object, prefix?: string) => Promise<void>} */
  const post = async (order, prefix = '/v2') => {
    const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(order) };
    assert.ok((await fetch(`${url}${prefix}/order`, request)).ok);
  };
  /** @type {(side: string, size: string, price: string) => Promise<void>} */
  const seesOrder = (side, size, price) => sees(`#${side} tr:has(td:nth-child(2) span:text-is("${size}")) td:first-child`, new RegExp(`^${price}$`));
  let requests = 0;
  page.on('request', () => requests++);

  await page.goto(url);
  await sees('#health', 'In sync');
  await sees('#asks', 'No asks');
  await sees('#chart', 'Nothing is fillable');

  await post(askV4, '/orderbook/v1');
  await seesOrder('asks', '100', '2');
  await page.fill('#quote-amount', '1');
  await page.press('#quote-amount', 'Enter');
  await sees('#quote-result', new RegExp(`You pay2 .USDC.* for 0x${ask.takerAssetData.slice(34)}.*1 order,`));
  await page.fill('#quote-amount', '');

  await page.selectOption('#version', 'v2');
  await post(ask);
  await post(bid);
  await seesOrder('asks', '100', '2');
  await seesOrder('bids', '100', '1.5');
  await sees('#spread', 'Spread 0.5');
  await sees('#assets', `TKA 0x${ask.makerAssetData.slice(34)}`);
  await page.locator('#chart path').nth(1).waitFor();

  await page.fill('#quote-amount', '12.5');
  await page.press('#quote-amount', 'Enter');
  await sees('#quote-result', /You pay25 .USDC.*You get12.5 .TKA/);
  await page.selectOption('#quote-side', 'sell');
  await sees('#quote-result', /You get18.75 .USDC/);
  await page.fill('#quote-amount', '1,5');
  await page.press('#quote-amount', 'Enter');
  await sees('#quote-result', 'with digits and a point');
  await page.fill('#quote-amount', '');

  const beforeFill = await rpc(rpcUrl, 'evm_snapshot');
  const receipt = await fill(rpcUrl, trader(7).address, ask, BigInt(ask.takerAssetAmount) / 4n);
  await seesOrder('asks', '75', '2');
  await sees('#trades tr', /^225bought/);
  assert.equal(await page.locator('#prices circle').count(), 1);
  await page.locator('#asks button').click();
  assert.equal(await page.locator('#hash').inputValue(), hash(ask));
  await sees('#order-details tr', receipt.transactionHash.slice(0, 6));

  await rpc(rpcUrl, 'evm_revert', beforeFill);
  await rpc(rpcUrl, 'anvil_mine', 2);
  await seesOrder('asks', '100', '2');
  await sees('#prices', 'No trades yet');
  await sees('#order-details tr', /undone/);
  await sees('#status dd', new RegExp(`^${Number(await rpc(rpcUrl, 'eth_blockNumber'))}$`));

  const [requestsBefore, fills] = [requests, 40];
  for (let count = 1; count <= fills; count++) {
    await fill(rpcUrl, trader(7).address, bid, BigInt(bid.takerAssetAmount) / 100n);
    await seesOrder('bids', `${100 - count}`, '1.5');
  }
  assert.ok(requests - requestsBefore < fills, `${requests - requestsBefore} requests for ${fills} changes`);

  const baseToken = `0x${ask.makerAssetData.slice(34)}`;
  const { approvals } = /** @type {any} */ (await (await fetch(`${url}/v2/quote?sellAssetData=${bid.takerAssetData}&buyAssetData=${bid.makerAssetData}&buyAmount=1000`)).json());
  await send(rpcUrl, ask.makerAddress, baseToken, 'approve(address,uint256)', approvals[0].spender, BigInt(ask.makerAssetAmount) / 2n);
  await seesOrder('asks', '50', '2');
  await sees('#asks .badge', 'allowance');

  for (const order of junk) await post(order);
  await page.reload();
  await seesOrder('asks', '100', '2');
  await page.selectOption('#version', 'v2');
  await seesOrder('asks', '50', '2');
  await page.click('#flip');
  await seesOrder('bids', '100', '0.5');
  await page.fill('#search', 'onerror');
  await sees('#assets', MARKUP);
  await page.fill('#search', `usdc/${baseToken}`);
  await seesOrder('asks', '50', '2');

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
  await seesOrder('asks', '50', '2');

  await page.setViewportSize({ width: 390, height: 800 });
  assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 390, 'the page is wider than a phone');
  assert.equal(await page.evaluate('[...document.querySelectorAll("#book, #activity")].some((card) => card.scrollWidth > card.clientWidth)'), false, 'a table is cut off');

  await page.click('#reference-link');
  const { paths } = /** @type {{paths: object}} */ (await (await fetch(`${url}/openapi.json`)).json());
  for (const path of Object.keys(paths)) await sees('summary code', path);
  await page.click('summary:has(code:text-is("/v2/orderbook"))');
  await sees('details[open] td', 'baseAssetData *');
}

/** @type {(url: string, rpcUrl: string, orders: string) => Promise<void>} */
async function run(url, rpcUrl, orders) {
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
    await tour(page, url, rpcUrl, JSON.parse(orders));
    assert.deepEqual(faults, []);
  } finally {
    await browser.close();
  }
}

const [url, rpcUrl, orders] = process.argv.slice(2);
run(url, rpcUrl, orders).catch((error) => { console.error(error); process.exit(1); });
