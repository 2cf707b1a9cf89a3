#pragma once

#include "api.h"

/* The conditions of commandtable.h that hold, as far as Go decides them. */
KV_SHARED unsigned kv_attention;

void kv_filter(KvFilterCtx *filter);
/* Where a source is not negative, the argument at that position is used in place of the packed one. */
void kv_filter_rewrite(KvFilterCtx *filter, const int *sources, KvBytes packed, int count);
