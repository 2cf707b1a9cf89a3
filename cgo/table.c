#include "table.h"

enum { MIN_SLOTS = 8, MAX_TAIL = 32, MAX_LOAD_PERCENT = 92 };

static uint64_t capacity(const KvShard *shard) {
    return (uint64_t)shard->homes * MAX_LOAD_PERCENT / 100;
}

/* The tail takes entries that are pushed past the last home. */
static KvShard allocate(uint64_t slots) {
    KvShard shard = {.entries = RM_Alloc((slots < MIN_SLOTS ? MIN_SLOTS : slots) * sizeof(KvEntry))};
    shard.slots = RM_MallocUsableSize(shard.entries) / sizeof(KvEntry);
    shard.homes = shard.slots - (shard.slots / 4 < MAX_TAIL ? shard.slots / 4 : MAX_TAIL);
    /* The compiler may not assume that the block ends at the size asked for. */
    shard.entries = RM_Realloc(shard.entries, shard.slots * sizeof(KvEntry));
    memset(shard.entries, 0, shard.slots * sizeof(KvEntry));
    return shard;
}

/* Returns 0 if the entries overflow the tail. */
static int spread(KvShard *shard, const KvEntry *from, uint32_t length) {
    uint32_t next = 0;
    for (uint32_t i = 0; i < length; i++) {
        if (!from[i].value) continue;
        uint32_t home = kv_home(shard, from[i].high);
        if (home > next) next = home;
        if (next + 1 >= shard->slots) return 0;
        shard->entries[next++] = from[i];
        shard->count++;
    }
    return 1;
}

static uint64_t grown(uint64_t slots) { return slots + slots / 10 + 1; }

static void release(KvTable *table, KvShard *shard) {
    table->bytes -= (uint64_t)shard->slots * sizeof(KvEntry);
    RM_Free(shard->entries);
    *shard = (KvShard){0};
}

static void rebuild(KvTable *table, KvShard *shard, const KvEntry *from, uint32_t length, uint64_t slots) {
    KvShard fresh = allocate(slots);
    while (!spread(&fresh, from, length)) {
        RM_Free(fresh.entries);
        fresh = allocate(grown(fresh.slots));
    }
    release(table, shard);
    *shard = fresh;
    table->bytes += (uint64_t)fresh.slots * sizeof(KvEntry);
}

static void resize(KvTable *table, KvShard *shard, uint64_t slots) {
    rebuild(table, shard, shard->entries, shard->slots, slots);
}

static KvShard *shard_for_writing(KvTable *table, uint16_t index) {
    if (!table->shards) {
        table->shards = RM_Calloc(KV_SHARDS, sizeof(KvShard));
        table->bytes = KV_SHARDS * sizeof(KvShard);
    }
    return &table->shards[index];
}

/* Returns 0 if there is no room. */
static int put(KvTable *table, KvShard *shard, KvFingerprint key, uint16_t value) {
    if (!shard->entries) return 0;
    KvEntry *at = kv_shard_seek(shard, key);
    if (!kv_entry_holds(at, key)) {
        KvEntry *gap = at;
        while (gap->value) gap++;
        if (shard->count >= capacity(shard) || gap == shard->entries + shard->slots - 1) return 0;
        memmove(at + 1, at, (size_t)(gap - at) * sizeof *at);
        shard->count++;
        table->count++;
    }
    *at = (KvEntry){key.high, key.low, value};
    return 1;
}

void kv_table_set(KvTable *table, KvFingerprint key, uint16_t value) {
    KvShard *shard = shard_for_writing(table, key.shard);
    while (!put(table, shard, key, value)) resize(table, shard, grown(shard->slots));
}

uint16_t kv_table_remove(KvTable *table, KvFingerprint key) {
    uint16_t value = kv_table_get(table, key);
    if (!value) return 0;

    KvShard *shard = &table->shards[key.shard];
    KvEntry *at = kv_shard_seek(shard, key);
    for (; at[1].value && shard->entries + kv_home(shard, at[1].high) <= at; at++) at[0] = at[1];
    at->value = 0;
    shard->count--;

    if (--table->count == 0) kv_table_clear(table);
    else if (shard->count == 0) release(table, shard);
    else if (shard->count < shard->slots / 4 && shard->slots > 4 * MIN_SLOTS) resize(table, shard, shard->slots / 2);
    return value;
}

void kv_table_load(KvTable *table, uint16_t shard, const KvEntry *entries, uint32_t count) {
    rebuild(table, shard_for_writing(table, shard), entries, count, grown(count) + count / 32);
    table->count += count;
}

void kv_table_clear(KvTable *table) {
    if (!table->shards) return;
    for (int i = 0; i < KV_SHARDS; i++) RM_Free(table->shards[i].entries);
    RM_Free(table->shards);
    *table = (KvTable){0};
}
