package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/drivers/feed/feedtest"
	"downlink/tools/e2e/boxtest"
)

// A tab is a page in real Chromium. Any error on its console fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(dcptest.Program(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, stopTab := chromedp.NewContext(ctx)
	page := tab{t, ctx}
	page.do()
	console, watched := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(watched)
		for line, err := range console {
			if err == nil {
				t.Errorf("on the browser's console: %v", line)
			}
		}
	}()
	t.Cleanup(func() {
		stopTab()
		stopBrowser()
		stop()
		<-watched
	})
	page.do(chromedp.Navigate(url))
	return page
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func (p tab) is(condition string) bool {
	p.t.Helper()
	holds, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")"))
	if err != nil {
		p.t.Fatalf("%s: %v", condition, err)
	}
	return holds
}

func (p tab) waitFor(text string) {
	p.t.Helper()
	boxtest.Eventually(p.t, "the page to show "+text, func() bool { return p.is(fmt.Sprintf("document.body.innerText.includes(%q)", text)) })
}

func gaugeReport(address dcp.Address, ago time.Duration, body string) dcp.Message {
	fields := dcp.HeaderFields{Address: address, Time: time.Now().Add(-ago), Channel: 49, Strength: 44, Length: len(body)}
	return dcp.Message{Header: fields.Header(), Body: []byte(body)}
}

func TestPageInChromium(t *testing.T) {
	const markup = `<script>document.title="owned"</script><img src=x>`
	notices := make(chan string, 10)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		notices <- string(body)
	}))
	defer hook.Close()
	var history []dcp.Message
	for _, hours := range []int{9, 8, 7, 5, 4, 3} {
		history = append(history, gaugeReport(0xCE344292, time.Duration(hours)*time.Hour, markup), gaugeReport(0xDD001122, time.Duration(hours-3)*time.Hour, "=1+1"))
	}
	data, feed := boxtest.NewData(t), freeAddress(t)
	boxtest.Run(t, "import", "--data", data, "--size", "64MiB", boxtest.File(t, "history.dcp", string(feedtest.Data(history...))),
		boxtest.File(t, "basin.nl", "CE344292:<script>WEIR</script>\nDD001122:=1+1\n"))
	box := boxtest.Serve(t, data, "--http", "127.0.0.1:0", "--input", "damsnt+listen://"+feed+"?name=roof",
		"--config", boxtest.File(t, "site.toml", "[watch]\nlist = 'basin'\ngrace = '1s'\nwebhook = '"+hook.URL+"'"))
	send(t, feed, feedtest.Messages(1, 300))

	page := openTab(t, "http://"+box.Address("http"))
	for _, text := range []string{"Receiving", "roof", "1 of 2 overdue", "<script>WEIR</script> is overdue", "channels heard", "Reaches back"} {
		page.waitFor(text)
	}
	if notice := <-notices; !strings.Contains(notice, `"event":"alarm"`) || !strings.Contains(notice, "CE344292") {
		t.Errorf("the webhook got %s", notice)
	}
	wantPlain := func() {
		t.Helper()
		page.do(chromedp.EmulateViewport(360, 740))
		if page.is(`document.querySelector("main script, main img") || document.title == "owned"`) {
			t.Error("text from a platform or a list became markup")
		}
		if page.is("document.documentElement.scrollWidth > innerWidth") {
			t.Error("the page is wider than a phone")
		}
		page.do(chromedp.EmulateViewport(1200, 900))
	}
	wantPlain()

	page.do(chromedp.Click(chromedp.CSS(`a[href="#/platform/CE344292"]`)))
	page.waitFor("Reports every 1 h, as learned")
	page.waitFor("6 arrivals in blue, or amber if damaged · 3 missed slots")
	page.waitFor(markup[:20])
	wantPlain()

	// By keyboard alone from here.
	page.do(chromedp.SendKeys(chromedp.CSS(`nav a[href="#/messages"]`), kb.Enter), chromedp.SendKeys(chromedp.CSS("[name=platform]"), "dd001122"+kb.Enter))
	boxtest.Eventually(t, "the six matches", func() bool { return page.is(`document.querySelectorAll("#messages details").length == 6`) })
	send(t, feed, []dcp.Message{gaugeReport(0xDD001124, 0, "another gauge"), gaugeReport(0xDD001122, time.Minute, "just arrived")})
	page.waitFor("just arrived")
	page.do(chromedp.SendKeys(chromedp.CSS("#messages summary"), kb.Enter))
	page.waitFor("E: GOES East")
	page.do(chromedp.SendKeys(chromedp.CSS("#messages details input"), " "))
	page.waitFor("6A 75 73 74")
	wantPlain()

	downloads := t.TempDir()
	if _, err := chromedp.CallBrowser(page.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads}); err != nil {
		t.Fatal(err)
	}
	page.do(chromedp.Click(chromedp.CSS("#download-csv")))
	var csv []byte
	boxtest.Eventually(t, "the download", func() bool {
		csv, _ = os.ReadFile(filepath.Join(downloads, "messages.csv"))
		return len(csv) > 0
	})
	if text := string(csv); strings.Count(text, "\n") != 8 || strings.Count(text, ",'=1+1") != 13 || strings.Contains(text, ",=") {
		t.Errorf("the CSV is\n%s", text)
	}
}
