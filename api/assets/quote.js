// The quote box.
import { get } from './api.js';
import { byId, element, show, terms } from './dom.js';
import { assetIn, exact, figure, parseAmount, symbolOf, units } from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */

/** Only the answer to the latest question is shown. */
let asked = 0;

/** @type {(pair: Pair | undefined, signal: AbortSignal) => Promise<void>} */
export async function showQuote(pair, signal) {
  const [isBuy, text, question] = [byId('quote-side').value === 'buy', byId('quote-amount').value, ++asked];
  show('quote-unit', [pair ? symbolOf(pair.base) : '']);
  if (!pair || !text.trim()) return show('quote-result', []);
  const [sold, bought] = isBuy ? [pair.quote, pair.base] : [pair.base, pair.quote];
  let content;
  try {
    const amount = { [isBuy ? 'buyAmount' : 'sellAmount']: parseAmount(pair.base, text) };
    content = describeQuote(pair, isBuy, await get('/quote', { sellAssetData: sold.assetData, buyAssetData: bought.assetData, ...amount }));
  } catch (error) {
    content = [element('p', 'bad', error instanceof Error ? error.message : `${error}`)];
  }
  if (question === asked && !signal.aborted) show('quote-result', content);
}

/** @type {(pair: Pair, isBuy: boolean, quote: Json) => HTMLElement[]} */
function describeQuote(pair, isBuy, quote) {
  if (!quote.transaction) return [element('p', 'warn', 'The book has nothing for that amount.')];
  const [sold, bought] = isBuy ? [pair.quote, pair.base] : [pair.base, pair.quote];
  const price = (/** @type {string} */ soldForOne) => {
    const inWholeTokens = units(sold, soldForOne) / units(bought, 1);
    return `${figure(isBuy ? inWholeTokens : 1 / inWholeTokens)} ${symbolOf(pair.quote)}`;
  };
  const fees = quote.fees.map((/** @type {Json} */ fee) => `${exact(assetIn(pair, fee.assetData), fee.amount)}, ${fee.isIncluded ? 'included' : 'on top'}`);
  const transaction = element('details', '', element('summary', '', `${quote.orders.length} ${quote.orders.length === 1 ? 'order' : 'orders'}, at block ${quote.blockNumber}`),
    element('pre', '', JSON.stringify(quote.transaction, null, 1)));
  transaction.toggleAttribute('open', Boolean(document.querySelector('#quote-result details[open]')));
  return [
    ...quote.isComplete ? [] : [element('p', 'warn', 'The book has less than that. This is all of it that one transaction can take.')],
    element('dl', '', ...terms({
      'You pay': exact(sold, quote.sellAmount),
      'You get': exact(bought, quote.buyAmount),
      Price: `${price(quote.price)}, at worst ${price(quote.worstPrice)}`,
      'Price impact': `${quote.priceImpactBps / 100}%`,
      ...fees.length > 0 && { Fees: fees.join('; ') },
      ...quote.protocolFee && { 'Protocol fee': `up to ${quote.transaction.value} wei` },
      Approve: quote.approvals.map((/** @type {Json} */ { token, spender }) => `${spender} for ${token}`).join('; '),
      Transaction: transaction,
    }).flat()),
  ];
}
