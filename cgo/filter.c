/* The per-command path. It decides, without entering Go, that a command meets
 * no stale key, and hands every other command to Go. It may err only towards
 * Go.
 *
 * It runs before the server has checked anything about the command, its arity
 * and the client's authentication included. */
#define _GNU_SOURCE
#include "filter.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "_cgo_export.h"
#include "calls.h"
#include "census.h"
#include "commandtable.h"
#include "dialect.h"
#include "host.h"
#include "keys.h"
#include "prefixes.h"
#include "recent.h"
#include "renames.h"
#include "tags.h"
#include "windows.h"

/* The shortest SCAN cursor and SELECT index that can be one of ours. */
enum { MARKED_CURSOR_DIGITS = 16, HANDSHAKE_DIGITS = 16 };
enum { CACHED_BYTES = 512 << 10 };

static struct { int transactions, slot_moves, logins; } attention;

/* Some client has been in CLIENT NO-TOUCH mode, on a server that it matters to. */
static int lookups_unsafe;

void kv_filter_attend_transactions(int wanted) { attention.transactions = wanted; }

void kv_filter_attend_slot_moves(int wanted) { attention.slot_moves = wanted; }

void kv_filter_attend_logins(int wanted) { attention.logins = wanted; }

void kv_filter_avoid_lookups(void) { lookups_unsafe = kv_dialect.no_touch_breaks_lookups; }

uint64_t kv_filter_client(KvFilterCtx *filter) {
    return kv_dialect.names_sender ? RM_CommandFilterGetClientId(filter) : 0;
}

uint64_t kv_filter_sender(KvFilterCtx *filter) { return kv_true_client(kv_filter_client(filter)); }

static int is_from_connection(KvFilterCtx *filter) { return RM_GetClientInfoById(NULL, kv_filter_client(filter)) == KV_OK; }

static KvBytes argument(KvFilterCtx *filter, int position) {
    return kv_bytes(RM_CommandFilterArgGet(filter, position));
}

void kv_filter_rewrite(KvFilterCtx *filter, const int *sources, KvBytes packed, int count) {
    int argc = RM_CommandFilterArgsCount(filter);
    KvString **argv = kv_unpack(packed, count);
    for (int i = 0; i < count; i++) {
        if (sources[i] < 0) continue;
        RM_FreeString(NULL, argv[i]);
        RM_RetainString(NULL, argv[i] = RM_CommandFilterArgGet(filter, sources[i]));
    }
    /* Appending comes first: see Filter.Rewrite. */
    for (int i = argc; i < count; i++) RM_CommandFilterArgInsert(filter, i, argv[i]);
    for (int i = 0; i < argc; i++) RM_CommandFilterArgReplace(filter, i, argv[i]);
    RM_Free(argv);
}

/* For the server, a keyword ends at its first NUL. */
static int is_word(KvBytes text, const char *word) { return !strcasecmp(text.ptr, word); }

static int is_declaration(KvBytes text) { return text.len >= 7 && !memcmp(text.ptr, "kvolve:", 7); }

static int is_guarded_setting(KvBytes text) { return is_word(text, "aof-use-rdb-preamble") || is_word(text, "crash-log-enabled"); }

static int is_sort_pattern(KvBytes text) { return is_word(text, "by") || is_word(text, "get"); }

/* SETSLOT, DELSLOTS, SYNCSLOTS, MIGRATION and their like, but not the SLOTS that clients ask for. */
static int changes_slots(KvBytes text) { return !strncasecmp(text.ptr, "migrat", 6) || (text.len > 1 && strcasestr(text.ptr + 1, "slot")); }

static int any_argument(KvFilterCtx *filter, int argc, int (*test)(KvBytes)) {
    for (int i = 1; i < argc; i++)
        if (test(argument(filter, i))) return 1;
    return 0;
}

int kv_has_sort_pattern(KvFilterCtx *filter, int argc) { return any_argument(filter, argc, is_sort_pattern); }

