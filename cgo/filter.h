#ifndef KV_FILTER_H
#define KV_FILTER_H

#include "api.h"

#pragma GCC visibility push(hidden)
void kv_filter(KvFilterCtx *filter);
/* These have Go shown commands that the filter would let pass. */
void kv_filter_attend_transactions(int wanted);
void kv_filter_attend_slot_moves(int wanted);
void kv_filter_attend_logins(int wanted);
void kv_filter_avoid_lookups(void);
/* Where a source is not negative, the argument at that position is used in place of the packed one. */
void kv_filter_rewrite(KvFilterCtx *filter, const int *sources, KvBytes packed, int count);
/* In some database. It may err towards yes. */
int kv_may_be_stale(KvString *name);
int kv_name_may_be_stale(KvBytes name);
int kv_has_sort_pattern(KvFilterCtx *filter, int argc);
/* Returns 0 where the server does not tell. */
uint64_t kv_filter_client(KvFilterCtx *filter);
/* The same through kv_true_client. */
uint64_t kv_filter_sender(KvFilterCtx *filter);
#pragma GCC visibility pop

#endif
