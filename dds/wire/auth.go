package wire

import (
	"bytes"
	"crypto/cipher"
	"crypto/des"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"time"
)

// The protocol prescribes SHA-1, MD5 and DES. Only TLS keeps a connection private.

// TimeLayout is the form of the time in an authenticated hello, YYDDDHHMMSS in UTC.
const TimeLayout = "06002150405"

// A Secret is what a server stores in place of a password. It is enough to log in with,
// so it prints and logs as "(secret)".
type Secret [sha1.Size]byte

// NewSecret derives a user's secret from the password.
func NewSecret(user, password string) Secret {
	return sha1.Sum([]byte(user + password + user + password))
}

// ParseSecret reads a secret written as hex digits.
func ParseSecret(digits string) (Secret, error) {
	raw, err := hex.DecodeString(digits)
	if err != nil || len(raw) != len(Secret{}) {
		return Secret{}, errors.New("a password hash must be 40 hex digits")
	}
	return Secret(raw), nil
}

// Hex returns the form that ParseSecret reads.
func (s Secret) Hex() string { return fmt.Sprintf("%X", s[:]) }

func (Secret) String() string { return "(secret)" }

// LogValue implements [slog.LogValuer].
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }

// A Hash is the algorithm of an authenticator.
type Hash int

// The algorithms. SHA256 needs protocol version 14.
const (
	SHA1 Hash = iota
	SHA256
)

// HashOf tells an authenticator's algorithm by its length.
func HashOf(authenticator string) Hash {
	if len(authenticator) == hex.EncodedLen(sha256.Size) {
		return SHA256
	}
	return SHA1
}

// Authenticator returns the proof, in upper-case hex, that user knew the secret at time t.
func (s Secret) Authenticator(hash Hash, user string, t time.Time) string {
	half := binary.BigEndian.AppendUint32(append([]byte(user), s[:]...), uint32(t.Unix()))
	whole := bytes.Repeat(half, 2)
	if hash == SHA256 {
		return fmt.Sprintf("%X", sha256.Sum256(whole))
	}
	return fmt.Sprintf("%X", sha1.Sum(whole))
}

// A SessionKey hides passwords in user administration requests.
type SessionKey struct{ digest [md5.Size]byte }

// SessionKey returns the key of the connection that logged in with authenticator at time t.
func (s Secret) SessionKey(authenticator string, t time.Time) SessionKey {
	// PKCS #5 PBES1, with the salt and the rounds of the LRGS.
	const salt, rounds = "\xA9\x9B\xC8\x32\x56\x35\xE3\x03", 19
	material := []byte(s.Authenticator(HashOf(authenticator), authenticator, t) + salt)
	var key SessionKey
	for range rounds {
		key.digest = md5.Sum(material)
		material = key.digest[:]
	}
	return key
}

var errDecrypt = errors.New("the password was not encrypted with this connection's key")

// Decrypt reveals a base64 field of a user administration request.
func (k SessionKey) Decrypt(field string) (string, error) {
	data, err := base64.StdEncoding.DecodeString(field)
	if err != nil || len(data) == 0 || len(data)%des.BlockSize != 0 {
		return "", errDecrypt
	}
	block, err := des.NewCipher(k.digest[:des.BlockSize])
	if err != nil {
		return "", err
	}
	cipher.NewCBCDecrypter(block, k.digest[des.BlockSize:]).CryptBlocks(data, data)
	pad := data[len(data)-1]
	if pad == 0 || pad > des.BlockSize || !bytes.HasSuffix(data, bytes.Repeat([]byte{pad}, int(pad))) {
		return "", errDecrypt
	}
	return string(data[:len(data)-int(pad)]), nil
}
