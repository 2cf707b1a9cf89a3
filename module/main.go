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
	"kvolve/module/park"
	"kvolve/module/reshard"
	"kvolve/module/sweep"
	"kvolve/module/window"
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
	table, err := cmdtable.Read(ctx, cgo.Server, cgo.InCluster())
	if err != nil {
		return nil, err
	}
	if err := intercept.CheckSettings(table); err != nil {
		return nil, err
	}
	if err := loader.AddSettings(); err != nil {
		return nil, err
	}
	table.Describe()
	connected := clients.List(ctx)
	if slices.ContainsFunc(connected, clients.Client.NoTouch) {
		cgo.AvoidFilterLookups()
	}
	if slices.ContainsFunc(connected, clients.Client.Caches) {
		cgo.NoticeTracking()
	}
	m := newModule(table, connected)
	for _, command := range slices.Concat(m.handlers.Commands(), m.interceptor.Commands()) {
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
	m.windows, m.lot, m.moves = window.New(e, m.gate), park.NewLot(func() { m.wakeAfter(0) }), reshard.NewGuard(e)
	m.interceptor = intercept.New(intercept.Parts{
		Table: table, Engine: e, Gate: m.gate, Transactions: &m.transactions, Windows: m.windows, Lot: m.lot, Moves: m.moves, SlotsHidden: m.sweep.Distrust,
	})
	m.handlers = &commands.Handlers{
		Engine: e, Sweep: m.sweep, Gate: m.gate, Transactions: &m.transactions, Windows: m.windows, Lot: m.lot, Interceptor: m.interceptor,
	}
	e.OnChange = m.catalogChanged
	return m
}
