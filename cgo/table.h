/* A map from a key's fingerprint to a non-zero 16-bit value.
 *
 * It must be small, and must never stall the server. So it is cut into
 * KV_SHARDS arrays that grow one at a time, by the allocator's smallest step.
 * Each array is sorted and has gaps: an entry sits at or after its home slot,
 * which is proportional to its fingerprint. A miss therefore stops at the first
 * larger entry, and the arrays stay quick at 92% full.
 *
 * A zeroed KvTable is empty, and an emptied one holds no memory. */
#pragma once

#include "fingerprint.h"

typedef struct __attribute__((packed)) { uint64_t high; uint16_t low, value; } KvEntry;
typedef struct { KvEntry *entries; uint32_t count, homes, slots; } KvShard;
typedef struct { KvShard *shards; uint64_t count, bytes; } KvTable;

void kv_table_set(KvTable *table, KvFingerprint key, uint16_t value);
/* Returns the value that was removed, or 0. */
uint16_t kv_table_remove(KvTable *table, KvFingerprint key);
/* Fills an empty shard from entries in ascending order. */
void kv_table_load(KvTable *table, uint16_t shard, const KvEntry *entries, uint32_t count);
void kv_table_clear(KvTable *table);

static inline uint32_t kv_home(const KvShard *shard, uint64_t high) {
    return (uint32_t)((high >> 32) * shard->homes >> 32);
}

/* Returns the slot where the key is, or belongs. The last slot is always empty. */
static inline KvEntry *kv_shard_seek(const KvShard *shard, KvFingerprint key) {
    KvEntry *e = shard->entries + kv_home(shard, key.high);
    while (e->value && (e->high < key.high || (e->high == key.high && e->low < key.low))) e++;
    return e;
}

/* Unless it is inlined, GCC drops the call as having no effect. */
static inline __attribute__((always_inline)) void kv_table_prefetch(const KvTable *table, KvFingerprint key) {
    if (!table->shards) return;
    const KvShard *shard = &table->shards[key.shard];
    const char *home = (const char *)(shard->entries + kv_home(shard, key.high));
    __builtin_prefetch(home);
    __builtin_prefetch(home + 64);
}

static inline int kv_entry_holds(const KvEntry *e, KvFingerprint key) {
    return e->value && e->high == key.high && e->low == key.low;
}

static inline uint16_t kv_table_get(const KvTable *table, KvFingerprint key) {
    if (!table->shards || !table->shards[key.shard].entries) return 0;
    const KvEntry *e = kv_shard_seek(&table->shards[key.shard], key);
    return kv_entry_holds(e, key) ? e->value : 0;
}
