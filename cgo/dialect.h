/* The traits of the server that C needs. Package dialect says what each means. */
#pragma once

#include "api.h"

typedef struct {
    int names_sender, opens_without_effects, skips_empty_aux;
    int serves_modules_last, may_misread_idle_time, hides_foreign_slots, signal_counts_lookup, keeps_cross_slot_mark;
    int scripts_share_clients, misnames_event_database, serves_late_keys_unsafely;
    /* All are 0 where there are no atomic slot moves. */
    int move_event, move_started_subevent, move_option;
} KvDialect;

KV_SHARED KvDialect kv_dialect;
