#include "prefixes.h"

#include <string.h>

KvPrefixes kv_prefixes;

void kv_prefixes_clear(void) {
    for (uint32_t i = 0; i < kv_prefixes.count; i++) {
        kv_free_bytes(kv_prefixes.nodes[i].prefix);
        for (KvAlias *alias = kv_prefixes.nodes[i].aliases, *next; alias; alias = next) {
            next = alias->next;
            RM_Free(alias);
        }
    }
    RM_Free(kv_prefixes.nodes);
    memset(&kv_prefixes, 0, sizeof kv_prefixes);
}

static void make_room(void) {
    if (kv_prefixes.count < kv_prefixes.allocated) return;
    kv_prefixes.allocated = 2 * kv_prefixes.allocated + 16;
    kv_prefixes.nodes = RM_Realloc(kv_prefixes.nodes, kv_prefixes.allocated * sizeof(KvNode));
}

static uint32_t append_node(KvBytes prefix, unsigned char byte) {
    kv_prefixes.nodes[kv_prefixes.count] = (KvNode){.prefix = kv_copy_bytes(prefix), .byte = byte};
    return kv_prefixes.count++;
}

/* Returns the next node on the way to a prefix, which it adds if need be. */
static uint32_t child_towards(uint32_t parent, KvBytes prefix) {
    make_room();
    size_t shared = kv_prefixes.nodes[parent].prefix.len;
    unsigned char byte = (unsigned char)prefix.ptr[shared];
    uint32_t *link = kv_child_link(&kv_prefixes.nodes[parent], byte);
    if (!*link) return *link = append_node(prefix, byte);
    KvNode *child = &kv_prefixes.nodes[*link];
    while (shared < child->prefix.len && shared < prefix.len && child->prefix.ptr[shared] == prefix.ptr[shared]) shared++;
    if (shared == child->prefix.len) return *link;
    uint32_t between = append_node((KvBytes){prefix.ptr, shared}, byte);
    kv_prefixes.nodes[between].child = *link;
    kv_prefixes.nodes[between].sibling = child->sibling;
    child->sibling = 0;
    child->byte = (unsigned char)child->prefix.ptr[shared];
    return *link = between;
}

static KvNode *mark(KvBytes prefix, uint16_t epoch) {
    make_room();
    uint32_t at = kv_prefixes.count ? 0 : append_node((KvBytes){0}, 0);
    while (kv_prefixes.nodes[at].prefix.len < prefix.len) at = child_towards(at, prefix);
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
