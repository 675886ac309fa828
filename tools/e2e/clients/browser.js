// seisplotjs is written for browsers. Import this first, for the globals that it expects.
import { DOMParser, Element } from "@xmldom/xmldom";
import WebSocket from "ws";

Object.assign(globalThis, {
  WebSocket,
  DOMParser,
  Element,
  HTMLElement: class {},
  HTMLDivElement: class {},
  customElements: { define() {}, get() {} },
});
