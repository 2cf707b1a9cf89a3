#ifndef KV_FILTER_H
#define KV_FILTER_H

#include "api.h"

/* Go sets these to be shown commands that the filter would let pass. */
typedef struct { int transactions, exports, imports; } KvAttention;

#pragma GCC visibility push(hidden)
void kv_filter(KvFilterCtx *filter);
void kv_filter_attend(KvAttention attention);
void kv_filter_avoid_lookups(void);
/* Returns 0 on Redis 7.0, which does not tell. */
uint64_t kv_filter_client(KvFilterCtx *filter);
#pragma GCC visibility pop

#endif
