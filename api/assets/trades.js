// The latest trades of one pair, as a list and a chart.
import { drawPrices } from './charts.js';
import { element, heading, row, show } from './dom.js';
import { formatNumber, inPair, orderLink, symbolOf } from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */

const SHOWN_TRADES = 8;
/** A trade that is older than this is shown with its date. */
const RECENT_MS = 12 * 60 * 60 * 1000;

/** @param {number} timestamp In Unix seconds. */
function formatTime(timestamp) {
  const time = new Date(timestamp * 1000);
  const isRecent = Math.abs(Date.now() - time.getTime()) < RECENT_MS;
  if (isRecent) return time.toLocaleTimeString('en-GB');

  return time.toLocaleString('en-GB', {
    day: 'numeric',
    month: 'short',
    hour: '2-digit',
    minute: '2-digit',
  });
}

/**
 * @param {Pair} pair
 * @param {Json} record
 */
function toTrade(pair, record) {
  const { orderHash, timestamp, makerAssetData } = record;
  const makerAmount = record.makerAssetFilledAmount;
  const takerAmount = record.takerAssetFilledAmount;
  return { orderHash, timestamp, ...inPair(pair, makerAssetData, makerAmount, takerAmount) };
}

/** @param {Pair} pair */
function headingRow(pair) {
  return row(
    heading(`Price (${symbolOf(pair.quote)})`),
    heading(`Amount (${symbolOf(pair.base)})`),
    heading('Taker', 'roomy'),
    heading('Time'),
    heading('Order', 'number roomy'),
  );
}

/** @param {ReturnType<typeof toTrade>} trade */
function tradeRow({ orderHash, timestamp, isAsk, price, size }) {
  return row(
    element('td', isAsk ? 'bid' : 'ask', formatNumber(price)),
    formatNumber(size),
    element('td', 'muted roomy', isAsk ? 'bought' : 'sold'),
    element('td', 'muted', formatTime(timestamp)),
    element('td', 'number roomy', orderLink(orderHash)),
  );
}

/**
 * Draws a page of `/trades`.
 * @param {Pair} [pair]
 * @param {Json} [page]
 */
export function drawTrades(pair, page) {
  /** @type {Json[]} */
  const records = page?.records ?? [];
  const trades = pair ? records.map((record) => toTrade(pair, record)) : [];
  const hasTrades = trades.length > 0;

  const withPrices = trades.filter(({ price }) => Number.isFinite(price));
  drawPrices(withPrices.toReversed(), formatTime);

  show('trades-summary', [hasTrades ? `${page?.total} kept` : '']);
  show('trades-head', pair && hasTrades ? [headingRow(pair)] : []);
  show('trades', trades.slice(0, SHOWN_TRADES).map(tradeRow));
}
