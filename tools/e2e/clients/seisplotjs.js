// Drives a DataLink server with seisplotjs, and exits 0 if all is as expected.
// Usage: node seisplotjs.js ws://HOST:PORT/datalink, on an empty ring.
import assert from "node:assert/strict";
import "./browser.js";

const { datalink, luxon } = await import("seisplotjs/nodeonly");

const url = process.argv[2];
assert.ok(url, "a URL is required: without one, seisplotjs dials a public server");

const packets = [];
let onPacket = () => {};
const connection = new datalink.DataLinkConnection(
  url,
  (packet) => onPacket(packets.push(packet)),
  (error) => assert.fail(error),
);
const received = (count) => new Promise((resolve) => (onPacket = (held) => held === count && resolve()));
const at = (seconds) => luxon.DateTime.fromSeconds(seconds, { zone: "utc" });
const write = (stream, text) => connection.writeAck(stream, at(10), at(20), new TextEncoder().encode(text));

assert.match(await connection.connect(), /DLPROTO:1\.1.* WRITE/);

const report = "CE12345626076123124G45+0NN049EDR00009stage 4.2";
assert.equal((await write("GOES_CE123456_049_E/DCP", report)).value, "1");
assert.equal((await write("site<1>/JSON", '{"volts":12.6}')).value, "2");
assert.equal((await write("other/TEXT", "not wanted")).value, "3");

const status = await connection.infoStatus();
assert.equal(status.datalinkStats.latestPacketID, 3);
const { streams } = await connection.infoStreams();
assert.deepEqual(
  streams.map((stream) => stream.name),
  ["GOES_CE123456_049_E/DCP", "other/TEXT", "site<1>/JSON"],
);
assert.match((await connection.infoConnections()).toString(), /ClientID="seisplotjs/);

assert.equal((await connection.match("^GOES_|/JSON$")).value, "2");
assert.equal((await connection.positionAfter(at(0))).value, "1");
const streamed = received(2);
connection.stream(); // never resolves
await streamed;
assert.equal(new TextDecoder().decode(packets[0].data), report);
assert.deepEqual(packets[1].asJson(), { volts: 12.6 });
process.exit(0);
