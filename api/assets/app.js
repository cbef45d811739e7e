// The page at /: polls the API, and shows one market.
import { badge, byId, element, emptyRow, offer, row, shape, show, table, terms } from './dom.js';
import { PREFIXES, fromVersion, toVersion } from './dialects.js';
import { showReference } from './reference.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./dom.js').Content} Content */

const POLL_MS = 1000;
const TIMEOUT_MS = 10_000;
/** Orders leave the book by the wall clock too, which moves no sync token. */
const REDRAW_MS = 10_000;
const BOOK_ROWS = 11;
const CHANGE_ROWS = 9;
/** How many of the base asset's latest fills and reorgs are searched for those of the pair. */
const FEED_WINDOW = 100;
const ERC20 = '0xf47261b0';

const page = {
  base: '',
  quote: '',
  orderHash: '',
  /** Names the state on show. Empty when the next poll must redraw. */
  drawn: '',
  drawnAt: 0,
  wake() {},
};

/** @param {string} hex */
const short = (hex) => `${hex.slice(0, 8)}…${hex.slice(-4)}`;
/** @param {number} value */
const figure = (value) => value.toLocaleString('en', {
  maximumSignificantDigits: 6, notation: value !== 0 && (value < 1e-7 || value >= 1e12) ? 'scientific' : 'standard',
});

