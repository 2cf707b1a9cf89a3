/* Which epoch each key is at.
 *
 * A key without a tag is at its database's floor. A database whose floor is
 * the current epoch is clean and holds no tags. All of this is in C because a
 * forked child saves it, and no Go may run there. */
#pragma once

#include "bloom.h"
#include "table.h"

enum { KV_FAILURE_CLASSES = 1 << 16 };

typedef struct {
    KvTable tags;
    KvTable failures; /* Of this process only: neither saved nor replicated. */
    KvSurvey survey;  /* The same. */
    uint16_t floor;
    long long known_keys; /* See census.h. */
} KvDatabase;

typedef struct {
    uint16_t epoch;
    int dirty_count, database_count;
    int *dirty; /* The databases that may hold stale keys. */
    KvDatabase *databases;
    uint64_t seed[2];
} KvTags;

KV_SHARED KvTags kv_tags;

void kv_tags_init(KvCtx *ctx);
void kv_tags_reset(uint16_t epoch);
void kv_tags_set_floor(int db, uint16_t floor);
/* Each database that is not marked as empty becomes dirty. */
void kv_tags_set_epoch(uint16_t epoch, const int *empty);
/* Must be called when keys may have become stale. */
void kv_tags_forget_surveys(void);
void kv_tags_swap(int first, int second);

uint16_t kv_tag_of(int db, KvBytes name);
/* Both also drop the key's failure mark. */
void kv_tag_current(int db, KvBytes name);
void kv_tag_forget(int db, KvBytes name);

uint16_t kv_failure_of(int db, KvBytes name);
void kv_failure_mark(int db, KvBytes name, uint16_t class);
uint64_t kv_failure_count(uint16_t class);
void kv_failures_clear(void);

static inline uint16_t kv_tag_at(const KvDatabase *db, KvFingerprint key) {
    uint16_t tag = kv_table_get(&db->tags, key);
    return tag ? tag : db->floor;
}
