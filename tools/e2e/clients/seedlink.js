// Reads a server with seisplotjs by SeedLink 3 and 4, and prints what it got as one line of JSON.
// Usage: node seedlink.js DATALINK-HOST:PORT SEEDLINK-HOST:PORT COUNT. It prints "ready" once it is
// listening, and ends after COUNT records of IU_COLA's channel LHZ.
import assert from "node:assert/strict";
import "./browser.js";

globalThis.window = { fetch: (url, options) => fetch(url, { ...options, referrer: undefined }) };
const { seedlink, seedlink4, ringserverweb, ringserverweb4 } = await import("seisplotjs/nodeonly");

const [pages, address, count] = process.argv.slice(2);
assert.ok(count, "addresses are required: without them, seisplotjs dials a public server");

function listen(Connection, commands, recordOf) {
  const got = [];
  const { promise: all, resolve } = withResolver();
  const take = (packet) => {
    const record = recordOf(packet);
    const sum = record.decompress().reduce((a, b) => a + b, 0);
    if (got.push(`${record.codes()} ${record.header.startTime.toISO()} ${sum}`) === Number(count)) resolve(got);
  };
  return { all, connected: new Connection(`ws://${address}/seedlink`, commands, take, assert.fail).connect() };
}

function withResolver() {
  let resolve;
  return { promise: new Promise((done) => (resolve = done)), resolve };
}

const old = listen(seedlink.SeedlinkConnection, ["STATION COLA IU", "SELECT 00LHZ"], (packet) => packet.miniseed);
const modern = listen(seedlink4.SeedlinkConnection, ["STATION IU_COLA", "SELECT 00_L_H_Z", "DATA"], (packet) => packet.asMiniseed());
await Promise.all([old.connected, modern.connected]);
console.log("ready");
const records = await old.all;
assert.deepEqual(await modern.all, records);

const modernPages = new ringserverweb4.RingserverConnection(`http://${pages}`);
const oldPages = new ringserverweb.RingserverConnection(`http://${pages}`);
assert.deepEqual((await modernPages.pullId()).datalink_protocol, ["DLPROTO:1.1"]);
assert.ok((await oldPages.pullId()).serverId);
const ids = await modernPages.pullStreamIds("L_H_Z");
assert.deepEqual((await modernPages.pullStreams("L_H_Z")).stream.map((stream) => stream.id), ids);
assert.deepEqual((await oldPages.pullStreams("L_H_Z")).streams.map((stream) => stream.key), ids);
console.log(JSON.stringify({ ids, records }));
process.exit(0);
