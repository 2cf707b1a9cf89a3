/* The per-command path. It decides, without entering Go, that a command meets
 * no stale key, and hands every other command to Go. It may err only towards
 * Go.
 *
 * It runs before the server has checked anything about the command, its arity
 * and the client's authentication included. */
#include "filter.h"

#include <stdlib.h>

#include "_cgo_export.h"
#include "calls.h"
#include "census.h"
#include "commandtable.h"
#include "dialect.h"
#include "events.h"
#include "host.h"
#include "recent.h"
#include "renames.h"
#include "stale.h"
#include "tags.h"
#include "windows.h"

unsigned kv_attention = KV_ALWAYS;

static KvBytes argument(KvFilterCtx *filter, int position) { return kv_bytes(RM_CommandFilterArgGet(filter, position)); }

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

static int script_declares_stale_key(KvFilterCtx *filter, int argc) {
    enum { FIRST_KEY = 3 };
    long count = argc > FIRST_KEY ? strtol(argument(filter, FIRST_KEY - 1).ptr, NULL, 10) : 0;
    for (int i = FIRST_KEY; i < argc && i - FIRST_KEY < count; i++)
        if (kv_may_be_stale(RM_CommandFilterArgGet(filter, i))) return 1;
    return 0;
}

static int may_meet_stale_key(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    if (command && command->runs_script) return script_declares_stale_key(filter, argc);
    command = kv_key_layout(command);
    if (!command->first) return 0;
    for (int i = command->first, last = kv_last_key(command, argc); i <= last; i += command->step)
        if (kv_may_be_stale(RM_CommandFilterArgGet(filter, i))) return 1;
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

static void remember_waiter(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    remember_keys(command->blocks ? &kv_blocked_on : &kv_watched, filter, command, argc);
    /* During a slow script, a connection's WATCH looks like the script's call, and keeps its old names. */
    if (command->watches && kv_windows.count && (RM_GetContextFlags(NULL) & KV_CTX_SCRIPT)) kv_events_echo();
}

static int needs_attention(const KvCommandInfo *command) {
    /* One that is not in the table may be another module's, which can log its client in. */
    unsigned wanted = command ? command->attention : KV_IN_WINDOW;
    return wanted && (wanted & (kv_attention | (kv_tags.dirty_count ? KV_WHILE_PENDING : 0) | (kv_host.resuming ? KV_WHILE_RESUMING : 0)));
}

static int is_from_connection(KvFilterCtx *filter) { return RM_GetClientInfoById(NULL, kv_filter_client(filter)) == KV_OK; }

static int needs_go(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    if (needs_attention(command)) return 1;
    if (kv_host.loading) return 0;
    KvVerdict verdict = kv_windows.count && command ? kv_windows_filter(filter, command, argc) : KV_UNCONCERNED;
    if (verdict != KV_UNCONCERNED) return verdict == KV_FOR_GO;
    return kv_tags.dirty_count && needs_migration_in_go(filter, command, argc);
}

static __attribute__((noinline)) void examine(KvFilterCtx *filter, KvBytes name) {
    if (kv_host.in_child) return;
    const KvCommandInfo *command = kv_find_command(name);
    /* For the server, a name ends at its first NUL. */
    if (!command) command = kv_find_command((KvBytes){name.ptr, strlen(name.ptr)});
    int argc = RM_CommandFilterArgsCount(filter);
    if (kv_dialect.hides_foreign_slots && (!command || command->runs_others) && is_from_connection(filter)) kv_census_take();
    if (command && (command->blocks || command->watches)) remember_waiter(filter, command, argc);
    if (needs_go(filter, command, argc)) goFilter(filter, argc);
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
    if (kv_tags.dirty_count || kv_windows.count || kv_host.resuming || kv_may_matter_at_rest(name)) examine(filter, name);
}
