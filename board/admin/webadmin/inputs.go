package webadmin

import (
	"encoding/json"
	"net/http"
	"strings"

	"downlink/board/admin"
	"downlink/hw/serial"
)

func serialPorts(*call) ([]serial.Device, error) { return serial.List() }

// A probeLine is one line of a probe's reply. The last has URL or Error.
type probeLine struct {
	Progress string `json:"progress,omitempty"`
	URL      string `json:"url,omitempty"`
	Error    string `json:"error,omitempty"`
}

// A probeReply sends each line at once, since a probe can take two minutes.
type probeReply struct{ w http.ResponseWriter }

func (p probeReply) send(line probeLine) error {
	if err := json.NewEncoder(p.w).Encode(line); err != nil {
		return err
	}
	return http.NewResponseController(p.w).Flush()
}

func (p probeReply) Write(progress []byte) (int, error) {
	return len(progress), p.send(probeLine{Progress: strings.TrimSpace(string(progress))})
}

func probe(c *call) {
	path, err := readForm[string](c)
	if err != nil {
		answer(c, admin.None{}, err)
		return
	}
	c.w.Header().Set("Content-Type", "application/x-ndjson")
	c.w.Header().Set("X-Accel-Buffering", "no") // for nginx
	reply, last := probeReply{c.w}, probeLine{}
	last.URL, err = admin.Probe(c.Context(), path, nil, reply)
	if err != nil {
		last.Error = err.Error()
	}
	_ = reply.send(last) // a client that has gone needs no error
}
