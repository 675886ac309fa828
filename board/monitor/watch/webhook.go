package watch

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"downlink/dds/core/health"
)

const (
	maxNotices  = 2 * MaxPlatforms
	postTimeout = 15 * time.Second
	firstRetry  = time.Second
	lastRetry   = 5 * time.Minute
	giveUpAfter = 24 * time.Hour
)

// A Notice is the JSON body of one call of the webhook.
type Notice struct {
	// ID rises, and is the same in each try, so that a receiver can drop repeats.
	ID       uint64          `json:"id"`
	Event    string          `json:"event"` // alarm or recovery
	Box      string          `json:"box"`
	Time     time.Time       `json:"time"`
	Text     string          `json:"text"`
	Platform health.Platform `json:"platform"`
}

// record notes that a platform's alarm has changed. It needs w.mu.
func (w *Watch) record(p health.Platform, after alarm, now time.Time) {
	notice := Notice{Event: "alarm", Box: w.config.Box, Time: now.UTC(), Text: describe(p), Platform: p}
	if isAlarm(after.State) {
		w.saved.Alarms[p.Address] = after
		w.config.Log.Warn(notice.Text)
	} else {
		notice.Event = "recovery"
		delete(w.saved.Alarms, p.Address)
		w.config.Log.Info(notice.Text)
	}
	if !w.config.Webhook.IsSet() {
		return
	}
	w.saved.LastID++
	notice.ID = w.saved.LastID
	w.saved.Notices = append(w.saved.Notices[max(len(w.saved.Notices)-maxNotices+1, 0):], notice)
	select {
	case w.queued <- struct{}{}:
	default:
	}
}

// postNotices delivers the notices in order, trying each until it is taken.
func (w *Watch) postNotices(ctx context.Context) {
	// Neither a proxy from the environment nor a redirect: only the host that was named.
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	client := &http.Client{Transport: transport, Timeout: postTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	for pause := firstRetry; w.config.Webhook.IsSet(); {
		queued, retry := w.queued, (<-chan time.Time)(nil)
		if err := w.postAll(ctx, client); err != nil {
			queued, retry, pause = nil, time.After(pause), min(2*pause, lastRetry)
		} else {
			pause = firstRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-queued:
		case <-retry:
		}
	}
}

func (w *Watch) postAll(ctx context.Context, client *http.Client) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	done := 0
	for ; len(w.saved.Notices) > 0; done++ {
		notice := w.saved.Notices[0]
		w.mu.Unlock()
		err = w.post(ctx, client, notice)
		w.mu.Lock()
		if err != nil && (ctx.Err() != nil || w.config.Now().Sub(notice.Time) < giveUpAfter) {
			break
		} else if err != nil {
			w.config.Log.Error("gave up on a notice to the webhook", "notice", notice.Text, "error", err)
		}
		err = nil
		if w.saved.Notices[0].ID == notice.ID {
			w.saved.Notices = w.saved.Notices[1:]
		}
	}
	w.unposted = err
	if done > 0 {
		w.save()
	}
	return err
}

func (w *Watch) post(ctx context.Context, client *http.Client, notice Notice) error {
	body, err := json.Marshal(notice)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.config.Webhook.Reveal(), bytes.NewReader(body))
	if err != nil {
		return errors.New("its URL is malformed")
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err // the URL may hold a token
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answers with status %d", response.StatusCode)
	}
	return nil
}
