/* A Bloom filter of the names of a database's stale keys.
 *
 * No key becomes stale between two installs, so a name that one whole scan has
 * not met needs no look-up. A key that is migrated stays in the filter until the
 * next scan. One is due when clearing names the slow way has cost as much as it will. */
#pragma once

#include "api.h"

/* The number of words is a power of two. */
typedef struct { uint64_t *words; size_t count; } KvBloom;

typedef struct {
    KvBloom known; /* It has no words until a scan has ended. */
    uint64_t spent; /* In the units of KV_TAG_COST, since the last scan. */
    KvBloom growing;
    KvCursor *cursor;
    size_t found, folded;
} KvSurvey;

enum { KV_TAG_COST = 1, KV_LOOKUP_COST = 4 };

static inline void kv_bloom_forget(KvSurvey *survey) {
    RM_Free(survey->known.words);
    RM_Free(survey->growing.words);
    if (survey->cursor) RM_ScanCursorDestroy(survey->cursor);
    *survey = (KvSurvey){0};
}

static inline uint64_t kv_mix(uint64_t a, uint64_t b) {
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Far quicker than a fingerprint. A collision costs only a look-up. */
static inline uint64_t kv_quick_hash(KvBytes name) {
    const uint64_t odd = 0x9e3779b97f4a7c15;
    uint64_t hash = odd + name.len, word = 0;
    size_t at = 0;
    for (; at + 8 <= name.len; at += 8) {
        memcpy(&word, name.ptr + at, 8);
        hash = kv_mix(hash ^ word, odd);
    }
    if (at) memcpy(&word, name.ptr + name.len - 8, 8);
    else for (; at < name.len; at++) word = word << 8 | (uint8_t)name.ptr[at];
    return kv_mix(kv_mix(hash ^ word, odd), odd);
}

/* A name's four bits share a word, so a probe is one cache miss at most. */
static inline uint64_t kv_bloom_bits(uint64_t hash) {
    return 1ull << (hash >> 58) | 1ull << (hash >> 52 & 63) | 1ull << (hash >> 46 & 63) | 1ull << (hash >> 40 & 63);
}

static inline int kv_survey_may_hold(const KvSurvey *survey, KvBytes name) {
    if (!survey->known.words) return 1;
    uint64_t hash = kv_quick_hash(name), bits = kv_bloom_bits(hash);
    return (survey->known.words[hash & (survey->known.count - 1)] & bits) == bits;
}
