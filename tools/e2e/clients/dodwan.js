// A DoDWAN client that shares no code with the server. It exits 0 if all is as expected.
//
//   node dodwan.js commands URL PEER MID    runs every command; MID is a DCP message from CE123456
//   node dodwan.js publish URL MID          publishes a letter
//   node dodwan.js await URL PEER MID...    prints "ready", then expects PEER and each letter once
//
// URL is tcp://HOST:PORT for BSON, or ws://HOST:PORT for JSON.
import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { deserialize, serialize } from "bson";
import WebSocket from "ws";

async function openTCP(url, receive) {
  const socket = net.connect(url.port, url.hostname);
  let held = Buffer.alloc(0);
  socket.on("data", (chunk) => {
    held = Buffer.concat([held, chunk]);
    while (held.length >= 4 && held.length >= held.readInt32LE(0)) {
      receive(deserialize(held.subarray(0, held.readInt32LE(0)), { promoteBuffers: true }));
      held = held.subarray(held.readInt32LE(0));
    }
  });
  await once(socket, "connect");
  return { send: (pdu) => socket.write(serialize(pdu)), close: () => socket.end() };
}

async function openWebSocket(url, receive) {
  const socket = new WebSocket(url);
  socket.on("message", (message, isBinary) => {
    assert.ok(isBinary);
    receive(JSON.parse(message, (key, value) => (key === "data" ? Buffer.from(value, "base64") : value)));
  });
  await once(socket, "open");
  const send = (pdu) => socket.send(Buffer.from(JSON.stringify({ ...pdu, data: pdu.data?.toString("base64") })));
  return { send, close: () => socket.close() };
}

async function connect(address) {
  const url = new URL(address);
  const events = new EventEmitter();
  const notifications = [];
  const link = await (url.protocol === "tcp:" ? openTCP : openWebSocket)(url, ({ tkn, ...pdu }) => {
    if (tkn === undefined) notifications.push(pdu);
    events.emit(tkn ?? "notification", pdu);
  });
  let tokens = 0;
  const ask = async (name, fields) => {
    const tkn = `t${++tokens}`;
    link.send({ name, tkn, ...fields });
    return (await once(events, tkn))[0];
  };
  return {
    ...link,
    ask,
    ok: async (name, fields) => assert.equal((await ask(name, fields)).name, "ok", name),
    refused: async (name, fields, reason) => assert.match((await ask(name, fields)).reason, reason),
    async next() {
      if (notifications.length === 0) await once(events, "notification");
      return notifications.shift();
    },
  };
}

const everyByte = Buffer.from(Array.from({ length: 2000 }, (_, i) => i % 256));
const letter = (mid) => ({ mid, desc: { topic: "letter", from: "Río Grande" }, data: everyByte });

