#include "tags.h"

#include "prefixes.h"

KvTags kv_tags;

/* Its pages are touched only once a key fails. */
static uint64_t failure_counts[KV_FAILURE_CLASSES];

void kv_tags_init(KvCtx *ctx) {
    int count = 0;
    while (RM_SelectDb(ctx, count) == KV_OK) count++;
    kv_tags.database_count = count;
    kv_tags.databases = RM_Calloc((size_t)count, sizeof(KvDatabase));
    kv_tags.dirty = RM_Calloc((size_t)count, sizeof(int));
    RM_GetRandomBytes((unsigned char *)kv_tags.seed, sizeof kv_tags.seed);
}

static void list_dirty(void) {
    kv_tags.dirty_count = 0;
    for (int db = 0; db < kv_tags.database_count; db++)
        if (kv_tags.databases[db].floor < kv_tags.epoch) kv_tags.dirty[kv_tags.dirty_count++] = db;
}

static void clear_failures(KvTable *failures) {
    for (int i = 0; failures->shards && i < KV_SHARDS; i++) {
        const KvShard *shard = &failures->shards[i];
        for (uint32_t slot = 0; slot < shard->slots; slot++)
            if (shard->entries[slot].value) failure_counts[shard->entries[slot].value]--;
    }
    kv_table_clear(failures);
}

static void restart(KvDatabase *db, uint16_t floor) {
    kv_table_clear(&db->tags);
    clear_failures(&db->failures);
    kv_bloom_forget(&db->survey);
    db->floor = floor;
}

void kv_tags_reset(uint16_t epoch) {
    for (int db = 0; db < kv_tags.database_count; db++) restart(&kv_tags.databases[db], epoch);
    kv_tags.epoch = epoch;
    list_dirty();
}

void kv_tags_set_floor(int db, uint16_t floor) {
    restart(&kv_tags.databases[db], floor);
    list_dirty();
}

void kv_tags_forget_surveys(void) {
    for (int db = 0; db < kv_tags.database_count; db++) kv_bloom_forget(&kv_tags.databases[db].survey);
}

void kv_tags_set_epoch(uint16_t epoch, const int *empty) {
    kv_tags_forget_surveys();
    for (int db = 0; db < kv_tags.database_count; db++)
        if (empty[db]) restart(&kv_tags.databases[db], epoch);
    kv_tags.epoch = epoch;
    list_dirty();
}

void kv_tags_swap(int first, int second) {
    KvDatabase kept = kv_tags.databases[first];
    kv_tags.databases[first] = kv_tags.databases[second];
    kv_tags.databases[second] = kept;
    list_dirty();
}

uint16_t kv_tag_of(int db, KvBytes name) {
    return kv_tag_at(&kv_tags.databases[db], kv_fingerprint(kv_tags.seed, name));
}

static void unmark_failure(KvDatabase *db, KvFingerprint key) {
    uint16_t class = kv_table_remove(&db->failures, key);
    if (class) failure_counts[class]--;
}

void kv_tag_current(int id, KvBytes name) {
    KvDatabase *db = &kv_tags.databases[id];
    /* No pending update can mistake a name that none of them matches. */
    if (db->floor == kv_tags.epoch || !kv_match(name).latest) return;
    KvFingerprint key = kv_fingerprint(kv_tags.seed, name);
    kv_table_set(&db->tags, key, kv_tags.epoch);
    unmark_failure(db, key);
}

void kv_tag_forget(int id, KvBytes name) {
    KvDatabase *db = &kv_tags.databases[id];
    if (!db->tags.count && !db->failures.count) return;
    KvFingerprint key = kv_fingerprint(kv_tags.seed, name);
    kv_table_remove(&db->tags, key);
    unmark_failure(db, key);
}

uint16_t kv_failure_of(int db, KvBytes name) {
    const KvTable *failures = &kv_tags.databases[db].failures;
    return failures->count ? kv_table_get(failures, kv_fingerprint(kv_tags.seed, name)) : 0;
}

void kv_failure_mark(int id, KvBytes name, uint16_t class) {
    KvDatabase *db = &kv_tags.databases[id];
    KvFingerprint key = kv_fingerprint(kv_tags.seed, name);
    uint16_t previous = kv_table_get(&db->failures, key);
    if (previous) failure_counts[previous]--;
    kv_table_set(&db->failures, key, class);
    failure_counts[class]++;
}

uint64_t kv_failure_count(uint16_t class) { return failure_counts[class]; }

void kv_failures_clear(void) {
    for (int db = 0; db < kv_tags.database_count; db++) clear_failures(&kv_tags.databases[db].failures);
}
