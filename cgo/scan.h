/* Walking over a database's keys. */
#pragma once

#include "list.h"

typedef struct { KvList names, bystanders; size_t visited; int done; } KvScanPage;

/* Visits up to `buckets` buckets, and lists the stale keys, or all of them. */
KvScanPage kv_scan(KvCtx *ctx, int db, KvCursor *cursor, int buckets, int only_stale);
