// The page at /: it shows one pair, and follows it on the socket.
//
// Whenever the network, the version, the pair or the view changes, `restart` ends all requests and
// timers through one AbortController, and begins anew.
import { follow, get, getUnversioned, throttled } from './api.js';
import { Book, drawNoBook } from './book.js';
import { drawDepth } from './charts.js';
import { byId, element, setOptions, show, terms } from './dom.js';
import { describeAsset, nameOf, shorten } from './format.js';
import { showOrder } from './order.js';
import { showQuote } from './quote.js';
import { showReference } from './reference.js';
import { drawTrades } from './trades.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */

/**
 * The least time between two requests of each kind. However busy the pair is, a tab makes fewer
 * than 3,000 requests an hour.
 */
const INTERVAL_MS = {
  status: 10_000,
  pairs: 60_000,
  depth: 10_000,
  trades: 5_000,
  quote: 10_000,
  order: 10_000,
};
const FIRST_RETRY_MS = 1_000;
const MAX_RETRY_MS = 30_000;
/** A search starts once the user has not typed for this long. */
const TYPING_PAUSE_MS = 300;
const OFFERED_PAIRS = 50;
/** A pair's prices are at first shown in whichever of its tokens comes later in this list. */
const QUOTE_SYMBOLS = ['WETH', 'DAI', 'USDT', 'USDC'];

const page = {
  /**
   * The pair that is shown.
   * @type {Pair | undefined}
   */
  pair: undefined,
  /**
   * The pairs that the user can choose from.
   * @type {Pair[]}
   */
  offeredPairs: [],
  /** The order whose history is shown. */
  orderHash: '',
  hasChosenVersion: false,
  /** Ends every request, timer and socket that follows the present pair. */
  controller: new AbortController(),
  retryMs: FIRST_RETRY_MS,
  searchTimer: 0,
  /** Draws the present pair's book and charts again. */
  redraw() {},
};

/**
 * @param {string} colour
 * @param {string} text
 */
function showHealth(colour, text) {
  byId('health').className = `badge ${colour}`;
  show('health', [text]);
}

/** @param {string} value */
function plainOption(value) {
  return { value, text: value };
}

/** Offers the relayer's networks and versions, and shows where the chosen network stands. */
async function showStatus() {
  /** @type {Json[]} */
  const networks = (await getUnversioned('/status')).networks;
  setOptions('network', networks.map(({ networkId }) => plainOption(`${networkId}`)));

  const isChosen = (/** @type {Json} */ { networkId }) => `${networkId}` === byId('network').value;
  const network = networks.find(isChosen) ?? networks[0];
  const { ready, reason, block, orders, staleSeconds, exchanges } = network;

  const servedVersions = exchanges.map((/** @type {Json} */ { version }) => version);
  const versions = ['v4', 'v3', 'v2'].filter((version) => servedVersions.includes(version));
  setOptions('version', versions.map(plainOption));

  if (ready) {
    showHealth('good', 'In sync');
  } else {
    showHealth('warn', `Not ready: ${reason}`);
  }
  const facts = terms({
    Block: block ? block.number.toLocaleString('en') : 'none yet',
    'Block hash': block ? shorten(block.hash) : 'none yet',
    'Level with the node': `${staleSeconds} s ago`,
    'Fillable orders': orders.FILLABLE.toLocaleString('en'),
    Unfunded: orders.UNFUNDED.toLocaleString('en'),
  });
  show('status', facts.map((fact) => element('div', '', ...fact)));
}

/**
 * Returns a name for a pair that is the same whichever of its assets is the base.
 * @param {Pair} pair
 */
function keyOf({ base, quote }) {
  return [base.assetData, quote.assetData].sort().join();
}

/**
 * Makes a pair of a record of `/markets`.
 * @param {Json} market
 * @returns {Pair}
 */
function pairOf({ assetDataA, assetDataB }) {
  const isQuotedInA =
    QUOTE_SYMBOLS.indexOf(assetDataA.symbol) > QUOTE_SYMBOLS.indexOf(assetDataB.symbol);
  if (isQuotedInA) return { base: assetDataB, quote: assetDataA };
  return { base: assetDataA, quote: assetDataB };
}

