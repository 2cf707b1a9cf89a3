#include "senders.h"

KvSenders kv_senders = {.generation = 1};

void kv_senders_reset(int needed) {
    kv_senders.generation++;
    kv_senders_set_container((KvBytes){0});
    if (needed && !kv_senders.all) kv_senders.all = RM_Calloc(KV_KNOWN_SENDERS, sizeof(KvSender));
    if (needed) return;
    RM_Free(kv_senders.all);
    kv_senders.all = NULL;
}

void kv_senders_know(KvSender sender) {
    sender.generation = kv_senders.generation;
    if (kv_senders.all) kv_senders.all[sender.id % KV_KNOWN_SENDERS] = sender;
}

void kv_senders_forget(uint64_t id) {
    if (kv_sender(id)) kv_senders.all[id % KV_KNOWN_SENDERS].generation = 0;
}

void kv_senders_set_container(KvBytes name) {
    if (kv_senders.container) RM_FreeString(NULL, kv_senders.container);
    kv_senders.container = name.len ? kv_string(name) : NULL;
}
