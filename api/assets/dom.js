// Helpers that build the page. All that comes from the API enters the document as text nodes,
// and never as markup.

/** @typedef {Node | string} Content */

/**
 * The colour of a badge, by its text. Any other text gets the colour `info`.
 * @type {Record<string, string>}
 */
const BADGE_COLOURS = {
  FILLABLE: 'good',
  FILL: 'good',
  GET: 'good',
  UNFUNDED: 'warn',
  REMOVED: 'bad',
  CANCELLED: 'bad',
  CANCEL: 'bad',
  INVALID: 'bad',
};

/**
 * Returns an element of index.html. It is typed as an input, because many of them are.
 * @param {string} id
 */
export function byId(id) {
  return /** @type {HTMLInputElement} */ (document.getElementById(id));
}

/**
 * Makes an HTML element.
 * @param {string} tag
 * @param {string} className
 * @param {...Content} content
 */
export function element(tag, className, ...content) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...content);
  return node;
}

/**
 * Gives an element a tooltip, and returns the element.
 * @param {HTMLElement} node
 * @param {string} title
 */
export function withTitle(node, title) {
  node.title = title;
  return node;
}

/**
 * Makes an SVG element.
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
export function shape(tag, attributes, text = '') {
  const node = document.createElementNS(byId('chart').namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) {
    node.setAttribute(name, `${value}`);
  }
  node.append(text);
  return node;
}

/**
 * Makes a table row. Content that is not a cell yet is put into one.
 * @param {...Content} cells
 */
export function row(...cells) {
  const asCell = (/** @type {Content} */ cell) =>
    cell instanceof HTMLTableCellElement ? cell : element('td', '', cell);
  return element('tr', '', ...cells.map(asCell));
}

/**
 * Makes a table with one row of headings.
 * @param {string[]} headings
 * @param {Content[]} rows
 */
export function table(headings, rows) {
  const headingRow = row(...headings.map((text) => element('th', '', text)));
  return element('table', '', headingRow, ...rows);
}

/**
 * Makes the heading of one column.
 * @param {string} text
 */
export function heading(text, className = '') {
  return element('th', className, text);
}

/**
 * Makes the row that stands in a table with no data.
 * @param {string} text
 * @param {number} columns
 */
export function emptyRow(text, columns) {
  const cell = /** @type {HTMLTableCellElement} */ (element('td', 'muted', text));
  cell.colSpan = columns;
  return row(cell);
}

/**
 * Makes a `dt` and a `dd` for each fact, for a description list.
 * @param {Record<string, Content>} facts
 */
export function terms(facts) {
  return Object.entries(facts).map(([name, value]) => [
    element('dt', '', name),
    element('dd', '', value),
  ]);
}

/**
 * Makes a badge for a state, an event or an HTTP method.
 * @param {string} name
 */
export function badge(name) {
  const colour = BADGE_COLOURS[name] ?? 'info';
  return element('span', `badge ${colour}`, name.replaceAll('_', ' '));
}

/**
 * Replaces an element's content. Content that has not changed is left alone, so that focus,
 * selection and open menus survive a redraw.
 * @param {string} id
 * @param {Content[]} content
 */
export function show(id, content) {
  const current = byId(id);
  const next = /** @type {Element} */ (current.cloneNode());
  next.append(...content);
  if (!next.isEqualNode(current)) {
    current.replaceChildren(...next.childNodes);
  }
}

/**
 * Replaces the options of a `select`. The present choice stays if it is among them.
 * @param {string} id
 * @param {{value: string, text: string}[]} options
 */
export function setOptions(id, options) {
  const previousValue = byId(id).value;
  show(id, options.map(({ value, text }) => new Option(text, value)));

  const chosen = options.find(({ value }) => value === previousValue) ?? options[0];
  byId(id).value = chosen?.value ?? '';
}
