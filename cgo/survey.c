#include "survey.h"

#include "dialect.h"
#include "host.h"
#include "prefixes.h"
#include "tags.h"

enum { NAMES_PER_WORD = 8, BUCKETS_PER_STEP = 32, WORDS_PER_STEP = 4096, LEAST_KEYS = 1000 };

static void visit(KvCtx *ctx, KvString *string, KvKey *key, void *data) {
    (void)ctx, (void)key;
    KvDatabase *db = data;
    KvBytes name = kv_bytes(string);
    uint16_t changed_at = kv_match(name).changed_at;
    if (changed_at <= db->floor || kv_tag_at(db, kv_fingerprint(kv_tags.seed, name)) >= changed_at) return;
    uint64_t hash = kv_quick_hash(name);
    db->survey.growing.words[hash & (db->survey.growing.count - 1)] |= kv_bloom_bits(hash);
    db->survey.found++;
}

static void begin(KvSurvey *survey, size_t keys) {
    size_t count = 1;
    while (count * NAMES_PER_WORD < keys) count *= 2;
    survey->growing = (KvBloom){RM_Calloc(count, sizeof(uint64_t)), count};
    survey->cursor = RM_ScanCursorCreate();
    survey->found = 0;
}

static void scan(KvDatabase *db) {
    for (int i = 0; i < BUCKETS_PER_STEP; i++) {
        if (RM_Scan(kv_host.ctx, db->survey.cursor, visit, db)) continue;
        RM_ScanCursorDestroy(db->survey.cursor);
        db->survey.cursor = NULL;
        return;
    }
}

/* The filter was sized for all keys. Laying one half over the other fits it to the stale ones. */
static void fold(KvSurvey *survey) {
    KvBloom *bloom = &survey->growing;
    size_t half = bloom->count / 2;
    if (half && half * NAMES_PER_WORD >= survey->found) {
        for (int i = 0; i < WORDS_PER_STEP && survey->folded < half; i++, survey->folded++) bloom->words[survey->folded] |= bloom->words[half + survey->folded];
        if (survey->folded == half) bloom->count = half, survey->folded = 0;
        return;
    }
    RM_Free(survey->known.words);
    *survey = (KvSurvey){.known = {RM_Realloc(bloom->words, bloom->count * sizeof(uint64_t)), bloom->count}};
}

int kv_survey_step(void) {
    for (int i = 0; i < kv_tags.dirty_count && kv_settings.fast_paths && !kv_dialect.hides_foreign_slots; i++) {
        KvDatabase *db = &kv_tags.databases[kv_tags.dirty[i]];
        RM_SelectDb(kv_host.ctx, kv_tags.dirty[i]);
        if (db->survey.cursor) scan(db);
        else if (db->survey.growing.words) fold(&db->survey);
        else if (db->survey.spent / KV_LOOKUP_COST >= LEAST_KEYS + RM_DbSize(kv_host.ctx)) begin(&db->survey, RM_DbSize(kv_host.ctx));
        else continue;
        return 1;
    }
    return 0;
}
