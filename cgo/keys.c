#include "keys.h"

#include "dialect.h"
#include "host.h"
#include "tags.h"

enum { LIST_HEAD, LIST_TAIL };
enum { NO_EXPIRY = -1 };
enum { WRITING = KV_READ | KV_WRITE | KV_NOTOUCH, READING = KV_READ | KV_NOTOUCH | KV_NOEFFECTS };

/* The role comes first, since the flags are too slow for a primary's per-command path. */
static int on_writable_replica(void) { return kv_host.replica && !(RM_GetContextFlags(NULL) & KV_CTX_READONLY); }

/* Opening for writing is the one way on every server not to count a hit or miss.
 * But a writable replica then deletes an expired key, which its primary may keep. */
static int looking(void) { return on_writable_replica() ? READING : WRITING; }

static KvKey *open_key(KvCtx *ctx, int db, KvBytes name, int mode) {
    KvString *string = kv_string(name);
    RM_SelectDb(ctx, db);
    KvKey *key = RM_OpenKey(ctx, string, mode);
    RM_FreeString(NULL, string);
    return key;
}

int kv_key_exists(KvCtx *ctx, KvString *name) {
    KvKey *key = RM_OpenKey(ctx, name, kv_dialect.opens_without_effects ? READING : looking());
    int exists = RM_KeyType(key) != KV_EMPTY;
    RM_CloseKey(key);
    return exists;
}

static KvKeyInfo info_of(KvKey *key) {
    KvKeyInfo info = {.type = RM_KeyType(key)};
    if (info.type == KV_EMPTY) return info;
    info.expire_at = RM_GetAbsExpire(key);
    RM_GetLRU(key, &info.idle);
    RM_GetLFU(key, &info.uses);
    info.field_expiry = info.type == KV_HASH && (!kv_api.HashFieldMinExpire || RM_HashFieldMinExpire(key) >= 0);
    return info;
}

static int is_idle_for(KvKey *key, long long ms) {
    long long idle;
    RM_GetLRU(key, &idle);
    return idle >= ms && idle <= ms + 1000;
}

/* Valkey 9.1 takes 1000 times the number for seconds, and keeps 24 bits of that.
 * So the number whose product wraps to the right time sets it, down to a multiple of 8 s. */
static void restore_idle_time(KvKey *key, long long ms) {
    enum { INVERSE_OF_125 = 620757, MODULUS = 1 << 21 };
    if (kv_dialect.may_misread_idle_time && is_idle_for(key, ms)) return;
    RM_SetLRU(key, ms);
    if (kv_dialect.may_misread_idle_time && !is_idle_for(key, ms)) RM_SetLRU(key, ms / 8000 * INVERSE_OF_125 % MODULUS);
}

static void restore_usage(KvKey *key, KvKeyInfo info) {
    if (info.idle >= 0) restore_idle_time(key, info.idle);
    if (info.uses >= 0) RM_SetLFU(key, info.uses);
}

KvKeyInfo kv_key_info(KvCtx *ctx, int db, KvBytes name) {
    KvKey *key = open_key(ctx, db, name, looking());
    KvKeyInfo info = info_of(key);
    RM_CloseKey(key);
    if (info.type != KV_EMPTY) info.tag = kv_tag_of(db, name);
    return info;
}

size_t kv_key_length(KvCtx *ctx, int db, KvBytes name) {
    KvKey *key = open_key(ctx, db, name, looking());
    size_t length = RM_ValueLength(key);
    RM_CloseKey(key);
    return length;
}

typedef struct { KvContents contents; KvReading how; } Reader;

static int is_full(const Reader *reader) { return reader->contents.weight > reader->how.max_weight; }

static void collect(Reader *reader, KvString *item) {
    KvBytes bytes = kv_bytes(item);
    reader->contents.weight += bytes.len;
    if (reader->how.in_parts || !is_full(reader)) kv_list_add(&reader->contents.items, bytes);
}

