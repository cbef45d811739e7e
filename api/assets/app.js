// The page at /: shows one pair, and follows it on the socket.
import { follow, get, paced } from './api.js';
import { Book, drawNoBook } from './book.js';
import { drawDepth } from './charts.js';
import { byId, element, offer, show, terms } from './dom.js';
import { describe, nameOf, short } from './format.js';
import { showOrder } from './order.js';
import { showQuote } from './quote.js';
import { showReference } from './reference.js';
import { drawTrades } from './trades.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */

/** The least time between two requests of each kind. However busy the pair, a tab makes under 3,000 an hour. */
const EVERY_MS = { status: 10_000, pairs: 60_000, depth: 10_000, trades: 5_000, quote: 10_000, order: 10_000 };
const RETRY_MS = { first: 1_000, last: 30_000 };
const TYPING_MS = 300;
const OFFERED_PAIRS = 50;
/** Prices are at first shown in whichever comes later here. */
const MONEY = ['WETH', 'DAI', 'USDT', 'USDC'];

const page = {
  /** @type {Pair | undefined} */
  pair: undefined,
  /** @type {Pair[]} */
  offered: [],
  orderHash: '',
  hasChosenVersion: false,
  /** Ends all that follows the present pair. */
  visit: new AbortController(),
  retryMs: RETRY_MS.first,
  redraw() {},
};

/** @type {(tone: string, text: string) => void} */
function showHealth(tone, text) {
  byId('health').className = `badge ${tone}`;
  show('health', [text]);
}

async function showStatus() {
  /** @type {Json[]} */
  const networks = (await get('/status')).networks;
  offer('network', networks.map(({ networkId }) => [`${networkId}`, `${networkId}`]));
  const network = networks.find(({ networkId }) => `${networkId}` === byId('network').value) ?? networks[0];
  const { ready, reason, block, orders, staleSeconds, exchanges } = network;
  const served = ['v4', 'v3', 'v2'].filter((name) => exchanges.some((/** @type {Json} */ { version }) => version === name));
  offer('version', served.map((version) => [version, version]));
  showHealth(ready ? 'good' : 'warn', ready ? 'In sync' : `Not ready: ${reason}`);
  show('status', terms({
    Block: block ? block.number.toLocaleString('en') : 'none yet',
    'Block hash': block ? short(block.hash) : 'none yet',
    'Level with the node': `${staleSeconds} s ago`,
    'Fillable orders': orders.FILLABLE.toLocaleString('en'),
    Unfunded: orders.UNFUNDED.toLocaleString('en'),
  }).map((term) => element('div', '', ...term)));
}

/** @param {Pair} pair */
const keyOf = ({ base, quote }) => [base.assetData, quote.assetData].sort().join();

/** The busiest pairs that fit the search. Returns the sync token that they were read at. */
async function showPairs() {
  const search = byId('search').value;
  const { records, syncToken } = await get('/markets', { search, perPage: OFFERED_PAIRS });
  if (search !== byId('search').value) return syncToken;
  /** @type {Pair[]} */
  const found = records.map((/** @type {Json} */ { assetDataA: one, assetDataB: other }) => (
    MONEY.indexOf(one.symbol) > MONEY.indexOf(other.symbol) ? { base: other, quote: one } : { base: one, quote: other }));
  // The chosen pair stays on offer, the way round that it was chosen, after its last order has gone.
  const chosen = page.pair ? [page.pair] : [];
  const shown = found.map((pair) => chosen.find((it) => keyOf(it) === keyOf(pair)) ?? pair);
  page.offered = [...shown, ...chosen.filter((pair) => !shown.includes(pair))];
  offer('pair', page.offered.map((pair) => [keyOf(pair), `${nameOf(pair.base)} / ${nameOf(pair.quote)}`]));
  if (page.pair) byId('pair').value = keyOf(page.pair);
  byId('search').classList.toggle('bad', found.length === 0);
  return syncToken;
}

/** Until a choice is made, the newest version that has orders is shown. */
async function findFirstPair() {
  const versions = page.hasChosenVersion ? [byId('version').value] : [...byId('version').querySelectorAll('option')].map(({ value }) => value);
  let syncToken = '';
  for (const version of versions) {
    byId('version').value = version;
    syncToken = await showPairs();
    if (page.offered.length > 0) return { pair: page.offered[0], syncToken };
  }
  byId('version').value = versions[0] ?? '';
  return { pair: undefined, syncToken };
}

/** @type {(intervalMs: number, signal: AbortSignal, action: () => void) => void} */
function every(intervalMs, signal, action) {
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : action()), intervalMs);
}

/** @type {(syncToken: string, signal: AbortSignal) => Promise<void>} */
async function waitForOrders(syncToken, signal) {
  for (const draw of [drawNoBook, drawDepth, drawTrades]) draw();
  show('assets', []);
  every(EVERY_MS.status, signal, start);
  if (syncToken) await follow([{}], syncToken, signal, () => setTimeout(() => signal.aborted || start(), RETRY_MS.first));
}

