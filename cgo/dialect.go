package cgo

/*
#include "dialect.h"
*/
import "C"

import "kvolve/cgo/dialect"

// Server is the dialect of the server that has loaded us.
var Server dialect.Dialect

func readDialect() {
	Server = dialect.Of(func(field string) string { return infoField("server", field) })
	C.kv_dialect = C.KvDialect{
		names_sender: flag(Server.NamesSender), opens_without_effects: flag(Server.OpensWithoutEffects),
		skips_empty_aux:       flag(Server.SkipsEmptyAux),
		serves_modules_last:   flag(Server.ServesModulesLast),
		may_misread_idle_time: flag(Server.MayMisreadIdleTime), hides_foreign_slots: flag(hidesForeignSlots()),
		signal_counts_lookup: flag(Server.SignalCountsLookup), keeps_cross_slot_mark: flag(Server.KeepsCrossSlotMark && InCluster()),
		scripts_share_clients: flag(Server.ScriptsShareClients), misnames_event_database: flag(Server.MisnamesEventDatabase),
		serves_late_keys_unsafely: flag(Server.ServesLateKeysUnsafely),
	}
	if moves := Server.AtomicMoves; moves != nil {
		C.kv_dialect.move_event, C.kv_dialect.move_started_subevent = C.int(moves.Event), C.int(moves.StartedSubevent)
		C.kv_dialect.move_option = C.int(moves.ModuleOption)
	}
}

func hidesForeignSlots() bool { return Server.HidesForeignSlots && InCluster() }
