/* Clients that a command of ours keeps waiting for keys. */
#ifndef KV_BLOCKING_H
#define KV_BLOCKING_H

#include "api.h"

#pragma GCC visibility push(hidden)
/* The keys are packed as in list.h. Go gets the handle back, and frees it when told. */
void kv_block_on_keys(KvCtx *ctx, KvBytes keys, int count, long long ms, uintptr_t handle);
KvBlocked *kv_block(KvCtx *ctx);
void kv_unblock(KvBlocked *blocked, uintptr_t handle);
#pragma GCC visibility pop

#endif
