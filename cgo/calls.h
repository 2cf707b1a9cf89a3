/* Calls that take a vector of arguments. Go passes them packed as in list.h. */
#pragma once

#include "api.h"

/* Both run the work that kv_work has for them. The probe is a write, so it is refused where one would be. */
#define KV_WORK_COMMAND "kvolve.work"
#define KV_PROBE_COMMAND "kvolve.probe"

typedef struct { void (*run)(KvCtx *, uintptr_t); uintptr_t data; } KvWork;

typedef struct {
    KvReply *reply; /* The caller frees it. */
    int misrouted;  /* This cluster node does not serve the keys now. */
} KvCallResult;

typedef struct { int *positions, count; } KvKeyPositions;

KvString **kv_unpack(KvBytes packed, int count);
void kv_release(KvString **argv, int count);
KvCallResult kv_call_vector(KvCtx *ctx, const char *command, const char *format, KvString **argv, int count);
KvCallResult kv_call(KvCtx *ctx, KvBytes flags, KvBytes packed, int count);
/* Writing or propagating outside a command crashes the server, so the filter and the timer work inside one. */
void kv_work(KvWork work, const char *command, const char *format, KvString **argv, int count);
void kv_work_in_go(uintptr_t handle, KvBytes purpose, KvBytes subject);
int kv_on_work(KvCtx *ctx, KvString **argv, int argc);
/* Sends a reply, or a promised one when it comes, to the context's client, and frees it. */
void kv_forward(KvCtx *ctx, KvReply *reply);
void kv_replicate(KvCtx *ctx, const char *command, KvBytes argument);
/* The caller frees the positions with RM_Free. */
KvKeyPositions kv_key_positions(KvCtx *ctx, KvBytes packed, int count);
int kv_user_may_run(KvUser *user, int db, KvBytes packed, int count);
KvBytes kv_reply_protocol(KvReply *reply);
/* Keeps a script's call from being taken for the connection whose ID its client may bear. */
uint64_t kv_true_client(uint64_t id);
/* Returns 0 where the server does not tell. */
uint64_t kv_filter_client(KvFilterCtx *filter);
uint64_t kv_context_client(KvCtx *ctx);
int kv_client_caches(uint64_t id);
int kv_client_in_transaction(uint64_t id);
int kv_set_categories(KvCommand *command, const char *categories);
