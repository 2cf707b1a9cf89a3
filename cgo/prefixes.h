/* The prefixes of the pending updates, as a byte trie. One walk along a key's
 * name tells whether any update concerns it, and under which older names it
 * may still be stored. */
#ifndef KV_PREFIXES_H
#define KV_PREFIXES_H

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
    uint32_t child, sibling;
    uint16_t changed_at; /* The last epoch with an update of this prefix. */
    uint16_t latest;     /* The same, counting renames to this prefix too. */
    unsigned char byte;
    KvAlias *aliases;
} KvNode;

typedef struct {
    KvNode *nodes; /* The root is nodes[0]; NULL when nothing is pending. */
    uint32_t count, allocated;
    uint32_t first[256]; /* The root's children. */
} KvPrefixes;

typedef struct {
    uint16_t changed_at, latest;
    uint32_t aliased_depth;
    const KvNode *aliased; /* The first node with aliases, or NULL. */
} KvMatch;

#pragma GCC visibility push(hidden)
extern KvPrefixes kv_prefixes;

void kv_prefixes_clear(void);
void kv_prefixes_add(KvBytes prefix, uint16_t epoch);
void kv_prefixes_add_alias(KvBytes new_prefix, KvBytes old_prefix, uint16_t epoch, int reshaped);
#pragma GCC visibility pop

/* Returns the node one byte further along the name, or NULL. */
static inline const KvNode *kv_descend(const KvNode *node, KvBytes name, size_t depth) {
    if (depth == name.len) return NULL;
    unsigned char byte = (unsigned char)name.ptr[depth];
    uint32_t at = depth ? node->child : kv_prefixes.first[byte];
    while (at && kv_prefixes.nodes[at].byte != byte) at = kv_prefixes.nodes[at].sibling;
    return at ? &kv_prefixes.nodes[at] : NULL;
}

static inline KvMatch kv_match(KvBytes name) {
    KvMatch match = {0};
    size_t depth = 0;
    for (const KvNode *node = kv_prefixes.nodes; node; node = kv_descend(node, name, depth++)) {
        if (!node->latest) continue;
        if (node->aliases && !match.aliased) match.aliased = node, match.aliased_depth = (uint32_t)depth;
        if (node->changed_at > match.changed_at) match.changed_at = node->changed_at;
        if (node->latest > match.latest) match.latest = node->latest;
    }
    return match;
}

#endif