static void collect_element(KvKey *key, KvString *item, KvString *value, void *data) {
    (void)key;
    Reader *reader = data;
    reader->contents.weight += reader->how.element_weight;
    collect(reader, item);
    if (value) collect(reader, value);
}

static void read_string(Reader *reader, KvKey *key) {
    /* The server may swap the value for a copy, which starts out as just used. */
    KvKeyInfo info = info_of(key);
    reader->contents.text.ptr = RM_StringDMA(key, &reader->contents.text.len, KV_READ);
    restore_usage(key, info);
}

static void read_list(Reader *reader, KvKey *key) {
    long at = reader->how.first, step = reader->how.count < 0 ? -1 : 1;
    long end = reader->how.count ? at + reader->how.count : (long)RM_ValueLength(key);
    for (KvString *item; at != end && !is_full(reader) && (item = RM_ListGet(key, at)); at += step) {
        collect_element(key, item, NULL, reader);
        RM_FreeString(NULL, item);
    }
    reader->contents.ended = at == end;
}

static void read_unordered(Reader *reader, KvKey *key) {
    KvCursor *cursor = reader->how.cursor ? reader->how.cursor : RM_ScanCursorCreate();
    while (!reader->contents.ended && !is_full(reader)) reader->contents.ended = !RM_ScanKey(key, cursor, collect_element, reader);
    if (!reader->how.cursor) RM_ScanCursorDestroy(cursor);
}

KvContents kv_key_read(KvCtx *ctx, int db, KvBytes name, KvReading how) {
    Reader reader = {.how = how};
    KvKey *key = open_key(ctx, db, name, looking());
    switch (RM_KeyType(key)) {
    case KV_STRING: read_string(&reader, key); break;
    case KV_LIST: read_list(&reader, key); break;
    default: read_unordered(&reader, key);
    }
    RM_CloseKey(key);
    return reader.contents;
}

/* Other modules may send commands from the events of a key that is halfway through being written. */
#define UNFILTERED(statement)              \
    do {                                   \
        KvCalling outer = kv_host.calling; \
        kv_host.calling = KV_CALLING;      \
        statement;                         \
        kv_host.calling = outer;           \
    } while (0)

KvKey *kv_key_open(KvCtx *ctx, int db, KvBytes name) { return open_key(ctx, db, name, WRITING); }

void kv_key_append(KvKey *key, KvBytes text) {
    size_t length = RM_ValueLength(key), grown;
    int status = KV_ERR;
    if (text.len) UNFILTERED(status = RM_StringTruncate(key, length + text.len));
    if (status == KV_OK) memcpy(RM_StringDMA(key, &grown, KV_WRITE) + length, text.ptr, text.len);
}

void kv_key_push(KvKey *key, int at_head, KvBytes item) {
    KvString *string = kv_string(item);
    UNFILTERED(RM_ListPush(key, at_head ? LIST_HEAD : LIST_TAIL, string));
    RM_FreeString(NULL, string);
}

void kv_key_pop(KvKey *key, int at_head, long count) {
    for (KvString *item; count-- > 0 && (item = RM_ListPop(key, at_head ? LIST_HEAD : LIST_TAIL));) RM_FreeString(NULL, item);
}

void kv_key_set_element(KvKey *key, long index, KvBytes item) {
    KvString *string = kv_string(item);
    RM_ListSet(key, index, string);
    RM_FreeString(NULL, string);
}

KvKey *kv_key_start(KvCtx *ctx, int db, KvBytes name) {
    KvKey *key = open_key(ctx, db, name, WRITING);
    RM_UnlinkKey(key);
    return key;
}

void kv_key_add(KvKey *key, int type, KvBytes item, KvBytes value, double score) {
    KvString *string = kv_string(item);
    if (type == KV_STRING) UNFILTERED(RM_StringSet(key, string));
    if (type == KV_ZSET) UNFILTERED(RM_ZsetAdd(key, score, string, NULL));
    if (type == KV_HASH) {
        KvString *field_value = kv_string(value);
        UNFILTERED(kv_api.HashSet(key, 0, string, field_value, NULL));
        RM_FreeString(NULL, field_value);
    }
    RM_FreeString(NULL, string);
}

