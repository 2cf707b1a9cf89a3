/* What Go has found out about the senders of commands, while a window is open.
 *
 * Go fills an entry after a sender's first command. It holds until the sender
 * logs in or changes its name, or anyone changes the ACLs. Where the filter is
 * not told who sends such a command, that ends every entry. Bit n of a mask is
 * about the nth window, and there is none for those after the 63rd. */
#ifndef KV_SENDERS_H
#define KV_SENDERS_H

#include "commandtable.h"

enum { KV_KNOWN_SENDERS = 1 << 14 };

typedef struct {
    uint64_t id, generation;
    uint64_t sees_new;
    /* It sees the old side, and the new name may simply take the place of the old one. */
    uint64_t by_name;
    /* No ACL refuses it a command, which would have to be left unwrapped. */
    int unrestricted;
} KvSender;

typedef struct {
    KvSender *all; /* By the low bits of the ID. */
    uint64_t generation;
    /* A change is queued or postponed, and takes effect unseen. No entry is made until Go finds that it is over. */
    int change_deferred;
    int may_have_transactions;
    /* The command that holds the stand-ins for every connection, as of that generation. */
    KvString *container;
    uint64_t container_generation;
} KvSenders;

#pragma GCC visibility push(hidden)
extern KvSenders kv_senders;

/* Forgets them all. The table takes memory only while it is needed. */
void kv_senders_reset(int needed);
void kv_senders_know(KvSender sender);
void kv_senders_forget(uint64_t id);
void kv_senders_set_container(KvBytes name);
/* Must see each command. `command` is NULL for one that is not in the table. */
void kv_senders_follow(KvFilterCtx *filter, const KvCommandInfo *command, uint64_t id);
#pragma GCC visibility pop

/* Returns NULL for a sender that is not known. */
static inline const KvSender *kv_sender(uint64_t id) {
    const KvSender *entry = kv_senders.all ? &kv_senders.all[id % KV_KNOWN_SENDERS] : NULL;
    return entry && entry->id == id && entry->generation == kv_senders.generation ? entry : NULL;
}

#endif
