/* Reading and writing keys without leaving a trace: no hit or miss is counted,
 * and a key looks no more recently used than it did. */
#pragma once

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
    size_t weight;
    int ended;
} KvContents;

/* A container is read until its items outweigh max_weight. */
typedef struct {
    size_t max_weight, element_weight;
    int in_parts;     /* Every item that was read is wanted, also past that weight. */
    KvCursor *cursor; /* NULL for the start. */
    long first, count; /* Of a list. A count of 0 is for all, and a negative one goes towards the head. */
} KvReading;

int kv_key_exists(KvCtx *ctx, KvString *name);
KvKeyInfo kv_key_info(KvCtx *ctx, int db, KvBytes name);
size_t kv_key_length(KvCtx *ctx, int db, KvBytes name);
KvContents kv_key_read(KvCtx *ctx, int db, KvBytes name, KvReading how);
/* Returns the key open for the four that follow, for kv_key_add, and then for kv_key_finish. */
KvKey *kv_key_open(KvCtx *ctx, int db, KvBytes name);
void kv_key_append(KvKey *key, KvBytes text);
void kv_key_push(KvKey *key, int at_head, KvBytes item);
void kv_key_pop(KvKey *key, int at_head, long count);
void kv_key_set_element(KvKey *key, long index, KvBytes item);
/* The same, after deleting the key. */
KvKey *kv_key_start(KvCtx *ctx, int db, KvBytes name);
void kv_key_add(KvKey *key, int type, KvBytes item, KvBytes value, double score);
void kv_key_finish(KvKey *key, KvKeyInfo info);
void kv_key_set_string(KvCtx *ctx, int db, KvBytes name, KvBytes text, KvKeyInfo info);
void kv_key_restore_info(KvCtx *ctx, int db, KvBytes name, KvKeyInfo info);
void kv_key_signal(KvCtx *ctx, int db, KvBytes name);
void kv_key_announce(KvCtx *ctx, int db, KvBytes name, const char *event);
void kv_key_announce_rename(KvCtx *ctx, int db, KvBytes from, KvBytes to);
/* The reply is NULL on success. The key then has the expiry and usage in info. */
KvCallResult kv_key_rename(KvCtx *ctx, int db, KvBytes from, KvBytes to, KvKeyInfo info);
