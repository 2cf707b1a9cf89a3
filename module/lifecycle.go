package main

import (
	"time"

	"kvolve/cgo"
	"kvolve/module/clients"
	"kvolve/module/commands"
	"kvolve/module/engine"
	"kvolve/module/intercept"
	"kvolve/module/park"
	"kvolve/module/record"
	"kvolve/module/reshard"
	"kvolve/module/sweep"
	"kvolve/module/window"
)

// module ties the parts to what happens in the server.
type module struct {
	handlers    *commands.Handlers
	interceptor *intercept.Interceptor
	windows     *window.Windows
	lot         *park.Lot
	moves       *reshard.Guard

	engine       *engine.Engine
	sweep        *sweep.Sweep
	survey       sweep.Survey
	gate         *clients.Gate
	waiters      *clients.Waiters
	transactions clients.Transactions

	// tickAt is when the timer that counts is due, or zero. One that was set for later is then ignored.
	tickAt time.Time
	// opening means that the catalog's plugins may not all be open yet.
	opening bool
	loading loading
}

func (m *module) Occasion(occasion cgo.Occasion) {
	switch occasion {
	case cgo.Promoted:
		m.windows.Usage.TookOver()
	case cgo.ModulesChanged:
		cgo.NoticeModules()
	case cgo.SlotMoveStarted:
		m.moves.Started()
	case cgo.SettingsChanged:
		if m.engine.ReadSettings() && m.engine.Catalog().Pending() {
			m.sweep.Restart()
			m.waiters.Retry()
		}
		m.sweep.Hurry()
	case cgo.TimerFired:
		if !m.tickAt.IsZero() && !time.Now().Before(m.tickAt) {
			m.tickAt = time.Time{}
			m.tick()
		}
	case cgo.Nudged:
		m.tick()
	default:
		m.followLoad(occasion)
	}
}

func (m *module) Filter(f *cgo.Filter) { m.interceptor.Filter(f) }

func (m *module) OldNames(name string) []string { return m.windows.OldNames(name) }

func (m *module) Info() []cgo.InfoField { return m.handlers.Info() }

func (m *module) Message(node, payload string) { m.moves.Message(node, payload) }

func (m *module) reviewClients(ctx cgo.Context, list []clients.Client) {
	if m.engine.Catalog().Pending() {
		m.transactions.Doom(ctx, list)
	}
	m.shutOut(ctx, list)
}

func (m *module) shutOut(ctx cgo.Context, list []clients.Client) {
	m.gate.ShutOut(ctx, list, m.windows.Usage.ForgetEnded())
}

func (m *module) DatabasesSwapped(first, second int) {
	m.engine.SwapDatabases(first, second)
	m.sweep.SwapDatabases(first, second)
	m.waiters.AfterSwap(cgo.Detached)
}

func (m *module) catalogChanged(ctx cgo.Context, kind record.Kind) {
	pending := m.engine.Catalog().Pending()
	if kind != record.Settled && kind != record.Revised || !pending {
		m.sweep.Restart()
	}
	m.interceptor.VersionsChanged()
	if ctx.Flags().Any(cgo.Loading) {
		return
	}
	m.wake()
	if kind != record.Settled {
		// After the closing of old clients.
		defer m.lot.Review()
	}
	m.engine.Catalog().PrepareNextEncoding()
	if kind == record.Installed || kind == record.Replaced {
		m.openPlugins()
	}
	switch {
	case kind == record.Installed:
		list := clients.List(ctx)
		// Old clients go first, so that none of them is handed a migrated element.
		if epochs := m.engine.Catalog().Epochs; epochs[len(epochs)-1].Open && ctx.Flags().Any(cgo.Primary) {
			// The transactions that are open now began while the install waited, and hold only stand-ins.
			m.shutOut(ctx, list)
		} else {
			m.reviewClients(ctx, list)
		}
		m.waiters.AfterInstall(ctx, list)
	case kind == record.Revised:
		m.shutOut(ctx, clients.List(ctx))
	case kind == record.Replaced:
		m.waiters.ServeBlocked(ctx, clients.List(ctx))
	case !pending:
		go returnMemory()
	}
}

func (m *module) openPlugins() {
	m.engine.Pipelines.OpenPlugins()
	m.opening = !m.engine.Pipelines.CompilePlugins()
}

func (m *module) wake() { m.wakeAfter(time.Millisecond) }

func (m *module) wakeAfter(delay time.Duration) {
	if at := time.Now().Add(delay); m.tickAt.IsZero() || at.Before(m.tickAt) {
		m.tickAt = at
		cgo.StartTimer(delay + time.Millisecond - 1)
	}
}

// tick keeps a timer running only while there is something to wait for.
func (m *module) tick() {
	delay := sweep.IdleTime
	defer func() {
		if m.opening {
			delay = min(delay, time.Millisecond)
		}
		if delay < sweep.IdleTime || m.engine.Catalog().Pending() || m.transactions.Any() || m.engine.Scheduler.Busy() {
			m.wakeAfter(delay)
		}
	}()
	if m.gate.Tick() {
		delay = time.Millisecond
	}
	if cgo.Detached.Flags().Any(cgo.Loading | cgo.InScript) {
		// Whoever waits is seen to afterwards.
		delay = min(delay, sweep.IdleTime/10)
		return
	}
	m.transactions.Tick()
	if m.engine.Scheduler.Tend(m.engine.Settings().SweepPercent > 0) {
		delay = 0
	}
	m.opening = m.opening && !m.engine.Pipelines.CompilePlugins()
	// The sweep would wait for a plugin, and the whole server with it.
	if !m.opening && m.engine.Catalog().Pending() {
		m.waiters.Tick()
		delay = min(delay, m.sweep.Tick(), m.survey.Tick())
	}
	m.settleLateKeys(false)
	delay = min(delay, m.lot.Tick())
	m.settleLateKeys(true)
}

// settleLateKeys minds the commands whose keys are forgotten only after clients' writes. The install has ended those that a migration could wake.
func (m *module) settleLateKeys(byClients bool) {
	if late := m.lot.SettleLateKeys(); (late.BlockedOn || late.Filled && byClients) && m.lot.OthersBlocked() {
		m.waiters.TimeOut(late.BlockedOn)
	}
}
