version: "2"

run:
  timeout: 10m

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - misspell
    - nilnesserr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gocognit:
      min-complexity: 35
    nolintlint:
      require-explanation: true
      require-specific: true
    # Which folder may import which; docs/architecture.md gives the reasons.
    depguard:
      rules:
        archive:
          list-mode: lax
          files: ["${base-path}/archive/**"]
          allow: [downlink/archive]
          deny: [{pkg: downlink/, desc: archive imports nothing of ours}]
        hw:
          list-mode: lax
          files: ["${base-path}/hw/**"]
          allow: [downlink/hw]
          deny: [{pkg: downlink/, desc: hw imports nothing of ours}]
        drivers:
          list-mode: lax
          files: ["${base-path}/drivers/**"]
          allow: [downlink/drivers, downlink/hw, downlink/archive]
          deny: [{pkg: downlink/, desc: drivers may import hw and archive}]
        dds:
          list-mode: lax
          files: ["${base-path}/dds/**"]
          allow: [downlink/dds, downlink/archive]
          deny: [{pkg: downlink/, desc: dds may import archive}]
        board:
          list-mode: lax
          files: ["${base-path}/board/**"]
          allow: [downlink/board, downlink/dds, downlink/drivers, downlink/hw, downlink/archive]
          deny: [{pkg: downlink/, desc: board may not import cmd or tools}]
        cmd:
          list-mode: lax
          files: ["${base-path}/cmd/**"]
          allow: [downlink/board]
          deny: [{pkg: downlink/, desc: cmd may import board alone}]
  exclusions:
    rules:
      # Written files are flushed first, and the flush reports their errors.
      - linters: [errcheck]
        text: 'Error return value of `.*\.Close` is not checked'

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
