/* Walking over a database's keys. */
#ifndef KV_SCAN_H
#define KV_SCAN_H

#include "list.h"

typedef struct { KvList names, bystanders; size_t visited; int done; } KvScanPage;

#pragma GCC visibility push(hidden)
/* Visits up to `buckets` buckets, and lists the stale keys, or all of them. */
KvScanPage kv_scan(KvCtx *ctx, int db, KvCursor *cursor, int buckets, int only_stale);
int kv_is_empty(int db);
/* About the context's database, on a primary. */
int kv_scan_misses_keys(KvCtx *ctx);
#pragma GCC visibility pop

#endif
