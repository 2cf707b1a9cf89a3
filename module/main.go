// Command module is KVolve's Redis module. Build it with -buildmode=c-shared.
package main

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/clients"
	"kvolve/module/cmdtable"
	"kvolve/module/commands"
	"kvolve/module/engine"
	"kvolve/module/intercept"
	"kvolve/module/reshard"
	"kvolve/module/sweep"
)

func init() { cgo.OnLoad(load) }

// main is never run, but a c-shared build needs one.
func main() {}

func load(loader cgo.Loader) (cgo.Module, error) {
	if err := setUpRuntime(); err != nil {
		return nil, err
	}
	if untested := cgo.Server.Untested; untested != "" {
		cgo.Warnf("%s; rehearse each update on a copy, or upgrade KVolve", untested)
	}
	cgo.NoticeModules()
	ctx := cgo.Detached
	table, err := cmdtable.Read(ctx)
	if err != nil {
		return nil, err
	}
	if err := intercept.CheckSettings(table); err != nil {
		return nil, err
	}
	if err := loader.AddSettings(); err != nil {
		return nil, err
	}
	connected := clients.List(ctx)
	if slices.ContainsFunc(connected, clients.Client.NoTouch) {
		cgo.AvoidFilterLookups()
	}
	if slices.ContainsFunc(connected, clients.Client.Caches) {
		cgo.NoticeTracking()
	}
	m := newModule(table, connected)
	for _, command := range slices.Concat(m.Handlers.Commands(), m.Interceptor.Commands()) {
		if err := loader.AddCommand(command); err != nil {
			return nil, err
		}
		cgo.DescribeCommand(command.Name, cgo.Description{})
	}
	return m, loader.AddSnapshot()
}

func newModule(table *cmdtable.Table, connected []clients.Client) *module {
	e := engine.New()
	m := &module{engine: e, sweep: sweep.New(e), waiters: clients.NewWaiters(e, connected)}
	m.gate = clients.NewGate(e, m.wake)
	m.Interceptor = &intercept.Interceptor{
		Table: table, Engine: e, Gate: m.gate, Transactions: &m.transactions, Waiters: m.waiters,
		Moves: reshard.NewGuard(e), SlotsHidden: m.sweep.Distrust, Hurry: func() { m.wakeAfter(0) },
	}
	m.Handlers = &commands.Handlers{Engine: e, Sweep: m.sweep, Gate: m.gate, Interceptor: m.Interceptor, Wake: m.wake}
	e.OnChange = m.catalogChanged
	return m
}
