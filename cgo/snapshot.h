/* Saves KVolve's state as an aux field of the RDB file. A forked child runs
 * this, so it is C, and reads only memory that Go leaves alone. The format is drawn beside its
 * reader, in module/snapshot. */
#pragma once

#include "api.h"

int kv_snapshot_register(KvCtx *ctx);
/* The encoded catalog must stay in place until the next call. A null one keeps the aux field out of the file. */
void kv_snapshot_set_catalog(KvBytes catalog);
/* Copies a chunk, in place of any other on that subject. An empty one is left out. */
void kv_snapshot_set_note(KvBytes subject, KvBytes chunk);
/* Resizes the saved counters, zeroing new ones. They are valid until the next call. */
uint64_t *kv_snapshot_counters(size_t count);
/* Counts a key that has gone through one rule. */
void kv_snapshot_count(int rule);
