/* Keyspace events, by which the tags follow their keys and waiting clients are found.
 * A subscription slows every write and cannot be undone, so each is made when first needed. */
#pragma once

#include "list.h"

/* The keys that the timer has changed, where the server serves late keys unsafely. */
typedef struct {
    KvList names;   /* Only while a command of ours is blocked on keys. */
    int filled;     /* One of them may wake a command that the server has blocked. */
    int blocked_on; /* That one's name is in kv_blocked_on. */
} KvLateKeys;

KV_SHARED int kv_blocked_on_keys;

/* Must follow each change to the databases that are dirty. */
void kv_events_follow_tags(void);
/* Has a change of a key signalled under its old name too, and wake those that wait for it, from now on. */
void kv_events_echo(void);
void kv_events_follow_changes(void);
void kv_signal_ready(KvCtx *ctx, KvString *name);
KvLateKeys kv_take_late_keys(void);
