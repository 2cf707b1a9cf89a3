/* Calls that take a vector of arguments. Go passes them packed as in list.h. */
#ifndef KV_CALLS_H
#define KV_CALLS_H

#include "api.h"

typedef struct {
    KvReply *reply; /* The caller frees it. */
    int misrouted;  /* This cluster node does not serve the keys now. */
} KvCallResult;

typedef struct { int *positions, count; } KvKeyPositions;

#pragma GCC visibility push(hidden)
KvString **kv_unpack(KvBytes packed, int count);
void kv_release(KvString **argv, int count);
KvCallResult kv_call_vector(KvCtx *ctx, const char *command, const char *format, KvString **argv, int count);
KvCallResult kv_call(KvCtx *ctx, KvBytes flags, KvBytes packed, int count);
/* Sends a reply, or a promised one when it comes, to the context's client, and frees it. */
void kv_forward(KvCtx *ctx, KvReply *reply);
void kv_replicate(KvCtx *ctx, const char *command, KvBytes argument);
/* The caller frees the positions with RM_Free. */
KvKeyPositions kv_key_positions(KvCtx *ctx, KvBytes packed, int count);
int kv_user_may_run(KvUser *user, int db, KvBytes packed, int count);
KvBytes kv_reply_protocol(KvReply *reply);
/* Keeps a script's call from being taken for the connection whose ID its client may bear. */
uint64_t kv_true_client(uint64_t id);
uint64_t kv_context_client(KvCtx *ctx);
int kv_client_caches(uint64_t id);
int kv_client_in_transaction(uint64_t id);
int kv_set_categories(KvCommand *command, const char *categories);
#pragma GCC visibility pop

#endif
