openapi: 3.0.3
info:
  title: Downlink
  version: "1"
  description: >
    Messages and health of a Downlink box. /dds/data/next, /dds/data/query and /dds/sources suit
    clients of the OpenDCS HTTP interface. An address on the allow list needs no password.
    Replies may gain members.
security: [{}, {dds: []}]
paths:
  /dds/data/query:
    get:
      summary: The messages that match, in order of arrival
      description: Without limit or last, all of them are streamed, and /dds/data/next then carries on the search.
      parameters: &search
        - {name: dcpAddress, in: query, description: GOES address or IMEI, schema: {type: array, items: {type: string}}}
        - {name: dcpName, in: query, description: A name in a network list or the platform table, schema: {type: array, items: {type: string}}}
        - {name: list, in: query, description: A network list, schema: {type: array, items: {type: string}}}
        - {name: channel, in: query, schema: {type: array, items: {type: integer, minimum: 0, maximum: 999}}}
        - {name: spacecraft, in: query, description: "EAST, WEST or ALL", schema: {type: string}}
        - {name: source, in: query, description: "A kind of input, such as DRGS, or a name from /dds/sources, which stands for its kind", schema: {type: array, items: {type: string}}}
        - {name: since, in: query, description: "Earliest arrival, as in DDS criteria", schema: {type: string}, example: now - 1 hour}
        - {name: until, in: query, description: Latest arrival, schema: {type: string}}
        - {name: sentSince, in: query, description: Earliest time in the header, schema: {type: string}}
        - {name: sentUntil, in: query, description: Latest time in the header, schema: {type: string}}
        - {name: cursor, in: query, description: The Downlink-Cursor of the previous reply or a message's seq, schema: {type: string}}
        - {name: limit, in: query, description: One page of at most so many. A short page is not the end; an empty one is, schema: {type: integer, minimum: 1, maximum: 1000}}
        - {name: last, in: query, description: Only the newest so many (query alone), schema: {type: integer, minimum: 1, maximum: 1000}}
        - {name: format, in: query, description: Not for the stream, schema: {type: string, enum: [json, jsonl, csv, raw], default: json}}
        - {name: ascending, in: query, description: Has no effect, schema: {type: boolean}}
        - {name: single, in: query, description: Has no effect, schema: {type: boolean}}
      responses: &messages
        "200":
          description: Messages
          headers: &cursor
            Downlink-Cursor: {required: true, description: The place after this reply, schema: {type: string}}
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Message"}}}
            application/x-ndjson: {}
            text/csv: {}
            application/octet-stream: {}
        "204": {description: Nothing matches for now, headers: *cursor}
        default: {$ref: "#/components/responses/Problem"}
  /dds/data/next:
    get:
      summary: The next 1,000 messages at most
      description: The place is the cursor parameter or, without one, kept for the JSESSIONID cookie.
      parameters: *search
      responses: *messages
  /dds/data/stream:
    get:
      summary: Messages as server-sent events
      description: Each event's data is a Message. It starts at Last-Event-ID, the cursor or since, or else now.
      parameters: *search
      responses:
        "200": {description: Events, content: {text/event-stream: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /dds/readings:
    get:
      summary: What the gauges measured, by platform, then time, then sensor
      description: >
        Each sensor and time comes once. The reply is streamed, as JSON lines of Reading unless a format is named.
        Downlink-Undecoded is a trailer if the reply had begun.
      parameters: &readings
        - {name: platform, in: query, description: A name or an address, schema: {type: array, items: {type: string}}}
        - {name: dcpAddress, in: query, description: The same as platform, schema: {type: array, items: {type: string}}}
        - {name: dcpName, in: query, description: The same as platform, schema: {type: array, items: {type: string}}}
        - {name: list, in: query, description: A network list, schema: {type: array, items: {type: string}}}
        - {name: sensor, in: query, description: "A sensor's number, label, name or SHEF code, or battery", schema: {type: array, items: {type: string}}}
        - {name: since, in: query, description: Earliest time of a reading, schema: {type: string}, example: now - 2 days}
        - {name: until, in: query, description: Latest time of a reading, schema: {type: string}}
        - {name: format, in: query, schema: {type: string, enum: [table, csv, jsonl, shef]}}
      responses:
        "200":
          description: Readings, or none
          headers: &undecoded
            Downlink-Undecoded: {description: "A platform whose messages gave no readings, and why; up to 10", schema: {type: string}}
          content: {application/x-ndjson: {}, text/csv: {}, text/plain: {}}
        default: {$ref: "#/components/responses/Problem"}
  /dds/readings/latest:
    get:
      summary: Each platform's latest values
      description: With a format, the reply holds the readings alone, as /dds/readings writes them.
      parameters: *readings
      responses:
        "200":
          description: The platforms, in order of address
          headers: *undecoded
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Latest"}}}
            application/x-ndjson: {}
            text/csv: {}
            text/plain: {}
        default: {$ref: "#/components/responses/Problem"}
  /dds/sources:
    get:
      summary: The names of the inputs
      responses: &names
        "200": {description: Names, content: {application/json: {schema: {type: array, items: {type: string}}}}}
        default: {$ref: "#/components/responses/Problem"}
  /dds/lists:
    get:
      summary: The names of the shared network lists and the user's own
      responses: *names
  /dds/channels:
    get:
      summary: Messages on each channel in the last hour
      responses:
        "200":
          description: The channels that had any
          content:
            application/json:
              schema:
                type: array
                items:
                  type: object
                  required: [channel, good, damaged]
                  properties: {channel: {type: integer}, good: {type: integer}, damaged: {type: integer}}
        default: {$ref: "#/components/responses/Problem"}
  /dds/platforms/{address}:
    get:
      summary: A platform's latest 20,000 arrivals, its schedule and the slots it missed
      parameters: [{name: address, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The platform, content: {application/json: {schema: {$ref: "#/components/schemas/Platform"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /dds/status:
    get:
      summary: What "downlink status --json" prints, with the latest events and outages
      responses:
        "200":
          description: The box's state
          content:
            application/json:
              schema:
                type: object
                required: [name, version, time, alarms, panel, archive, inputs, servers, clients, events, outages]
                properties:
                  name: {type: string}
                  version: {type: string}
                  time: &time {type: string, format: date-time}
                  panel: {type: object}
                  archive: {type: object}
                  alarms: &objects {type: array, items: {type: object}}
                  inputs: *objects
                  servers: *objects
                  clients: *objects
                  watched: *objects
                  fleet: *objects
                  events: *objects
                  outages: *objects
        default: {$ref: "#/components/responses/Problem"}
  /health:
    get:
      summary: Whether the inputs and the archive are well
      responses:
        "200": {description: They are, content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        "503": {description: They are not, content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /metrics:
    get:
      summary: Prometheus metrics
      responses:
        "200": {description: Metrics, content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /openapi.yaml:
    get:
      summary: This file
      responses:
        "200": {description: The description, content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Problem"}
components:
  securitySchemes:
    dds: {type: http, scheme: basic, description: A DDS user and its password}
  responses:
    Problem:
      description: The request was refused or failed
      content:
        application/json: {schema: {type: object, required: [error], properties: {error: {type: string}}}}
  schemas:
    Health:
      type: object
      required: [status, problems]
      properties:
        status: {type: string, enum: [Active, Inactive]}
        problems: {type: array, items: {type: string}}
    Message:
      type: object
      required: [id, dataSource, retrievedTime, msg, seq, time, code, origin]
      properties:
        id: {type: string, description: GOES address or other platform ID}
        dataSource:
          type: object
          required: [name, type]
          properties:
            name: {type: string, description: The header's source code}
            type: {type: string, description: The LRGS's number for the kind of input}
        retrievedTime: *time
        msg: {type: string, format: byte, description: Header and body as DDS sends them}
        seq: {type: integer, format: int64}
        name: {type: string}
        time: *time
        code: {type: string, description: "G for good, ? for damaged, or a status letter"}
        origin: {type: string}
        header: {type: string, description: Absent from messages that are not from GOES}
        channel: {type: integer}
        baud: {type: integer}
        signalStrength: {type: number, description: dB}
        frequencyOffset: {type: number, description: Hz}
        phaseNoise: {type: number, description: degrees}
        goodPhase: {type: number, description: percent}
        carrierStart: *time
        carrierStop: *time
    Reading:
      type: object
      required: [address, sensor, name, time, value, unit]
      properties:
        address: {type: string}
        sensor: {type: string, description: "A definition's sensor number, or the label in the body"}
        name: {type: string}
        time: *time
        value: {type: number, nullable: true, description: "null if the reading is missing, or is text"}
        unit: {type: string, description: Empty where the body states none}
        text: {type: string}
        site: {type: string}
        code: {type: string, description: SHEF physical element}
        interval: {type: number, description: Seconds between samples}
        missing: {type: boolean}
        battery: {type: boolean, description: "The platform's battery, in volts"}
        inferred: {type: boolean, description: The sensor's meaning is not certain}
        damaged: {type: boolean, description: "From a message with the code ?"}
    Latest:
      type: object
      required: [address, name, readings]
      properties:
        address: {type: string}
        name: {type: string}
        heard: {type: string, format: date-time, description: "The time of the newest message; absent if there is none"}
        reason: {type: string, description: Why that message has no readings}
        readings: {type: array, items: {$ref: "#/components/schemas/Reading"}}
    Platform:
      type: object
      required: [address, name, interval_seconds, from_table, arrivals, gaps]
      properties:
        address: {type: string}
        name: {type: string}
        interval_seconds: {type: integer, description: 0 if no schedule is known}
        from_table: {type: boolean}
        arrivals:
          type: array
          items:
            type: object
            required: [time, channel, signal_strength, frequency_offset, damaged]
            properties: {time: *time, channel: {type: integer}, signal_strength: {type: number}, frequency_offset: {type: number}, damaged: {type: boolean}}
        gaps:
          type: array
          items: {type: object, required: [first, missed], properties: {first: *time, missed: {type: integer}}}
