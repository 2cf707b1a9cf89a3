/* What Go has found out about the senders of commands, while a window is open.
 *
 * It is only a copy: Go says when an entry ends. Bit n of a mask is about the
 * nth window, and there is none for those after the 63rd. */
#pragma once

#include "api.h"

enum { KV_KNOWN_SENDERS = 1 << 14 };

typedef struct {
    uint64_t id, generation;
    uint64_t sees_new;
    /* It sees the old side, and the new name may simply take the place of the old one. */
    uint64_t by_name;
    /* No ACL refuses it a command, which would have to be left unwrapped. */
    int unrestricted;
} KvSender;

/* The connection for which we are running a script. */
typedef struct { uint64_t id, sees_new; KvBytes sides; } KvScriptSender;

typedef struct {
    KvSender *all; /* By the low bits of the ID. */
    uint64_t generation;
    /* The command that holds the stand-ins for every connection, or NULL. */
    KvString *container;
    const KvScriptSender *script;
} KvSenders;

KV_SHARED KvSenders kv_senders;

/* Forgets them all, and the container. The table takes memory only while it is needed. */
void kv_senders_reset(int needed);
void kv_senders_know(KvSender sender);
void kv_senders_forget(uint64_t id);
void kv_senders_set_container(KvBytes name);

/* Returns NULL for a sender that is not known. */
static inline const KvSender *kv_sender(uint64_t id) {
    const KvSender *entry = kv_senders.all ? &kv_senders.all[id % KV_KNOWN_SENDERS] : NULL;
    return entry && entry->id == id && entry->generation == kv_senders.generation ? entry : NULL;
}
