#include "stale.h"

#include "calls.h"
#include "census.h"
#include "host.h"
#include "keys.h"
#include "prefixes.h"
#include "tags.h"

enum { CACHED_BYTES = 512 << 10 };

static int may_exist(int db, KvString *name) {
    if (kv_host.lookups_unsafe) return 1;
    /* Inside a script, a cluster node looks keys up in the slot of the previous call. */
    if (kv_host.cluster && (RM_GetContextFlags(NULL) & KV_CTX_SCRIPT)) return 1;
    kv_host.saw_expiry = 0;
    kv_tags.databases[db].survey.spent += KV_LOOKUP_COST;
    RM_SelectDb(kv_host.ctx, db);
    int exists = kv_key_exists(kv_host.ctx, name);
    /* The command may create it, and a module may have removed other keys unannounced. */
    if (!exists) kv_census_count(db, 0);
    /* Redis 7.0 may just have queued the DEL of an expired key, which must be
     * propagated before the filter returns. Any command does that. */
    if (kv_host.saw_expiry) RM_FreeCallReply(kv_call_vector(kv_host.ctx, KV_PROBE_COMMAND, "!Ev", NULL, 0).reply);
    return exists;
}

static int may_be_stored_as(int db, KvBytes name, const KvAlias *alias, int look_up) {
    char buffer[512];
    KvBytes old = {buffer, alias->old_len + name.len - alias->new_len};
    if (alias->reshaped || old.len > sizeof buffer) return 1;
    memcpy(buffer, alias->old, alias->old_len);
    memcpy(buffer + alias->old_len, name.ptr + alias->new_len, name.len - alias->new_len);
    if (!kv_survey_may_hold(&kv_tags.databases[db].survey, old)) return 0;
    if (!look_up) return 1;
    KvString *string = kv_string(old);
    int exists = may_exist(db, string);
    RM_FreeString(NULL, string);
    return exists && kv_tag_of(db, old) < alias->epoch;
}

/* The name's own tag says nothing here: its key may have expired while the server was down. */
static int may_have_older_name(int db, KvBytes name, KvMatch match, int look_up) {
    for (KvNode *node = match.aliased; node; node = kv_descend(node, name))
        for (const KvAlias *alias = node->aliases; alias; alias = alias->next)
            if (alias->epoch > kv_tags.databases[db].floor && may_be_stored_as(db, name, alias, look_up)) return 1;
    return 0;
}

static __attribute__((noinline)) int looks_stale(int db, KvString *string, KvMatch match, int may_be_own) {
    KvBytes name = kv_bytes(string);
    KvDatabase *database = &kv_tags.databases[db];
    KvFingerprint key = kv_fingerprint(kv_tags.seed, name);
    database->survey.spent += KV_TAG_COST;
    /* A large table is not in the cache. Looking the key up meanwhile fetches what the command will need. */
    int overlap = kv_tags.dirty_count == 1 && database->tags.bytes > CACHED_BYTES;
    if (overlap) kv_table_prefetch(&database->tags, key);
    int exists = overlap && may_exist(db, string);
    uint16_t tag = kv_tag_at(database, key);
    if (tag >= match.latest) return 0;
    if (may_be_own && tag < match.changed_at && (overlap ? exists : may_exist(db, string))) return 1;
    return may_have_older_name(db, name, match, 1);
}

/* The filter is not told the client's database, so it asks in every dirty one. */
int kv_may_be_stale(KvString *string) {
    KvBytes name = kv_bytes(string);
    KvMatch match = kv_match(name);
    if (!kv_settings.fast_paths) return match.latest && kv_tags.dirty_count;
    for (int i = 0; match.latest && i < kv_tags.dirty_count; i++) {
        int db = kv_tags.dirty[i];
        const KvSurvey *survey = &kv_tags.databases[db].survey;
        int may_be_own = match.changed_at && kv_survey_may_hold(survey, name);
        int doubtful = may_be_own || !survey->known.words || may_have_older_name(db, name, match, 0);
        if (doubtful && looks_stale(db, string, match, may_be_own)) return 1;
    }
    return 0;
}
