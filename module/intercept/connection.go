package intercept

import "kvolve/cgo"

func (r request) concernsConnection() bool {
	return r.mayDeclare() || r.role == cgo.ConfigRole || r.role == cgo.SelectRole || r.role == cgo.ClusterRole
}

func (r request) mayDeclare() bool { return r.role == cgo.ClientRole || r.role == cgo.HelloRole }

// helloOption returns the arguments of one of HELLO's options, or nil.
func (r request) helloOption(wanted string) (values []string) {
	for rest := r.args[min(2, len(r.args)):]; r.role == cgo.HelloRole && len(rest) > 0; {
		option := keyword(rest[0])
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

func (r request) authenticates() bool { return r.helloOption("auth") != nil }

// checkCredentials keeps the versions from a client whose HELLO has a wrong password.
func (in invocation) checkCredentials() cgo.Reply {
	reply := in.call.Run(cgo.Local, append([]string{"auth"}, in.helloOption("auth")...)...)
	if cgo.Failure(reply) != nil {
		return reply
	}
	return nil
}

// connectionRefusal returns why the command must not run, or nil.
func (x *Interceptor) connectionRefusal(r request) error {
	if name := r.helloOption("setname"); name != nil {
		return x.Gate.AdmitName(name[0])
	}
	if r.name == "client|setname" {
		return x.Gate.AdmitName(r.args[2])
	}
	if r.beginsSlotMove() {
		return x.slotMoveRefusal()
	}
	for i := 2; r.name == "config|set" && i+1 < len(r.args); i += 2 {
		if err := checkSetting(keyword(r.args[i]), keyword(r.args[i+1])); err != nil {
			return err
		}
	}
	return nil
}

func (x *Interceptor) serveConnection(in invocation) cgo.Reply {
	if in.isHandshake() {
		return x.takeHandshake(in)
	}
	if in.beginsSlotMove() {
		return errMoveInPause
	}
	refusal := x.connectionRefusal(in.request)
	if refusal == nil {
		return cgo.Error("TRYAGAIN the versions have changed since this command was sent")
	}
	if in.mayDeclare() {
		x.Gate.Refuse(in.call)
	}
	return errorReply(refusal)
}
