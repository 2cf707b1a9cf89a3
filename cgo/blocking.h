/* Clients that a command of ours keeps waiting. */
#pragma once

#include "api.h"

/* The keys, if any, are packed as in list.h. Go gets the handle back, and frees it when told. */
KvBlocked *kv_block(KvCtx *ctx, KvBytes keys, int count, long long ms, uintptr_t handle);
void kv_unblock(KvBlocked *blocked, uintptr_t handle);
