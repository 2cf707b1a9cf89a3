#include "windows.h"

#include <errno.h>

#include "census.h"
#include "dialect.h"
#include "host.h"
#include "stale.h"

/* A command with more is left to Go, whose cost then hardly counts. */
enum { MAX_ARGS = 32 };

KvWindows kv_windows;

void kv_windows_clear(void) {
    for (int i = 0; i < kv_windows.count; i++) {
        kv_free_bytes(kv_windows.all[i].old);
        kv_free_bytes(kv_windows.all[i].new);
    }
    RM_Free(kv_windows.all);
    kv_windows = (KvWindows){.old_commands = kv_windows.old_commands};
    kv_senders_reset(0);
}

void kv_windows_add(KvBytes old, KvBytes new, int awaited) {
    int at = kv_windows.count++;
    kv_senders_reset(1);
    kv_windows.all = RM_Realloc(kv_windows.all, (size_t)kv_windows.count * sizeof(KvWindow));
    kv_windows.all[at] = (KvWindow){kv_copy_bytes(old), kv_copy_bytes(new), at < 63 && !awaited ? 1ull << at : 0, 0, 0};
    kv_windows.awaited += awaited;
}

/* Returns the window through which the sender may see a name, or NULL. */
static KvWindow *old_side(KvBytes name, uint64_t sees_new) {
    for (KvWindow *window = kv_windows.all, *end = window + kv_windows.count; window < end; window++)
        if (kv_begins(name, window->old)) return window->bit & sees_new ? NULL : window;
    return NULL;
}

/* Returns 1 if the command needs a stand-in all the same. */
static int note_new_use(KvBytes name, int blocks) {
    int wrapped = 0;
    for (int i = 0; i < kv_windows.count; i++) {
        KvWindow *window = &kv_windows.all[i];
        int awaited = i >= kv_windows.count - kv_windows.awaited;
        wrapped |= awaited && kv_begins(name, window->old);
        if (!kv_begins(name, window->new)) continue;
        window->new_used_at = RM_Milliseconds();
        wrapped |= awaited || (blocks && kv_dialect.serves_modules_last);
    }
    return wrapped;
}

void kv_windows_note_new_use(KvBytes name) { note_new_use(name, 0); }

/* Returns the part of a name that decides its cluster slot. */
static KvBytes hashed_part(KvBytes name) {
    const char *open = memchr(name.ptr, '{', name.len);
    const char *close = open ? memchr(open, '}', name.len - (size_t)(open - name.ptr)) : NULL;
    return close && close > open + 1 ? (KvBytes){open + 1, (size_t)(close - open - 1)} : name;
}

static int keeps_slot(KvBytes old, KvBytes new) {
    old = hashed_part(old), new = hashed_part(new);
    return old.len == new.len && kv_begins(old, new);
}

static KvString *new_name(const KvWindow *window, KvBytes name) {
    char buffer[512];
    size_t rest = name.len - window->old.len;
    if (window->new.len + rest > sizeof buffer) return NULL;
    memcpy(buffer, window->new.ptr, window->new.len);
    memcpy(buffer + window->new.len, name.ptr + window->old.len, rest);
    KvBytes renamed = {buffer, window->new.len + rest};
    /* The server may have worked out the slot already, and would store the key there. */
    return kv_host.cluster && !keeps_slot(name, renamed) ? NULL : kv_string(renamed);
}

static void free_all(KvString **strings, int count) {
    for (int i = 0; i < count; i++)
        if (strings[i]) RM_FreeString(NULL, strings[i]);
}

/* Gives `renamed` the new name of each key that has one, and NULL elsewhere.
 * It returns 0 instead if the command needs more than that. */
static int rename_keys(const KvCommandInfo *command, KvString **args, int argc, const KvSender *sender, KvString **renamed) {
    int enough = command->by_name, old = 0;
    memset(renamed, 0, (size_t)argc * sizeof *renamed);
    for (int i = command->first, last = kv_last_key(command, argc); enough && i <= last; i += command->step) {
        KvWindow *window = old_side(kv_bytes(args[i]), sender->sees_new);
        if (!window) note_new_use(kv_bytes(args[i]), 0);
        else if (window->bit & sender->by_name && (renamed[i] = new_name(window, kv_bytes(args[i])))) window->old_used_at = RM_Milliseconds();
        else enough = 0;
        old |= window != NULL;
        enough = enough && !kv_may_be_stale(renamed[i] ? renamed[i] : args[i]);
    }
    if (enough) kv_windows.old_commands += (uint64_t)old;
    else free_all(renamed, argc);
    return enough;
}

static int is_simple(const KvCommandInfo *command, int argc) {
    if (!kv_settings.fast_paths || !command->stand_in || argc > MAX_ARGS || (command->arity > 0 ? argc != command->arity : argc < -command->arity)) return 0;
    /* On a replica, a write is its primary's or is refused. */
    return !kv_windows.awaited && !kv_senders.script && (!kv_host.replica || command->stand_in == KV_READS) && !kv_census_is_behind();
}

