package clients

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/engine"
	"kvolve/module/text"
)

// Gate knows what each connection has declared. A declaration in a client
// name is not kept here: the server has it.
type Gate struct {
	engine   *engine.Engine
	declared map[uint64]catalog.Declaration
	// Refusals counts the declarations that were refused.
	Refusals      uint64
	refusalLogged time.Time
	// pruneAt is the size at which closed connections are forgotten.
	pruneAt int
	// overdue are connections that could not be closed when they were refused.
	// They become due at the next tick, which may come before their reply has been sent.
	overdue, due []uint64
	wake         func()
}

// NewGate returns an empty gate. wake must have Tick called soon.
func NewGate(e *engine.Engine, wake func()) *Gate {
	return &Gate{engine: e, wake: wake, declared: map[uint64]catalog.Declaration{}}
}

// Admit returns the error reply for a declaration that is refused, or nil.
// During a load the versions are not known yet, so ShutOut decides afterwards.
func (g *Gate) Admit(declaration catalog.Declaration) error {
	if cgo.Detached.Flags().Any(cgo.Loading) {
		return nil
	}
	if err := g.engine.Catalog().Accept(declaration); err != nil {
		return cgo.Error("WRONGVERSION " + err.Error())
	}
	return nil
}

// AdmitName is Admit for a client name.
func (g *Gate) AdmitName(name string) error {
	declaration, err := catalog.ParseName(name)
	if err != nil {
		return cgo.Error("ERR " + err.Error())
	}
	return g.Admit(declaration)
}

// AdmitUser is Admit for a connection that logs in. name is the one that it sets with that, if any.
func (g *Gate) AdmitUser(client uint64, user string, name []string) error {
	c := Client{ID: client, Name: cgo.NameOf(client)}
	if name != nil {
		c.Name = name[0]
	}
	if c.Name == catalog.ToolName {
		return nil
	}
	return g.Admit(g.engine.Catalog().Bound(user, g.own(c)))
}

// Extended returns a connection's declaration with more pairs of prefix and version. The client 0 has none yet.
func (g *Gate) Extended(client uint64, pairs []string) (catalog.Declaration, error) {
	added := catalog.Declaration{}
	for i := 0; i < len(pairs); i += 2 {
		if err := added.Add(pairs[i], pairs[i+1]); err != nil {
			return nil, err
		}
	}
	declaration, size := catalog.Declaration{}, 0
	maps.Copy(declaration, g.declared[client])
	maps.Copy(declaration, added)
	for prefix, version := range declaration {
		size += len(prefix) + len(version)
	}
	if size > catalog.MaxDeclaredBytes {
		return nil, fmt.Errorf("a declaration may have at most %d bytes", catalog.MaxDeclaredBytes)
	}
	return declaration, nil
}

// Remember keeps a connection's declaration.
func (g *Gate) Remember(client uint64, declaration catalog.Declaration) {
	g.pruneAt = Prune(g.declared, g.pruneAt)
	g.declared[client] = declaration
}

// refusalLogEvery limits the log, since a refused client tries again at once.
const refusalLogEvery = 10 * time.Second

// Refuse closes the caller's connection after its reply. Some libraries drop that reply, so the log has it too.
func (g *Gate) Refuse(call cgo.Call, refusal error) {
	if g.Refusals++; time.Since(g.refusalLogged) > refusalLogEvery {
		g.refusalLogged = time.Now()
		cgo.Warnf("refused the connection %s: %s (%d refusals so far; at most one is logged every %s)",
			Describe(List(call.Context, call.ClientID())), text.Line(refusal.Error()), g.Refusals, refusalLogEvery)
	}
	if !call.Flags().Any(cgo.InTransaction) {
		cgo.Close(call.ClientID())
		return
	}
	// Closing logs the client out, so the rest of its transaction would run as the default user.
	g.overdue = append(g.overdue, call.ClientID())
	g.wake()
}

// Tick closes the connections that Refuse could not, and reports whether it must soon be called again.
func (g *Gate) Tick() (again bool) {
	if len(g.due) > 0 {
		for _, c := range List(cgo.Detached, g.due...) {
			c.close(cgo.Detached)
		}
	}
	g.due, g.overdue = g.overdue, nil
	return len(g.due) > 0
}

// declarations returns what a client has declared by its name and by KVOLVE.CONNECT.
func (g *Gate) declarations(c Client) [2]catalog.Declaration {
	// A malformed name is from before the module was loaded, and declares nothing.
	named, _ := catalog.ParseName(c.Name)
	return [2]catalog.Declaration{named, g.declared[c.ID]}
}

// own joins the two.
func (g *Gate) own(c Client) catalog.Declaration {
	own := catalog.Declaration{}
	for _, declaration := range g.declarations(c) {
		maps.Copy(own, declaration)
	}
	return own
}

// Effective is all that a connection declares, through its user too.
func (g *Gate) Effective(c Client) catalog.Declaration {
	own := g.own(c)
	if bound := g.engine.Catalog().Bound(string(c.User), own); bound != nil {
		return bound
	}
	return own
}

// Identity is what decides a connection's view. It can outlive the connection.
type Identity struct {
	Declared catalog.Declaration
	isTool   bool
}

// Identify needs the client's ID, name and user.
func (g *Gate) Identify(c Client) Identity {
	return Identity{g.Effective(c), c.Name == catalog.ToolName}
}

// Viewpoint returns which of a catalog's windows it sees from the old side.
func (i Identity) Viewpoint(c *catalog.Catalog) catalog.Viewpoint {
	if i.isTool {
		return catalog.Viewpoint{}
	}
	return c.Viewpoint(i.Declared)
}

// Undeclared lists the connections of applications that declare nothing at all.
func (g *Gate) Undeclared(list []Client) []Client {
	return slices.DeleteFunc(slices.Clone(list), func(c Client) bool {
		return c.Replicates() || !catalog.IsApplication(c.Name) || len(g.Effective(c)) > 0
	})
}

// Refusal is a client that a catalog shuts out, and why.
type Refusal struct {
	Client
	Reason error
}

// Refused lists the clients that a catalog shuts out.
func (g *Gate) Refused(list []Client, versions *catalog.Catalog) (refused []Refusal) {
	// An application's connections share one name.
	byName := map[string]error{}
	for _, c := range list {
		reason, known := byName[c.Name]
		if !known {
			reason = versions.Accept(g.declarations(c)[0])
			byName[c.Name] = reason
		}
		if declared := g.declared[c.ID]; reason == nil && declared != nil {
			reason = versions.Accept(declared)
		}
		if reason == nil && versions.Bindings[string(c.User)] != nil && c.Name != catalog.ToolName {
			reason = versions.Accept(versions.Bound(string(c.User), g.own(c)))
		}
		if reason != nil && !c.Replicates() {
			refused = append(refused, Refusal{c, reason})
		}
	}
	return refused
}

// ShutOut adds the connections that the current versions refuse to closing, and closes them all.
func (g *Gate) ShutOut(ctx cgo.Context, list []Client, closing map[uint64]bool) {
	for _, refusal := range g.Refused(list, g.engine.Catalog()) {
		closing[refusal.ID] = true
	}
	closed := 0
	for _, c := range list {
		if closing[c.ID] {
			c.close(ctx)
			closed++
		}
	}
	if closed > 0 {
		cgo.Noticef("closed %d connections that expect another version", closed)
	}
}
