// One order with its history.
import { get } from './api.js';
import { badge, byId, element, row, show, table, terms, withTitle } from './dom.js';
import {
  LIMITING_FACTORS,
  assetIn,
  formatExactly,
  formatNumber,
  inWholeTokens,
  shorten,
} from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Asset} Asset */
/** @typedef {import('./format.js').Pair} Pair */

/**
 * Looks an order up and shows it. The symbols of its assets are known only if `pair` has them.
 * @param {string} hash
 * @param {Pair | undefined} pair
 */
export async function showOrder(hash, pair) {
  if (!hash) return show('order-details', []);
  if (!/^0x[0-9a-f]{64}$/i.test(hash)) {
    return showProblem(`"${hash}" is not an order hash: expected 0x and 64 hex digits.`);
  }

  try {
    const [record, history] = await Promise.all([
      get(`/order/${hash}`),
      get(`/order/${hash}/events`),
    ]);
    const sold = assetIn(pair, record.order.makerAssetData);
    const bought = assetIn(pair, record.order.takerAssetData);

    const headings = ['Block', 'Event', 'Transaction', 'Taker amount', ''];
    const rows = history.records.map((/** @type {Json} */ event) => historyRow(event, bought));
    show('order-details', [describeOrder(record, sold, bought), table(headings, rows)]);
  } catch (error) {
    const isUnknown = error instanceof Error && error.cause === 404;
    const version = byId('version').value;
    showProblem(isUnknown ? `This relayer holds no ${version} order with that hash.` : `${error}`);
  }
}

/** @param {string} text */
function showProblem(text) {
  show('order-details', [element('p', 'bad', text)]);
}

/**
 * @param {Json} record
 * @param {Asset} sold
 * @param {Asset} bought
 */
function describeOrder({ order, metaData }, sold, bought) {
  /** @type {Record<string, import('./dom.js').Content>} */
  const facts = {
    State: badge(metaData.state),
    Maker: order.makerAddress,
    Sells: formatExactly(sold, order.makerAssetAmount),
    Buys: formatExactly(bought, order.takerAssetAmount),
    Filled: formatExactly(bought, metaData.takerAssetFilledAmount),
    Fillable: formatExactly(bought, metaData.remainingFillableTakerAssetAmount),
  };
  if (metaData.limitedBy) {
    facts['Why no more'] = LIMITING_FACTORS[metaData.limitedBy]?.reason ?? metaData.limitedBy;
  }
  facts.Admitted = metaData.createdAt;
  return element('dl', '', ...terms(facts).flat());
}

/**
 * @param {Json} event
 * @param {Asset} bought
 */
function historyRow(event, bought) {
  const { transactionHash, takerAssetFilledAmount: filled } = event;
  return row(
    `${event.blockNumber}`,
    badge(event.type),
    transactionHash ? withTitle(element('td', '', shorten(transactionHash)), transactionHash) : '',
    filled ? formatNumber(inWholeTokens(bought, filled)) : '',
    event.undone ? element('span', 'warn', 'undone by a reorg') : '',
  );
}