async function commands(url, self, dcpMID) {
  const run = new URL(url).protocol.slice(0, -1);
  let c = await connect(url);
  assert.deepEqual(await c.ask("ping"), { name: "pong" });
  await c.ok("hello", { client: run, cont: false });
  await c.ok("start");
  assert.deepEqual(await c.ask("get_my_peer"), { name: "recv_my_pid", pid: self });
  assert.deepEqual(await c.ask("get_peers"), { name: "recv_pids", pids: [] });

  await c.ok("add_sub", { key: "gauge", desc: { address: "CE1.*", channel: "49|50" } });
  await c.ok("add_sub", { key: "partial", desc: { address: "CE1" } });
  assert.deepEqual((await c.ask("get_matching", { subs: ["gauge", "unknown"] })).mids, [dcpMID]);
  assert.deepEqual(await c.ask("get_matching", { subs: ["partial"] }), { name: "recv_mids", mids: [] });
  const { _date, ...desc } = (await c.ask("get_desc", { mid: dcpMID })).desc;
  assert.match(_date, /^\d{13}$/);
  assert.deepEqual(desc, {
    _docid: dcpMID,
    address: "CE123456",
    channel: "49",
    spacecraft: "E",
    source: "DR",
    code: "G",
    time: "2026-03-17T12:31:24Z",
  });
  assert.equal(`${(await c.ask("get_payload", { mid: dcpMID })).data}`, "CE12345626076123124G45+0NN049EDR00009stage 4.2");

  await c.ok("add_sub", { key: "mail", desc: { topic: "let.*", _docid: `${run}.*` }, naming: "ignored" });
  await c.ok("publish", letter(`${run}1`));
  const heard = await c.next();
  assert.deepEqual([heard.name, heard.key, heard.mid, heard.desc.from], ["recv_desc", "mail", `${run}1`, "Río Grande"]);
  assert.deepEqual((await c.ask("get_payload", { mid: heard.mid })).data, everyByte);
  for (const dummy of [0, 3]) {
    const { mid } = await c.ask("publish", { desc: {}, dummy });
    assert.deepEqual((await c.ask("get_payload", { mid })).data, Buffer.alloc(dummy));
  }

  const expire = Date.now() + 1500;
  await c.ok("publish", { mid: `brief-${run}`, desc: { topic: "brief" }, data: everyByte, expire });
  await c.ok("add_sub", { key: "brief", desc: { topic: "brief" } });
  await sleep(expire + 10 - Date.now());
  assert.deepEqual(await c.ask("get_payload", { mid: `brief-${run}` }), { name: "recv_payload", mid: `brief-${run}`, expired: true });
  assert.deepEqual((await c.ask("get_matching", { subs: ["brief"] })).mids, []);

  await c.refused("publish", { desc: {}, file: "/etc/passwd" }, /paths on the box/);
  await c.refused("get_payload", { mid: dcpMID, file: "/tmp/out" }, /paths on the box/);
  await c.refused("add_sub", { key: "k", desc: {}, dir: "/tmp" }, /paths on the box/);
  await c.refused("add_sub", { key: "k", desc: { a: "(?!b)" } }, /look-around/);
  await c.refused("get_desc", { mid: "nothing" }, /no message/);
  await c.refused("dance", {}, /unknown command/);
  c.send({ name: "get_matching", req: "1", subs: [] });
  assert.deepEqual(await c.next(), { name: "error", reason: "missing token in PDU" });

  await c.ok("stop");
  await c.ok("publish", letter(`${run}2`));
  c.close();
  c = await connect(url);
  await c.ok("hello", { client: run, cont: true });
  assert.deepEqual(await c.next(), { name: "clear_peers" });
  await c.ok("start");
  assert.equal((await c.next()).mid, `${run}2`);

  await c.ok("remove_sub", { subs: ["mail"] });
  assert.deepEqual((await c.ask("get_matching", { subs: ["mail"] })).mids, []);
  await c.ok("bye");
  assert.deepEqual((await c.ask("get_matching", { subs: ["gauge"] })).mids, []);
  c.send({ name: "publish", tkn: "large", desc: {}, data: Buffer.alloc(200_000) });
  assert.match((await c.next()).reason, /at most 131072 bytes/);
}

async function publish(url, mid) {
  await (await connect(url)).ok("publish", letter(mid));
}

async function awaitLetters(url, peer, ...mids) {
  const c = await connect(url);
  await c.ok("add_sub", { key: "mail", desc: { topic: "letter" } });
  console.log("ready");
  assert.deepEqual(await c.next(), { name: "add_peer", pid: peer });
  for (const mid of mids) {
    let heard = await c.next();
    while (heard.name !== "recv_desc") heard = await c.next();
    assert.deepEqual([heard.mid, heard.desc._src], [mid, peer]);
    assert.deepEqual((await c.ask("get_payload", { mid })).data, everyByte);
    console.log(mid);
  }
  assert.deepEqual(await c.next(), { name: "remove_peer", pid: peer });
  assert.deepEqual((await c.ask("get_matching", { subs: ["mail"] })).mids, mids);
}

const [job, ...args] = process.argv.slice(2);
await { commands, publish, await: awaitLetters }[job](...args);
process.exit(0);