void kv_key_finish(KvKey *key, KvKeyInfo info) {
    if (info.expire_at >= 0) RM_SetAbsExpire(key, info.expire_at);
    restore_usage(key, info);
    RM_CloseKey(key);
}

void kv_key_set_string(KvCtx *ctx, int db, KvBytes name, KvBytes text, KvKeyInfo info) {
    KvKey *key = kv_key_start(ctx, db, name);
    kv_key_add(key, KV_STRING, text, text, 0);
    kv_key_finish(key, info);
}

void kv_key_restore_info(KvCtx *ctx, int db, KvBytes name, KvKeyInfo info) {
    kv_key_finish(open_key(ctx, db, name, WRITING), info);
}

void kv_key_signal(KvCtx *ctx, int db, KvBytes name) {
    if (kv_dialect.signal_counts_lookup && !on_writable_replica()) {
        KvKey *key = open_key(ctx, db, name, WRITING);
        KvKeyInfo info = info_of(key);
        kv_signal_on_close(1);
        RM_CloseKey(key);
        kv_signal_on_close(0);
        /* Under an LRM policy, the signal has made the key look just changed. */
        if (info.type != KV_EMPTY && info.idle > 0) kv_key_restore_info(ctx, db, name, info);
        return;
    }
    KvString *string = kv_string(name);
    RM_SelectDb(ctx, db);
    RM_SignalModifiedKey(ctx, string);
    RM_FreeString(NULL, string);
}

void kv_key_announce(KvCtx *ctx, int db, KvBytes name, const char *event) {
    KvString *string = kv_string(name);
    RM_SelectDb(ctx, db);
    UNFILTERED(RM_NotifyKeyspaceEvent(ctx, KV_NOTIFY_GENERIC, event, string));
    RM_FreeString(NULL, string);
}

/* A search module keeps the first name, without holding it, until the second event. */
void kv_key_announce_rename(KvCtx *ctx, int db, KvBytes from, KvBytes to) {
    KvString *old = kv_string(from);
    RM_SelectDb(ctx, db);
    UNFILTERED(RM_NotifyKeyspaceEvent(ctx, KV_NOTIFY_GENERIC, "rename_from", old));
    kv_key_announce(ctx, db, to, "rename_to");
    RM_FreeString(NULL, old);
}

static long long swap_expiry(KvCtx *ctx, int db, KvBytes name, long long expire_at) {
    KvKey *key = open_key(ctx, db, name, WRITING);
    long long before = RM_GetAbsExpire(key);
    RM_SetAbsExpire(key, expire_at);
    RM_CloseKey(key);
    return before;
}

KvCallResult kv_key_rename(KvCtx *ctx, int db, KvBytes from, KvBytes to, KvKeyInfo info) {
    KvString *names[] = {kv_string(from), kv_string(to)};
    /* A writable replica would take a TTL that our RENAME carries over for its own, and expire the key by itself. */
    long long held_expiry = on_writable_replica() ? swap_expiry(ctx, db, from, NO_EXPIRY) : NO_EXPIRY;
    RM_SelectDb(ctx, db);
    KvCallResult result = kv_call_vector(ctx, "rename", "Ev", names, 2);
    if (RM_CallReplyType(result.reply) != KV_REPLY_ERROR) {
        RM_FreeCallReply(result.reply);
        result.reply = NULL;
        kv_key_finish(RM_OpenKey(ctx, names[1], WRITING), info);
    } else if (held_expiry != NO_EXPIRY) {
        swap_expiry(ctx, db, from, held_expiry);
    }
    RM_FreeString(NULL, names[0]);
    RM_FreeString(NULL, names[1]);
    return result;
}