/* The layout is that of module/intercept/wrap.go. Redis 7.0 tracks the stand-in's keys for a client's cache, so it must have them all. */
static void wrap(KvFilterCtx *filter, const KvCommandInfo *command, KvString **args, int argc) {
    static const char *kinds[] = {[KV_READS] = "read", [KV_WRITES] = "write", [KV_GROWS] = "grow"};
    KvString *wrapped[2 + 2 * MAX_ARGS] = {kv_senders.container, kv_string((KvBytes){kinds[command->stand_in], strlen(kinds[command->stand_in])})};
    RM_RetainString(NULL, wrapped[0]);
    for (int i = 0; i < argc; i++) {
        int key = command->first + i * command->step;
        RM_RetainString(NULL, wrapped[2 + 2 * i] = args[key <= kv_last_key(command, argc) ? key : command->first]);
        RM_RetainString(NULL, wrapped[3 + 2 * i] = args[i]);
    }
    for (int i = argc; i < 2 + 2 * argc; i++) RM_CommandFilterArgInsert(filter, i, wrapped[i]);
    for (int i = 0; i < argc; i++) RM_CommandFilterArgReplace(filter, i, wrapped[i]);
}

static KvVerdict settle(KvFilterCtx *filter, const KvCommandInfo *command, int argc, const KvSender *sender) {
    if (!is_simple(command, argc)) return KV_FOR_GO;
    KvString *args[MAX_ARGS], *renamed[MAX_ARGS];
    for (int i = 0; i < argc; i++) args[i] = RM_CommandFilterArgGet(filter, i);
    if (sender && rename_keys(command, args, argc, sender, renamed)) {
        for (int i = 0; i < argc; i++)
            if (renamed[i]) RM_CommandFilterArgReplace(filter, i, renamed[i]);
        return KV_SETTLED;
    }
    if (kv_dialect.names_sender && (!sender || !sender->unrestricted)) return KV_FOR_GO;
    if (kv_host.cluster || !kv_senders.container) return KV_FOR_GO;
    wrap(filter, command, args, argc);
    return KV_SETTLED;
}

KvVerdict kv_windows_filter(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    uint64_t id = kv_filter_client(filter);
    const KvSender *sender = id ? kv_sender(kv_true_client(id)) : NULL;
    uint64_t sees_new = kv_senders.script ? kv_senders.script->sees_new : sender ? sender->sees_new : 0;
    if ((~sees_new || kv_windows.awaited) && command->attention & KV_ON_OLD_SIDE) return KV_FOR_GO;
    const KvCommandInfo *keys = kv_key_layout(command);
    for (int i = keys->first, last = kv_last_key(keys, argc); keys->first && i <= last; i += keys->step) {
        KvBytes name = kv_bytes(RM_CommandFilterArgGet(filter, i));
        if (old_side(name, sees_new)) return settle(filter, command, argc, sender);
        if (note_new_use(name, command->blocks)) return KV_FOR_GO;
    }
    return KV_UNCONCERNED;
}

int kv_windows_stand_in(KvCtx *ctx, KvString **argv, int argc) {
    /* No client can send that very string. */
    const KvSender *sender = argv[0] == kv_senders.container && !kv_dialect.names_sender ? kv_sender(RM_GetClientId(ctx)) : NULL;
    int count = (argc - 2) / 2;
    const KvCommandInfo *command = sender ? kv_find_command(kv_bytes(argv[3])) : NULL;
    /* Even a read may propagate, as PFCOUNT does, which is fatal in a pause. */
    if (!command || !is_simple(command, count) || RM_AvoidReplicaTraffic()) return 0;
    KvString *args[MAX_ARGS], *renamed[MAX_ARGS];
    for (int i = 0; i < count; i++) args[i] = argv[3 + 2 * i];
    if (!rename_keys(command, args, count, sender, renamed)) return 0;
    for (int i = 0; i < count; i++)
        if (renamed[i]) args[i] = renamed[i];
    /* As the user, who has the same rights to both names. Go has the server's words for a refusal. */
    KvReply *reply = kv_call_vector(ctx, kv_bytes(args[0]).ptr, "!0CEv", args + 1, count - 1).reply;
    int refused = errno == EACCES && RM_CallReplyType(reply) == KV_REPLY_ERROR;
    if (refused) RM_FreeCallReply(reply);
    else kv_forward(ctx, reply);
    free_all(renamed, count);
    return !refused;
}

int kv_windows_lead_to(KvBytes name) {
    for (int i = 0; i < kv_windows.count; i++)
        if (kv_begins(name, kv_windows.all[i].new)) return 1;
    return 0;
}

KvCallResult kv_call_script(KvCtx *ctx, KvScriptSender sender, KvBytes flags, KvBytes packed, int count) {
    kv_senders.script = &sender;
    KvCallResult result = kv_call(ctx, flags, packed, count);
    kv_senders.script = NULL;
    return result;
}
