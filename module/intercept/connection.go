package intercept

import (
	"strconv"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
)

func (r request) concernsConnection() bool {
	return r.mayDeclare() || r.Role == cmdtable.ConfigRole || r.Role == cmdtable.SelectRole || r.Role == cmdtable.ClusterRole
}

func (r request) mayDeclare() bool {
	return r.Role == cmdtable.ClientRole || r.Role == cmdtable.HelloRole || r.Role == cmdtable.AuthRole
}

// helloOption returns the arguments of one of HELLO's options, or nil.
func (r request) helloOption(wanted string) (values []string) {
	for rest := r.Args[min(2, len(r.Args)):]; r.Role == cmdtable.HelloRole && len(rest) > 0; {
		option := cmdtable.Keyword(rest[0])
		length := map[string]int{"auth": 3, "setname": 2}[option]
		if length == 0 || length > len(rest) {
			return nil
		}
		if option == wanted {
			values = rest[1:length]
		}
		rest = rest[length:]
	}
	return values
}

// credentials returns a user's name and its password, or nil.
func (r request) credentials() []string {
	if r.Role == cmdtable.AuthRole && len(r.Args) == 3 {
		return r.Args[1:]
	}
	return r.helloOption("auth")
}

func (r request) authenticates() bool { return r.credentials() != nil }

// checkCredentials keeps the versions from a client that has a wrong password.
func (in invocation) checkCredentials() cgo.Reply {
	reply := in.call.Run(cgo.Local, append([]string{"auth"}, in.credentials()...)...)
	if cgo.Failure(reply) != nil {
		return reply
	}
	return nil
}

func (a arrival) filterConnection() []string {
	switch {
	case a.hidesSlots():
		a.x.SlotsHidden()
	case a.Action == cmdtable.SetsNoTouch:
		cgo.AvoidFilterLookups()
	case a.Action == cmdtable.SetsTracking:
		cgo.NoticeTracking()
	}
	if connectionRefusal(a.x, a.request, a.f.ClientID()) != nil {
		return a.wrap(nil)
	}
	return nil
}

// connectionRefusal returns why the command must not run, or nil.
func connectionRefusal(x *Interceptor, r request, sender uint64) error {
	name := r.helloOption("setname")
	if name != nil {
		if err := x.Gate.AdmitName(name[0]); err != nil {
			return err
		}
	}
	if r.authenticates() {
		return x.Gate.AdmitUser(sender, r.credentials()[0], name)
	}
	if r.Action == cmdtable.SetsName {
		return x.Gate.AdmitName(r.Args[2])
	}
	if r.beginsSlotMove() {
		return slotMoveRefusal(x.Engine.Catalog())
	}
	if r.Role == cmdtable.ClusterRole {
		return x.Moves.Check(r.Args)
	}
	for i := 2; r.Action == cmdtable.SetsConfig && i+1 < len(r.Args); i += 2 {
		if err := checkSetting(cmdtable.Keyword(r.Args[i]), cmdtable.Keyword(r.Args[i+1])); err != nil {
			return err
		}
	}
	return nil
}

func serveConnection(in invocation) cgo.Reply {
	x := in.x
	if in.Role == cmdtable.SelectRole {
		number, err := strconv.ParseInt(in.Args[1], 10, 64)
		if err != nil || cgo.Server.NamesSender || !cgo.InCluster() || x.handshakes.take(in.call.ClientID(), number) != 0 {
			return errInternal
		}
		return cgo.OK
	}
	if in.beginsSlotMove() {
		return errMoveInPause
	}
	refusal := connectionRefusal(x, in.request, in.call.ClientID())
	// Redis 7.0 did not tell the filter whose own declaration to look at.
	if refusal == nil && in.Role == cmdtable.AuthRole && in.authenticates() && !in.call.Flags().Any(cgo.InScript) {
		in.call.LogIn(cgo.User(in.credentials()[0]))
		x.Windows.Senders.Forget(in.call.ClientID())
		return cgo.OK
	}
	if refusal == nil {
		return cgo.Error("TRYAGAIN the versions have changed since this command was sent")
	}
	if in.mayDeclare() {
		x.Gate.Refuse(in.call, refusal)
	}
	return cgo.ErrorReply(refusal)
}
