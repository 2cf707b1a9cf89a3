/* Clients that a command of ours keeps waiting. */
#ifndef KV_BLOCKING_H
#define KV_BLOCKING_H

#include "api.h"

#pragma GCC visibility push(hidden)
KvBlocked *kv_block(KvCtx *ctx);
void kv_unblock(KvBlocked *blocked, uintptr_t handle);
/* The keys are packed as in list.h. Go gets the handle back, and frees it when told. */
KvBlocked *kv_block_on_keys(KvCtx *ctx, KvBytes keys, int count, long long ms, uintptr_t handle);
/* While it is followed, kv_before_sleep says whether the event loop is past its commands and timers. */
void kv_follow_event_loop(int wanted);
int kv_before_sleep(void);
#pragma GCC visibility pop

#endif
