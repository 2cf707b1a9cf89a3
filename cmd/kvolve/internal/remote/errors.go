package remote

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
)

// Refusal is a server's error reply.
type Refusal struct{ Address, Code, Message string }

var hints = map[string]string{
	"NOAUTH":    "put the password in KVOLVE_PASSWORD, or in the URL",
	"WRONGPASS": "check the user in the URL, and the password there or in KVOLVE_PASSWORD",
	"NOPERM":    "grant that with ACL SETUSER, or log in as another user",
	"LOADING":   "try again when it has finished",
	"ASK":       "a slot is moving; try again when it has arrived",
	"MOVED":     "a slot is moving; try again when it has arrived",
}

// spellings turn the options of KVOLVE.UPDATE, which the module's hints name, into the CLI's.
var spellings = strings.NewReplacer(
	"use REPLACE", "use --replace", "out REPLACE", "out --replace", "with REPLACE", "with --replace", "; REPLACE", "; --replace",
	"with DOWN", "with `kvolve rollback`", "; DOWN", "; a rollback")

// Reword makes one of the module's messages fit the command line.
func Reword(message string) string { return spellings.Replace(message) }

func (r *Refusal) Error() string {
	switch {
	case r.Code == "ERR":
		return r.Address + ": " + Reword(r.Message)
	case r.Code == "NOAUTH":
		return r.Address + " wants a password; " + hints[r.Code]
	case hints[r.Code] != "":
		return fmt.Sprintf("%s: %s %s; %s", r.Address, r.Code, strings.TrimSuffix(r.Message, "."), hints[r.Code])
	}
	return fmt.Sprintf("%s: %s %s", r.Address, r.Code, r.Message)
}

// Code is the first word of the error reply in err, or "" if it holds none.
func Code(err error) string {
	if refusal, found := errors.AsType[*Refusal](err); found {
		return refusal.Code
	}
	return ""
}

// patience is how long the servers may be out of reach, for a failover or a restart.
const patience = 5 * time.Minute

// Hopeless reports whether a wait should give up on servers that last answered at that time.
func Hopeless(err error, reachedAt time.Time) bool {
	return time.Since(reachedAt) > patience || Code(err) == "NOPERM" || Code(err) == "WRONGPASS"
}

func needsCredentials(err error) bool { return Code(err) == "NOAUTH" || Code(err) == "WRONGPASS" }

// explain names the server, and says what to do.
func (n *Node) explain(err error) error {
	if err == nil {
		return nil
	}
	if reply, replied := errors.AsType[redis.Error](err); replied {
		code, message, _ := strings.Cut(reply.Error(), " ")
		if n.options.Password != "" && strings.Contains(message, "unknown command") {
			// The reply quotes the arguments, and those of HELLO and AUTH hold the password.
			message, _, _ = strings.Cut(message, ", with args")
		}
		return &Refusal{n.Address, code, message}
	}
	hint := n.networkHint(err)
	if call, found := errors.AsType[*net.OpError](err); found {
		err = call.Err
	}
	if call, found := errors.AsType[*os.SyscallError](err); found {
		err = call.Err
	}
	return fmt.Errorf("cannot reach %s: %w; %s", n.Address, err, hint)
}

func (n *Node) networkHint(err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	dropped := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
	switch secure, greeted := n.options.TLSConfig != nil, n.mode != ""; {
	case greeted:
		return "check that it is still running"
	case untrusted:
		return "give its authority with --cacert, and use a host name that its certificate lists"
	case secure && (dropped || strings.Contains(err.Error(), "remote error: tls")):
		return "if it wants a client certificate, give --cert and --key"
	case dropped:
		return "if it speaks TLS, use rediss://"
	case secure && !errors.Is(err, syscall.ECONNREFUSED):
		return "check the address, and use redis:// if it does not speak TLS"
	}
	return "start the server, or give its address with --url or KVOLVE_URL"
}
