package dds

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"time"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
	"downlink/dds/wire"
)

// A session is the state of one connection.
type session struct {
	*Server
	ctx  context.Context
	conn *listener.Conn
	log  *slog.Logger

	reader     wire.Reader
	early      chan request // the next request, if it is being awaited while the present one is held
	room       *budget.Room // of the present request
	afterReply func() error

	user         accounts.User
	key          *wire.SessionKey // nil unless the user proved a password
	version      int
	login        *accounts.Connection // nil before the hello
	memory       *budget.Claim        // for the search
	search       *search
	scanLimit    scanLimit
	lastEvent    uint64
	toldOfLimits bool // that it gets no events
}

type request struct {
	kind wire.Type
	body []byte
	room *budget.Room
	err  error
}

// A rank is what a client must be to make a request.
type rank int

const (
	anonymous rank = iota
	loggedIn
	proven // by a password
	administrator
)

// A command serves one type of request: with a reply's body, or by laying messages out in a format.
type command struct {
	needs  rank
	answer func(s *session, request []byte) ([]byte, error)
	format *format
	cost   cost
}

// A cost is how a command shares the processors.
type cost int

const (
	slight    cost = iota // it takes no turn, or sees to its own
	byRequest             // a turn that is as long as the request
	long                  // a long turn, since it reads or writes files
)

var commands = map[wire.Type]command{
	wire.Hello:         {needs: anonymous, answer: (*session).hello},
	wire.AuthHello:     {needs: anonymous, answer: (*session).authHello},
	wire.StartTLS:      {needs: anonymous, answer: (*session).startTLS},
	wire.Stop:          {needs: anonymous, answer: (*session).echo},
	wire.Idle:          {needs: anonymous, answer: (*session).echo},
	wire.Goodbye:       {needs: anonymous, answer: (*session).goodbye},
	wire.Criteria:      {needs: loggedIn, answer: (*session).criteria},
	wire.Message:       {needs: loggedIn, format: &singleFormat},
	wire.Block:         {needs: loggedIn, format: &blockFormat},
	wire.ExtendedBlock: {needs: loggedIn, format: &extendedFormat},
	wire.PutNetlist:    {needs: loggedIn, answer: (*session).putNetlist, cost: byRequest},
	wire.GetNetlist:    {needs: loggedIn, answer: (*session).getNetlist, cost: long},
	wire.Status:        {needs: loggedIn, answer: (*session).status},
	wire.Events:        {needs: loggedIn, answer: (*session).events, cost: byRequest},
	wire.User:          {needs: proven, answer: (*session).administerUsers, cost: long},
	wire.GetConfig:     {needs: administrator, answer: (*session).getConfig, cost: long},
	wire.PutConfig:     {needs: administrator, answer: (*session).putConfig, cost: long},
	wire.GetOutages:    {needs: administrator, answer: (*session).getOutages, cost: long},
	wire.AssertOutages: {needs: administrator, answer: (*session).assertOutages, cost: long},
}

// A fatal is an error reply after which the connection closes.
type fatal struct{ reply *wire.Error }

func (f fatal) Error() string { return f.reply.Error() }
func (f fatal) Unwrap() error { return f.reply }

// A hangUp ends the connection with no further reply.
type hangUp struct{ error }

var (
	errGoodbye  = errors.New("the client said goodbye")
	errNoRole   = wire.Errorf(wire.CodeAuthFailed, "the user lacks the role dds")
	errNeedsTLS = wire.Errorf(wire.CodeAuthFailed, "this server requires TLS")
	errNotAdmin = wire.Errorf(wire.CodeAuthFailed, "only an administrator may do that")
)

// run serves requests until the connection ends, and returns why it did.
func (s *session) run() error {
	for {
		req := s.nextRequest()
		if req.err != nil {
			return req.err
		}
		s.confirm()
		s.room = req.room
		err := s.serve(req)
		s.room.Free()
		if end, ok := errors.AsType[hangUp](err); ok {
			return end.error
		} else if err == nil {
			continue
		}
		if err := wire.Write(s.conn, req.kind, s.explain(err).Body()); err != nil {
			return err
		}
		if _, ok := errors.AsType[fatal](err); ok {
			return err
		}
	}
}

func (s *session) nextRequest() request {
	if early := s.early; early != nil {
		s.early = nil
		return <-early
	}
	return s.read(s.policy().Idle)
}