static int may_exist(int db, KvString *name) {
    if (lookups_unsafe) return 1;
    /* Inside a script, a cluster node looks keys up in the slot of the previous call. */
    if (kv_host.cluster && (RM_GetContextFlags(NULL) & KV_CTX_SCRIPT)) return 1;
    kv_tags.saw_expiry = 0;
    kv_tags.databases[db].survey.spent += KV_LOOKUP_COST;
    RM_SelectDb(kv_host.ctx, db);
    int exists = kv_key_exists(kv_host.ctx, name);
    /* The command may create it, and a module may have removed other keys unannounced. */
    if (!exists) kv_census_removed(kv_host.ctx);
    /* Redis 7.0 may just have queued the DEL of an expired key, which must be
     * propagated before the filter returns. Any command does that. */
    if (kv_tags.saw_expiry) RM_FreeCallReply(kv_call_vector(kv_host.ctx, KV_PROBE_COMMAND, "!Ev", NULL, 0).reply);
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
static int may_be_stale(KvString *string) {
    KvBytes name = kv_bytes(string);
    KvMatch match = kv_match(name);
    if (!kv_settings.fast_paths) return match.latest != 0;
    for (int i = 0; match.latest && i < kv_tags.dirty_count; i++) {
        int db = kv_tags.dirty[i];
        const KvSurvey *survey = &kv_tags.databases[db].survey;
        int may_be_own = match.changed_at && kv_survey_may_hold(survey, name);
        int doubtful = may_be_own || !survey->known.words || may_have_older_name(db, name, match, 0);
        if (doubtful && looks_stale(db, string, match, may_be_own)) return 1;
    }
    return 0;
}

int kv_may_be_stale(KvString *name) { return kv_tags.dirty_count && may_be_stale(name); }

int kv_name_may_be_stale(KvBytes name) {
    KvString *string = kv_string(name);
    int stale = kv_may_be_stale(string);
    RM_FreeString(NULL, string);
    return stale;
}

static int script_declares_stale_key(KvFilterCtx *filter, int argc) {
    enum { FIRST_KEY = 3 };
    long count = argc > FIRST_KEY ? strtol(argument(filter, FIRST_KEY - 1).ptr, NULL, 10) : 0;
    for (int i = FIRST_KEY; i < argc && i - FIRST_KEY < count; i++)
        if (may_be_stale(RM_CommandFilterArgGet(filter, i))) return 1;
    return 0;
}

static int may_meet_stale_key(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    if (command && command->runs_script) return script_declares_stale_key(filter, argc);
    command = kv_key_layout(command);
    if (!command->first) return 0;
    for (int i = command->first, last = kv_last_key(command, argc); i <= last; i += command->step)
        if (may_be_stale(RM_CommandFilterArgGet(filter, i))) return 1;
    return 0;
}

static int needs_migration_in_go(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    if (!may_meet_stale_key(filter, command, argc)) return 0;
    return !kv_renames_for_command(filter, command, argc) || may_meet_stale_key(filter, command, argc);
}

static void remember_movable_keys(KvRecent *recent, KvFilterCtx *filter, int argc) {
    KvString **argv = RM_Alloc((size_t)argc * sizeof *argv);
    for (int i = 0; i < argc; i++) argv[i] = RM_CommandFilterArgGet(filter, i);
    int count;
    int *positions = RM_GetCommandKeys(kv_host.ctx, argv, argc, &count);
    for (int i = 0; positions && i < count; i++) kv_recent_add(recent, kv_bytes(argv[positions[i]]));
    for (int i = 1; !positions && i < argc; i++) kv_recent_add(recent, kv_bytes(argv[i]));
    RM_Free(positions);
    RM_Free(argv);
}

static void remember_keys(KvRecent *recent, KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    if (command->movable) {
        remember_movable_keys(recent, filter, argc);
        return;
    }
    for (int i = command->first, last = kv_last_key(command, argc); i <= last; i += command->step)
        kv_recent_add(recent, argument(filter, i));
}

static int role_needs_go(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    int pending = kv_tags.dirty_count > 0;
    switch ((KvRole)command->role) {
    case KV_PLAIN: return 0;
    case KV_BLOCKING: remember_keys(&kv_blocked_on, filter, command, argc); return 0;
    case KV_WATCH:
        remember_keys(&kv_watched, filter, command, argc);
        /* During a slow script, a connection's WATCH looks like the script's call, and keeps its old names. */
        if (kv_windows.count && (RM_GetContextFlags(NULL) & KV_CTX_SCRIPT)) kv_windows_echo();
        return 0;
    case KV_CLIENT:
        if (argc == 3 && is_word(argument(filter, 1), "no-touch")) kv_filter_avoid_lookups();
        if (argc >= 3 && is_word(argument(filter, 1), "tracking")) kv_host.tracking_used = 1;
        return argc == 3 && is_declaration(argument(filter, 2));
    case KV_HELLO: return attention.logins || any_argument(filter, argc, is_declaration);
    case KV_AUTH: return attention.logins;
    case KV_SESSION: return 0;
    case KV_CONFIG: return any_argument(filter, argc, is_guarded_setting);
    case KV_TRANSACTION: return attention.transactions;
    case KV_CLUSTER: return kv_host.cluster && argc > 1 && changes_slots(argument(filter, 1));
    case KV_SELECT: return kv_host.cluster && argc == 2 && (attention.slot_moves || argument(filter, 1).len >= HANDSHAKE_DIGITS);
    case KV_EXPORT: return attention.slot_moves || (pending && kv_host.cluster);
    case KV_IMPORT: return attention.slot_moves;
    case KV_SCAN: return pending || (argc > 1 && argument(filter, 1).len >= MARKED_CURSOR_DIGITS);
    case KV_CROSSING: return kv_tags.subscribed || kv_windows.awaited;
    case KV_RENAME: return pending && argc == 3 && kv_match(argument(filter, 2)).latest;
    case KV_KEYS:
    case KV_SIZE:
    case KV_UNKNOWN:
    case KV_RANDOMKEY: return pending;
    case KV_SORT: return pending && kv_has_sort_pattern(filter, argc);
    }
    return 0;
}

static __attribute__((noinline)) void examine(KvFilterCtx *filter, KvBytes name) {
    if (kv_host.in_child) return;
    const KvCommandInfo *command = kv_find_command(name);
    if (!command) command = kv_find_command((KvBytes){name.ptr, strlen(name.ptr)});
    int argc = RM_CommandFilterArgsCount(filter);
    if (kv_host.resuming && command && command->needs_connection) {
        goFilter(filter, argc);
        return;
    }
    int runs_others = !command || command->runs_script || command->role == KV_TRANSACTION;
    if (kv_dialect.hides_foreign_slots && runs_others && is_from_connection(filter)) kv_census_take();
    KvVerdict verdict = kv_windows.count && !kv_host.loading ? kv_windows_filter(filter, command, argc) : KV_UNCONCERNED;
    if (verdict == KV_SETTLED) return;
    if ((command && command->role != KV_PLAIN && role_needs_go(filter, command, argc)) || verdict == KV_FOR_GO ||
        (kv_tags.dirty_count && !kv_host.loading && needs_migration_in_go(filter, command, argc)))
        goFilter(filter, argc);
}

static __attribute__((noinline)) void pass_own_call(KvFilterCtx *filter) {
    if (kv_dialect.keeps_cross_slot_mark) RM_CommandFilterArgReplace(filter, 0, kv_string(argument(filter, 0)));
    if (kv_host.calling == KV_CALLING_SCRIPT) kv_host.calling = KV_NOT_CALLING;
}

void kv_filter(KvFilterCtx *filter) {
    if (kv_host.calling) {
        pass_own_call(filter);
        return;
    }
    KvBytes name = argument(filter, 0);
    if (kv_tags.dirty_count || kv_windows.count || kv_host.resuming || kv_may_have_role(name)) examine(filter, name);
}