/** Offers the busiest pairs that match the search. Returns the sync token of that list. */
async function showPairs() {
  const search = byId('search').value;
  const { records, syncToken } = await get('/markets', { search, perPage: OFFERED_PAIRS });
  const isOutdated = search !== byId('search').value;
  if (isOutdated) return syncToken;

  /** @type {Pair[]} */
  const pairs = records.map(pairOf);
  byId('search').classList.toggle('bad', pairs.length === 0);

  // The chosen pair stays on offer, the way round that it was chosen, even after its last order.
  const chosen = page.pair;
  if (chosen) {
    const index = pairs.findIndex((pair) => keyOf(pair) === keyOf(chosen));
    if (index < 0) {
      pairs.push(chosen);
    } else {
      pairs[index] = chosen;
    }
  }

  page.offeredPairs = pairs;
  const options = pairs.map((pair) => ({
    value: keyOf(pair),
    text: `${nameOf(pair.base)} / ${nameOf(pair.quote)}`,
  }));
  setOptions('pair', options);
  if (chosen) byId('pair').value = keyOf(chosen);
  return syncToken;
}

/** Finds the busiest pair. Unless a version is chosen, it is of the newest that has orders. */
async function findFirstPair() {
  const allVersions = [...byId('version').querySelectorAll('option')].map(({ value }) => value);
  const versions = page.hasChosenVersion ? [byId('version').value] : allVersions;

  let syncToken = '';
  for (const version of versions) {
    byId('version').value = version;
    syncToken = await showPairs();
    if (page.offeredPairs.length > 0) return { pair: page.offeredPairs[0], syncToken };
  }
  byId('version').value = versions[0] ?? '';
  return { pair: undefined, syncToken };
}

/**
 * Calls `action` again and again, until `signal` aborts.
 * @param {number} intervalMs
 * @param {AbortSignal} signal
 * @param {() => void} action
 */
function every(intervalMs, signal, action) {
  const timer = setInterval(() => {
    if (signal.aborted) {
      clearInterval(timer);
    } else {
      action();
    }
  }, intervalMs);
}

/**
 * Restarts the page after a delay, unless it has been restarted meanwhile.
 * @param {number} delayMs
 * @param {AbortSignal} signal The signal of the present start.
 */
function restartLater(delayMs, signal) {
  setTimeout(() => {
    if (page.controller.signal === signal) restart();
  }, delayMs);
}

/**
 * Shows an empty market, and restarts the page once there is an order.
 * @param {string} syncToken
 * @param {AbortSignal} signal
 */
async function waitForOrders(syncToken, signal) {
  drawNoBook();
  drawDepth();
  drawTrades();
  show('assets', []);

  every(INTERVAL_MS.status, signal, restart);
  if (!syncToken) return;

  const anyOrder = {};
  await follow([anyOrder], syncToken, signal, () => {
    setTimeout(() => {
      if (!signal.aborted) restart();
    }, FIRST_RETRY_MS);
  });
}

/**
 * Shows a pair, and keeps it up to date until `signal` aborts.
 * @param {Pair} pair
 * @param {AbortSignal} signal
 * @param {(error: unknown) => void} onError
 */
async function watchPair(pair, signal, onError) {
  const book = await Book.fetch(pair);
  if (signal.aborted) return;

  /** @type {{depth?: Json, trades?: Json}} */
  const answers = {};
  page.redraw = () => {
    book.draw();
    drawDepth(pair, answers.depth);
    drawTrades(pair, answers.trades);
  };

  /** @type {(name: 'depth' | 'trades', path: string) => Promise<void>} */
  const fetchAndDraw = async (name, path) => {
    const query = { baseAssetData: pair.base.assetData, quoteAssetData: pair.quote.assetData };
    answers[name] = await get(path, query);
    if (!signal.aborted) page.redraw();
  };
  /** @type {(intervalMs: number, task: () => Promise<unknown>) => () => void} */
  const throttle = (intervalMs, task) => throttled(intervalMs, signal, task, onError);
  const refresh = {
    depth: throttle(INTERVAL_MS.depth, () => fetchAndDraw('depth', '/orderbook/depth')),
    trades: throttle(INTERVAL_MS.trades, () => fetchAndDraw('trades', '/trades')),
    quote: throttle(INTERVAL_MS.quote, () => showQuote(pair, signal)),
    order: throttle(INTERVAL_MS.order, () => showOrder(page.orderHash, pair)),
    status: throttle(INTERVAL_MS.status, showStatus),
    pairs: throttle(INTERVAL_MS.pairs, showPairs),
  };

  show('assets', [describeAsset(pair.base), describeAsset(pair.quote)]);
  page.redraw();
  refresh.depth();
  refresh.trades();
  refresh.quote();
  refresh.order();

  every(INTERVAL_MS.pairs, signal, refresh.pairs);
  every(INTERVAL_MS.status, signal, () => {
    page.retryMs = FIRST_RETRY_MS;
    if (book.isRunningOut()) restart();
    refresh.status();
    book.draw();
  });

  const asks = { makerAssetData: pair.base.assetData, takerAssetData: pair.quote.assetData };
  const bids = { makerAssetData: pair.quote.assetData, takerAssetData: pair.base.assetData };
  await follow([asks, bids], book.syncToken, signal, (changes) => {
    for (const change of changes) book.apply(change);
    book.draw();
    refresh.depth();
    refresh.quote();
    refresh.status();

    const shownHash = page.orderHash.toLowerCase();
    if (changes.some(({ cause }) => cause === 'FILL' || cause === 'REORG')) refresh.trades();
    if (changes.some(({ metaData }) => metaData.orderHash === shownHash)) refresh.order();
  });
}

