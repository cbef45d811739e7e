// The API reference, drawn from the OpenAPI document.
import { badge, element, row, show, table } from './dom.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./dom.js').Content} Content */

const FIELD_HEADINGS = ['Name', 'Type', 'Meaning'];
const RESPONSE_HEADINGS = ['Status', 'Body', 'Meaning'];

/** @param {Json} api An OpenAPI document. */
export function showReference(api) {
  const link = /** @type {HTMLAnchorElement} */ (element('a', '', 'The OpenAPI document'));
  link.href = '/openapi.json';
  const paragraphs = api.info.description.split('\n\n').map(paragraph);
  const cards = [card(api.info.title, api.info.version, [...paragraphs, link])];

  const operations = operationsOf(api);
  for (const tag of api.tags) {
    const tagged = operations.filter(({ tags }) => tags.includes(tag.name));
    const boxes = tagged.map((operation) => describeOperation(api, operation));
    cards.push(card(tag.name, tag.description, boxes));
  }

  const schemas = Object.entries(api.components.schemas);
  const types = schemas.map(([name, schema]) => describeType(api, name, schema));
  cards.push(card('Types', '* marks what is required', types));

  show('reference-view', cards);
}

/**
 * Returns every operation, each with its path and its method.
 * @param {Json} api
 */
function operationsOf(api) {
  /** @type {Json[]} */
  const operations = [];
  for (const [path, methods] of Object.entries(api.paths)) {
    for (const [method, operation] of Object.entries(methods)) {
      operations.push({ path, method, ...operation });
    }
  }
  return operations;
}

/**
 * Returns what `node` refers to, or `node` itself if it is no reference.
 * @param {Json} api
 * @param {Json} node
 * @returns {Json}
 */
function resolve(api, node) {
  if (!node.$ref) return node;
  // A reference has the form `#/components/schemas/Amount`.
  const [, , kind, name] = node.$ref.split('/');
  return api.components[kind][name];
}

/**
 * Returns a schema's type as text, such as `Amount[]` or `Block | null`.
 * @param {Json} schema
 * @returns {string}
 */
function typeName(schema = {}) {
  if (schema.$ref) return schema.$ref.split('/').at(-1);
  if (schema.items) return `${typeName(schema.items)}[]`;
  if (schema.oneOf) return schema.oneOf.map(typeName).join(' | ');
  return [schema.type ?? ''].flat().join(' | ');
}

/**
 * Returns the type of a request's or a response's body.
 * @param {Json} message
 */
function bodyType(message) {
  return typeName(message.content?.['application/json']?.schema);
}

/**
 * Returns the example of a request's or a response's body, if it has one.
 * @param {Json} message
 */
function example(message) {
  const body = message.content?.['application/json']?.example;
  return body ? [element('pre', '', JSON.stringify(body, null, 2))] : [];
}

/** Shows a description, in which backticks mark code. */
function prose(text = '') {
  const parts = text.split('`');
  const isCode = (/** @type {number} */ index) => index % 2 === 1;
  const content = parts.map((part, index) => (isCode(index) ? element('code', '', part) : part));
  return element('span', '', ...content);
}

/** @param {string} text */
function paragraph(text) {
  return element('p', '', prose(text));
}

/**
 * @param {string} title
 * @param {string} description
 * @param {Content[]} content
 */
function card(title, description, content) {
  return element('section', 'card', element('h2', '', title, prose(description)), ...content);
}

/**
 * Returns a table under a title, or nothing if it has no rows.
 * @param {string} title
 * @param {string[]} headings
 * @param {Content[]} rows
 */
function titledTable(title, headings, rows) {
  return rows.length > 0 ? [element('h3', '', title), table(headings, rows)] : [];
}

/**
 * Makes the row of a parameter, or of an object's field.
 * @param {Json} field
 */
function fieldRow({ name, required, schema, description }) {
  return row(required ? `${name} *` : name, typeName(schema), prose(description));
}

/**
 * @param {Json} api
 * @param {Json} operation
 */
function describeOperation(api, operation) {
  const { path, method, summary, description, parameters = [], requestBody, responses } = operation;
  const title = element(
    'summary',
    '',
    badge(method.toUpperCase()),
    element('code', '', path),
    element('span', 'muted', summary),
  );
  const details = element('details', '', title, paragraph(description ?? summary));

  details.append(...titledTable('Parameters', FIELD_HEADINGS, parameters.map(fieldRow)));
  if (requestBody) {
    details.append(element('h3', '', 'Body'), element('code', '', bodyType(requestBody)));
    details.append(...example(requestBody));
  }

  const responseRows = Object.entries(responses).map(([status, reference]) => {
    const response = resolve(api, reference);
    return row(status, bodyType(response), prose(response.description));
  });
  details.append(...titledTable('Responses', RESPONSE_HEADINGS, responseRows));

  const [success] = Object.values(responses);
  details.append(...example(success));
  return details;
}

/**
 * Returns the fields of an object's schema, which may be put together from several with `allOf`.
 * @param {Json} api
 * @param {Json} schema
 * @returns {Json[]}
 */
function fieldsOf(api, { allOf, properties = {}, required = [] }) {
  if (allOf) return allOf.flatMap((/** @type {Json} */ part) => fieldsOf(api, resolve(api, part)));

  return Object.entries(properties).map(([name, schema]) => ({
    name,
    required: required.includes(name),
    schema,
    description: schema.description,
  }));
}

/**
 * @param {Json} api
 * @param {string} name
 * @param {Json} schema
 */
function describeType(api, name, schema) {
  const description = element('span', 'muted', prose(schema.description));
  const title = element('summary', '', element('code', '', name), description);
  const rows = fieldsOf(api, schema).map(fieldRow);
  return element('details', '', title, ...titledTable('Fields', FIELD_HEADINGS, rows));
}
