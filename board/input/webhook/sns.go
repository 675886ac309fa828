package webhook

import (
	"context"
	"crypto"
	"crypto/rsa"
	_ "crypto/sha1" // for signatures of version 1, which is SNS's default
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"downlink/dds/core/dialout"
	"downlink/dds/core/listener"
)

const (
	maxKeys    = 16
	maxFetched = 64 << 10
)

// A delivery is one post from SNS.
type delivery struct {
	Type, MessageID, TopicArn, Message, Timestamp string
	Subject                                       *string
	SubscribeURL, Token                           string

	SignatureVersion, SigningCertURL string
	Signature                        []byte
}

// signedText returns "" for a type that SNS does not have.
func (d *delivery) signedText() string {
	lines := []string{"Message", d.Message, "MessageId", d.MessageID}
	switch d.Type {
	case "Notification":
		if d.Subject != nil {
			lines = append(lines, "Subject", *d.Subject)
		}
		lines = append(lines, "Timestamp", d.Timestamp)
	case "SubscriptionConfirmation", "UnsubscribeConfirmation":
		lines = append(lines, "SubscribeURL", d.SubscribeURL, "Timestamp", d.Timestamp, "Token", d.Token)
	default:
		return ""
	}
	return strings.Join(append(lines, "TopicArn", d.TopicArn, "Type", d.Type, ""), "\n")
}

// A topic is the one whose deliveries are taken. host is the only one that is ever dialled.
type topic struct {
	name, host, trustFile string

	mu   sync.Mutex
	keys map[string]*rsa.PublicKey // by the URL of their certificate
}

func forbid(format string, args ...any) error {
	return refusal{http.StatusForbidden, fmt.Errorf(format, args...)}
}

// verify checks the topic first: anyone with an account at Amazon can have a post signed.
func (t *topic) verify(ctx context.Context, d *delivery) error {
	text, hash := d.signedText(), map[string]crypto.Hash{"1": crypto.SHA1, "2": crypto.SHA256}[d.SignatureVersion]
	switch {
	case d.TopicArn != t.name:
		return forbid("a delivery is of the topic %.120q", d.TopicArn)
	case text == "" || hash == 0:
		return forbid("a delivery has the type %.30q and the signature version %.10q", d.Type, d.SignatureVersion)
	}
	key, err := t.key(ctx, d.SigningCertURL)
	if err != nil {
		return err
	}
	digest := hash.New()
	digest.Write([]byte(text))
	if rsa.VerifyPKCS1v15(key, hash, digest.Sum(nil), d.Signature) != nil {
		return forbid("a delivery has a wrong signature")
	}
	return nil
}

// key trusts a certificate for where it came from, as Amazon's own libraries do.
func (t *topic) key(ctx context.Context, address string) (*rsa.PublicKey, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if key := t.keys[address]; key != nil {
		return key, nil
	}
	// With a query, an unproven sender could make the box call any action of SNS.
	if !strings.HasSuffix(address, ".pem") || strings.ContainsAny(address, "?#") {
		return nil, forbid("%.120q is not the address of a certificate", address)
	}
	text, err := t.fetch(ctx, address)
	if err != nil {
		return nil, err
	}
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, fmt.Errorf("%s gave no certificate", t.host)
	}
	certificate, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		return nil, err
	}
	key, isRSA := certificate.PublicKey.(*rsa.PublicKey)
	if !isRSA {
		return nil, forbid("the signing certificate has no RSA key")
	}
	if t.keys == nil || len(t.keys) == maxKeys {
		t.keys = map[string]*rsa.PublicKey{}
	}
	t.keys[address] = key
	return key, nil
}

// fetch gets a URL that a sender has named, if it is on the topic's host.
func (t *topic) fetch(ctx context.Context, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil || request.URL.Scheme != "https" || request.URL.Host != t.host || request.URL.User != nil {
		return nil, forbid("a delivery names another host than https://%s", t.host)
	}
	trust, err := listener.Trust(t.trustFile, t.host)
	if err != nil {
		return nil, err
	}
	response, err := dialout.Do(request, trust, 10*time.Second)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", t.host, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answers with status %d", t.host, response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, maxFetched))
}
