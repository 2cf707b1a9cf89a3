/* The prefixes whose old version is still served, and who sees the new one.
 *
 * A command that names a key under such a prefix goes to Go, unless its sender
 * is known to see the new version. Go says so after the sender's first command,
 * with one bit for each of the first 63 rules, and we forget it when the sender
 * logs in or changes its name. */
#ifndef KV_WINDOWS_H
#define KV_WINDOWS_H

#include "api.h"

enum { KV_KNOWN_SENDERS = 1 << 14 };

typedef struct {
    KvBytes old, new;
    uint64_t bit;
    long long new_used_at; /* In Unix ms. */
} KvWindow;

typedef struct {
    uint64_t id, sees_new;
    int changing; /* A command that changes what it declares may be queued. */
} KvSender;

typedef struct {
    int count;
    KvWindow *all;
    KvSender *senders; /* By the low bits of the ID. */
    /* An install waits, so a command on its prefixes must run through a stand-in. They are the last of all. */
    int awaited;
    int in_script; /* We are running a script, for a sender that sees these. */
    uint64_t script_sees_new;
    int echoing;
} KvWindows;

#pragma GCC visibility push(hidden)
extern KvWindows kv_windows;

void kv_windows_clear(void);
void kv_windows_add(KvBytes old, KvBytes new, int awaited);
void kv_windows_know(uint64_t sender, uint64_t sees_new);
void kv_windows_forget(uint64_t sender, int may_be_queued);
void kv_windows_executing(uint64_t sender);
uint64_t kv_windows_seen_new_by(uint64_t sender);
/* Also notes the use of a new version. */
int kv_windows_concern(KvBytes name, uint64_t sees_new, int blocks);
/* Has a change of a key signalled under its old name too, from now on. */
void kv_windows_echo(void);
#pragma GCC visibility pop

#endif