/** @type {(pair: Pair, signal: AbortSignal, fail: (error: unknown) => void) => Promise<void>} */
async function watchPair(pair, signal, fail) {
  const book = await Book.fetch(pair);
  if (signal.aborted) return;
  const query = { baseAssetData: pair.base.assetData, quoteAssetData: pair.quote.assetData };
  /** @type {Record<string, Json | undefined>} */
  const answers = {};
  page.redraw = () => {
    book.draw();
    drawDepth(pair, answers.depth);
    drawTrades(pair, answers.trades);
  };
  /** @type {(name: keyof EVERY_MS, task: () => Promise<unknown>) => () => void} */
  const pace = (name, task) => paced(EVERY_MS[name], signal, async () => { await task(); }, fail);
  /** @type {(name: keyof EVERY_MS, path: string) => () => void} */
  const fetching = (name, path) => pace(name, async () => {
    answers[name] = await get(path, query);
    if (!signal.aborted) page.redraw();
  });
  const [depth, trades] = [fetching('depth', '/orderbook/depth'), fetching('trades', '/trades')];
  const [quote, order] = [pace('quote', () => showQuote(pair, signal)), pace('order', () => showOrder(page.orderHash, pair))];
  const [status, pairs] = [pace('status', showStatus), pace('pairs', showPairs)];
  show('assets', [describe(pair.base), describe(pair.quote)]);
  for (const begin of [page.redraw, depth, trades, quote, order]) begin();
  every(EVERY_MS.pairs, signal, pairs);
  every(EVERY_MS.status, signal, () => {
    page.retryMs = RETRY_MS.first;
    if (book.isRunningOut()) start();
    status();
    book.draw();
  });

  const filters = [[pair.base, pair.quote], [pair.quote, pair.base]].map(([sold, bought]) => ({ makerAssetData: sold.assetData, takerAssetData: bought.assetData }));
  await follow(filters, book.syncToken, signal, (changes) => {
    changes.forEach((change) => book.apply(change));
    for (const update of [() => book.draw(), depth, quote, status]) update();
    if (changes.some(({ cause }) => cause === 'FILL' || cause === 'REORG')) trades();
    if (changes.some(({ metaData }) => metaData.orderHash === page.orderHash.toLowerCase())) order();
  });
}

/** @type {(signal: AbortSignal, fail: (error: unknown) => void) => Promise<void>} */
async function visit(signal, fail) {
  if (!byId('reference-view').hidden && !byId('reference-view').firstChild) showReference(await get('/openapi.json'));
  await showStatus();
  const { pair, syncToken } = page.pair ? { pair: page.pair, syncToken: await showPairs() } : await findFirstPair();
  if (signal.aborted) return;
  page.pair = pair;
  byId('notice').hidden = true;
  if (!byId('market-view').hidden) await (pair ? watchPair(pair, signal, fail) : waitForOrders(syncToken, signal));
}

/** Begins anew from what is chosen. A hidden tab asks for nothing. */
function start() {
  page.visit.abort();
  const { signal } = page.visit = new AbortController();
  const fail = (/** @type {unknown} */ error) => {
    if (signal.aborted) return;
    page.visit.abort();
    showHealth('bad', 'No answer');
    show('notice', [`What you see may be out of date. ${error}. Trying again.`]);
    byId('notice').hidden = false;
    setTimeout(() => page.visit.signal === signal && start(), page.retryMs);
    page.retryMs = Math.min(2 * page.retryMs, RETRY_MS.last);
  };
  if (!document.hidden) visit(signal, fail).catch(fail);
}

/** @param {Pair | undefined} pair */
function choose(pair) {
  page.pair = pair;
  start();
}

function showView() {
  const isReference = location.hash === '#reference';
  for (const [view, isShown] of Object.entries({ market: !isReference, reference: isReference })) {
    byId(`${view}-view`).hidden = !isShown;
    byId(`${view}-link`).ariaCurrent = `${isShown}`;
  }
  start();
}

/** @param {string} hash */
function lookUp(hash) {
  page.orderHash = byId('hash').value = hash;
  showOrder(hash, page.pair);
}

/** @type {(id: string, type: string, action: (event: Event) => void) => void} */
const on = (id, type, action) => byId(id).addEventListener(type, action);
let typing = 0;

on('market-view', 'submit', (event) => event.preventDefault());
on('network', 'change', () => choose(undefined));
on('version', 'change', () => { page.hasChosenVersion = true; choose(undefined); });
on('pair', 'change', () => choose(page.offered.find((pair) => keyOf(pair) === byId('pair').value)));
on('flip', 'click', () => choose(page.pair && { base: page.pair.quote, quote: page.pair.base }));
on('search', 'input', () => {
  clearTimeout(typing);
  typing = setTimeout(() => showPairs().then(() => page.offered[0] === page.pair || choose(page.offered[0]), () => byId('search').classList.add('bad')), TYPING_MS);
});
on('quote-form', 'submit', () => showQuote(page.pair, page.visit.signal));
on('quote-side', 'change', () => showQuote(page.pair, page.visit.signal));
on('lookup', 'submit', () => lookUp(byId('hash').value.trim()));
on('market-view', 'click', ({ target }) => {
  if (!(target instanceof HTMLButtonElement && target.matches('.link'))) return;
  lookUp(target.value);
  byId('order').scrollIntoView({ behavior: 'smooth', block: 'nearest' });
});
addEventListener('resize', () => page.visit.signal.aborted || !page.pair || page.redraw());
addEventListener('hashchange', showView);
addEventListener('online', start);
document.addEventListener('visibilitychange', start);
showView();
