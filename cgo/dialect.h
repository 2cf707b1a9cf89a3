/* The traits of the server that C needs. Package dialect says what each means. */
#ifndef KV_DIALECT_H
#define KV_DIALECT_H

#include "api.h"

typedef struct {
    int names_sender, opens_without_effects, skips_empty_aux, no_touch_breaks_lookups;
    int serves_modules_last, may_misread_idle_time, hides_foreign_slots, signal_counts_lookup, keeps_cross_slot_mark;
    int scripts_share_clients;
    /* All are 0 where there are no atomic slot moves. */
    int move_event, move_started_subevent, move_option;
} KvDialect;

#pragma GCC visibility push(hidden)
extern KvDialect kv_dialect;
#pragma GCC visibility pop

#endif
