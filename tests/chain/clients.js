'use strict';
// The official SRA clients and schemas. Packages load on first use, because each takes about a second.
const { withBig, bigNumberOf } = require('./lib');

const V0_CLIENT = '@0xproject/connect';

/** @type {(client: string, url: string, method: string, args: unknown[]) => Promise<unknown>} */
function request(client, url, method, args) {
  const converted = args.map((value) => (value instanceof Object ? withBig(bigNumberOf(client), value) : value));
  return new (require(client).HttpClient)(url)[method](...converted);
}

/** @type {{events: {type: string, payload: unknown}[], channel: {close(): void}}[]} */
const subscriptions = [];

/** @type {(client: string, url: string, options: object) => Promise<number>} Returns the subscription's id. */
async function subscribe(client, url, options) {
  /** @type {typeof subscriptions[0]['events']} */
  const events = [];
  /** @type {(type: string) => (...args: unknown[]) => void} */
  const record = (type) => (...args) => {
    const error = args.find((value) => value instanceof Error);
    events.push({ type, payload: error?.message ?? args[2] });
  };
  const handler = {
    onSnapshot: record('snapshot'), onUpdate: record('update'), onError: record('error'), onClose: record('close'),
  };
  const library = require(client);
  const channel = client === V0_CLIENT
    ? new library.WebSocketOrderbookChannel(url)
    : await library.ordersChannelFactory.createWebSocketOrdersChannelAsync(url, handler);
  channel.subscribe(options, handler);
  return subscriptions.push({ events, channel }) - 1;
}

/** @param {number} id */
const received = (id) => subscriptions[id].events;
/** @param {number} id */
const unsubscribe = (id) => subscriptions[id].channel.close();

/** @type {(library: string, name: string, value: unknown) => string[]} */
function schemaErrors(library, name, value) {
  const { SchemaValidator, schemas } = require(library);
  if (!schemas[name]) throw new Error(`${library} has no schema ${name}`);
  return new SchemaValidator().validate(value, schemas[name]).errors.map(String);
}

module.exports = { request, subscribe, received, unsubscribe, schemaErrors };
