package clients

import (
	"fmt"
	"maps"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/engine"
)

// Gate knows what each connection has declared. A declaration in a client
// name is not kept here: the server has it.
type Gate struct {
	engine   *engine.Engine
	declared map[uint64]catalog.Declaration
	// pruneAt is the size at which closed connections are taken out of declared.
	pruneAt int
	// overdue are connections that could not be closed when they were refused.
	// They become due at the next tick, which may come before their reply has been sent.
	overdue, due []uint64
	wake         func()
}

// NewGate returns an empty gate. wake must have Tick called soon.
func NewGate(e *engine.Engine, wake func()) *Gate {
	return &Gate{engine: e, declared: map[uint64]catalog.Declaration{}, wake: wake}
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

// Extended returns a connection's declaration with more pairs of prefix and version.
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
	if len(g.declared) >= g.pruneAt {
		maps.DeleteFunc(g.declared, func(id uint64, _ catalog.Declaration) bool { return !cgo.Connected(id) })
		g.pruneAt = 2*len(g.declared) + 16
	}
	g.declared[client] = declaration
}

// Refuse closes the caller's connection after its reply.
func (g *Gate) Refuse(call cgo.Call) {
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

// Declarations returns what a client has declared by its name and by KVOLVE.CONNECT.
func (g *Gate) Declarations(c Client) [2]catalog.Declaration {
	// A malformed name is from before the module was loaded, and declares nothing.
	named, _ := catalog.ParseName(c.Name)
	return [2]catalog.Declaration{named, g.declared[c.ID]}
}

// Refused lists the clients that a catalog shuts out.
func (g *Gate) Refused(list []Client, versions *catalog.Catalog) (refused []Client) {
	// An application's connections share one name.
	nameRefused := map[string]bool{}
	for _, c := range list {
		if _, known := nameRefused[c.Name]; !known {
			nameRefused[c.Name] = versions.Accept(g.Declarations(c)[0]) != nil
		}
		declared := g.declared[c.ID]
		if !c.replicates() && (nameRefused[c.Name] || declared != nil && versions.Accept(declared) != nil) {
			refused = append(refused, c)
		}
	}
	return refused
}

// ShutOut closes the connections that the current versions refuse.
func (g *Gate) ShutOut(ctx cgo.Context, list []Client) {
	refused := g.Refused(list, g.engine.Catalog())
	for _, c := range refused {
		c.close(ctx)
	}
	if len(refused) > 0 {
		cgo.Noticef("closed %d connections that expect another version", len(refused))
	}
}
