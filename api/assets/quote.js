// The quote box.
import { get } from './api.js';
import { byId, element, show, terms } from './dom.js';
import {
  assetIn,
  formatExactly,
  formatNumber,
  inWholeTokens,
  parseAmount,
  symbolOf,
} from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */

/** Counts the requests, because only the answer to the latest one is shown. */
let latestRequest = 0;

/**
 * Returns what a taker gives and gets if it buys the pair's base, or else sells it.
 * @param {Pair} pair
 * @param {boolean} isBuy
 */
function takerAssets({ base, quote }, isBuy) {
  return isBuy ? { sold: quote, bought: base } : { sold: base, bought: quote };
}

/**
 * Asks for a quote for what is typed into the box, and shows it.
 * @param {Pair | undefined} pair
 * @param {AbortSignal} signal
 */
export async function showQuote(pair, signal) {
  latestRequest += 1;
  const thisRequest = latestRequest;
  const isBuy = byId('quote-side').value === 'buy';
  const amountText = byId('quote-amount').value;

  show('quote-unit', [pair ? symbolOf(pair.base) : '']);
  if (!pair || !amountText.trim()) return show('quote-result', []);

  const { sold, bought } = takerAssets(pair, isBuy);
  let content;
  try {
    const quote = await get('/quote', {
      sellAssetData: sold.assetData,
      buyAssetData: bought.assetData,
      [isBuy ? 'buyAmount' : 'sellAmount']: parseAmount(pair.base, amountText),
    });
    content = describeQuote(pair, isBuy, quote);
  } catch (error) {
    content = [element('p', 'bad', error instanceof Error ? error.message : `${error}`)];
  }

  if (thisRequest === latestRequest && !signal.aborted) show('quote-result', content);
}

/**
 * @param {Pair} pair
 * @param {boolean} isBuy
 * @param {Json} quote
 */
function describeQuote(pair, isBuy, quote) {
  if (!quote.transaction) return [element('p', 'warn', 'The book has nothing for that amount.')];

  const { sold, bought } = takerAssets(pair, isBuy);
  // The API's prices are base units sold for one that is bought, whichever side that is.
  const formatPrice = (/** @type {string} */ price) => {
    const soldPerBought = inWholeTokens(sold, price) / inWholeTokens(bought, 1);
    const quotePerBase = isBuy ? soldPerBought : 1 / soldPerBought;
    return `${formatNumber(quotePerBase)} ${symbolOf(pair.quote)}`;
  };
  const formatFee = (/** @type {Json} */ fee) => {
    const amount = formatExactly(assetIn(pair, fee.assetData), fee.amount);
    return `${amount}, ${fee.isIncluded ? 'included' : 'on top'}`;
  };
  const formatApproval = (/** @type {Json} */ { token, spender }) => `${spender} for ${token}`;

  /** @type {Record<string, import('./dom.js').Content>} */
  const facts = {
    'You pay': formatExactly(sold, quote.sellAmount),
    'You get': formatExactly(bought, quote.buyAmount),
    Price: `${formatPrice(quote.price)}, at worst ${formatPrice(quote.worstPrice)}`,
    'Price impact': `${quote.priceImpactBps / 100}%`,
  };
  if (quote.fees.length > 0) facts.Fees = quote.fees.map(formatFee).join('; ');
  if (quote.protocolFee) facts['Protocol fee'] = `up to ${quote.transaction.value} wei`;
  facts.Approve = quote.approvals.map(formatApproval).join('; ');
  facts.Transaction = describeTransaction(quote);

  const list = element('dl', '', ...terms(facts).flat());
  if (quote.isComplete) return [list];

  const warning = 'The book has less than that. This is all of it that one transaction can take.';
  return [element('p', 'warn', warning), list];
}

/**
 * Makes the box that unfolds to the transaction. It is open if the last quote's box was.
 * @param {Json} quote
 */
function describeTransaction({ orders, blockNumber, transaction }) {
  const count = `${orders.length} ${orders.length === 1 ? 'order' : 'orders'}`;
  const summary = element('summary', '', `${count}, at block ${blockNumber}`);
  const json = element('pre', '', JSON.stringify(transaction, null, 1));

  const details = element('details', '', summary, json);
  const wasOpen = Boolean(document.querySelector('#quote-result details[open]'));
  details.toggleAttribute('open', wasOpen);
  return details;
}
