package cgo

/*
#include <stdlib.h>
#include "host.h"
#include "module.h"
#include "pages.h"
*/
import "C"

import (
	"fmt"
	"strconv"
	"time"
)

// Settings are the current values of the kvolve.* settings.
type Settings struct {
	EnablePlugins    bool
	SweepPercent     int
	TransformTimeout time.Duration
	MaxValueBytes    int64
	LargeValueBytes  int64
}

// CurrentSettings returns the settings as they are now.
func CurrentSettings() Settings {
	s := &C.kv_settings
	return Settings{
		EnablePlugins:    s.enable_plugins != 0,
		SweepPercent:     int(s.sweep_percent),
		TransformTimeout: time.Duration(s.transform_timeout_ms) * time.Millisecond,
		MaxValueBytes:    int64(s.max_value_bytes),
		LargeValueBytes:  int64(s.large_value_bytes),
	}
}

// Flags describe the server, and the client if the context has one.
type Flags uint32

// The flags that KVolve reads.
const (
	InScript        Flags = C.KV_CTX_SCRIPT
	InTransaction   Flags = C.KV_CTX_MULTI
	Primary         Flags = C.KV_CTX_PRIMARY
	ReadOnlyReplica Flags = C.KV_CTX_READONLY
	KeepsAOF        Flags = C.KV_CTX_AOF
	Evicts          Flags = C.KV_CTX_EVICT
	FromPrimary     Flags = C.KV_CTX_REPLICATED
	Loading         Flags = C.KV_CTX_LOADING
	CutOff          Flags = C.KV_CTX_CUT_OFF
	CannotBlock     Flags = C.KV_CTX_DENY_BLOCKING
)

// Any reports whether any of the given flags is set.
func (f Flags) Any(of Flags) bool { return f&of != 0 }

// Resuming reports whether the server is inside Blocked.Resume, where it has no current connection.
func Resuming() bool { return C.kv_host.resuming != 0 }

// InCluster reports whether the server is a Redis Cluster node.
func InCluster() bool { return C.kv_host.cluster != 0 }

// WasWritableReplica reports whether clients could ever write to this server while it was a replica.
func WasWritableReplica() bool { return C.kv_host.was_writable_replica != 0 }

// SendMessage goes to KVolve on another node, over the cluster bus. It may be lost.
func SendMessage(node string, payload []byte) {
	var memory arena
	defer memory.free()
	if node != "" {
		C.kv_send_message(memory.text(node), lendBytes(payload))
	}
}

// Getenv reads the server's environment. Go's own copy is empty, because it
// comes from memory that the server has overwritten with its process title.
func Getenv(name string) string {
	var memory arena
	defer memory.free()
	return C.GoString(C.getenv(memory.text(name)))
}

// WritesPaused reports whether propagating anything would crash the server.
func WritesPaused() bool { return C.RM_AvoidReplicaTraffic() != 0 }

// MemoryRatio is used memory over maxmemory, or 0 without a limit.
func MemoryRatio() float64 { return float64(C.RM_GetUsedMemoryRatio()) }

// MaxMemory is the setting maxmemory.
func MaxMemory() float64 { return infoNumber("memory", "maxmemory") }

// BlockedClients counts those that are blocked for any reason.
func BlockedClients() int { return int(infoNumber("clients", "blocked_clients")) }

func infoNumber(section, field string) float64 {
	// The server has just printed it.
	number, _ := strconv.ParseFloat(infoField(section, field), 64)
	return number
}

func infoField(section, field string) string {
	var memory arena
	defer memory.free()
	info := C.RM_GetServerInfo(Detached.ptr, memory.text(section))
	defer C.RM_FreeServerInfo(Detached.ptr, info)
	return C.GoString(C.RM_ServerInfoGetFieldC(info, memory.text(field)))
}

// ReleaseIdlePages takes the code of the module and the plugins, which Go cannot
// unload, out of resident memory. A page that is needed again comes back from
// its file. The server's lock is not needed.
func ReleaseIdlePages() { C.kv_release_idle_pages() }

// StartTimer has TimerFired occur once, after whole milliseconds.
func StartTimer(after time.Duration) { C.kv_start_timer(C.longlong(after.Milliseconds())) }

// Nudge has Nudged occur soon. Any goroutine may call it.
func Nudge() { C.kv_nudge() }

var (
	warningLevel = C.CString("warning")
	noticeLevel  = C.CString("notice")
)

// Warnf writes a warning to the server's log.
func Warnf(format string, args ...any) { C.kv_log(warningLevel, lend(fmt.Sprintf(format, args...))) }

// Noticef writes a notice to the server's log.
func Noticef(format string, args ...any) { C.kv_log(noticeLevel, lend(fmt.Sprintf(format, args...))) }
