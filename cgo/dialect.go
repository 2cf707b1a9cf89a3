package cgo

/*
#include "dialect.h"
*/
import "C"

import "kvolve/cgo/dialect"

// Server is the dialect of the server that has loaded us.
var Server dialect.Dialect

func readDialect(ctx *C.KvCtx) {
	var memory arena
	defer memory.free()
	info := C.RM_GetServerInfo(ctx, memory.text("server"))
	defer C.RM_FreeServerInfo(ctx, info)
	Server = dialect.Of(func(field string) string { return C.GoString(C.RM_ServerInfoGetFieldC(info, memory.text(field))) })
	C.kv_dialect = C.KvDialect{
		names_sender: flag(Server.NamesSender), opens_without_effects: flag(Server.OpensWithoutEffects),
		skips_empty_aux: flag(Server.SkipsEmptyAux), no_touch_breaks_lookups: flag(Server.NoTouchBreaksLookups),
		serves_modules_last:   flag(Server.ServesModulesLast),
		may_misread_idle_time: flag(Server.MayMisreadIdleTime), hides_foreign_slots: flag(Server.HidesForeignSlots && InCluster()),
		signal_counts_lookup: flag(Server.SignalCountsLookup), keeps_cross_slot_mark: flag(Server.KeepsCrossSlotMark && InCluster()),
		scripts_share_clients: flag(Server.ScriptsShareClients),
	}
	if moves := Server.AtomicMoves; moves != nil {
		C.kv_dialect.move_event, C.kv_dialect.move_started_subevent = C.int(moves.Event), C.int(moves.StartedSubevent)
		C.kv_dialect.move_option = C.int(moves.ModuleOption)
	}
}
