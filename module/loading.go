package main

import (
	"kvolve/cgo"
	"kvolve/module/clients"
	"kvolve/module/snapshot"
)

// loading follows a load of data. Our state describes the keys, so it goes when
// they do, and not when a load is announced: Valkey 9.1 reads a file's header
// first, and keeps its data if it cannot use the file.
type loading struct {
	// active means that a flush now makes way for the file. In an AOF, one is a client's FLUSHALL, which keeps the versions.
	active bool
	// setAside is the state of a server that had no keys when the load began. It comes back if nothing is loaded.
	setAside *snapshot.Snapshot
	// staged waits for a swap load to complete. Until then the old data is served.
	staged   *snapshot.Snapshot
	swapping bool
}

func holdsKeys() bool {
	for db := range cgo.DatabaseCount() {
		if !cgo.Detached.DB(db).Empty() {
			return true
		}
	}
	return false
}

func (m *module) followLoad(occasion cgo.Occasion) {
	switch l := &m.loading; occasion {
	case cgo.LoadStarted, cgo.ReplayStarted:
		if l.active = occasion == cgo.LoadStarted && !l.swapping; !l.swapping && !holdsKeys() {
			l.setAside = m.engine.Snapshot()
			m.restore(nil)
		}
	case cgo.FlushedAll:
		if l.active {
			l.setAside = nil
			m.restore(nil)
		}
	case cgo.LoadEnded, cgo.LoadFailed:
		if occasion == cgo.LoadFailed && l.setAside != nil && !holdsKeys() {
			m.restore(l.setAside)
		}
		l.active, l.setAside = false, nil
		m.loaded()
	case cgo.SwapLoadStarted:
		l.swapping = true
	case cgo.SwapLoadCompleted, cgo.SwapLoadAborted:
		if occasion == cgo.SwapLoadCompleted {
			m.restore(l.staged)
		}
		l.swapping, l.staged = false, nil
	}
}

func (m *module) LoadSnapshot(version int, nextChunk func() ([]byte, error)) error {
	read, err := snapshot.Read(version, nextChunk)
	switch {
	case err != nil:
	case m.loading.swapping:
		m.loading.staged = read
	default:
		m.restore(read)
	}
	return err
}

func (m *module) restore(from *snapshot.Snapshot) {
	m.engine.Restore(from)
	m.sweep.Restart()
	m.interceptor.VersionsChanged()
}

// loaded treats new data like an install, since it may bring any versions.
func (m *module) loaded() {
	m.engine.Catalog().PrepareNextEncoding()
	m.engine.Drafts.Loaded()
	m.openPlugins()
	// The filter follows no change of a sender during a load.
	m.interceptor.VersionsChanged()
	m.reviewClients(cgo.Detached, clients.List(cgo.Detached))
	m.lot.ReviewSoon()
	if cgo.Detached.Flags().Any(cgo.Primary) {
		m.windows.Usage.TookOver()
	}
	m.wake()
}
