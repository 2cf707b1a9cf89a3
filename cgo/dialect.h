/* The traits of the server that C needs. Package dialect says what each means. */
#ifndef KV_DIALECT_H
#define KV_DIALECT_H

#include "api.h"

typedef struct {
    int names_sender, opens_without_effects, skips_empty_aux, no_touch_breaks_lookups;
} KvDialect;

#pragma GCC visibility push(hidden)
extern KvDialect kv_dialect;
#pragma GCC visibility pop

#endif
