// One order with its history.
import { get } from './api.js';
import { badge, byId, element, row, show, table, terms } from './dom.js';
import { LIMITS, assetIn, exact, figure, short, units } from './format.js';

/** @typedef {Record<string, any>} Json */

/** @type {(hash: string, pair: import('./format.js').Pair | undefined) => Promise<void>} */
export async function showOrder(hash, pair) {
  const complain = (/** @type {string} */ text) => show('order-details', [element('p', 'bad', text)]);
  if (!hash) return show('order-details', []);
  if (!/^0x[0-9a-f]{64}$/i.test(hash)) return complain(`"${hash}" is not an order hash: expected 0x and 64 hex digits.`);
  try {
    const [{ order, metaData }, { records }] = await Promise.all([get(`/order/${hash}`, {}), get(`/order/${hash}/events`, {})]);
    const [sold, bought] = [order.makerAssetData, order.takerAssetData].map((data) => assetIn(pair, data));
    const historyRow = (/** @type {Json} */ event) => row(`${event.blockNumber}`, badge(event.type),
      event.transactionHash ? Object.assign(element('td', '', short(event.transactionHash)), { title: event.transactionHash }) : '',
      event.takerAssetFilledAmount ? figure(units(bought, event.takerAssetFilledAmount)) : '',
      event.undone ? element('span', 'warn', 'undone by a reorg') : '');
    show('order-details', [
      element('dl', '', ...terms({
        State: badge(metaData.state),
        Maker: order.makerAddress,
        Sells: exact(sold, order.makerAssetAmount),
        Buys: exact(bought, order.takerAssetAmount),
        Filled: exact(bought, metaData.takerAssetFilledAmount),
        Fillable: exact(bought, metaData.remainingFillableTakerAssetAmount),
        ...metaData.limitedBy && { 'Why no more': LIMITS[metaData.limitedBy]?.[1] ?? metaData.limitedBy },
        Admitted: metaData.createdAt,
      }).flat()),
      table(['Block', 'Event', 'Transaction', 'Taker amount', ''], records.map(historyRow)),
    ]);
  } catch (error) {
    const isUnknown = error instanceof Error && error.cause === 404;
    complain(isUnknown ? `This relayer holds no ${byId('version').value} order with that hash.` : `${error}`);
  }
}
