#include "prefixes.h"

#include <string.h>

KvPrefixes kv_prefixes;

void kv_prefixes_clear(void) {
    for (uint32_t i = 0; i < kv_prefixes.count; i++) {
        for (KvAlias *alias = kv_prefixes.nodes[i].aliases, *next; alias; alias = next) {
            next = alias->next;
            RM_Free(alias);
        }
    }
    RM_Free(kv_prefixes.nodes);
    memset(&kv_prefixes, 0, sizeof kv_prefixes);
}

static uint32_t append_node(unsigned char byte, uint32_t sibling) {
    if (kv_prefixes.count == kv_prefixes.allocated) {
        kv_prefixes.allocated = 2 * kv_prefixes.allocated + 16;
        kv_prefixes.nodes = RM_Realloc(kv_prefixes.nodes, kv_prefixes.allocated * sizeof(KvNode));
    }
    kv_prefixes.nodes[kv_prefixes.count] = (KvNode){.byte = byte, .sibling = sibling};
    return kv_prefixes.count++;
}

static uint32_t child_for(uint32_t parent, KvBytes prefix, size_t depth) {
    const KvNode *found = kv_descend(&kv_prefixes.nodes[parent], prefix, depth);
    if (found) return (uint32_t)(found - kv_prefixes.nodes);
    unsigned char byte = (unsigned char)prefix.ptr[depth];
    if (depth == 0) return kv_prefixes.first[byte] = append_node(byte, 0);
    uint32_t child = append_node(byte, kv_prefixes.nodes[parent].child);
    return kv_prefixes.nodes[parent].child = child;
}

static KvNode *mark(KvBytes prefix, uint16_t epoch) {
    uint32_t at = kv_prefixes.nodes ? 0 : append_node(0, 0);
    for (size_t depth = 0; depth < prefix.len; depth++) at = child_for(at, prefix, depth);
    KvNode *node = &kv_prefixes.nodes[at];
    if (epoch > node->latest) node->latest = epoch;
    return node;
}

void kv_prefixes_add(KvBytes prefix, uint16_t epoch) {
    KvNode *node = mark(prefix, epoch);
    if (epoch > node->changed_at) node->changed_at = epoch;
}

void kv_prefixes_add_alias(KvBytes new_prefix, KvBytes old_prefix, uint16_t epoch, int reshaped) {
    KvNode *node = mark(new_prefix, epoch);
    KvAlias *alias = RM_Alloc(sizeof *alias + old_prefix.len);
    *alias = (KvAlias){node->aliases, new_prefix.len, old_prefix.len, epoch, reshaped};
    if (old_prefix.len) memcpy(alias->old, old_prefix.ptr, old_prefix.len);
    node->aliases = alias;
}