/**
 * Loads the view that is chosen, and keeps it up to date until `signal` aborts.
 * @param {AbortSignal} signal
 * @param {(error: unknown) => void} onError
 */
async function run(signal, onError) {
  const reference = byId('reference-view');
  if (!reference.hidden && !reference.firstChild) {
    showReference(await getUnversioned('/openapi.json'));
  }

  await showStatus();
  const { pair, syncToken } = page.pair
    ? { pair: page.pair, syncToken: await showPairs() }
    : await findFirstPair();
  if (signal.aborted) return;

  page.pair = pair;
  byId('notice').hidden = true;
  if (byId('market-view').hidden) return;

  if (pair) {
    await watchPair(pair, signal, onError);
  } else {
    await waitForOrders(syncToken, signal);
  }
}

/** Ends all that runs, and begins anew from what is chosen. A hidden tab asks for nothing. */
function restart() {
  page.controller.abort();
  page.controller = new AbortController();
  const { signal } = page.controller;

  const onError = (/** @type {unknown} */ error) => {
    if (signal.aborted) return;
    page.controller.abort();

    showHealth('bad', 'No answer');
    show('notice', [`What you see may be out of date. ${error}. Trying again.`]);
    byId('notice').hidden = false;

    restartLater(page.retryMs, signal);
    page.retryMs = Math.min(2 * page.retryMs, MAX_RETRY_MS);
  };
  if (!document.hidden) run(signal, onError).catch(onError);
}

/** @param {Pair | undefined} pair With none, the busiest pair is shown. */
function choosePair(pair) {
  page.pair = pair;
  restart();
}

/** Shows the market or the API reference, as the URL's fragment says. */
function showChosenView() {
  const chosenView = location.hash === '#reference' ? 'reference' : 'market';
  for (const view of ['market', 'reference']) {
    const isChosen = view === chosenView;
    byId(`${view}-view`).hidden = !isChosen;
    byId(`${view}-link`).ariaCurrent = `${isChosen}`;
  }
  restart();
}

/** @param {string} hash */
function lookUpOrder(hash) {
  page.orderHash = hash;
  byId('hash').value = hash;
  showOrder(hash, page.pair);
}

/** Shows the busiest pair that matches the search. */
async function runSearch() {
  try {
    await showPairs();
  } catch {
    byId('search').classList.add('bad');
    return;
  }
  const [bestMatch] = page.offeredPairs;
  if (bestMatch !== page.pair) choosePair(bestMatch);
}

function requestQuote() {
  showQuote(page.pair, page.controller.signal);
}

byId('market-view').addEventListener('submit', (event) => event.preventDefault());
byId('network').addEventListener('change', () => choosePair(undefined));
byId('version').addEventListener('change', () => {
  page.hasChosenVersion = true;
  choosePair(undefined);
});
byId('pair').addEventListener('change', () => {
  choosePair(page.offeredPairs.find((pair) => keyOf(pair) === byId('pair').value));
});
byId('flip').addEventListener('click', () => {
  choosePair(page.pair && { base: page.pair.quote, quote: page.pair.base });
});
byId('search').addEventListener('input', () => {
  clearTimeout(page.searchTimer);
  page.searchTimer = setTimeout(runSearch, TYPING_PAUSE_MS);
});

byId('quote-form').addEventListener('submit', requestQuote);
byId('quote-side').addEventListener('change', requestQuote);

byId('lookup').addEventListener('submit', () => lookUpOrder(byId('hash').value.trim()));
byId('market-view').addEventListener('click', ({ target }) => {
  const isOrderLink = target instanceof HTMLButtonElement && target.matches('.link');
  if (!isOrderLink) return;
  lookUpOrder(target.value);
  byId('order').scrollIntoView({ behavior: 'smooth', block: 'nearest' });
});

addEventListener('resize', () => {
  if (page.pair && !page.controller.signal.aborted) page.redraw();
});
addEventListener('hashchange', showChosenView);
addEventListener('online', restart);
document.addEventListener('visibilitychange', restart);

showChosenView();
