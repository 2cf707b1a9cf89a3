/* The prefixes of the pending updates, as a radix tree. One walk along a key's
 * name tells whether any update concerns it, and under which older names it
 * may still be stored. */
#pragma once

#include "api.h"

/* A name that begins with the node's prefix may be stored with `old` instead,
 * if that key is from before `epoch`. */
typedef struct KvAlias {
    struct KvAlias *next;
    size_t new_len, old_len;
    uint16_t epoch;
    int reshaped; /* The rest of the name may differ too. */
    char old[];
} KvAlias;

typedef struct {
    KvBytes prefix;
    uint32_t child, sibling;
    uint16_t changed_at; /* The last epoch with an update of this prefix. */
    uint16_t latest;     /* The same, counting renames to this prefix too. */
    unsigned char byte;  /* The first that its parent lacks. */
    KvAlias *aliases;
} KvNode;

typedef struct {
    KvNode *nodes; /* The root is nodes[0]; NULL when nothing is pending. */
    uint32_t count, allocated;
    uint32_t first[256]; /* The root's children. */
} KvPrefixes;

typedef struct {
    uint16_t changed_at, latest;
    KvNode *aliased; /* The first node with aliases, or NULL. */
} KvMatch;

KV_SHARED KvPrefixes kv_prefixes;

void kv_prefixes_clear(void);
void kv_prefixes_add(KvBytes prefix, uint16_t epoch);
void kv_prefixes_add_alias(KvBytes new_prefix, KvBytes old_prefix, uint16_t epoch, int reshaped);

/* Returns the link to the child that goes on with a byte, or else the empty one where that belongs. */
static inline uint32_t *kv_child_link(KvNode *node, unsigned char byte) {
    uint32_t *link = node->prefix.len ? &node->child : &kv_prefixes.first[byte];
    while (*link && kv_prefixes.nodes[*link].byte != byte) link = &kv_prefixes.nodes[*link].sibling;
    return link;
}

/* Returns the next node along the name, or NULL. */
static inline KvNode *kv_descend(KvNode *node, KvBytes name) {
    size_t depth = node->prefix.len;
    uint32_t at = depth < name.len ? *kv_child_link(node, (unsigned char)name.ptr[depth]) : 0;
    KvNode *child = &kv_prefixes.nodes[at];
    if (!at || child->prefix.len > name.len) return NULL;
    while (++depth < child->prefix.len)
        if (child->prefix.ptr[depth] != name.ptr[depth]) return NULL;
    return child;
}

static inline KvMatch kv_match(KvBytes name) {
    KvMatch match = {0};
    for (KvNode *node = kv_prefixes.nodes; node; node = kv_descend(node, name)) {
        if (node->aliases && !match.aliased) match.aliased = node;
        if (node->changed_at > match.changed_at) match.changed_at = node->changed_at;
        if (node->latest > match.latest) match.latest = node->latest;
    }
    return match;
}
