/* Reading and writing keys without leaving a trace: no hit or miss is counted,
 * and a key looks no more recently used than it did. */
#ifndef KV_KEYS_H
#define KV_KEYS_H

#include "calls.h"
#include "list.h"

typedef struct {
    int type, tag;
    int field_expiry; /* Some field of the hash may have a TTL. */
    long long expire_at, idle, uses; /* Each is -1 where it does not apply. */
} KvKeyInfo;

typedef struct {
    KvBytes text; /* A string's bytes: the server's, until the key next changes. */
    KvList items; /* A container's, with each field or member followed by its value or score. */
    int too_large;
} KvContents;

#pragma GCC visibility push(hidden)
int kv_key_exists(KvCtx *ctx, KvString *name);
KvKeyInfo kv_key_info(KvCtx *ctx, int db, KvBytes name);
KvContents kv_key_read(KvCtx *ctx, int db, KvBytes name, size_t max_bytes);
/* Deletes the key, and returns it open for kv_key_add and then kv_key_finish. */
KvKey *kv_key_start(KvCtx *ctx, int db, KvBytes name);
void kv_key_add(KvKey *key, int type, KvBytes item, KvBytes value, double score);
void kv_key_finish(KvKey *key, KvKeyInfo info);
void kv_key_set_string(KvCtx *ctx, int db, KvBytes name, KvBytes text, KvKeyInfo info);
void kv_key_restore_info(KvCtx *ctx, int db, KvBytes name, KvKeyInfo info);
void kv_key_signal(KvCtx *ctx, int db, KvBytes name);
void kv_key_announce(KvCtx *ctx, int db, KvBytes name, const char *event);
/* The reply is NULL on success. The key then has the expiry and usage in info. */
KvCallResult kv_key_rename(KvCtx *ctx, int db, KvBytes from, KvBytes to, KvKeyInfo info);
#pragma GCC visibility pop

#endif
