/* The keys that clients have lately blocked on or watched.
 *
 * Such a command outlives its pass through the filter, so an update that lands
 * meanwhile must attend to its keys, and the server has no way to list them.
 * Memory is bounded: names are kept in two generations, and the older one is
 * dropped when the newer one is full. */
#pragma once

#include "list.h"

typedef struct {
    KvDict *newer, *older;
    size_t newer_bytes;
    long long newer_since;
    long long complete_since; /* No name that was seen after this Unix ms is lost. */
} KvRecent;

KV_SHARED KvRecent kv_blocked_on, kv_watched;

void kv_recent_init(KvRecent *recent);
void kv_recent_add(KvRecent *recent, KvBytes name);
/* Lists those under pending prefixes. */
KvList kv_recent_names(const KvRecent *recent);
int kv_recent_has(const KvRecent *recent, KvBytes name);
