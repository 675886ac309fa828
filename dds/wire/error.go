package wire

import (
	"fmt"
	"strconv"
	"strings"
)

// A Code is the number in an error reply. Clients act on it, not on the text.
type Code int

// The codes in use. None may exceed 55, which the Python client cannot format.
const (
	CodeArchive        Code = 4  // the archive could not be read
	CodeNoMessage      Code = 11 // nothing yet: ask again
	CodeBadSince       Code = 14
	CodeBadUntil       Code = 15
	CodeBadNetlist     Code = 16
	CodeBadAddress     Code = 17
	CodeBadMail        Code = 18
	CodeBadRetransmit  Code = 19
	CodeTooManyLists   Code = 20
	CodeTooManyAddrs   Code = 21
	CodeTooManyClients Code = 24
	CodeBadStatus      Code = 25
	CodeUntilDRS       Code = 28 // an old form of CodeUntil
	CodeBadName        Code = 31
	CodeBadCriteria    Code = 34 // a semaphore error by the description, a syntax error in practice
	CodeUntil          Code = 35 // the search is complete
	CodeBadKeyword     Code = 38
	CodeParse          Code = 39
	CodeBadUser        Code = 46
	CodeAuthFailed     Code = 47
	CodeInternal       Code = 48 // also "not usable", which sends a client to its backup server
	CodeBadSource      Code = 50
	CodeAttached       Code = 51 // the user has too many connections
	CodeNoSuchFile     Code = 52
	CodeTooManyDCPs    Code = 53
	CodeBadPassword    Code = 54
	CodeNeedSHA256     Code = 55
)

// An Error is an error reply.
type Error struct {
	Code Code
	Text string
}

// Errorf returns an *Error with a formatted text.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Text: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return fmt.Sprintf("%s (DDS error %d)", e.Text, e.Code) }

const maxErrorText = 500

// Body returns the reply's body, with the text cut to one short line of printable ASCII.
func (e *Error) Body() []byte {
	return fmt.Appendf(nil, "?%d,0,%s", e.Code, printable(e.Text))
}

// ParseError returns the error that a reply's body holds, or nil if it is not an error reply.
func ParseError(body []byte) *Error {
	if len(body) == 0 || body[0] != '?' {
		return nil
	}
	number, rest, _ := strings.Cut(string(body[1:]), ",")
	code, err := strconv.Atoi(strings.TrimSpace(number))
	if err != nil {
		return &Error{Code: CodeInternal, Text: printable(string(body))}
	}
	_, text, _ := strings.Cut(rest, ",")
	return &Error{Code: Code(code), Text: printable(text)}
}

func printable(text string) string {
	text = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, strings.TrimRight(text, "\x00\r\n"))
	return text[:min(len(text), maxErrorText)]
}
