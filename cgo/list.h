/* A list of byte strings in one buffer, so that it reaches Go in one crossing.
 * Each is a 32-bit length followed by its bytes. */
#pragma once

#include "api.h"

/* Whoever receives a KvList frees its data with RM_Free. */
typedef struct { char *data; size_t len, allocated, count; } KvList;

static inline void kv_list_add(KvList *list, KvBytes item) {
    uint32_t len = (uint32_t)item.len;
    size_t end = list->len + sizeof len + len;
    if (end > list->allocated) {
        list->allocated = end + end / 2 + 256;
        list->data = RM_Realloc(list->data, list->allocated);
    }
    memcpy(list->data + list->len, &len, sizeof len);
    memcpy(list->data + list->len + sizeof len, item.ptr, len);
    list->len = end;
    list->count++;
}

/* Returns the item at an offset, and moves that past it. */
static inline KvBytes kv_list_next(const char *data, size_t *at) {
    uint32_t len;
    memcpy(&len, data + *at, sizeof len);
    *at += sizeof len + len;
    return (KvBytes){data + *at - len, len};
}
