#include "senders.h"

#include <strings.h>

KvSenders kv_senders = {.generation = 1};

void kv_senders_reset(int needed) {
    kv_senders.generation++;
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
    if (!id) kv_senders.generation++;
    else if (kv_sender(id)) kv_senders.all[id % KV_KNOWN_SENDERS].generation = 0;
}

void kv_senders_set_container(KvBytes name) {
    if (kv_senders.container) RM_FreeString(NULL, kv_senders.container);
    kv_senders.container = name.len ? kv_string(name) : NULL;
    kv_senders.container_generation = kv_senders.generation;
}

static int has_word(KvFilterCtx *filter, int position, const char *word) {
    return position < RM_CommandFilterArgsCount(filter) && !strcasecmp(kv_bytes(RM_CommandFilterArgGet(filter, position)).ptr, word);
}

static void note_change(uint64_t id) {
    kv_senders_forget(id);
    kv_senders.change_queued |= kv_senders.open_transactions > 0;
}

static void end_transaction(void) {
    if (kv_senders.change_queued) kv_senders.generation++;
    if (--kv_senders.open_transactions <= 0) kv_senders.open_transactions = kv_senders.change_queued = 0;
}

void kv_senders_follow(KvFilterCtx *filter, const KvCommandInfo *command, uint64_t id) {
    /* Another module's command can log its client in. */
    switch (command ? (KvRole)command->role : KV_AUTH) {
    case KV_AUTH:
    case KV_HELLO: note_change(id); break;
    case KV_CLIENT:
        if (has_word(filter, 1, "setname") || has_word(filter, 1, "tracking")) note_change(id);
        break;
    case KV_CONFIG:
        if (has_word(filter, 1, "set")) note_change(0);
        break;
    case KV_SESSION:
        if (has_word(filter, 0, "discard")) end_transaction();
        else note_change(has_word(filter, 0, "reset") ? id : 0);
        break;
    case KV_TRANSACTION:
        if (has_word(filter, 0, "multi")) kv_senders.open_transactions++;
        else end_transaction();
        break;
    default: break;
    }
}
