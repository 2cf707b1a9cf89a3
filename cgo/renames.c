#include "renames.h"

#include "census.h"
#include "host.h"
#include "keys.h"
#include "snapshot.h"
#include "tags.h"

enum { MAX_NAME = 512, RECORD_BYTES = 32 << 10, MAX_MOVE = 2 * MAX_NAME + 32 };

typedef struct { KvBytes old, new; int rule; } Rename;

static struct { Rename *all; int count; } renames;

typedef struct { KvFilterCtx *filter; const KvCommandInfo *command; int argc; } Sent;

/* A record of moves in format 1, as module/record draws it. */
static struct { char bytes[RECORD_BYTES]; size_t len; } record;

void kv_renames_clear(void) {
    for (int i = 0; i < renames.count; i++) {
        kv_free_bytes(renames.all[i].old);
        kv_free_bytes(renames.all[i].new);
    }
    RM_Free(renames.all);
    renames.all = NULL;
    renames.count = 0;
}

void kv_renames_add(KvBytes old, KvBytes new, int rule) {
    renames.all = RM_Realloc(renames.all, (size_t)++renames.count * sizeof(Rename));
    renames.all[renames.count - 1] = (Rename){kv_copy_bytes(old), kv_copy_bytes(new), rule};
}

/* A cluster must route the command by the right name, and another module may act in the middle of a move. */
static int available(void) { return renames.count && kv_settings.fast_paths && !kv_host.replica && !kv_host.cluster && !kv_census_is_wanted(); }

static void put_number(size_t n) {
    for (; n >= 0x80; n >>= 7) record.bytes[record.len++] = (char)(n | 0x80);
    record.bytes[record.len++] = (char)n;
}

static void put_text(KvBytes text) {
    put_number(text.len);
    memcpy(record.bytes + record.len, text.ptr, text.len);
    record.len += text.len;
}

static void send_record(KvCtx *ctx, int db) {
    RM_SelectDb(ctx, db);
    if (record.len) kv_replicate(ctx, KV_APPLY_COMMAND, (KvBytes){record.bytes, record.len});
    record.len = 0;
}

static void put_move(KvCtx *ctx, int db, KvBytes from, KvBytes to, int rule) {
    enum { FORMAT = 1, MOVES = 0, KEPT = 0, SAME_EXPIRY = 0, RULES = 1, SAME_VALUE = 0 };
    if (!record.len) put_number(FORMAT), put_number(MOVES);
    put_text(from), put_text(to), put_number(KEPT), put_number(SAME_EXPIRY), put_number(RULES), put_number((size_t)rule), put_number(SAME_VALUE);
    if (record.len > RECORD_BYTES - MAX_MOVE) send_record(ctx, db);
}

static int move(KvCtx *ctx, int db, KvBytes from, KvBytes to, int rule) {
    KvKeyInfo info = kv_key_info(ctx, db, from);
    if (info.type == KV_EMPTY || info.tag >= kv_tags.epoch || kv_key_info(ctx, db, to).type != KV_EMPTY) return 0;
    KvReply *refusal = kv_key_rename(ctx, db, from, to, info).reply;
    if (refusal) {
        RM_FreeCallReply(refusal);
        return 0;
    }
    kv_snapshot_count(rule);
    put_move(ctx, db, from, to, rule);
    return 1;
}

/* The name is the key's new one, or else its stored one. */
static int rename_key(KvCtx *ctx, int db, KvBytes name, int is_new) {
    for (const Rename *r = renames.all; r < renames.all + renames.count && name.len <= MAX_NAME; r++) {
        KvBytes prefix = is_new ? r->new : r->old, other_prefix = is_new ? r->old : r->new;
        char buffer[MAX_NAME];
        KvBytes other = {buffer, other_prefix.len + name.len - prefix.len};
        if (!kv_begins(name, prefix) || other.len > sizeof buffer) continue;
        memcpy(buffer, other_prefix.ptr, other_prefix.len);
        memcpy(buffer + other_prefix.len, name.ptr + prefix.len, name.len - prefix.len);
        return move(ctx, db, is_new ? other : name, is_new ? name : other, r->rule);
    }
    return 0;
}

static void rename_keys_of(KvCtx *ctx, uintptr_t data) {
    const Sent *sent = (Sent *)data;
    for (int at = 0; at < kv_tags.dirty_count; at++) {
        for (int i = sent->command->first, last = kv_last_key(sent->command, sent->argc); i <= last; i += sent->command->step)
            rename_key(ctx, kv_tags.dirty[at], kv_bytes(RM_CommandFilterArgGet(sent->filter, i)), 1);
        send_record(ctx, kv_tags.dirty[at]);
    }
}

int kv_renames_for_command(KvFilterCtx *filter, const KvCommandInfo *command, int argc) {
    if (!available() || !command || !command->stand_in || RM_AvoidReplicaTraffic() || RM_GetUsedMemoryRatio() > 1) return 0;
    Sent sent = {filter, command, argc};
    /* It is propagated, and is refused if the server may not write. */
    kv_work((KvWork){rename_keys_of, (uintptr_t)&sent}, KV_PROBE_COMMAND, "!SEv", NULL, 0);
    return 1;
}

void kv_renames_for_sweep(KvCtx *ctx, int db, KvList *names) {
    if (!available()) return;
    KvList all = *names;
    *names = (KvList){0};
    for (size_t at = 0; at < all.len;) {
        KvBytes name = kv_list_next(all.data, &at);
        if (!rename_key(ctx, db, name, 0)) kv_list_add(names, name);
    }
    send_record(ctx, db);
    RM_Free(all.data);
}