/** @type {(path: string, query?: Record<string, string | number>) => Promise<Json>} */
async function get(path, query) {
  const version = byId('version').value;
  const search = query && new URLSearchParams({ networkId: byId('network').value, ...toVersion(version, query) });
  const response = await fetch(search ? `${PREFIXES[version]}${path}?${search}` : path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  const body = await response.json();
  if (response.ok) return search ? fromVersion(version, body) : body;
  throw new Error(body.validationErrors?.[0]?.reason ?? body.reason, { cause: response.status });
}

/** @param {string} assetData */
function assetName(assetData) {
  const kind = { [ERC20]: 'ERC20', '0x02571792': 'ERC721', '0xa7cb5fb7': 'ERC1155' }[assetData.slice(0, 10)];
  if (!kind) return short(assetData);
  const token = `${kind} ${short(`0x${assetData.slice(34, 74)}`)}`;
  return kind === 'ERC721' ? `${token} #${BigInt(`0x0${assetData.slice(74, 138)}`)}`.slice(0, 48) : token;
}

/** @type {(side: 'base' | 'quote', amount: string | number) => number} For display only: it rounds. */
const units = (side, amount) => Number(amount) / 10 ** Number(byId(`${side}-decimals`).value);

/** The order's price, and a taker amount of it, in the chosen pair's terms.
 * @type {(order: Json, takerAmount: string) => {price: number, size: number}} */
function inPair({ makerAssetData, makerAssetAmount, takerAssetAmount }, takerAmount) {
  const [base, quote] = makerAssetData === page.base ? [makerAssetAmount, takerAssetAmount] : [takerAssetAmount, makerAssetAmount];
  return { price: units('quote', quote) / units('base', base), size: units('base', base) * Number(takerAmount) / takerAssetAmount };
}

/** @param {string} hash */
const orderLink = (hash) => Object.assign(element('button', 'link', short(hash)), { value: hash, title: hash });

/** @param {Json} network */
function showStatus({ ready, reason, block, orders, pendingOrders, staleSeconds, syncToken }) {
  showHealth(ready ? 'good' : 'warn', ready ? 'In sync' : `Not ready: ${reason}`);
  show('status', terms({
    Block: block ? block.number.toLocaleString('en') : 'none yet',
    'Block hash': block ? short(block.hash) : 'none yet',
    'Level with the node': typeof staleSeconds === 'number' ? `${Math.round(staleSeconds)} s ago` : 'not yet',
    'Fillable orders': orders.FILLABLE.toLocaleString('en'),
    Unfunded: orders.UNFUNDED.toLocaleString('en'),
    'Waiting to be read': pendingOrders.toLocaleString('en'),
    'Sync token': syncToken ?? 'none yet',
  }).map((term) => element('div', '', ...term)));
}

/** @type {(tone: string, text: string) => void} */
function showHealth(tone, text) {
  byId('health').className = `badge ${tone}`;
  show('health', [text]);
}

/** @type {(base: string, quote: string) => void} */
function choosePair(base, quote) {
  Object.assign(page, { base, quote });
  byId('base-decimals').value = base.startsWith(ERC20) ? '18' : '0';
  byId('quote-decimals').value = quote.startsWith(ERC20) ? '18' : '0';
}

async function showPairs() {
  const { records } = await get('/asset_pairs', { perPage: 1000 });
  /** @type {string[][]} */
  const listed = records.map((/** @type {Json} */ pair) => [pair.assetDataA.assetData, pair.assetDataB.assetData]);
  if (!page.base && listed.length > 0) choosePair(listed[0][0], listed[0][1]);
  // The chosen pair stays on offer, the way round that it was chosen, after its last order has gone.
  const others = listed.filter((pair) => !(pair.includes(page.base) && pair.includes(page.quote)));
  const pairs = page.base ? [[page.base, page.quote], ...others].sort() : [];
  offer('pair', pairs.map((pair) => [pair.join(), pair.map(assetName).join(' / ')]));
  byId('pair').value = [page.base, page.quote].join();
}

/** @param {Json} book */
function showBook(book) {
  /** @type {Json[][]} */
  const [bids, asks] = [book.bids, book.asks].map((side) => side.records.map((/** @type {Json} */ { order, metaData }) => (
    { maker: order.makerAddress, hash: metaData.orderHash, ...inPair(order, metaData.remainingFillableTakerAssetAmount) })));
  const largest = Math.max(...[...bids, ...asks].map(({ size }) => size));
  /** @type {(tone: string, orders: Json[]) => Content[]} */
  const rows = (tone, orders) => (orders.length === 0 ? [emptyRow(`No ${tone}s`, 4)] : orders.map(({ hash, maker, size, price }) => {
    const line = row(orderLink(hash), element('td', 'muted', short(maker)), element('td', 'number', figure(size)), element('td', `number ${tone}`, figure(price)));
    line.style.setProperty('--share', `${60 * size / largest}%`);
    return line;
  }));
  show('asks', rows('ask', asks.toReversed()));
  show('bids', rows('bid', bids));
  show('spread', [bids.length > 0 && asks.length > 0 ? `Spread ${figure(asks[0].price - bids[0].price)}` : 'No spread']);
  show('book-summary', [`${book.asks.total} asks, ${book.bids.total} bids`]);
}

/** @param {Json} depth */
function showDepth(depth) {
  const [left, right, top, bottom] = [70, 710, 10, 205];
  const sides = [depth.bids.levels, depth.asks.levels].map((/** @type {Json[]} */ levels) => {
    let total = 0;
    return levels.map(({ baseAssetAmount, price }) => (
      { price: units('quote', price) / units('base', 1), total: total += units('base', baseAssetAmount) }));
  });
  const prices = sides.flat().map(({ price }) => price);
  const most = Math.max(...sides.flat().map(({ total }) => total));
  if (!(most > 0)) return show('chart', [shape('text', { x: 360, y: 115, 'text-anchor': 'middle' }, 'Nothing is fillable')]);
  const margin = (Math.max(...prices) - Math.min(...prices) || prices[0]) / 20;
  const [low, high] = [Math.max(0, Math.min(...prices) - margin), Math.max(...prices) + margin];
  const x = (/** @type {number} */ price) => left + (right - left) * (price - low) / (high - low);
  const y = (/** @type {number} */ total) => bottom - (bottom - top) * total / most;
  const label = (/** @type {number} */ value) => figure(Number(value.toPrecision(4)));
  const axes = [0, 0.25, 0.5, 0.75, 1].flatMap((share) => [
    shape('line', { x1: left, x2: right, y1: y(most * share), y2: y(most * share) }),
    shape('text', { x: left - 8, y: y(most * share) + 4, 'text-anchor': 'end' }, label(most * share)),
    shape('text', { x: left + (right - left) * share, y: bottom + 18, 'text-anchor': share === 1 ? 'end' : 'middle' }, label(low + (high - low) * share)),
  ]);
  const areas = sides.flatMap((levels, side) => (levels.length === 0 ? [] : shape('path', {
    class: ['bid', 'ask'][side],
    d: `M${x(levels[0].price)} ${bottom}${levels.map(({ price, total }) => `H${x(price)}V${y(total)}`).join('')}H${[left, right][side]}V${bottom}`,
  })));
  show('chart', [...axes, ...areas]);
}

async function showChanges() {
  if (!page.base) return show('changes', [emptyRow('None lately in this pair', 6)]);
  const { records } = await get('/order_events', { cause: 'FILL,REORG', traderAssetData: page.base, perPage: FEED_WINDOW });
  /** @type {Json[]} */
  const changes = records.reverse();
  const pair = [page.base, page.quote];
  const shown = changes.filter(({ order }) => pair.includes(order.makerAssetData) && pair.includes(order.takerAssetData));
  show('changes', shown.length === 0 ? [emptyRow('None lately in this pair', 6)] : shown.slice(0, CHANGE_ROWS).map(({ blockNumber, cause, order, metaData }) => row(
    `${blockNumber}`, badge(cause), orderLink(metaData.orderHash), element('td', 'muted', metaData.state),
    element('td', `number ${order.makerAssetData === page.base ? 'ask' : 'bid'}`, figure(inPair(order, '0').price)),
    element('td', 'number', `${Math.round(100 * metaData.takerAssetFilledAmount / order.takerAssetAmount)}%`),
  )));
}

async function showOrder() {
  if (!page.orderHash) return show('order-details', []);
  if (!/^0x[0-9a-f]{64}$/i.test(page.orderHash)) {
    return show('order-details', [element('p', 'bad', `"${page.orderHash}" is not an order hash: expected 0x and 64 hex digits.`)]);
  }
  try {
    const path = `/order/${page.orderHash}`;
    const [{ order, metaData }, { records }] = await Promise.all([get(path, {}), get(`${path}/events`, {})]);
    show('order-details', [
      element('dl', '', ...terms({
        State: badge(metaData.state),
        Maker: order.makerAddress,
        Sells: `${order.makerAssetAmount} of ${assetName(order.makerAssetData)}`,
        Buys: `${order.takerAssetAmount} of ${assetName(order.takerAssetData)}`,
        Filled: metaData.takerAssetFilledAmount,
        Fillable: metaData.remainingFillableTakerAssetAmount,
        ...metaData.limitedBy && { 'Limited by': metaData.limitedBy },
        Admitted: metaData.createdAt,
      }).flat()),
      table(['Block', 'Event', 'Transaction', 'Taker amount', ''], records.map(historyRow)),
    ]);
  } catch (error) {
    if (!(error instanceof Error) || error.cause !== 404) throw error;
    show('order-details', [element('p', 'bad', `This relayer holds no ${byId('version').value} order with that hash.`)]);
  }
}

/** @param {Json} event */
const historyRow = (event) => row(`${event.blockNumber}`, badge(event.type),
  event.transactionHash ? Object.assign(element('td', '', short(event.transactionHash)), { title: event.transactionHash }) : '',
  event.takerAssetFilledAmount ?? '', event.undone ? element('span', 'warn', 'undone by a reorg') : '');

async function refresh() {
  /** @type {Json[]} */
  const networks = (await get('/status')).networks;
  offer('network', networks.map(({ networkId }) => [`${networkId}`, `${networkId}`]));
  const network = networks.find(({ networkId }) => `${networkId}` === byId('network').value) ?? networks[0];
  showStatus(network);
  const served = network.exchanges.map((/** @type {Json} */ { version }) => version);
  offer('version', ['v2', 'v3', 'v4'].filter((version) => served.includes(version)).map((version) => [version, version]));
  if (!network.block || !byId('version').value || (page.drawn === network.syncToken && Date.now() - page.drawnAt < REDRAW_MS)) return;
  Object.assign(page, { drawn: network.syncToken, drawnAt: Date.now() });
  await showPairs();
  const pair = { baseAssetData: page.base, quoteAssetData: page.quote };
  const none = { total: 0, records: [], levels: [] };
  const [book, depth] = await Promise.all([
    page.base ? get('/orderbook', { ...pair, perPage: BOOK_ROWS }) : { bids: none, asks: none },
    page.base ? get('/orderbook/depth', pair) : { bids: none, asks: none },
    showChanges(),
    showOrder(),
  ]);
  // The user chose again meanwhile, so these answers may be for another pair.
  if (!page.drawn) return;
  showBook(book);
  showDepth(depth);
}

function redraw() {
  page.drawn = '';
  page.wake();
}

function showView() {
  const isReference = location.hash === '#reference';
  for (const [view, isShown] of Object.entries({ market: !isReference, reference: isReference })) {
    byId(`${view}-view`).hidden = !isShown;
    byId(`${view}-link`).ariaCurrent = `${isShown}`;
  }
  redraw();
}

/** @type {(id: string, type: string, action: (event: Event) => void) => void} */
const on = (id, type, action) => byId(id).addEventListener(type, (event) => { action(event); redraw(); });

on('network', 'change', () => Object.assign(page, { base: '', quote: '' }));
on('version', 'change', () => Object.assign(page, { base: '', quote: '' }));
on('pair', 'change', () => choosePair(.../** @type {[string, string]} */ (byId('pair').value.split(','))));
byId('base-decimals').addEventListener('input', redraw);
byId('quote-decimals').addEventListener('input', redraw);
on('flip', 'click', () => {
  [page.base, page.quote] = [page.quote, page.base];
  [byId('base-decimals').value, byId('quote-decimals').value] = [byId('quote-decimals').value, byId('base-decimals').value];
});
on('lookup', 'submit', (event) => {
  event.preventDefault();
  page.orderHash = byId('hash').value.trim();
});
byId('market-view').addEventListener('click', ({ target }) => {
  if (!(target instanceof HTMLButtonElement && target.matches('.link'))) return;
  page.orderHash = byId('hash').value = target.value;
  byId('order').scrollIntoView({ behavior: 'smooth', block: 'nearest' });
  redraw();
});
addEventListener('hashchange', showView);

async function run() {
  showView();
  for (;;) {
    const woken = new Promise((resolve) => { page.wake = () => resolve(undefined); });
    try {
      if (!byId('reference-view').hidden && !byId('reference-view').firstChild) showReference(await get('/openapi.json'));
      if (!document.hidden) await refresh();
      byId('notice').hidden = true;
    } catch (error) {
      page.drawn = '';
      showHealth('bad', 'No answer');
      show('notice', [`What you see may be out of date. ${error}. Trying again.`]);
      byId('notice').hidden = false;
    }
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, POLL_MS))]);
  }
}

run();
