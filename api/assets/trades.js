// The latest trades of one pair, as a list and a chart.
import { drawPrices } from './charts.js';
import { element, headRow, row, show } from './dom.js';
import { figure, inPair, orderLink, symbolOf } from './format.js';

/** @typedef {Record<string, any>} Json */

const ROWS = 8;
const DAY_MS = 86_400_000;

/** @param {number} timestamp */
function nameTime(timestamp) {
  const time = new Date(timestamp * 1000);
  const isToday = Math.abs(Date.now() - time.getTime()) < DAY_MS / 2;
  return isToday ? time.toLocaleTimeString('en-GB') : time.toLocaleString('en-GB', { day: 'numeric', month: 'short', hour: '2-digit', minute: '2-digit' });
}

/** @type {(pair?: import('./format.js').Pair, page?: Json) => void} */
export function drawTrades(pair, page) {
  /** @type {Json[]} */
  const records = page?.records ?? [];
  const trades = !pair ? [] : records.map(({ orderHash, timestamp, makerAssetData, makerAssetFilledAmount, takerAssetFilledAmount }) => (
    { orderHash, timestamp, ...inPair(pair, makerAssetData, makerAssetFilledAmount, takerAssetFilledAmount) }));
  drawPrices(trades.filter(({ price }) => Number.isFinite(price)).toReversed(), nameTime);
  show('trades-summary', [trades.length > 0 ? `${page?.total} kept` : '']);
  show('trades-head', !pair || trades.length === 0 ? [] : [
    headRow([`Price (${symbolOf(pair.quote)})`, ''], [`Amount (${symbolOf(pair.base)})`, ''], ['Taker', 'roomy'], ['Time', ''], ['Order', 'number roomy'])]);
  show('trades', trades.slice(0, ROWS).map(({ orderHash, timestamp, isAsk, price, size }) => row(
    element('td', isAsk ? 'bid' : 'ask', figure(price)), figure(size), element('td', 'muted roomy', isAsk ? 'bought' : 'sold'),
    element('td', 'muted', nameTime(timestamp)), element('td', 'number roomy', orderLink(orderHash)))));
}
