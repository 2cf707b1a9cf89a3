#include "senders.h"

#include <strings.h>

#include "calls.h"
#include "dialect.h"

KvSenders kv_senders = {.generation = 1};

void kv_senders_reset(int needed) {
    kv_senders.generation++;
    /* The filter follows no command outside a window. */
    kv_senders.change_deferred = kv_senders.may_have_transactions = 1;
    if (needed && !kv_senders.all) kv_senders.all = RM_Calloc(KV_KNOWN_SENDERS, sizeof(KvSender));
    if (needed) return;
    RM_Free(kv_senders.all);
    kv_senders.all = NULL;
}

void kv_senders_know(KvSender sender) {
    sender.generation = kv_senders.generation;
    if (kv_senders.all && !kv_senders.change_deferred) kv_senders.all[sender.id % KV_KNOWN_SENDERS] = sender;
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

/* Where the sender is unknown, a postponed command passes the filter again. */
static int may_be_deferred(uint64_t sender) {
    if (!kv_dialect.names_sender) return kv_senders.may_have_transactions;
    return RM_AvoidReplicaTraffic() || (kv_senders.may_have_transactions && kv_client_in_transaction(sender));
}

static void note_change(uint64_t sender, uint64_t changed) {
    kv_senders.change_deferred = kv_senders.change_deferred || may_be_deferred(sender);
    kv_senders_forget(kv_senders.change_deferred ? 0 : changed);
}

void kv_senders_follow(KvFilterCtx *filter, const KvCommandInfo *command, uint64_t id) {
    /* Another module's command can log its client in. */
    switch (command ? (KvRole)command->role : KV_AUTH) {
    case KV_AUTH:
    case KV_HELLO: note_change(id, id); break;
    case KV_CLIENT:
        if (has_word(filter, 1, "setname") || has_word(filter, 1, "tracking")) note_change(id, id);
        break;
    case KV_CONFIG:
        if (has_word(filter, 1, "set")) note_change(id, 0);
        break;
    case KV_SESSION: note_change(id, has_word(filter, 0, "reset") ? id : 0); break;
    case KV_TRANSACTION: kv_senders.may_have_transactions = 1; break;
    default: break;
    }
}