func (s *session) read(patience time.Duration) (req request) {
	req.err = s.conn.SetReadDeadline(time.Now().Add(patience))
	if req.err != nil {
		return req
	}
	var size int
	req.kind, size, req.err = s.reader.ReadHeader(s.conn)
	if req.err != nil {
		return req
	}
	req.room, req.err = s.conn.AwaitRoom(size)
	if req.err != nil {
		return req
	}
	req.body, req.err = wire.ReadBody(s.conn, nil, size)
	req.room.Filled()
	return req
}

// listenAhead calls interrupt as soon as the client sends another request or hangs up.
func (s *session) listenAhead(interrupt func()) {
	early := make(chan request, 1)
	s.early = early
	go func() {
		policy := s.policy()
		early <- s.read(policy.Hold + policy.Idle)
		interrupt()
	}()
}

func (s *session) serve(req request) error {
	command, ok := commands[req.kind]
	if !ok {
		return fatal{wire.Errorf(wire.CodeBadKeyword, "unknown request %q", byte(req.kind))}
	}
	if err := s.authorize(command.needs); err != nil {
		return err
	}
	if command.format != nil {
		s.room.Free()
		return s.retrieve(command.format)
	}
	reply, err := s.answer(command, req.body)
	s.room.Free()
	if err != nil {
		return err
	} else if len(reply) > wire.MaxBody {
		return wire.Errorf(wire.CodeInternal, "the reply has %d bytes, and DDS carries %d at most", len(reply), wire.MaxBody)
	}
	if err = wire.Write(s.conn, req.kind, reply); err == nil && s.afterReply != nil {
		err, s.afterReply = s.afterReply(), nil
	}
	if err != nil {
		return hangUp{err}
	}
	return nil
}

func (s *session) answer(c command, request []byte) (reply []byte, err error) {
	size := len(request)
	switch c.cost {
	case slight:
		return c.answer(s, request)
	case long:
		size = wire.MaxBody
	}
	err = budget.Work(s.ctx, size, func() (err error) {
		if err = s.authorize(c.needs); err == nil { // again, after the wait
			reply, err = c.answer(s, request)
		}
		return err
	})
	return reply, err
}

// authorize looks the account up afresh, so that a change to it applies to its open connections.
func (s *session) authorize(needs rank) error {
	if needs == anonymous {
		return nil
	} else if s.login == nil {
		return wire.Errorf(wire.CodeBadUser, "say hello first")
	}
	user, err := s.login.User()
	switch {
	case err != nil:
		return fatal{replyFor(err, wire.CodeAuthFailed)}
	case user.NoDDS:
		return fatal{errNoRole}
	case s.policy().RequireTLS && !s.conn.Secure():
		return fatal{errNeedsTLS}
	}
	s.user = user
	switch {
	case needs >= proven && s.key == nil:
		return wire.Errorf(wire.CodeAuthFailed, "only a user who logged in with a password may do that")
	case needs == administrator && !user.Admin:
		return errNotAdmin
	}
	return nil
}

func (*session) echo(request []byte) ([]byte, error) { return request, nil }

func (s *session) goodbye([]byte) ([]byte, error) {
	s.logOut() // before the reply, so that the client can come straight back within its limit
	s.afterReply = func() error { return errGoodbye }
	return nil, nil
}

// explain turns err into a reply. What went wrong with the box's files is for its log alone.
func (s *session) explain(err error) *wire.Error {
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		s.log.Error("DDS request failed", "error", err)
		return wire.Errorf(wire.CodeInternal, "the server cannot use its storage; see its log")
	}
	return replyFor(err, wire.CodeInternal)
}

var errorCodes = map[error]wire.Code{
	accounts.ErrNoSuchUser:         wire.CodeBadUser,
	accounts.ErrBadPassword:        wire.CodeBadPassword,
	accounts.ErrTooManyConnections: wire.CodeAttached,
	netlist.ErrNotFound:            wire.CodeNoSuchFile,
	netlist.ErrInvalid:             wire.CodeBadNetlist,
	netlist.ErrTooManyLists:        wire.CodeTooManyLists,
}

func replyFor(err error, otherwise wire.Code) *wire.Error {
	if reply, ok := errors.AsType[*wire.Error](err); ok {
		return reply
	}
	for cause, code := range errorCodes {
		if errors.Is(err, cause) {
			return wire.Errorf(code, "%v", err)
		}
	}
	return wire.Errorf(otherwise, "%v", err)
}
